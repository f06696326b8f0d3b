//! Sorted lists, one for each account or post, that snapshots share with the writer.
//!
//! Eight rows lie back to back in one block, so a row costs 6 bytes beyond its
//! entries and little spare capacity. A batch of edits rebuilds the block once, and a lone edit
//! shifts its tail, in a copy if a snapshot shares it.
//! A row of more than [`LONG`] entries moves out into chunks, so that editing a hub copies one
//! chunk. A clone copies one pointer for every 512 rows and shares the rest.

mod bulk;
mod single;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::model::prefetch::prefetch;

/// More would save a byte or two a row. But each snapshot in use keeps the blocks that were edited
/// since, and with twice as many rows that outweighs it.
const BLOCK_ROWS: usize = 8;
const PAGE_BLOCKS: usize = 64;
const PAGE_ROWS: usize = BLOCK_ROWS * PAGE_BLOCKS;
const LONG: usize = 512;
/// Fewer edits than this are not worth waking other threads for.
const PARALLEL_EDITS: usize = 4_096;
const FEW_EDITS: usize = 8;

/// What a row holds. Keys are unique within a row.
pub trait Entry: Copy + Send + Sync {
    type Key: Ord + Copy + Send;
    fn key(&self) -> Self::Key;
}

impl Entry for u32 {
    type Key = u32;
    fn key(&self) -> u32 {
        *self
    }
}

/// Names the entry that an edit is about.
pub trait Edit<E: Entry>: Copy + Send + Sync {
    fn row(&self) -> u32;
    fn key(&self) -> E::Key;
}

/// The plainest edit: this entry of this row is to be there, or not.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Put<E> {
    pub row: u32,
    pub entry: E,
    pub present: bool,
}

impl<E: Entry> Edit<E> for Put<E> {
    fn row(&self) -> u32 {
        self.row
    }
    fn key(&self) -> E::Key {
        self.entry.key()
    }
}

#[derive(Clone)]
pub struct Rows<E> {
    pages: Vec<Arc<Page<E>>>,
    entries: usize,
}

#[derive(Clone)]
struct Page<E> {
    blocks: [Block<E>; PAGE_BLOCKS],
    /// Sorted by row. A hub's place in its block is empty.
    hubs: Vec<(u32, Arc<Hub<E>>)>,
}

#[derive(Clone)]
struct Block<E> {
    ends: [u16; BLOCK_ROWS],
    /// What lies beyond the last end is spare room.
    entries: Arc<[E]>,
}

/// A long row: non-empty chunks in key order.
#[derive(Clone)]
struct Hub<E> {
    chunks: Vec<Arc<[E]>>,
    len: usize,
}

/// One row, in key order.
#[derive(Clone, Copy)]
pub struct Row<'a, E> {
    short: &'a [E],
    long: &'a [Arc<[E]>],
    len: usize,
}

impl<'a, E: Entry> Row<'a, E> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn chunks(self) -> impl Iterator<Item = &'a [E]> + Clone {
        std::iter::once(self.short).chain(self.long.iter().map(|chunk| &**chunk))
    }

    pub fn iter(self) -> impl Iterator<Item = E> + Clone + 'a {
        self.chunks().flatten().copied()
    }

    pub fn get(self, key: E::Key) -> Option<E> {
        let chunk = match self.long {
            [] => self.short,
            long => &long[chunk_of(long, key)],
        };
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
        let earlier = self.long[..at].iter().rev().flat_map(|chunk| chunk.iter().rev());
        let later = self.long.iter().skip(at + 1).flat_map(|chunk| chunk.iter());
        (before.iter().rev().chain(earlier).copied(), from.iter().chain(later).copied())
    }

    /// How many keys are from `from` on and before `to`.
    pub fn count_between(self, from: E::Key, to: E::Key) -> usize {
        let ((first, skipped, _), (last, taken, _)) = (self.locate(from), self.locate(to));
        let whole: usize = self.long[first..last].iter().map(|chunk| chunk.len()).sum();
        whole + taken.len() - skipped.len()
    }

    /// The chunk in which `key` is or belongs: its place, and its parts before `key` and from it on.
    fn locate(self, key: E::Key) -> (usize, &'a [E], &'a [E]) {
        let at = chunk_of(self.long, key);
        let chunk = self.long.get(at).map_or(self.short, |chunk| chunk);
        let (before, from) = chunk.split_at(chunk.partition_point(|entry| entry.key() < key));
        (at, before, from)
    }
}

