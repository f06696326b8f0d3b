//! Plays a follow graph out over time, with posts and reposts in between.

use std::ops::Range;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::agenda::Agenda;
use super::audiences::Audiences;
use super::cascade::Cascade;
use super::draw::{DAY, HOUR, Random, delay_seconds};
use super::event::{Action, Event};
use super::society::{Society, shuffled_numbers};
use super::text::Theme;
use super::ties::{Fate, Quota, Tie, pairs_among, weave};

/// 2025-01-01T00:00:00Z.
pub(super) const START: i64 = 1_735_689_600;
// These keep seats, post numbers and offsets into the audiences within 32 bits.
const MAX_USERS: u32 = 1_000_000_000;
const MAX_FOLLOWS: u64 = 4_000_000_000;
const MEDIAN_FOLLOW_BACK_SECONDS: i64 = HOUR;
const MEDIAN_UNFOLLOW_SECONDS: i64 = DAY;
/// Few enough to be still in the cache.
const RECENT_TIES: usize = 4_096;
const QUOTE_SHARE: f64 = 0.15;

/// Four weeks of events in time order, the same for a seed on any machine.
///
/// The graph is built up front; the stream then holds about 14 bytes a follow.
pub struct Stream {
    random: Random,
    period: Range<i64>,
    /// In the order in which they begin, evenly spaced over the period.
    ties: Vec<Tie>,
    ties_begun: usize,
    /// Leaves out follows that will be undone, so a repost never relies on one.
    pub(super) audiences: Audiences,
    /// By account.
    pub(super) topics: Vec<Theme>,
    /// Follow-backs, unfollows and reposts whose time has not come.
    agenda: Agenda,
    pub(super) next_post: u32,
    /// Posts, reposts and quotes: how many the whole stream should hold, and how many are decided.
    content_goal: u64,
    content_made: u64,
}

impl Stream {
    /// A stream after which exactly `follows` distinct follows stand among `users` accounts.
    ///
    /// The error says why no such stream can be made, and what to change.
    pub fn new(users: u32, follows: u64, seed: u64) -> Result<Self, String> {
        check_size(users, follows)?;
        Ok(Self::during(START..START + 28 * DAY, users, follows, seed))
    }

    /// The size must be one that `check_size` accepts.
    pub(super) fn during(period: Range<i64>, users: u32, follows: u64, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let quota = Quota::new(users, follows);
        let (ties, topics) = shuffled_graph(users, &quota, &mut random);
        let targets = ties.iter().flat_map(|tie| {
            let first = (tie.fate != Fate::Unfollowed).then_some(tie.target);
            let back = (tie.fate == Fate::FollowedBack).then_some(tie.user);
            first.into_iter().chain(back)
        });
        Self {
            audiences: Audiences::with_room(users, targets),
            random,
            // The last second is kept for the answer to a tie that begins just before it.
            period: period.start..period.end - 1,
            ties,
            ties_begun: 0,
            topics,
            agenda: Agenda::starting_at(period.start),
            next_post: 0,
            content_goal: quota.events() / 9,
            content_made: 0,
        }
    }

    fn begin_tie(&mut self, now: i64) -> Event {
        let Tie { user, target, fate, .. } = self.ties[self.ties_begun];
        self.ties_begun += 1;
        match fate {
            Fate::OneWay => {}
            Fate::FollowedBack => {
                let back = Action::Follow { user: target, target: user };
                self.schedule(back, now, MEDIAN_FOLLOW_BACK_SECONDS);
            }
            Fate::Unfollowed => {
                self.schedule(Action::Unfollow { user, target }, now, MEDIAN_UNFOLLOW_SECONDS);
            }
        }
        if fate != Fate::Unfollowed {
            self.audiences.add(user, target);
        }
        Action::Follow { user, target }.at(now)
    }

    fn schedule(&mut self, action: Action, now: i64, median_seconds: i64) {
        let delay = delay_seconds(&mut self.random, median_seconds, self.period.end - now);
        self.agenda.add(action.at(now + delay));
    }

