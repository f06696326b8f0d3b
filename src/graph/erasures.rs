//! Makes `delete_user` and `delete_post` hold although the producers' clocks disagree.
//!
//! Order by time alone would let a wrong date outlive a deletion. But an event newer than the
//! deletion cannot simply be dropped either: it may be the account's return, read early from another
//! partition. So only evidence of a wrong date overrules the order of times:
//!
//! - An event is *postdated* if it is dated after the moment at which it was recorded. A deletion
//!   reaches as far as the latest such date, and turns away those that come after it.
//! - A deletion is no earlier than what came before it in its own partition.
//!
//! Both rest on the records' timestamps and order, so a replay decides as the first reading did.

use std::time::Duration;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::model::decision::Subject;
use crate::model::event::Action;
use crate::model::time::{Time, is_ahead};

/// Times and timestamps may be rounded differently.
const ROUNDING: Duration = Duration::from_secs(1);
/// More than any two time zones differ. A deletion that is recorded later than this is history,
/// which may be loaded in any order.
const SLOWEST_CLOCK: Duration = Duration::from_secs(27 * 3_600);

/// What is known of when an event happened, beside its own time.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    /// It cannot have happened later: the record's timestamp, or the wall time if that is earlier.
    pub recorded: Time,
    /// The latest believable time before it in its partition. Zero for a file, which has no order.
    pub preceded_by: Time,
}

impl Receipt {
    pub fn at(recorded: Time) -> Receipt {
        Receipt { recorded, preceded_by: Time::ZERO }
    }

