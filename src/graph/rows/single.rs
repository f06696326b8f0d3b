//! Edits one entry where it lies. Actions and record ids are written one at a time, and rebuilding
//! a block for each would be most of the cost of ingest.

use std::sync::Arc;

use super::hub::LONG;
use super::page::{BLOCK_ROWS, Block, PAGE_ROWS, block_of};
use super::{Edit, Entry, Put, Row, Rows};
use crate::model::prefetch::prefetch;

impl<E: Entry> Rows<E> {
    /// Brings into the cache what finding and editing an entry of this row will read first.
    #[inline]
    pub fn warm(&self, row: u32) {
        if let Some(page) = self.pages.get(row as usize / PAGE_ROWS) {
            let block = &page.blocks[block_of(row)];
            // The block's count of owners lies just before its entries.
            prefetch(&block.entries[..0]);
            Row::short(block.row(row as usize % BLOCK_ROWS)).warm();
        }
    }

    /// [`Rows::edit`] for so few edits that they seldom share a block.
    pub(super) fn edit_each<T: Edit<E>>(
        &mut self,
        edits: &mut [T],
        mut fold: impl FnMut(Option<E>, &[T]) -> Option<E>,
    ) {
        let place = |edit: &T| (edit.row(), edit.key());
        edits.sort_by_key(place);
        for edits in edits.chunk_by(|a, b| place(a) == place(b)) {
            let (row, key) = place(&edits[0]);
            let old = self.row(row).get(key);
            let new = fold(old, edits);
            if let Some(entry) = new.or(old) {
                self.set(Put { row, entry, present: new.is_some() });
                self.entries =
                    self.entries + usize::from(new.is_some()) - usize::from(old.is_some());
            }
        }
    }

    fn set(&mut self, put @ Put { row, entry, present }: Put<E>) {
        self.grow_to(row as usize / PAGE_ROWS);
        let page = Arc::make_mut(&mut self.pages[row as usize / PAGE_ROWS]);
        let fold = &mut |_, _: &[Put<E>]| present.then_some(entry);
        match page.find_hub(row) {
            Ok(at) if page.hubs[at].1.len > LONG / 2 => {
                Arc::make_mut(&mut page.hubs[at].1).edit(&[put], fold)
            }
            Err(_) if page.row(row).len() < LONG => page.blocks[block_of(row)].set(put),
            // It may become a hub, or stop being one.
            _ => page.edit(&[put], fold),
        }
    }
}

impl<E: Entry> Block<E> {
    fn set(&mut self, Put { row, entry, present }: Put<E>) {
        let (slot, used) = (row as usize % BLOCK_ROWS, usize::from(self.ends[BLOCK_ROWS - 1]));
        let found = self.row(slot).binary_search_by_key(&entry.key(), E::key);
        let (Ok(within) | Err(within)) = found;
        let at = usize::from(self.ends[slot]) - self.row(slot).len() + within;
        let (removed, added) = (usize::from(found.is_ok()), usize::from(present));
        let (needed, spare) = (used + added - removed, used / 32 + 1);
        if !(needed..=needed + 2 * spare).contains(&self.entries.len()) {
            let mut resized = Vec::with_capacity(needed + spare);
            resized.extend_from_slice(&self.entries[..used]);
            resized.resize(needed + spare, entry);
            self.entries = resized.into();
        }
        let entries = Arc::make_mut(&mut self.entries);
        entries.copy_within(at + removed..used, at + added);
        entries[at..at + added].fill(entry);
        self.ends[slot..].iter_mut().for_each(|end| *end = *end + added as u16 - removed as u16);
    }
}
