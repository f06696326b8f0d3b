//! Reads one row, short or long.

use super::entry::Entry;
use super::hub::{Chunk, Hub, chunk_of};
use crate::model::prefetch::prefetch;

const WARMED_LINES: usize = 8;

/// One row, in key order.
#[derive(Clone, Copy)]
pub struct Row<'a, E> {
    short: &'a [E],
    long: &'a [Chunk<E>],
    len: usize,
}

impl<'a, E: Entry> Row<'a, E> {
    pub(super) fn short(entries: &'a [E]) -> Self {
        Row { short: entries, long: &[], len: entries.len() }
    }

    pub(super) fn long(hub: &'a Hub<E>) -> Self {
        Row { short: &[], long: &hub.chunks, len: hub.len }
    }

    /// Brings a short row into the cache, or the start of it.
    #[inline]
    pub fn warm(self) {
        self.short.iter().step_by(64 / size_of::<E>()).take(WARMED_LINES).for_each(prefetch);
    }

    /// Brings into the cache what a search for `key` reads first, evenly over its chunk.
    #[inline]
    pub fn warm_for(self, key: E::Key) {
        let chunk = self.chunk(chunk_of(self.long, key));
        let step = (64 / size_of::<E>()).max(chunk.len() / (2 * WARMED_LINES));
        chunk.iter().step_by(step).for_each(prefetch);
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn chunks(self) -> impl Iterator<Item = &'a [E]> + Clone {
        std::iter::once(self.short).chain(self.long.iter().map(|chunk| &*chunk.entries))
    }

    pub fn iter(self) -> impl Iterator<Item = E> + Clone + 'a {
        self.chunks().flatten().copied()
    }

    #[inline]
    pub fn get(self, key: E::Key) -> Option<E> {
        let chunk = self.chunk(chunk_of(self.long, key));
        chunk.binary_search_by_key(&key, E::key).ok().map(|at| chunk[at])
    }

    /// The entries from `key` on.
    pub fn starting_at(self, key: E::Key) -> impl Iterator<Item = E> + 'a {
        self.split_at(key).1
    }

    /// The entries before `key`, nearest first, and those from it on.
    pub fn split_at(
        self,
        key: E::Key,
    ) -> (impl Iterator<Item = E> + 'a, impl Iterator<Item = E> + 'a) {
        let (at, before, from) = self.locate(key);
        let earlier = self.long[..at].iter().rev().flat_map(|chunk| chunk.entries.iter().rev());
        let later = self.long.iter().skip(at + 1).flat_map(|chunk| chunk.entries.iter());
        (before.iter().rev().chain(earlier).copied(), from.iter().chain(later).copied())
    }

    /// How many keys are from `from` on and before `to`.
    pub fn count_between(self, from: E::Key, to: E::Key) -> usize {
        let ((first, skipped, _), (last, taken, _)) = (self.locate(from), self.locate(to));
        let whole: usize = self.long[first..last].iter().map(|chunk| chunk.entries.len()).sum();
        whole + taken.len() - skipped.len()
    }

    fn chunk(self, at: usize) -> &'a [E] {
        self.long.get(at).map_or(self.short, |chunk| &chunk.entries)
    }

    /// The chunk in which `key` is or belongs: its place, and its parts before `key` and from it on.
    fn locate(self, key: E::Key) -> (usize, &'a [E], &'a [E]) {
        let at = chunk_of(self.long, key);
        let chunk = self.chunk(at);
        let (before, from) = chunk.split_at(chunk.partition_point(|entry| entry.key() < key));
        (at, before, from)
    }
}