/// The chunk in which `key` is or belongs.
fn chunk_of<E: Entry>(chunks: &[Arc<[E]>], key: E::Key) -> usize {
    chunks.partition_point(|chunk| chunk[0].key() <= key).saturating_sub(1)
}

impl<E> Default for Rows<E> {
    fn default() -> Self {
        Rows { pages: Vec::new(), entries: 0 }
    }
}

impl<E: Entry> Rows<E> {
    /// Entries in all rows.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// All rows from this one on are empty.
    pub fn bound(&self) -> u32 {
        (self.pages.len() * PAGE_ROWS) as u32
    }

    #[inline]
    pub fn row(&self, row: u32) -> Row<'_, E> {
        match self.pages.get(row as usize / PAGE_ROWS) {
            Some(page) => page.row(row),
            None => Row { short: &[], long: &[], len: 0 },
        }
    }

    /// Every entry with its row, in order.
    pub fn iter(&self) -> impl Iterator<Item = (u32, E)> {
        (0..self.bound()).flat_map(|row| self.row(row).iter().map(move |entry| (row, entry)))
    }

    /// Every row's chunks, in order. Some are empty.
    pub fn runs(&self) -> impl Iterator<Item = (u32, &[E])> {
        (0..self.bound()).flat_map(|row| self.row(row).chunks().map(move |run| (row, run)))
    }

    pub fn bytes(&self) -> usize {
        let allocation_header = 16;
        self.entries * size_of::<E>()
            + self.pages.len() * (size_of::<Page<E>>() + PAGE_BLOCKS * allocation_header)
    }

    /// Applies the last of the edits for each entry.
    pub fn put(&mut self, edits: &mut [Put<E>]) {
        self.edit(edits, |_, edits, _: &mut ()| {
            edits.last().filter(|put| put.present).map(|put| put.entry)
        });
    }

    /// Replaces each entry that `edits` name by what `fold` makes of it and of its edits, which
    /// keep their order. `fold` may take notes; they are returned in the order of the rows.
    pub fn edit<T: Edit<E>, N: Default + Send>(
        &mut self,
        edits: &mut [T],
        fold: impl Fn(Option<E>, &[T], &mut N) -> Option<E> + Sync,
    ) -> Vec<N> {
        if (1..=FEW_EDITS).contains(&edits.len()) {
            let mut notes = N::default();
            self.edit_each(edits, |old, edits| fold(old, edits, &mut notes));
            return vec![notes];
        }
        let parallel = edits.len() >= PARALLEL_EDITS;
        let page_of = |edit: &T| edit.row() as usize / PAGE_ROWS;
        let Some(last_page) = edits.iter().map(page_of).max() else {
            return Vec::new();
        };
        self.grow_to(last_page);
        let mut sorted;
        let edits = if parallel {
            sorted = counting_sort(edits, last_page + 1, page_of);
            &mut sorted
        } else {
            edits.sort_by_key(page_of);
            edits
        };
        let (mut pages, mut passed) = (self.pages.iter_mut(), 0);
        let work = edits.chunk_by_mut(|a, b| page_of(a) == page_of(b)).filter_map(|edits| {
            let page = pages.nth(page_of(&edits[0]) - passed)?;
            passed = page_of(&edits[0]) + 1;
            Some((page, edits))
        });
        let edit_page = |(page, edits): (&mut Arc<Page<E>>, &mut [T])| {
            let mut by_row;
            let edits = if edits.len() > PAGE_ROWS / 4 {
                by_row = counting_sort(edits, PAGE_ROWS, |edit| edit.row() as usize % PAGE_ROWS);
                let rows = by_row.chunk_by_mut(|a, b| a.row() == b.row());
                rows.for_each(|edits| edits.sort_by_key(T::key));
                &by_row[..]
            } else {
                edits.sort_by_key(|edit| (edit.row(), edit.key()));
                edits
            };
            let (mut notes, mut growth) = (N::default(), 0);
            Arc::make_mut(page).edit(edits, &mut |old, edits| {
                let new = fold(old, edits, &mut notes);
                growth += isize::from(new.is_some()) - isize::from(old.is_some());
                new
            });
            (notes, growth)
        };
        let (notes, growth): (Vec<N>, Vec<isize>) = if parallel {
            work.collect::<Vec<_>>().into_par_iter().map(edit_page).unzip()
        } else {
            work.map(edit_page).unzip()
        };
        self.entries = self.entries.strict_add_signed(growth.iter().sum());
        notes
    }

    fn grow_to(&mut self, page: usize) {
        if page >= self.pages.len() {
            let empty = Block { ends: [0; BLOCK_ROWS], entries: Arc::from([]) };
            let blocks = std::array::from_fn(|_| empty.clone());
            self.pages.resize(page + 1, Arc::new(Page { blocks, hubs: Vec::new() }));
        }
    }
}

