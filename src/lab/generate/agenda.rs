//! Events that wait for their time.
//!
//! One heap of all of them misses the cache at every level once a stream is large. Here only the
//! current ten minutes are a heap, and later events lie unsorted in a slot for theirs.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::draw::MINUTE;
use super::event::Event;

const SLOT_SECONDS: i64 = 10 * MINUTE;

pub struct Agenda {
    /// Every event before `later_from`.
    soon: BinaryHeap<Reverse<Event>>,
    later_from: i64,
    later: VecDeque<Vec<Reverse<Event>>>,
}

impl Agenda {
    pub fn starting_at(time: i64) -> Self {
        Self { soon: BinaryHeap::new(), later_from: time, later: VecDeque::new() }
    }

    pub fn add(&mut self, event: Event) {
        if event.time < self.later_from {
            self.soon.push(Reverse(event));
            return;
        }
        let slot = ((event.time - self.later_from) / SLOT_SECONDS) as usize;
        if slot >= self.later.len() {
            self.later.resize_with(slot + 1, Vec::new);
        }
        self.later[slot].push(Reverse(event));
    }

    /// Removes the earliest event, unless it lies after `now`.
    pub fn take_due(&mut self, now: i64) -> Option<Event> {
        while self.soon.is_empty() && self.later_from <= now {
            self.soon = self.later.pop_front()?.into();
            self.later_from = self.later_from.saturating_add(SLOT_SECONDS);
        }
        if self.soon.peek()?.0.time > now {
            return None;
        }
        self.soon.pop().map(|Reverse(event)| event)
    }
}
