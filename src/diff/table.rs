//! What stands published in one output, and the changes that a refresh wants to make to it.
//!
//! Changes are staged, and join the published rows only once their transaction has committed.
//! So a refresh that fails, or a commit that does, leaves the baseline as it was.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Key, Message, Output};
use crate::time::Time;

pub trait Record: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync {
    const OUTPUT: Output;

    fn key(&self) -> Key<'_>;

    /// Whether this differs enough from the published value to be sent.
    fn matters(&self, published: &Self) -> bool {
        self != published
    }
}

struct Change<R> {
    record: R,
    ends: bool,
}

/// A refresh may stage one change for each key.
pub struct Table<R> {
    /// Records are large, so they lie densely here, and only their places are in the hash table.
    published: Vec<R>,
    places: HashTable<u32>,
    hasher: RandomState,
    staged: Vec<Change<R>>,
    /// Keys read back with a value that is not ours. They get a tombstone before anything else.
    strays: BTreeSet<Vec<u8>>,
}

impl<R> Default for Table<R> {
    fn default() -> Self {
        Table {
            published: Vec::new(),
            places: HashTable::new(),
            hasher: RandomState::default(),
            staged: Vec::new(),
            strays: BTreeSet::new(),
        }
    }
}

impl<R: Record> Table<R> {
    pub fn get(&self, key: Key) -> Option<&R> {
        self.place(key).map(|place| &self.published[place])
    }

    fn place(&self, key: Key) -> Option<usize> {
        let place = self
            .places
            .find(self.hasher.hash_one(key), |&place| self.published[place as usize].key() == key);
        place.map(|&place| place as usize)
    }

    /// In no particular order.
    pub fn published(&self) -> impl Iterator<Item = &R> {
        self.published.iter()
    }

    pub fn put(&mut self, record: R) {
        if self.get(record.key()).is_none_or(|published| record.matters(published)) {
            self.staged.push(Change { record, ends: false });
        }
    }

    pub fn remove(&mut self, key: Key) {
        if let Some(record) = self.get(key).cloned() {
            self.staged.push(Change { record, ends: true });
        }
    }

    /// Stages whatever makes `records` the whole table.
    pub fn replace(&mut self, records: impl IntoIterator<Item = R>) {
        let mut kept = vec![false; self.published.len()];
        for record in records {
            let place = self.place(record.key()).inspect(|&place| kept[place] = true);
            if place.is_none_or(|place| record.matters(&self.published[place])) {
                self.staged.push(Change { record, ends: false });
            }
        }
        let gone = self.published.iter().zip(kept).filter(|(_, kept)| !kept);
        self.staged.extend(gone.map(|(record, _)| Change { record: record.clone(), ends: true }));
    }

    fn insert(&mut self, record: R) {
        let Table { published, places, hasher, .. } = self;
        let key = |place: &u32| published[*place as usize].key();
        let entry = places.entry(
            hasher.hash_one(record.key()),
            |place| key(place) == record.key(),
            |place| hasher.hash_one(key(place)),
        );
        let place = *entry.or_insert(published.len() as u32).get() as usize;
        match published.get_mut(place) {
            Some(old) => *old = record,
            None => {
                if published.len() == published.capacity() {
                    published.reserve_exact(published.len() / 8 + 8);
                }
                published.push(record);
            }
        }
    }

    fn delete(&mut self, key: Key) {
        let Table { published, places, hasher, .. } = self;
        let Ok(entry) = places
            .find_entry(hasher.hash_one(key), |&place| published[place as usize].key() == key)
        else {
            return;
        };
        let (gap, _) = entry.remove();
        published.swap_remove(gap as usize);
        if let Some(moved) = published.get(gap as usize) {
            let place = places
                .find_mut(hasher.hash_one(moved.key()), |&place| place as usize == published.len());
            *place.expect("every record has its place") = gap;
        }
    }
}

/// A [`Table`] as the engine handles it, whatever its record.
pub trait AnyTable: Send {
    fn output(&self) -> Output;
    /// How many keys stand published.
    fn keys(&self) -> usize;
    fn bytes(&self) -> usize;
    /// Takes in one record of the output's topic, as read back in order.
    fn restore(&mut self, key: &[u8], value: Option<&[u8]>);
    fn sort_staged(&mut self);
    fn staged(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_>;
    /// The staged changes now stand published. Returns how many there were.
    fn commit(&mut self) -> usize;
    fn discard(&mut self);
}

impl<R: Record> AnyTable for Table<R> {
    fn output(&self) -> Output {
        R::OUTPUT
    }

    fn keys(&self) -> usize {
        self.published.len()
    }

    fn bytes(&self) -> usize {
        self.published.capacity() * size_of::<R>() + self.places.allocation_size()
    }

    fn restore(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.strays.remove(key);
        let record = value.and_then(|value| serde_json::from_slice::<R>(value).ok());
        if let Some(record) = record.filter(|record| record.key().to_bytes() == key) {
            return self.insert(record);
        }
        // A table's keys are all single or all pairs, so the wrong reading matches nothing.
        if let Ok(id) = std::str::from_utf8(key) {
            self.delete(Key::one(id));
        }
        if let Ok((first, second)) = serde_json::from_slice::<(String, String)>(key) {
            self.delete(Key::pair(&first, &second));
        }
        if value.is_some() && R::OUTPUT.is_keyed() {
            self.strays.insert(key.to_vec());
        }
    }

    fn sort_staged(&mut self) {
        self.staged.par_sort_unstable_by(|a, b| a.record.key().cmp(&b.record.key()));
    }

    fn staged(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_> {
        let tombstone = |key| Message { output: R::OUTPUT, key, value: None };
        let changes = self.staged.iter().map(move |Change { record, ends }| match ends {
            true => tombstone(record.key().to_bytes()),
            false => Message::new(R::OUTPUT, record.key(), record, as_of, epoch),
        });
        Box::new(self.strays.iter().cloned().map(tombstone).chain(changes))
    }

    fn commit(&mut self) -> usize {
        let count = std::mem::take(&mut self.strays).len() + self.staged.len();
        let hash = |&place: &u32| self.hasher.hash_one(self.published[place as usize].key());
        if self.published.is_empty() {
            self.places.reserve(self.staged.len(), hash);
            self.published.reserve_exact(self.staged.len());
        } else if self.published.len() < self.published.capacity() / 4 {
            self.places.shrink_to_fit(hash);
            self.published.shrink_to_fit();
        }
        for Change { record, ends } in std::mem::take(&mut self.staged) {
            if ends { self.delete(record.key()) } else { self.insert(record) }
        }
        count
    }

    fn discard(&mut self) {
        self.staged = Vec::new();
    }
}
