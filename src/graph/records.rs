//! The live records that came with an id, so that a deletion need name nothing else.
//!
//! An id is kept as a 64-bit hash. With its target and time, that makes 16 bytes for a follow and
//! 20 for a repost or quote. A source with many records needs 8 more for each, to find them by
//! target, and so does a record that must be found without its source.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::links::Stamp;
use super::rows::{Entry, Put, Rows};
use crate::model::time::Time;

/// Up to this many records of one source are scanned, which is cheaper than keeping an index.
const SCANNED: usize = 512;

pub fn hashed(id: &str) -> u64 {
    xxh3_64(id.as_bytes())
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct NamedRecord {
    pub id: u64,
    pub target: u32,
    pub time: Time,
}

/// A [`NamedRecord`] as it lies in memory.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "NamedRecord", into = "NamedRecord", bound = "")]
#[repr(C, packed(4))]
pub struct Packed<S: Stamp> {
    id: u64,
    pub target: u32,
    stamp: S,
}

impl<S: Stamp> From<NamedRecord> for Packed<S> {
    fn from(NamedRecord { id, target, time }: NamedRecord) -> Self {
        Packed { id, target, stamp: S::new(time) }
    }
}

impl<S: Stamp> From<Packed<S>> for NamedRecord {
    fn from(Packed { id, target, stamp }: Packed<S>) -> NamedRecord {
        NamedRecord { id, target, time: stamp.time() }
    }
}

impl<S: Stamp> Entry for Packed<S> {
    type Key = u64;
    fn key(&self) -> u64 {
        self.id
    }
}

/// A target, and the upper half of an id.
impl Entry for (u32, u32) {
    type Key = Self;
    fn key(&self) -> Self {
        *self
    }
}

/// An entry of the index by key: the upper half of a key's hash, and a source that has such a key.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Owner {
    bits: u32,
    pub source: u32,
}

impl Entry for Owner {
    type Key = (u32, u32);
    fn key(&self) -> (u32, u32) {
        (self.bits, self.source)
    }
}

impl Owner {
    const ROWS: u64 = 4_096;
    /// One row to a block, so that an edit copies no other.
    const STRIDE: u32 = 16;

    pub fn row(key: u64) -> u32 {
        (key % Self::ROWS) as u32 * Self::STRIDE
    }

    pub fn is_row(row: u32) -> bool {
        row < Self::ROWS as u32 * Self::STRIDE
    }
}

fn upper(id: u64) -> u32 {
    (id >> 32) as u32
}

#[derive(Clone, Default)]
pub struct Records<S: Stamp> {
    /// By source, then id.
    pub by_id: Rows<Packed<S>>,
    /// By source. Empty for one that never had more than [`SCANNED`].
    by_target: Rows<(u32, u32)>,
    /// By key.
    pub owners: Rows<Owner>,
}

impl<S: Stamp> Records<S> {
    /// Derives `by_target` anew.
    pub fn index_by_target(&mut self) {
        let by_id = &self.by_id;
        let (mut by_target, mut entries) = (Rows::builder(), Vec::new());
        for source in (0..by_id.bound()).filter(|&source| by_id.row(source).len() > SCANNED) {
            entries.clear();
            entries
                .extend(by_id.row(source).iter().map(|record| (record.target, upper(record.id))));
            entries.sort_unstable();
            entries.dedup();
            by_target.append(source, &entries);
        }
        self.by_target = by_target.finish();
    }

    pub fn get(&self, source: u32, id: u64) -> Option<NamedRecord> {
        self.by_id.row(source).get(id).map(NamedRecord::from)
    }

    pub fn between(&self, source: u32, target: u32) -> impl Iterator<Item = NamedRecord> {
        let index = self.by_target.row(source);
        let scanned = index.is_empty().then(|| self.by_id.row(source).iter());
        let listed = index.starting_at((target, 0)).take_while(move |entry| entry.0 == target);
        let indexed = listed.flat_map(move |entry| self.alike(source, entry.1));
        let candidates = scanned.into_iter().flatten().chain(indexed);
        candidates.filter(move |record| { record.target } == target).map(NamedRecord::from)
    }

