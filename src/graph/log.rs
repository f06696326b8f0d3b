//! The change log of one relation, with what each of its readers has yet to read.

use std::sync::{Arc, Weak};

use crate::model::time::Time;

/// Past about 1% of a relation, redoing an analysis beats replaying the changes.
const ENTRIES_PER_UNREAD_CHANGE: usize = 100;
const MIN_UNREAD: usize = 4_096;

/// Added if it `was` nothing, removed if it `is` nothing, and otherwise re-timed or re-weighted.
#[derive(Clone, Debug, PartialEq)]
pub struct Change<K, V> {
    pub key: K,
    pub was: Option<V>,
    pub is: Option<V>,
}

#[derive(Clone)]
pub struct ChangeLog<K, V>(Vec<Reader<K, V>>);

#[derive(Clone)]
struct Reader<K, V> {
    /// Dead once the reader has dropped its cursor.
    cursor: Weak<()>,
    /// Where its window began when it last read.
    start: Time,
    unread: Vec<Change<K, V>>,
}

impl<K, V> Default for ChangeLog<K, V> {
    fn default() -> Self {
        ChangeLog(Vec::new())
    }
}

impl<K: Clone, V: Clone + PartialEq> ChangeLog<K, V> {
    pub fn has_readers(&self) -> bool {
        !self.0.is_empty()
    }

    /// `time` is the later of the old value's and the new one's, so that sweeping what has left a
    /// reader's window does not put it behind. `size` is the relation's. A reader that falls too far
    /// behind is forgotten, and costs nothing until it reads again.
    pub fn record(&mut self, change: Change<K, V>, time: Time, size: usize) {
        self.0.retain_mut(|reader| {
            if time >= reader.start && change.was != change.is {
                reader.unread.push(change.clone());
            }
            let room = MIN_UNREAD.max(size / ENTRIES_PER_UNREAD_CHANGE);
            reader.cursor.strong_count() > 0 && reader.unread.len() <= room
        });
    }

    /// The changes since `cursor` last read, in their order. `None` if that is not known.
    pub fn read(&mut self, cursor: &Arc<()>, start: Time) -> Option<Vec<Change<K, V>>> {
        let cursor = Arc::downgrade(cursor);
        let known = self.0.extract_if(.., |reader| reader.cursor.ptr_eq(&cursor)).next();
        self.0.retain(|reader| reader.cursor.strong_count() > 0);
        self.0.push(Reader { cursor, start, unread: Vec::new() });
        Some(known?.unread)
    }

    /// Their ids must not be reclaimed, or a reader could not tell what it was that changed.
    pub fn unread_keys(&self) -> impl Iterator<Item = &K> {
        let readers = self.0.iter().filter(|reader| reader.cursor.strong_count() > 0);
        readers.flat_map(|reader| &reader.unread).map(|change| &change.key)
    }
}
