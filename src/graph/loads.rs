//! The moments at which history was loaded in bulk. A repost that bears one was made earlier, no
//! one knows when. Many share each moment, so this is far smaller than a flag on each would be.

use super::rows::{Entry, Put, Rows};
use crate::model::time::Time;

impl Entry for Time {
    type Key = Time;
    fn key(&self) -> Time {
        *self
    }
}

/// One row, which snapshots share.
#[derive(Clone, Default)]
pub struct Loads(Rows<Time>);

impl Loads {
    pub fn has(&self, time: Time) -> bool {
        self.0.row(0).get(time).is_some()
    }

    /// `second` is a whole one.
    pub fn has_in_second(&self, second: Time) -> bool {
        self.0.row(0).starting_at(second).next().is_some_and(|it| it.seconds() == second.seconds())
    }

    pub fn iter(&self) -> impl Iterator<Item = Time> {
        self.0.row(0).iter()
    }

    /// Tells whether it is new.
    pub fn add(&mut self, time: Time) -> bool {
        let is_new = !self.has(time);
        if is_new {
            self.0.put(&mut [Put { row: 0, entry: time, present: true }]);
        }
        is_new
    }

    pub fn forget_before(&mut self, time: Time) {
        let old = self.iter().take_while(|&load| load < time);
        let mut old: Vec<_> = old.map(|entry| Put { row: 0, entry, present: false }).collect();
        self.0.put(&mut old);
    }

    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }
}