    /// The sources that have a record with this key.
    pub fn owners(&self, key: u64) -> impl Iterator<Item = u32> {
        let from = self.owners.row(Owner::row(key)).starting_at((upper(key), 0));
        let sources =
            from.take_while(move |owner| owner.bits == upper(key)).map(|owner| owner.source);
        sources.filter(move |&source| self.get(source, key).is_some())
    }

    /// The records whose ids have this upper half.
    fn alike(&self, source: u32, bits: u32) -> impl Iterator<Item = Packed<S>> {
        let from = self.by_id.row(source).starting_at(u64::from(bits) << 32);
        from.take_while(move |record| upper(record.id) == bits)
    }

    pub fn insert(&mut self, source: u32, record: NamedRecord, is_key: bool) {
        self.by_id.put(&mut [Put { row: source, entry: record.into(), present: true }]);
        let listed = |target, id| Put { row: source, entry: (target, upper(id)), present: true };
        if !self.by_target.row(source).is_empty() {
            self.by_target.put(&mut [listed(record.target, record.id)]);
        } else if self.by_id.row(source).len() > SCANNED {
            let all = self.by_id.row(source).iter().map(|record| listed(record.target, record.id));
            self.by_target.put(&mut all.collect::<Vec<_>>());
        }
        if is_key {
            self.put_owner(source, record.id, true);
        }
    }

    pub fn remove(&mut self, source: u32, record: NamedRecord) {
        self.by_id.put(&mut [Put { row: source, entry: record.into(), present: false }]);
        // Both indexes hold only part of an id, so another record may need the same entry.
        let (bits, row) = (upper(record.id), Owner::row(record.id));
        if !self.by_target.row(source).is_empty()
            && self.alike(source, bits).all(|other| { other.target } != record.target)
        {
            self.by_target.put(&mut [Put {
                row: source,
                entry: (record.target, bits),
                present: false,
            }]);
        }
        if self.owners.row(row).get((bits, source)).is_some()
            && self.alike(source, bits).all(|other| Owner::row(other.id) != row)
        {
            self.put_owner(source, record.id, false);
        }
    }

    fn put_owner(&mut self, source: u32, key: u64, present: bool) {
        let entry = Owner { bits: upper(key), source };
        self.owners.put(&mut [Put { row: Owner::row(key), entry, present }]);
    }

    pub fn bytes(&self) -> usize {
        self.by_id.bytes() + self.by_target.bytes() + self.owners.bytes()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use itertools::Itertools;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The ids are chosen to agree in the parts that the indexes keep.
    #[test]
    fn records_are_found_by_target_and_by_key_as_in_a_plain_map() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut records, mut plain) = (Records::<u32>::default(), BTreeMap::new());
        for step in 0..30_000 {
            let (source, target) = (rng.random_range(0..2), rng.random_range(0..5));
            let id =
                (rng.random_range(0..400_u64) << 32) + rng.random_range(0..4) * Owner::ROWS / 2;
            if let Some(target) = plain.remove(&(source, id)) {
                records.remove(source, NamedRecord { id, target, time: Time::ZERO });
            } else if step < 20_000 {
                plain.insert((source, id), target);
                records.insert(source, NamedRecord { id, target, time: Time::ZERO }, true);
            }
            if step == 10_000 {
                assert!(records.by_target.entries() > 0);
                records.index_by_target();
            }
            let owners = (0..2).filter(|&source| plain.contains_key(&(source, id)));
            assert!(records.owners(id).eq(owners));
            if step % 50 == 0 {
                let wanted = plain.iter().filter(|entry| (entry.0.0, *entry.1) == (source, target));
                let found = records.between(source, target).map(|record| record.id).sorted();
                assert!(found.eq(wanted.map(|entry| entry.0.1)), "step {step}");
            }
        }
        assert_eq!((size_of::<Packed<u32>>(), size_of::<Packed<Time>>()), (16, 20));
    }
}
