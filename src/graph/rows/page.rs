//! How rows lie in memory: a page of blocks, each of a few rows back to back.

use std::ops::Range;
use std::sync::Arc;

use super::entry::{Edit, Entry, merge};
use super::hub::{Hub, LONG};
use super::row::Row;

/// More would save a byte or two a row. But each snapshot in use keeps the blocks that were edited
/// since, and with twice as many rows that outweighs it.
pub const BLOCK_ROWS: usize = 8;
pub const PAGE_BLOCKS: usize = 64;
pub const PAGE_ROWS: usize = BLOCK_ROWS * PAGE_BLOCKS;

#[derive(Clone)]
pub struct Page<E> {
    pub blocks: [Block<E>; PAGE_BLOCKS],
    /// Sorted by row. A hub's place in its block is empty.
    pub hubs: Vec<(u32, Arc<Hub<E>>)>,
}

#[derive(Clone)]
pub struct Block<E> {
    pub ends: [u16; BLOCK_ROWS],
    /// What lies beyond the last end is spare room.
    pub entries: Arc<[E]>,
}

impl<E: Entry> Page<E> {
    pub fn empty() -> Self {
        let empty = Block { ends: [0; BLOCK_ROWS], entries: Arc::from([]) };
        Page { blocks: std::array::from_fn(|_| empty.clone()), hubs: Vec::new() }
    }

    #[inline]
    pub fn row(&self, row: u32) -> Row<'_, E> {
        let short = self.blocks[block_of(row)].row(row as usize % BLOCK_ROWS);
        if short.is_empty()
            && let Ok(at) = self.find_hub(row)
        {
            return Row::long(&self.hubs[at].1);
        }
        Row::short(short)
    }

    pub fn find_hub(&self, row: u32) -> Result<usize, usize> {
        self.hubs.binary_search_by_key(&row, |(row, _)| *row)
    }

    pub fn edit<T: Edit<E>>(
        &mut self,
        edits: &[T],
        fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
    ) {
        let mut built = Vec::new();
        let mut by_block = edits.chunk_by(|a, b| block_of(a.row()) == block_of(b.row())).peekable();
        while let Some(edits) = by_block.next() {
            if let Some(coming) = by_block.peek() {
                Row::short(&self.blocks[block_of(coming[0].row())].entries).warm();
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
                    hub.chunks.iter().for_each(|chunk| built.extend_from_slice(&chunk.entries));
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

#[inline]
pub fn block_of(row: u32) -> usize {
    row as usize / BLOCK_ROWS % PAGE_BLOCKS
}

impl<E: Copy> Block<E> {
    #[inline]
    fn start(&self, slot: usize) -> usize {
        if slot == 0 { 0 } else { self.ends[slot - 1].into() }
    }

    #[inline]
    pub fn row(&self, slot: usize) -> &[E] {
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