    fn take_due(&mut self, now: i64) -> Option<Event> {
        let event = self.agenda.take_due(now)?;
        if let Action::Follow { user, target } = event.action {
            self.audiences.add(user, target);
        }
        Some(event)
    }

    /// Makes a post and schedules its whole cascade.
    fn publish(&mut self, now: i64) -> Event {
        let random = &mut self.random;
        // Either end of a recent tie: the busy and the popular post most.
        let recent = self.ties_begun.saturating_sub(RECENT_TIES)..self.ties_begun;
        let tie = self.ties[random.random_range(recent)];
        let author = if random.random() { tie.user } else { tie.target };
        let (post, topic) = (self.next_post, self.topics[author as usize]);
        self.next_post += 1;

        // A cascade is paid for by a pause in posting, which must stay short.
        let cap = (self.content_goal / 200).max(8) as usize;
        let appeal = Cascade::appeal(self.audiences.of(author).len(), random);
        let mut cascade = Cascade::new(author, now);
        cascade.spread(appeal.min(cap), self.period.end, &self.audiences, random);
        for carrier in cascade.reposters() {
            let user = carrier.user;
            let action = if random.random_bool(QUOTE_SHARE) {
                Action::Quote { user, post, topic }
            } else {
                Action::Repost { user, post }
            };
            self.agenda.add(action.at(carrier.since));
        }
        self.content_made += 1 + cascade.reposters().len() as u64;
        Action::Post { user: author, post, topic }.at(now)
    }
}

impl Iterator for Stream {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let (begun, total) = (self.ties_begun as u64, self.ties.len() as u64);
        if begun == total {
            return self.take_due(i64::MAX);
        }
        let seconds = self.period.end - self.period.start;
        let now = self.period.start + seconds * begun as i64 / total as i64;
        if let Some(event) = self.take_due(now) {
            Some(event)
        } else if self.content_made * total < self.content_goal * begun {
            Some(self.publish(now))
        } else {
            Some(self.begin_tie(now))
        }
    }
}

/// The ties and each account's topic, with no trace of seats in the order or the numbers.
fn shuffled_graph(users: u32, quota: &Quota, random: &mut Random) -> (Vec<Tie>, Vec<Theme>) {
    let society = Society::new(users, quota.ties() as f64 / f64::from(users), random);
    let mut ties = weave(&society, quota, random);
    let account_at = shuffled_numbers(users, random);
    for tie in &mut ties {
        tie.user = account_at[tie.user as usize];
        tie.target = account_at[tie.target as usize];
    }
    ties.shuffle(random);
    let mut topics = vec![Theme::default(); users as usize];
    for circle in &society.circles {
        for seat in circle.seats.clone() {
            topics[account_at[seat as usize] as usize] = circle.topic;
        }
    }
    (ties, topics)
}

fn check_size(users: u32, follows: u64) -> Result<(), String> {
    if !(1..=MAX_USERS).contains(&users) {
        return Err(format!("cannot generate {users} users: ask for 1 to {MAX_USERS}"));
    }
    let possible = 2 * pairs_among(users);
    if follows > possible {
        return Err(format!(
            "{users} users allow at most {possible} distinct follows, not {follows}: \
             ask for more users or fewer follows"
        ));
    }
    if follows > MAX_FOLLOWS {
        return Err(format!("cannot generate {follows} follows: ask for at most {MAX_FOLLOWS}"));
    }
    // A refused allocation aborts the process, so ask for the peak once, in a way that can fail.
    let bytes = 80 * u64::from(users) + 14 * follows;
    let mut probe = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // The compiler may drop an allocation that is never used, and take it to have succeeded.
    std::hint::black_box(&probe);
    if !granted {
        return Err(format!(
            "{users} users and {follows} follows need about {} MB of memory, which is not \
             available: ask for fewer",
            bytes / 1_000_000
        ));
    }
    Ok(())
}
