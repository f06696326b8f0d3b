//! The follows that were taken back, each with the time at which it was made.
//!
//! Whatever the order of arrival, a pair's latest follow either is removed here or is turned away by
//! a marker, and both are noted. A pair whose link stands again may be among them or not, so readers
//! pass over those. What goes with a deleted account was not taken back, and is not kept.

use super::links::{LinkEdit, LinkLog, Links, Stamp};
use crate::model::time::{Span, Time};

/// From when they were made, unless actions are kept for less.
pub const UNDONE_FOLLOWS_KEPT: Span = Span::days(30);

#[derive(Clone, Default)]
pub struct Undone<S: Stamp> {
    /// Lags behind the events until [`Undone::flush`].
    pub links: Links<S>,
    pub is_kept: bool,
    waiting: Vec<LinkEdit>,
}

impl<S: Stamp> Undone<S> {
    pub fn note(&mut self, links: impl IntoIterator<Item = (u32, u32, Time)>) {
        if self.is_kept {
            let edit = |(source, target, time)| LinkEdit { source, target, time, weight: 1.0 };
            self.waiting.extend(links.into_iter().map(edit));
        }
    }

    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub fn flush(&mut self) {
        if !self.waiting.is_empty() {
            self.links.apply(&mut std::mem::take(&mut self.waiting), &mut LinkLog::default());
        }
    }

    /// Forgets those from `source` whose time `is_over` picks.
    pub fn forget_from(&mut self, source: u32, is_over: impl Fn(Time) -> bool) {
        let pairs = self.links.targets(source).iter().map(|link| (source, link.target));
        self.forget(pairs.collect(), is_over);
    }

    pub fn forget_to(&mut self, target: u32, is_over: impl Fn(Time) -> bool) {
        let pairs = self.links.sources(target).iter().map(|source| (source, target));
        self.forget(pairs.collect(), is_over);
    }

    pub fn forget_before(&mut self, time: Time) {
        let old = self.links.forward.iter().filter(|(_, link)| link.stamp.time() < time);
        self.forget(old.map(|(source, link)| (source, link.target)).collect(), |_| true);
    }

    fn forget(&mut self, pairs: Vec<(u32, u32)>, is_over: impl Fn(Time) -> bool) {
        let links =
            pairs.into_iter().filter_map(|(source, target)| self.links.edit(source, target));
        let over = links.filter(|link| is_over(link.time));
        self.waiting.extend(over.map(|link| LinkEdit { weight: 0.0, ..link }));
        self.flush();
    }
}
