//! Builds whole [`Rows`] in one pass, for loading a checkpoint.

use std::sync::Arc;

use super::hub::{Hub, LONG};
use super::page::{BLOCK_ROWS, Block, PAGE_ROWS, block_of};
use super::{Entry, Rows};

pub struct Builder<E> {
    rows: Rows<E>,
    /// The row being appended to. It is the tail of `block`, from `row_start` on.
    row: u32,
    row_start: usize,
    block: Vec<E>,
    ends: [u16; BLOCK_ROWS],
}

impl<E: Entry> Rows<E> {
    pub fn builder() -> Builder<E> {
        Builder {
            rows: Rows::default(),
            row: 0,
            row_start: 0,
            block: Vec::new(),
            ends: [0; BLOCK_ROWS],
        }
    }
}

impl<E: Entry<Key = u32>> Rows<E> {
    /// For each key, the rows that have it. All keys are below `keys`.
    pub fn transposed(&self, keys: usize) -> Rows<u32> {
        let mut next = vec![0usize; keys];
        self.runs()
            .for_each(|(_, run)| run.iter().for_each(|entry| next[entry.key() as usize] += 1));
        let mut total = 0;
        next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
        let mut sorted = vec![0; total];
        for (row, run) in self.runs() {
            for entry in run {
                let at = &mut next[entry.key() as usize];
                sorted[*at] = row;
                *at += 1;
            }
        }
        let (mut builder, mut start) = (Rows::builder(), 0);
        for (key, end) in (0..).zip(next) {
            builder.append(key, &sorted[std::mem::replace(&mut start, end)..end]);
        }
        builder.finish()
    }
}

impl<E: Entry> Builder<E> {
    /// Rows must come in order, and so must the keys within each.
    pub fn append(&mut self, row: u32, entries: &[E]) {
        if entries.is_empty() {
            return;
        }
        if row != self.row {
            self.end_row(row as usize / BLOCK_ROWS != self.row as usize / BLOCK_ROWS);
            self.row = row;
        }
        self.block.extend_from_slice(entries);
        self.rows.entries += entries.len();
    }

    pub fn finish(mut self) -> Rows<E> {
        self.end_row(true);
        self.rows
    }

    fn end_row(&mut self, ends_block: bool) {
        if self.block.is_empty() {
            return;
        }
        self.rows.grow_to(self.row as usize / PAGE_ROWS);
        let page = Arc::make_mut(&mut self.rows.pages[self.row as usize / PAGE_ROWS]);
        if self.block.len() - self.row_start > LONG {
            page.hubs.push((self.row, Arc::new(Hub::new(&self.block[self.row_start..]))));
            self.block.truncate(self.row_start);
        }
        self.ends[self.row as usize % BLOCK_ROWS..].fill(self.block.len() as u16);
        if ends_block {
            page.blocks[block_of(self.row)] =
                Block { ends: std::mem::take(&mut self.ends), entries: Arc::from(&self.block[..]) };
            self.block.clear();
        }
        self.row_start = self.block.len();
    }
}
