//! Sorted lists, one for each account or post, that snapshots share with the writer.
//!
//! Eight rows lie back to back in one block, so a row costs 6 bytes beyond its
//! entries and little spare capacity. A batch of edits rebuilds the block once, and a lone edit
//! shifts its tail, in a copy if a snapshot shares it.
//! A row of more than 512 entries moves out into chunks, so that editing a hub copies one
//! chunk. A clone copies one pointer for every 512 rows and shares the rest.

mod bulk;
mod entry;
mod hub;
mod page;
mod row;
mod single;

use std::sync::Arc;

use rayon::prelude::*;

pub use self::entry::{Edit, Entry, Put};
use self::page::{PAGE_BLOCKS, PAGE_ROWS, Page};
pub use self::row::Row;

/// Fewer edits than this are not worth waking other threads for.
const PARALLEL_EDITS: usize = 4_096;
const FEW_EDITS: usize = 8;

#[derive(Clone)]
pub struct Rows<E> {
    pages: Vec<Arc<Page<E>>>,
    entries: usize,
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
            None => Row::short(&[]),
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
            self.pages.resize(page + 1, Arc::new(Page::empty()));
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
