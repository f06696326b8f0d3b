//! What rows hold, and edits to that.

use serde::{Deserialize, Serialize};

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

/// Appends `old`, as edited, to `built`.
pub(super) fn merge<E: Entry, T: Edit<E>>(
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
