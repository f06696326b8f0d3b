//! The actions on one item, in order of time.

use serde::{Deserialize, Serialize};

use super::members::Member;
use crate::graph::rows::{Entry, Row};

/// Within one second, or without times, members keep their order from item to item. So even in a
/// huge ring each has the same few neighbours every time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Visit {
    pub second: u32,
    pub member: Member,
}

impl Entry for Visit {
    type Key = Visit;
    fn key(&self) -> Visit {
        *self
    }
}

#[derive(Clone, Copy)]
pub struct Audience<'a>(pub(super) Row<'a, Visit>);

impl Audience<'_> {
    /// How many actions it has.
    pub fn size(self) -> usize {
        self.0.len()
    }

    /// Brings the actions around this second into the cache.
    pub fn warm(self, second: u32) {
        self.0.warm_for(Visit { second, member: 0 });
    }

    /// How many lie from one offset from `second` to another, both included.
    pub fn traffic(self, second: u32, from: i64, to: i64) -> usize {
        let first_at = |offset: i64| {
            let second = (i64::from(second) + offset).clamp(0, u32::MAX.into()) as u32;
            Visit { second, member: 0 }
        };
        self.0.count_between(first_at(from), first_at(to + 1))
    }

    /// The other members among the `most` actions on either side of this one, up to `seconds` away.
    /// Each comes with its distance in seconds.
    pub fn neighbours(
        self,
        member: Member,
        second: u32,
        most: usize,
        seconds: u32,
    ) -> impl Iterator<Item = (Member, u32)> {
        let (before, from) = self.0.split_at(Visit { second, member });
        let apart = move |other: Visit| (other.member, other.second.abs_diff(second));
        let is_near = move |other: &(Member, u32)| other.1 <= seconds;
        let before = before.take(most).map(apart).take_while(is_near);
        let after = from.skip(1).take(most).map(apart).take_while(is_near);
        before.chain(after).filter(move |other| other.0 != member)
    }
}
