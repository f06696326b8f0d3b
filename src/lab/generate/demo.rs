//! The demo's story: a small community in which each analysis has something to find.

use std::collections::VecDeque;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::abuse::{Abuse, Stage};
use super::audiences::Audiences;
use super::cascade::Cascade;
use super::draw::{DAY, HOUR, MINUTE, Random};
use super::event::{Action, Event};
use super::rumor::Rumor;
use super::stream::Stream;
use super::text::Theme;

/// Real accounts take the numbers below this, and fakes the next ones.
const REAL_USERS: u32 = 2_000;
const REAL_FOLLOWS: u64 = 40_000;
const HISTORY_SECONDS: i64 = 7 * DAY;
const RING_MEMBERS: usize = 25;
const RING_POSTS: usize = 15;
const FAKES: u32 = 40;
const LABELLED_FAKES: usize = 7;
const LABELLED_REAL: usize = 36;
const REAL_FOLLOWS_PER_FAKE: usize = 30;
const REVIEWERS: usize = 60;
const FIRST_SUBMISSIONS: usize = 8;
/// One submitted post in this many is fake.
const FAKE_EVERY: u32 = 4;
const REVIEWER_SKILL: f64 = 0.9;
/// How many live posts stay open to reposts.
const RECENT_POSTS: usize = 20;
/// The most follows that one second brings.
const SPARED_FOLLOWS: usize = 2;

/// A week of history with planted misbehaviour, and a trickle of events to continue it.
pub struct Story {
    /// In time order, all before the start.
    pub history: Vec<Event>,
    /// Otherwise ordinary accounts that repost the same obscure posts within seconds. Sorted.
    pub ring: Vec<u32>,
    /// Accounts that follow each other and real accounts, which seldom follow back. Sorted.
    pub fakes: Vec<u32>,
    pub abuse: Abuse,
    /// The flagged post. Its id is also the rumor's.
    pub rumor_post: u32,
    random: Random,
    /// The history's lasting follows among real accounts. Live events never undo these.
    audiences: Audiences,
    topics: Vec<Theme>,
    next_post: u32,
    rumor: Rumor,
    recent_posts: VecDeque<(u32, Cascade)>,
    /// Follows made live that still stand, as follower and target.
    live_follows: Vec<(u32, u32)>,
    /// Its author and number, until it is submitted for review.
    latest_post: Option<(u32, u32)>,
    /// The votes that have been asked for, as reviewer and post.
    duties: Vec<(u32, u32)>,
    clock: i64,
}

impl Story {
    /// The story whose history ends at `start`, in Unix seconds.
    pub fn new(seed: u64, start: i64) -> Self {
        let start = start.max(i64::MIN + HISTORY_SECONDS);
        let period = start - HISTORY_SECONDS..start;
        let mut organic = Stream::during(period, REAL_USERS, REAL_FOLLOWS, seed);
        let history = organic.by_ref().collect();
        organic.audiences.settle();

        let mut by_followers: Vec<u32> = (0..REAL_USERS).collect();
        by_followers.sort_by_key(|&user| organic.audiences.of(user).len());
        let (obscure, known) = by_followers.split_at_mut(REAL_USERS as usize / 2);
        // Not the stream's seed, whose draws would repeat here.
        let mut random = Random::seed_from_u64(!seed);
        obscure.shuffle(&mut random);
        let (ring, customers) = obscure.split_at_mut(RING_MEMBERS);
        ring.sort_unstable();

        let mut story = Self {
            history,
            ring: ring.to_vec(),
            fakes: (REAL_USERS..REAL_USERS + FAKES).collect(),
            abuse: Abuse::default(),
            rumor_post: 0,
            random,
            audiences: organic.audiences,
            topics: organic.topics,
            next_post: organic.next_post,
            rumor: Rumor::default(),
            recent_posts: VecDeque::new(),
            live_follows: Vec::new(),
            latest_post: None,
            duties: Vec::new(),
            clock: start,
        };
        story.plant_ring(&customers[..RING_POSTS]);
        story.plant_fakes();
        story.plant_labels(known);
        story.plant_rumor();
        story.plant_reviews(known);
        let stage = Stage {
            history: &mut story.history,
            random: Random::seed_from_u64(seed.wrapping_add(1)),
            next_post: &mut story.next_post,
            real: REAL_USERS,
            unused: REAL_USERS + FAKES,
            end: start,
        };
        story.abuse = stage.plant(&customers[RING_POSTS..]);
        story.history.sort_by_key(|event| event.time);
        story
    }

    /// One second's events. They bear the time `now`, or the latest so far if the clock went back.
    pub fn live(&mut self, now: i64) -> Vec<Event> {
        type Step = fn(&mut Story) -> Option<Action>;
        const CHANCES: [(f64, Step); 8] = [
            (0.8, Story::follow),
            (0.6, Story::follow),
            (0.2, Story::unfollow),
            (0.8, Story::repost),
            (0.4, Story::repost),
            (0.6, Story::post),
            (0.12, Story::repost_rumor),
            (0.25, Story::submit),
        ];
        self.clock = self.clock.max(now);
        let mut events = Vec::new();
        for (chance, step) in CHANCES {
            if self.random.random_bool(chance) {
                events.extend(step(self).map(|action| action.at(self.clock)));
            }
        }
        for (user, post) in std::mem::take(&mut self.duties) {
            if self.random.random_bool(0.4) {
                let fake = Story::is_fake(post) == self.random.random_bool(REVIEWER_SKILL);
                events.push(Action::Vote { user, post, fake }.at(self.clock));
            } else {
                self.duties.push((user, post));
            }
        }
        events
    }

