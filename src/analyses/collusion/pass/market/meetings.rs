//! How well an account knows those in its crowds.
//!
//! Two accounts *meet* on a post if one is in the other's crowd there. To an account, another is
//!
//! - *lasting* if their meetings span more than `STAY_SECONDS`;
//! - otherwise *striking* if they met more than once, not just at one event, and more often than
//!   chance explains; and
//! - *close* if met `CLOSE_MEETINGS` times or more.
//!
//! By chance, accounts with a and b of the log's n meetings meet Poisson(ab/n) times.

use std::hint::select_unpredictable;

use super::windows::{Lent, NEAR_SECONDS, Windows, measure, others};
use crate::analyses::collusion::pass::timeline::Timeline;
use crate::analyses::collusion::score::surprise;
use crate::analyses::collusion::scratch::Scratch;
use crate::analyses::peers::BATCH;

/// How long a member typically works for its credits.
pub const STAY_SECONDS: u32 = 2 * NEAR_SECONDS;
/// Meetings within this long, at each of which the two supports are this close, are one event, such
/// as breaking news.
pub const EVENT_SECONDS: u32 = 3600;
/// From here on, meetings are a habit. It is also where the lockstep signal takes over.
pub const CLOSE_MEETINGS: u32 = 5;
/// In nats, by the Chernoff bound on a Poisson tail: about one chance in ten. A stricter bar hides
/// a market in a small log, where its own meetings raise what chance predicts.
pub const STRIKING_SURPRISE: f32 = 1.0;

/// How many accounts are in one support's crowd, and how many of each kind.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub crowd: u8,
    pub lasting: u8,
    pub striking: u8,
    pub close: u8,
}

pub struct Meetings<'a> {
    timeline: &'a Timeline,
    /// By place, the accounts in the crowd. The inner window is that of one event.
    crowds: Lent,
    /// How many meetings each of the cluster's accounts has.
    by_user: Vec<u32>,
    total: f32,
}

/// Working space, which one account leaves to the next.
#[derive(Default)]
pub struct Buffers {
    /// Each meeting's cell in `known`.
    met: Vec<u32>,
    known: Scratch<Acquaintance>,
}

#[derive(Clone, Default)]
struct Acquaintance {
    first_second: u32,
    last_second: u32,
    meetings: u32,
    /// Whether, at some meeting, the two supports were more than `EVENT_SECONDS` apart.
    was_apart: bool,
    /// Worked out when first needed.
    is_striking: Option<bool>,
}

impl<'a> Meetings<'a> {
    pub fn new(timeline: &'a Timeline, windows: &Windows) -> Meetings<'a> {
        let Timeline { users, posts, accounts, peers, .. } = timeline;
        let by_slot = timeline.by_slot(users.repeat(accounts));
        let events = measure(posts, EVENT_SECONDS);
        let crowds =
            Lent::new([posts, users], move |slot| by_slot[slot], [&windows.crowds, &events], peers);
        let count = |user| users.span(user).map(|place| crowds.size(place) as u32).sum();
        let mut own = users.ranks().map(|user| [accounts[user], count(user)]);
        let mut by_user = vec![0; timeline.account_count];
        while peers.any(own.len() > 0) {
            let batch: Vec<[u32; 2]> = own.by_ref().take(BATCH).collect();
            for [account, count] in peers.all_gather(&batch).into_iter().flatten() {
                by_user[account as usize] = count;
            }
        }
        let total = by_user.iter().copied().map(u64::from).sum::<u64>() as f32;
        Meetings { timeline, crowds, by_user, total }
    }

    /// For each of an account's supports, in time order.
    pub fn tallies(&self, user: usize, buffers: &mut Buffers) -> impl Iterator<Item = Tally> {
        self.fill(user, buffers);
        let (mut met, known) = (buffers.met.iter(), &mut buffers.known);
        let account = self.timeline.accounts[user];
        self.timeline.users.span(user).map(move |place| {
            let crowd = self.crowds.size(place);
            let mut tally = Tally { crowd: crowd as u8, ..Tally::default() };
            for cell in met.by_ref().take(crowd).map(|&cell| cell as usize) {
                let (id, other) = (known.id(cell), &mut known.values[cell]);
                let span = other.last_second - other.first_second;
                let is_again = (other.meetings > 1) & (other.was_apart | (span > EVENT_SECONDS));
                tally.lasting += u8::from(span > STAY_SECONDS);
                tally.close += u8::from(other.meetings >= CLOSE_MEETINGS);
                if is_again & (span <= STAY_SECONDS) {
                    let test = || self.is_striking(account, id, other.meetings);
                    tally.striking += u8::from(*other.is_striking.get_or_insert_with(test));
                }
            }
            tally
        })
    }

    fn is_striking(&self, user: u32, other: u32, meetings: u32) -> bool {
        let [own, theirs] = [user, other].map(|user| self.by_user[user as usize] as f32);
        surprise(meetings as f32, own * theirs / self.total) > STRIKING_SURPRISE
    }

    fn fill(&self, user: usize, Buffers { met, known }: &mut Buffers) {
        let Timeline { users, accounts, account_count, .. } = self.timeline;
        self.crowds.preload(users.span(user));
        met.clear();
        let meetings = self.by_user[accounts[user] as usize] as usize;
        met.reserve_exact(meetings);
        known.reset(meetings.min(*account_count));
        for place in users.span(user) {
            let ((crowd, own), second) = (self.crowds.outer(place), users.seconds[place]);
            let event = self.crowds.inner(place);
            others(0..crowd.len(), own).for_each(|at| {
                let cell = known.cell(crowd[at]);
                met.push(cell as u32);
                let other = &mut known.values[cell];
                other.first_second =
                    select_unpredictable(other.meetings == 0, second, other.first_second);
                other.meetings += 1;
                other.last_second = second;
                other.was_apart |= !event.contains(&at);
            });
        }
    }
}
