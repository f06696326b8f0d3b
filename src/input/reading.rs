//! What one record held, and the counts over many.

use bincode::{Decode, Encode};

use super::{Format, Reject};
use crate::model::event::{Action, Event, Order};
use crate::model::text::Wanted;
use crate::model::time::{Time, is_ahead};

/// An event that may still lack its time, which its source then supplies.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Decoded<'a> {
    pub time: Option<Time>,
    pub action: Action<'a>,
    pub order: Option<Box<Order>>,
}

impl<'a> Decoded<'a> {
    pub(super) fn new(time: Option<Time>, action: Action<'a>) -> Decoded<'a> {
        Decoded { time, action, order: None }
    }

    pub fn into_event(self, default_time: Time, wall: Time) -> Event<'a> {
        let time = self.time.unwrap_or(default_time);
        Event { time, ahead: is_ahead(time, wall), action: self.action, order: self.order }
    }
}

#[derive(Debug)]
pub enum Reading<'a> {
    /// One event in our own format, spelt exactly. It borrows from the record.
    Native(Decoded<'a>),
    /// One of Jetstream's, which borrows too.
    Commit(Decoded<'a>),
    Other(Box<Extract>),
}

/// What a record in any other format gave. A page of events can hold good ones and a problem too.
#[derive(Debug, Default)]
pub struct Extract {
    /// `Auto` while it is unknown.
    pub format: Format,
    pub events: Vec<Decoded<'static>>,
    pub unused: Vec<Unused>,
    pub problem: Option<Reject>,
    pub guesses: Guesses,
    /// Only if the rules ask for them.
    pub remarks: Vec<Remark>,
}

/// What a person should know of how a row was read.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    Layout(&'static str),
    /// Its name, and the key of the mapping that it looks fit for.
    UnusedColumn(String, Option<&'static str>),
    /// A word in the type column.
    UnusedType(String),
    Note(String),
}

/// What sources send and no analysis reads. Few enough to be a metric's label.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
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
    /// An optional field that cannot be read, of an event that is taken without it.
    Field,
}

impl Unused {
    pub const NAMES: [&str; 9] = [
        "like",
        "block",
        "reply",
        "profile",
        "notice",
        "tombstone",
        "negative_edge",
        "other",
        "unreadable_field",
    ];
}

bitflags::bitflags! {
    /// What a record left open, or showed about its file.
    #[derive(Clone, Copy, Debug, Default, PartialEq)]
    pub struct Guesses: u8 {
        const UTC = 1;
        const DAY_FIRST = 1 << 1;
        const MONTH_FIRST = 1 << 2;
        /// A date can be read with the day first and with the month first.
        const EITHER_FIRST = 1 << 3;
        const COMPLIANCE_OF_TWEETS = 1 << 4;
        /// A row of a database is dated after its commit.
        const AFTER_COMMIT = 1 << 7;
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

impl Extract {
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
    pub(super) fn of(read: impl FnOnce(&mut Extract) -> Result<(), Reject>) -> Reading<'a> {
        let mut found = Box::<Extract>::default();
        let outcome = read(&mut found);
        found.note(outcome);
        Reading::Other(found)
    }

    pub fn rejected(reject: Reject) -> Reading<'a> {
        Reading::of(|_| Err(reject))
    }

    pub fn tombstone() -> Reading<'a> {
        Reading::of(|found| found.pass_over(Unused::Tombstone))
    }

    pub fn events(&self) -> &[Decoded<'a>] {
        match self {
            Reading::Native(event) | Reading::Commit(event) => std::slice::from_ref(event),
            Reading::Other(found) => &found.events,
        }
    }

    /// With the digests of its posts, unless nothing is wanted.
    #[inline]
    pub fn digested(mut self, wanted: Wanted) -> Reading<'a> {
        match &mut self {
            _ if wanted == Wanted::default() => {}
            Reading::Native(event) | Reading::Commit(event) => event.action.digest_ahead(wanted),
            Reading::Other(found) => {
                found.events.iter_mut().for_each(|event| event.action.digest_ahead(wanted))
            }
        }
        self
    }

    pub fn guesses(&self) -> Guesses {
        match self {
            Reading::Native(_) | Reading::Commit(_) => Guesses::default(),
            Reading::Other(found) => found.guesses,
        }
    }

    pub fn problem(&self) -> Option<&Reject> {
        match self {
            Reading::Native(_) | Reading::Commit(_) => None,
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
        let mut unreadable = 0;
        let mut take = |event: Decoded<'a>| {
            let kind = event.action.kind();
            unreadable += u64::from(event.action.unreadable());
            take(event).map(|()| counts.events[kind] += 1)
        };
        let format = if let Reading::Commit(_) = self { Format::Jetstream } else { Format::Native };
        let outcome = match self {
            Reading::Native(event) | Reading::Commit(event) => {
                counts.formats[format as usize] += 1;
                take(event)
            }
            Reading::Other(mut found) => {
                if found.format != Format::Auto && found.events.len() + found.unused.len() > 0 {
                    counts.formats[found.format as usize] += 1;
                }
                found.unused.iter().for_each(|&kind| counts.unused[kind as usize] += 1);
                counts.guesses |= found.guesses;
                for event in std::mem::take(&mut found.events) {
                    found.note(take(event));
                }
                found.problem.map_or(Ok(()), Err)
            }
        };
        counts.unused[Unused::Field as usize] += unreadable;
        outcome
    }
}
