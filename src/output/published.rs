//! The records that stand published in one output, by key.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Key, Record};

#[derive(Clone)]
pub struct Published<R> {
    /// Records are large, so they lie densely here, and only their places are in the hash table.
    records: Vec<R>,
    places: HashTable<u32>,
    hasher: RandomState,
}

impl<R> Default for Published<R> {
    fn default() -> Self {
        Published { records: Vec::new(), places: HashTable::new(), hasher: RandomState::default() }
    }
}

impl<R: Record> Published<R> {
    pub fn get(&self, key: Key) -> Option<&R> {
        self.place(key).map(|place| &self.records[place])
    }

    /// In no particular order.
    pub fn records(&self) -> &[R] {
        &self.records
    }

    pub(super) fn place(&self, key: Key) -> Option<usize> {
        let place = self
            .places
            .find(self.hasher.hash_one(key), |&place| self.records[place as usize].key() == key);
        place.map(|&place| place as usize)
    }

    pub(super) fn bytes(&self) -> usize {
        self.records.capacity() * size_of::<R>() + self.places.allocation_size()
    }

    /// Takes `records` where they lie, so that a first publication is not in memory twice.
    pub(super) fn of(records: Vec<R>) -> Self {
        let places = HashTable::with_capacity(records.len());
        let (mut published, mut kept) = (Published { records, places, ..Self::default() }, 0);
        for at in 0..published.records.len() {
            published.records.swap(kept, at);
            kept += usize::from(published.enter(kept));
        }
        published.records.truncate(kept);
        published.records.shrink_to_fit();
        published
    }

    /// Gives room back once most of it is unused.
    pub(super) fn tidy(&mut self) {
        if self.records.len() < self.records.capacity() / 4 {
            let hash = |&place: &u32| self.hasher.hash_one(self.records[place as usize].key());
            self.places.shrink_to_fit(hash);
            self.records.shrink_to_fit();
        }
    }

    pub(super) fn insert(&mut self, record: R) {
        if self.records.len() == self.records.capacity() {
            self.records.reserve_exact(self.records.len() / 8 + 8);
        }
        self.records.push(record);
        if !self.enter(self.records.len() - 1) {
            self.records.pop();
        }
    }

    /// Tells whether the key of the record at `at` is new. If not, it changes places with the old.
    fn enter(&mut self, at: usize) -> bool {
        let Published { records, places, hasher } = self;
        let key = |place: &u32| records[*place as usize].key();
        let entry = places.entry(
            hasher.hash_one(records[at].key()),
            |place| key(place) == records[at].key(),
            |place| hasher.hash_one(key(place)),
        );
        let place = *entry.or_insert(at as u32).get() as usize;
        records.swap(place, at);
        place == at
    }

    pub(super) fn delete(&mut self, key: Key) {
        let Published { records, places, hasher } = self;
        let Ok(entry) =
            places.find_entry(hasher.hash_one(key), |&place| records[place as usize].key() == key)
        else {
            return;
        };
        let (gap, _) = entry.remove();
        records.swap_remove(gap as usize);
        if let Some(moved) = records.get(gap as usize) {
            let place = places
                .find_mut(hasher.hash_one(moved.key()), |&place| place as usize == records.len());
            *place.expect("every record has its place") = gap;
        }
    }
}
