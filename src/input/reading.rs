//! What one record held, and the counts over many.

use super::{Decoded, Format, Reject};
use crate::model::event::Action;
use crate::model::time::Time;

#[derive(Debug)]
pub enum Reading<'a> {
    /// One event in our own format, spelt exactly. It borrows from the record.
    Native(Decoded<'a>),
    Other(Box<Found>),
}

/// Any number of events. A page of them can hold good ones and a problem too.
#[derive(Debug, Default)]
pub struct Found {
    /// `Auto` while it is unknown.
    pub format: Format,
    pub events: Vec<Decoded<'static>>,
    pub unused: Vec<Unused>,
    pub problem: Option<Reject>,
    pub guesses: Guesses,
}

/// What sources send and no analysis reads. Few enough to be a metric's label.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unused {
    Like,
    Block,
    Reply,
    Profile,
    /// A stream's word about itself: a limit, an error, a heartbeat.
    Notice,
    Tombstone,
    /// An edge whose weight is not above zero.
    NegativeEdge,
    Other,
}

impl Unused {
    pub const NAMES: [&str; 8] =
        ["like", "block", "reply", "profile", "notice", "tombstone", "negative_edge", "other"];
}

/// What a record left open, or showed about its file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Guesses {
    pub utc: bool,
    pub day_first: bool,
    pub month_first: bool,
    /// A date can be read with the day first and with the month first.
    pub either_first: bool,
    pub compliance_of_tweets: bool,
}

impl Guesses {
    pub fn add(&mut self, other: Guesses) {
        self.utc |= other.utc;
        self.day_first |= other.day_first;
        self.month_first |= other.month_first;
        self.either_first |= other.either_first;
        self.compliance_of_tweets |= other.compliance_of_tweets;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Counts {
    /// By [`Action::kind`].
    pub events: [u64; Action::TYPES.len()],
    pub unused: [u64; Unused::NAMES.len()],
    /// Records that were understood, by [`Format`].
    pub formats: [u64; Format::NAMES.len()],
    pub guesses: Guesses,
}

impl Found {
    pub fn push(&mut self, time: Option<Time>, action: Action<'static>) {
        self.events.push(Decoded::new(time, action));
    }

    pub fn pass_over(&mut self, kind: Unused) -> Result<(), Reject> {
        self.unused.push(kind);
        Ok(())
    }

    /// Keeps the first problem.
    pub fn note(&mut self, outcome: Result<(), Reject>) {
        self.problem = self.problem.take().or(outcome.err());
    }
}

impl<'a> Reading<'a> {
    pub(super) fn of(read: impl FnOnce(&mut Found) -> Result<(), Reject>) -> Reading<'a> {
        let mut found = Box::<Found>::default();
        let outcome = read(&mut found);
        found.note(outcome);
        Reading::Other(found)
    }

    pub fn tombstone() -> Reading<'a> {
        Reading::of(|found| found.pass_over(Unused::Tombstone))
    }

    pub fn events(&self) -> &[Decoded<'a>] {
        match self {
            Reading::Native(event) => std::slice::from_ref(event),
            Reading::Other(found) => &found.events,
        }
    }

    pub fn guesses(&self) -> Guesses {
        match self {
            Reading::Native(_) => Guesses::default(),
            Reading::Other(found) => found.guesses,
        }
    }

    pub fn problem(&self) -> Option<&Reject> {
        match self {
            Reading::Native(_) => None,
            Reading::Other(found) => found.problem.as_ref(),
        }
    }

    /// Hands each event to `take`, and counts. Returns the record's problem, or what `take` refused.
    #[inline]
    pub fn take(
        self,
        counts: &mut Counts,
        mut take: impl FnMut(Decoded<'a>) -> Result<(), Reject>,
    ) -> Result<(), Reject> {
        let mut take = |event: Decoded<'a>| {
            let kind = event.action.kind();
            take(event).map(|()| counts.events[kind] += 1)
        };
        match self {
            Reading::Native(event) => {
                counts.formats[Format::Native as usize] += 1;
                take(event)
            }
            Reading::Other(mut found) => {
                if found.format != Format::Auto && found.events.len() + found.unused.len() > 0 {
                    counts.formats[found.format as usize] += 1;
                }
                found.unused.iter().for_each(|&kind| counts.unused[kind as usize] += 1);
                counts.guesses.add(found.guesses);
                for event in std::mem::take(&mut found.events) {
                    found.note(take(event));
                }
                found.problem.map_or(Ok(()), Err)
            }
        }
    }
}
