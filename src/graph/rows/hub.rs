//! A long row, in chunks, so that an edit copies only one of them.

use std::sync::Arc;

use super::entry::{Edit, Entry, merge};

/// A row with more entries is a hub.
pub const LONG: usize = 512;

/// Non-empty chunks in key order.
#[derive(Clone)]
pub struct Hub<E> {
    pub chunks: Vec<Chunk<E>>,
    pub len: usize,
}

#[derive(Clone)]
pub struct Chunk<E> {
    /// A copy, so that a search reads no chunk but the one that it ends in.
    first: E,
    pub entries: Arc<[E]>,
}

/// The chunk in which `key` is or belongs.
pub fn chunk_of<E: Entry>(chunks: &[Chunk<E>], key: E::Key) -> usize {
    chunks.partition_point(|chunk| chunk.first.key() <= key).saturating_sub(1)
}

impl<E: Entry> Hub<E> {
    pub fn new(entries: &[E]) -> Self {
        Hub { chunks: split(entries).collect(), len: entries.len() }
    }

    /// Works from the last chunk to the first, so that a split shifts only chunks that are done.
    pub fn edit<T: Edit<E>>(
        &mut self,
        mut edits: &[T],
        fold: &mut impl FnMut(Option<E>, &[T]) -> Option<E>,
    ) {
        let mut built = Vec::with_capacity(LONG + 1);
        while let Some(last) = edits.last() {
            let at = chunk_of(&self.chunks, last.key());
            let old = &self.chunks[at].entries;
            let first =
                if at == 0 { 0 } else { edits.partition_point(|edit| edit.key() < old[0].key()) };
            built.clear();
            merge(old, &edits[first..], fold, &mut built);
            self.len = self.len + built.len() - old.len();
            // A chunk that has dwindled joins the next, or churn would leave chunks of one.
            let mut end = at + 1;
            if built.len() < LONG / 4 && end < self.chunks.len() {
                built.extend_from_slice(&self.chunks[end].entries);
                end += 1;
            }
            self.chunks.splice(at..end, split(&built));
            edits = &edits[..first];
        }
    }
}

/// Even chunks of at most [`LONG`] entries.
fn split<E: Copy>(entries: &[E]) -> impl Iterator<Item = Chunk<E>> {
    let count = entries.len().div_ceil(LONG).max(1);
    let chunks = entries.chunks(entries.len().div_ceil(count).max(1));
    chunks.map(|entries| Chunk { first: entries[0], entries: entries.into() })
}