impl<E: Entry> Page<E> {
    #[inline]
    fn row(&self, row: u32) -> Row<'_, E> {
        let short = self.blocks[block_of(row)].row(row as usize % BLOCK_ROWS);
        if short.is_empty()
            && let Ok(at) = self.find_hub(row)
        {
            let hub = &self.hubs[at].1;
            return Row { short, long: &hub.chunks, len: hub.len };
        }
        Row { short, long: &[], len: short.len() }
    }

    fn find_hub(&self, row: u32) -> Result<usize, usize> {
        self.hubs.binary_search_by_key(&row, |(row, _)| *row)
    }

    fn edit<T: Edit<E>>(
        &mut self,
        edits: &[T],
        fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
    ) {
        let mut built = Vec::new();
        let mut by_block = edits.chunk_by(|a, b| block_of(a.row()) == block_of(b.row())).peekable();
        while let Some(edits) = by_block.next() {
            if let Some(coming) = by_block.peek() {
                self.blocks[block_of(coming[0].row())]
                    .entries
                    .iter()
                    .step_by(64 / size_of::<E>())
                    .for_each(prefetch);
            }
            let at = block_of(edits[0].row());
            let (mut ends, mut slot) = ([0; BLOCK_ROWS], 0);
            built.clear();
            for edits in edits.chunk_by(|a, b| a.row() == b.row()) {
                let edited = edits[0].row() as usize % BLOCK_ROWS;
                self.blocks[at].copy(slot..edited, &mut built, &mut ends);
                self.edit_row(edits, fold, &mut built);
                (ends[edited], slot) = (built.len() as u16, edited + 1);
            }
            self.blocks[at].copy(slot..BLOCK_ROWS, &mut built, &mut ends);
            self.blocks[at] = Block { ends, entries: Arc::from(&built[..]) };
        }
    }

    /// Appends the edited row to `built`, unless it is a hub afterwards.
    fn edit_row<T: Edit<E>>(
        &mut self,
        edits: &[T],
        fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
        built: &mut Vec<E>,
    ) {
        let row = edits[0].row();
        match self.find_hub(row) {
            Ok(at) => {
                let hub = Arc::make_mut(&mut self.hubs[at].1);
                hub.edit(edits, fold);
                if hub.len < LONG / 2 {
                    hub.chunks.iter().for_each(|chunk| built.extend_from_slice(chunk));
                    self.hubs.remove(at);
                }
            }
            Err(at) => {
                let start = built.len();
                merge(
                    self.blocks[block_of(row)].row(row as usize % BLOCK_ROWS),
                    edits,
                    fold,
                    built,
                );
                if built.len() - start > LONG {
                    self.hubs.insert(at, (row, Arc::new(Hub::new(&built[start..]))));
                    built.truncate(start);
                }
            }
        }
    }
}

/// Stable. By page, it leaves each page's edits few enough to sort within the cache.
fn counting_sort<T: Copy>(edits: &[T], buckets: usize, bucket: impl Fn(&T) -> usize) -> Vec<T> {
    let (mut next, mut total) = (vec![0; buckets], 0);
    edits.iter().for_each(|edit| next[bucket(edit)] += 1);
    next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
    let mut sorted = edits.to_vec();
    for edit in edits {
        let at = &mut next[bucket(edit)];
        sorted[*at] = *edit;
        *at += 1;
    }
    sorted
}

#[inline]
fn block_of(row: u32) -> usize {
    row as usize / BLOCK_ROWS % PAGE_BLOCKS
}

impl<E: Copy> Block<E> {
    #[inline]
    fn start(&self, slot: usize) -> usize {
        if slot == 0 { 0 } else { self.ends[slot - 1].into() }
    }

    #[inline]
    fn row(&self, slot: usize) -> &[E] {
        &self.entries[self.start(slot)..self.ends[slot].into()]
    }

