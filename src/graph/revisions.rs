//! Tells a replayed event from a new one, where the source numbers its revisions.
//!
//! Only deletions and resets are remembered. A record that stands is its own proof that its
//! creation has been seen.

use hashbrown::HashMap;

use crate::model::event::Revision;
use crate::model::time::Time;

/// No record has this name. Its number is the time of the account's latest reset.
const RESET_TIME: &str = "/";

#[derive(Clone, Copy, PartialEq)]
pub enum Novelty {
    New,
    Replay,
    /// One of the records that follow a reset, to make the account whole again.
    Replacement,
    /// Made at or after the reset at this time, but dated before it, as an import of older times can do.
    Backdated(Time),
}

#[derive(Clone, Default)]
pub struct Revisions {
    /// By account and record: the revision's number, in halves, and the event clock when it came.
    pub latest: HashMap<u64, ([u64; 2], Time)>,
}

impl Revisions {
    /// `ends` is true of a deletion or a reset.
    pub fn judge(&mut self, revision: &Revision, ends: bool, time: Time, arrived: Time) -> Novelty {
        let key = |record: &str| revision.key(record);
        let is_reset = revision.record == key("");
        let number = [(revision.number >> 64) as u64, revision.number as u64];
        let known = self.latest.get(&revision.record).map(|known| known.0);
        // A deletion can be repeated, but a second reset would void what came after the first.
        if known.is_some_and(|known| number < known || number == known && is_reset) {
            return Novelty::Replay;
        }
        if ends || known.is_some() {
            self.latest.insert(revision.record, (number, arrived));
        }
        if is_reset {
            self.latest.insert(key(RESET_TIME), ([0, time.0 as u64], arrived));
        }
        let reset_time = || Some(Time(self.latest.get(&key(RESET_TIME))?.0[1] as i64));
        match self.latest.get(&key("")) {
            // An older revision with an old time is a replay of what the reset has voided.
            Some(&(reset, _))
                if number >= reset
                    && let Some(at) = reset_time().filter(|&at| time < at) =>
            {
                Novelty::Backdated(at)
            }
            Some(&(reset, _)) if number <= reset => Novelty::Replacement,
            _ => Novelty::New,
        }
    }

    pub fn expire(&mut self, arrived_before: Time) {
        self.latest.retain(|_, (_, arrived)| *arrived >= arrived_before);
        self.latest.shrink_to(self.latest.len() * 2);
    }

    pub fn bytes(&self) -> usize {
        self.latest.allocation_size()
    }
}