    #[inline]
    pub(super) fn shows_postdated(self, time: Time) -> bool {
        time > self.recorded.plus(ROUNDING)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Erasure {
    time: Time,
    recorded: Time,
    /// The event clock then.
    arrived: Time,
}

/// By a hash of the account's or the post's id, so that no id is kept for them.
#[derive(Clone, Default)]
pub struct Erasures {
    /// The latest time of the postdated events that name it.
    pub postdated: HashMap<u64, Time>,
    pub erased: HashMap<u64, Erasure>,
}

/// How an event is to be applied.
pub enum Dating {
    /// It counts as of `time`, and a deletion also ends what stands and is no newer than `up_to`.
    Counts { time: Time, up_to: Time },
    /// It counts as older than this deletion, whatever its own time.
    OvertakenBy(Time),
}

pub fn account(id: &str) -> u64 {
    xxh3_64_with_seed(id.as_bytes(), 1)
}

pub fn post(id: &str) -> u64 {
    xxh3_64_with_seed(id.as_bytes(), 2)
}

/// The accounts and posts whose deletion would end what this event makes. Items are judged one by
/// one, by [`Erasures::admits`], as a post stands without them.
fn subjects(action: &Action) -> Vec<u64> {
    match action {
        Action::Follow { user, target, .. } => vec![account(user), account(target)],
        Action::Post { user, post: id, .. }
        | Action::Repost { user, post: id, .. }
        | Action::Quote { user, post: id, .. }
        | Action::Submit { user, post: id }
        | Action::Vote { user, post: id, .. } => vec![account(user), post(id)],
        Action::Label { user, .. }
        | Action::SetActive { user, .. }
        | Action::Enroll { user }
        | Action::Like { user, .. }
        | Action::Block { user, .. }
        | Action::Profile { user, .. }
        | Action::Withdraw { user } => vec![account(user)],
        Action::Act(act) => vec![account(&act.user)],
        Action::Decision(decision) => match &decision.subject {
            Subject::User(user) => vec![account(user)],
            Subject::Post(id) => vec![post(id)],
            Subject::Group(_) | Subject::Rumor(_) => Vec::new(),
        },
        _ => Vec::new(),
    }
}

impl Erasures {
    /// Takes note of an event. `clock` is the event clock.
    #[inline]
    pub fn date(&mut self, action: &Action, time: Time, receipt: Receipt, clock: Time) -> Dating {
        match action {
            Action::DeleteUser { user } => self.erase(account(user), time, receipt, clock),
            Action::DeletePost { post: id, .. } => self.erase(post(id), time, receipt, clock),
            _ if receipt.shows_postdated(time) => {
                self.postdate(&subjects(action), time, receipt.recorded)
            }
            _ => Dating::Counts { time, up_to: time },
        }
    }

    fn erase(&mut self, subject: u64, time: Time, receipt: Receipt, arrived: Time) -> Dating {
        // A duplicate must not erase what has come back since.
        if self.erased.get(&subject).is_some_and(|known| known.time == time) {
            return Dating::Counts { time, up_to: time };
        }
        let Receipt { recorded, preceded_by } = receipt;
        let known = self.erased.entry(subject).or_insert(Erasure { time, recorded, arrived });
        if known.time < time {
            *known = Erasure { time, recorded, arrived };
        }
        let time = if recorded.since(time) > SLOWEST_CLOCK { time } else { time.max(preceded_by) };
        Dating::Counts { time, up_to: time.max(self.postdated.remove(&subject).unwrap_or(time)) }
    }

    fn postdate(&mut self, subjects: &[u64], time: Time, recorded: Time) -> Dating {
        // A date far ahead shows no return, unless the deletion came by such a clock too.
        let overtakes = |erasure: &&Erasure| {
            recorded < erasure.recorded
                || is_ahead(time, recorded) && !is_ahead(erasure.time, erasure.recorded)
        };
        let erasures = subjects.iter().filter_map(|subject| self.erased.get(subject));
        if let Some(deleted) = erasures.filter(overtakes).map(|erasure| erasure.time).min() {
            return Dating::OvertakenBy(deleted);
        }
        for &subject in subjects {
            let latest = self.postdated.entry(subject).or_insert(time);
            *latest = time.max(*latest);
        }
        Dating::Counts { time, up_to: time }
    }

    /// Takes note that a postdated event names this subject too, unless its deletion forbids that.
    pub fn admits(&mut self, subject: u64, time: Time, receipt: Receipt) -> bool {
        matches!(self.postdate(&[subject], time, receipt.recorded), Dating::Counts { .. })
    }

    /// Whether an event that names this account may be dated after `time`.
    pub fn is_postdated_beyond(&self, user: &str, time: Time) -> bool {
        !self.postdated.is_empty() && self.postdated.get(&account(user)) > Some(&time)
    }

    /// When the account or post with this hash was last deleted, if that is still remembered.
    pub fn deleted(&self, subject: u64) -> Time {
        self.erased.get(&subject).map_or(Time::BEFORE, |erasure| erasure.time)
    }

    pub fn is_erased(&self, user: &str) -> bool {
        self.erased.contains_key(&account(user))
    }

    /// Whether a deletion ends what this event makes. Unlike the follows' markers, it tells to the
    /// microsecond.
    pub fn ends(&self, action: &Action, time: Time) -> bool {
        let is_later = |subject| self.erased.get(&subject).is_some_and(|it| it.time > time);
        !self.erased.is_empty() && subjects(action).into_iter().any(is_later)
    }

    /// The account is back, and its deletion no longer turns anything away.
    pub fn lift_account(&mut self, user: &str) {
        self.erased.remove(&account(user));
    }

    pub fn lift_post(&mut self, id: &str) {
        self.erased.remove(&post(id));
    }

    pub fn expire(&mut self, horizon: Time) {
        self.postdated.retain(|_, &mut latest| latest >= horizon);
        self.postdated.shrink_to(self.postdated.len() * 2);
        self.erased.retain(|_, erasure| erasure.arrived >= horizon);
        self.erased.shrink_to(self.erased.len() * 2);
    }

    pub fn bytes(&self) -> usize {
        self.postdated.allocation_size() + self.erased.allocation_size()
    }
}