    /// Appends these rows to a block that is being built.
    #[inline]
    fn copy(&self, slots: Range<usize>, built: &mut Vec<E>, ends: &mut [u16; BLOCK_ROWS]) {
        if !slots.is_empty() {
            let (start, end) = (self.start(slots.start), self.start(slots.end));
            slots.for_each(|it| ends[it] = self.ends[it] - start as u16 + built.len() as u16);
            built.extend_from_slice(&self.entries[start..end]);
        }
    }
}

impl<E: Entry> Hub<E> {
    fn new(entries: &[E]) -> Self {
        Hub { chunks: split(entries).collect(), len: entries.len() }
    }

    /// Works from the last chunk to the first, so that a split shifts only chunks that are done.
    fn edit<T: Edit<E>>(
        &mut self,
        mut edits: &[T],
        fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
    ) {
        let mut built = Vec::with_capacity(LONG + 1);
        while let Some(last) = edits.last() {
            let at = chunk_of(&self.chunks, last.key());
            let old = &self.chunks[at];
            let first =
                if at == 0 { 0 } else { edits.partition_point(|edit| edit.key() < old[0].key()) };
            built.clear();
            merge(old, &edits[first..], fold, &mut built);
            self.len = self.len + built.len() - old.len();
            // A chunk that has dwindled joins the next, or churn would leave chunks of one.
            let mut end = at + 1;
            if built.len() < LONG / 4 && end < self.chunks.len() {
                built.extend_from_slice(&self.chunks[end]);
                end += 1;
            }
            self.chunks.splice(at..end, split(&built));
            edits = &edits[..first];
        }
    }
}

/// Even chunks of at most [`LONG`] entries.
fn split<E: Copy>(entries: &[E]) -> impl Iterator<Item = Arc<[E]>> {
    let count = entries.len().div_ceil(LONG).max(1);
    entries.chunks(entries.len().div_ceil(count).max(1)).map(Arc::from)
}

/// Appends `old`, as edited, to `built`.
fn merge<E: Entry, T: Edit<E>>(
    mut old: &[E],
    edits: &[T],
    fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
    built: &mut Vec<E>,
) {
    for edits in edits.chunk_by(|a, b| a.key() == b.key()) {
        let key = edits[0].key();
        // A scan beats a search here: the entries passed over are copied anyway.
        let before = old.iter().position(|entry| entry.key() >= key).unwrap_or(old.len());
        built.extend_from_slice(&old[..before]);
        let current = old.get(before).copied().filter(|entry| entry.key() == key);
        old = &old[before + usize::from(current.is_some())..];
        built.extend(fold(current, edits));
    }
    built.extend_from_slice(old);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Rows grow into hubs and shrink back, while an old clone must stay as it was.
    #[test]
    fn rows_and_their_clones_equal_a_plain_set() {
        for seed in 0..4 {
            let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
            let (mut rows, mut plain) = (Rows::<u32>::default(), BTreeSet::new());
            for round in 0..60 {
                let (old_rows, old_plain) = (rows.clone(), plain.clone());
                let fraction_present = if round % 30 < 12 { 0.9 } else { 0.01 };
                let mut edits: Vec<_> = (0..[1, 50, 9_000][rng.random_range(0..3)])
                    .map(|_| Put {
                        row: [3, 4, 2_000, rng.random_range(0..3_000)][rng.random_range(0..4)],
                        entry: rng.random_range(0..2_500),
                        present: rng.random_bool(fraction_present),
                    })
                    .collect();
                for put in &edits {
                    if put.present {
                        plain.insert((put.row, put.entry));
                    } else {
                        plain.remove(&(put.row, put.entry));
                    }
                }
                // Odd seeds edit a few entries at a time.
                let at_once = if seed % 2 == 0 { usize::MAX } else { rng.random_range(1..12) };
                edits.chunks_mut(at_once).for_each(|edits| rows.put(edits));
                assert!(rows.iter().eq(plain.iter().copied()), "seed {seed}");
                assert!(old_rows.iter().eq(old_plain));
                assert!(rows.transposed(2_500).transposed(3_000).iter().eq(rows.iter()));
                assert_eq!(rows.entries(), plain.len());
                let key = rng.random_range(0..2_500);
                assert_eq!(rows.row(3).len(), plain.range((3, 0)..(4, 0)).count());
                assert_eq!(rows.row(3).get(key).is_some(), plain.contains(&(3, key)));
                assert!(
                    rows.row(3)
                        .starting_at(key)
                        .eq(plain.range((3, key)..(4, 0)).map(|pair| pair.1))
                );
            }
        }
    }
}