    /// The reviewer votes within the next few seconds.
    pub fn assign(&mut self, reviewer: u32, post: u32) {
        self.duties.push((reviewer, post));
    }

    /// The truth about a submitted post.
    pub fn is_fake(post: u32) -> bool {
        post.is_multiple_of(FAKE_EVERY)
    }

    fn plant_reviews(&mut self, well_known: &[u32]) {
        let reviewers: Vec<u32> = well_known.sample(&mut self.random, REVIEWERS).copied().collect();
        let (enrolled, submitted) = (self.clock - HOUR, self.clock - MINUTE);
        self.history.extend(reviewers.iter().map(|&user| Action::Enroll { user }.at(enrolled)));
        for &user in &reviewers[..FIRST_SUBMISSIONS] {
            let (post, action) = self.compose(user);
            self.history.extend([action, Action::Submit { user, post }].map(|it| it.at(submitted)));
        }
    }

    fn plant_ring(&mut self, customers: &[u32]) {
        for &customer in customers {
            let posted = self.past_time(6 * DAY, 2 * HOUR);
            let (post, action) = self.compose(customer);
            self.history.push(action.at(posted));
            let signal = posted + self.random.random_range(MINUTE..HOUR);
            for &user in &self.ring {
                let time = signal + self.random.random_range(0..10);
                self.history.push(Action::Repost { user, post }.at(time));
            }
        }
    }

    fn plant_fakes(&mut self) {
        let real: Vec<u32> = (0..REAL_USERS).collect();
        for fake in self.fakes.clone() {
            let mut targets: Vec<u32> =
                real.sample(&mut self.random, REAL_FOLLOWS_PER_FAKE).copied().collect();
            for (index, &other) in self.fakes.iter().enumerate() {
                // The farm promotes a few of its accounts, and those are the ones that get noticed.
                let chance = if index < LABELLED_FAKES { 0.9 } else { 0.3 };
                if other != fake && self.random.random_bool(chance) {
                    targets.push(other);
                }
            }
            for target in targets {
                let time = self.past_time(3 * DAY, 3 * HOUR);
                self.history.push(Action::Follow { user: fake, target }.at(time));
                if target < REAL_USERS && self.random.random_bool(0.015) {
                    let back = Action::Follow { user: target, target: fake };
                    self.history.push(back.at(time + self.random.random_range(1..HOUR)));
                }
            }
        }
    }

    fn plant_labels(&mut self, well_known: &[u32]) {
        let mut users = self.fakes[..LABELLED_FAKES].to_vec();
        users.extend(well_known.sample(&mut self.random, LABELLED_REAL));
        for user in users {
            let aberrant = user >= REAL_USERS;
            let time = self.past_time(2 * HOUR, HOUR);
            self.history.push(Action::Label { user, aberrant }.at(time));
        }
    }

    fn plant_rumor(&mut self) {
        let Story { next_post, history, random, .. } = self;
        self.rumor_post = std::mem::replace(next_post, next_post.wrapping_add(1));
        let post = (self.rumor_post, self.topics[0]);
        self.rumor = Rumor::plant(post, 0..REAL_USERS, self.clock, history, random);
    }

    fn past_time(&mut self, most_seconds_ago: i64, least_seconds_ago: i64) -> i64 {
        self.clock - self.random.random_range(least_seconds_ago..most_seconds_ago)
    }

    fn compose(&mut self, user: u32) -> (u32, Action) {
        let (post, topic) = (self.next_post, self.topics[user as usize]);
        self.next_post = post.wrapping_add(1);
        (post, Action::Post { user, post, topic })
    }

    /// One follower of an account follows another, so triangles keep forming.
    fn follow(&mut self) -> Option<Action> {
        let shared = self.audiences.of(self.random.random_range(0..REAL_USERS));
        let user = *shared.choose(&mut self.random)?;
        let target = *shared.choose(&mut self.random)?;
        let stands = self.audiences.of(target).contains(&user)
            || self.live_follows.contains(&(user, target));
        (user != target && !stands).then(|| {
            self.live_follows.push((user, target));
            Action::Follow { user, target }
        })
    }

    fn unfollow(&mut self) -> Option<Action> {
        // The newest are spared: an unfollow in the second of its follow would be ambiguous.
        let settled = self.live_follows.len().checked_sub(SPARED_FOLLOWS + 1)?;
        let (user, target) = self.live_follows.remove(self.random.random_range(0..=settled));
        Some(Action::Unfollow { user, target })
    }

    fn post(&mut self) -> Option<Action> {
        let author = self.random.random_range(0..REAL_USERS);
        let (post, action) = self.compose(author);
        self.recent_posts.push_front((post, Cascade::new(author, self.clock)));
        self.latest_post = Some((author, post));
        self.recent_posts.truncate(RECENT_POSTS);
        Some(action)
    }

    fn repost(&mut self) -> Option<Action> {
        let index = self.random.random_range(0..RECENT_POSTS);
        let (post, cascade) = self.recent_posts.get_mut(index)?;
        let user = cascade.creep(self.clock, &self.audiences, &mut self.random)?;
        Some(Action::Repost { user, post: *post })
    }

    fn submit(&mut self) -> Option<Action> {
        self.latest_post.take().map(|(user, post)| Action::Submit { user, post })
    }

    fn repost_rumor(&mut self) -> Option<Action> {
        self.rumor.repost()
    }
}
