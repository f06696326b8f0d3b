//! The change log of one relation, with what each of its readers has yet to read.

use std::sync::{Arc, Weak};

use smart_default::SmartDefault;

use crate::model::time::Time;

/// How many unread changes a reader may have before it must start from scratch.
#[derive(Clone, Copy, SmartDefault)]
pub struct Patience {
    #[default(Patience::SHORT.least)]
    least: usize,
    #[default(Patience::SHORT.entries_per_change)]
    entries_per_change: usize,
}

impl Patience {
    /// For an analysis that is quicker to redo than to replay 1% of a relation.
    pub const SHORT: Patience = Patience { least: 4_096, entries_per_change: 100 };
    /// For one whose start from scratch is slow. More than 1% can arrive meanwhile, and with short
    /// patience it would never get out of starting again.
    pub const LONG: Patience = Patience { least: 200_000, entries_per_change: 4 };
}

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
    cursor: Weak<Patience>,
    patience: Patience,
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
            let room = reader.patience.least.max(size / reader.patience.entries_per_change);
            reader.cursor.strong_count() > 0 && reader.unread.len() <= room
        });
    }

    /// The changes since `cursor` last read, in their order. `None` if that is not known.
    pub fn read(&mut self, cursor: &Arc<Patience>, start: Time) -> Option<Vec<Change<K, V>>> {
        let (patience, cursor) = (**cursor, Arc::downgrade(cursor));
        let known = self.0.extract_if(.., |reader| reader.cursor.ptr_eq(&cursor)).next();
        self.0.retain(|reader| reader.cursor.strong_count() > 0);
        self.0.push(Reader { cursor, patience, start, unread: Vec::new() });
        Some(known?.unread)
    }

    /// Their ids must not be reclaimed, or a reader could not tell what it was that changed.
    pub fn unread_keys(&self) -> impl Iterator<Item = &K> {
        let readers = self.0.iter().filter(|reader| reader.cursor.strong_count() > 0);
        readers.flat_map(|reader| &reader.unread).map(|change| &change.key)
    }
}
