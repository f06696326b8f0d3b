//! What a relation must remember so that the order of arrival does not matter: when things were
//! deleted, and which record id stands for which link.
//!
//! A link stands while one of its records does. A record dies by a deletion that is no older
//! than it is; of two opposite events with one time, the later to arrive wins.

use std::hash::Hash;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::rows::{Entry, Put, Rows};
use crate::event::RecordId;
use crate::time::Time;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Marker {
    /// Records older than this are dead.
    pub time: Time,
    /// The event clock when the deletion arrived. The lateness horizon counts from here, so that
    /// old history that is loaded late gets the whole horizon too.
    pub arrived: Time,
}

/// The latest deletion of each key.
#[derive(Clone)]
pub struct Markers<K>(pub HashMap<K, Marker>);

impl<K> Default for Markers<K> {
    fn default() -> Self {
        Markers(HashMap::new())
    }
}

impl<K: Eq + Hash> Markers<K> {
    pub fn time(&self, key: &K) -> Time {
        self.0.get(key).map_or(Time::BEFORE, |marker| marker.time)
    }

    pub fn mark(&mut self, key: K, marker: Marker) {
        let known = self.0.entry(key).or_insert(marker);
        *known = Marker { time: known.time.max(marker.time), arrived: marker.arrived };
    }

    pub fn expire(&mut self, arrived_before: Time) {
        self.0.retain(|_, marker| marker.arrived >= arrived_before);
        self.0.shrink_to(self.0.len() * 2);
    }

    pub fn bytes(&self) -> usize {
        self.0.allocation_size()
    }
}

/// A live record that came with an id.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Named {
    pub id: u64,
    pub target: u32,
    pub time: Time,
}

impl Entry for Named {
    type Key = u64;
    fn key(&self) -> u64 {
        self.id
    }
}

impl Entry for (u32, u64) {
    type Key = Self;
    fn key(&self) -> Self {
        *self
    }
}

#[derive(Clone, Default)]
pub struct Ledger {
    /// Deletions of all that a source, a target or a pair has.
    pub sources: Markers<u32>,
    pub targets: Markers<u32>,
    pub pairs: Markers<(u32, u32)>,
    /// Deletions by record id.
    pub ids: Markers<(u32, u64)>,
    /// The same by pair. They spare records with other ids, but not a record without an id,
    /// which may be the deleted one under no name.
    pub unnamed: Markers<(u32, u32)>,
    /// The targets of records that died otherwise than by their id, and the event clock then.
    /// A deletion by that id may still come, and must mean the same as if it had come first.
    pub buried: HashMap<(u32, u64), (u32, Time)>,
    /// By source, then id.
    pub named: Rows<Named>,
    /// By source, then target and id.
    named_by_target: Rows<(u32, u64)>,
}

impl Ledger {
    /// Records of this pair that are older than this are dead, whatever their id.
    pub fn deleted(&self, source: u32, target: u32) -> Time {
        self.sources
            .time(&source)
            .max(self.targets.time(&target))
            .max(self.pairs.time(&(source, target)))
    }

    /// The same for records without an id.
    pub fn unnamed_deleted(&self, source: u32, target: u32) -> Time {
        self.deleted(source, target).max(self.unnamed.time(&(source, target)))
    }

    pub fn record(&self, source: u32, id: RecordId) -> Option<Named> {
        self.named.row(source).get(id.0)
    }

    pub fn records(&self, source: u32, target: u32) -> impl Iterator<Item = Named> {
        let ids = self.named_by_target.row(source).starting_at((target, 0));
        ids.take_while(move |entry| entry.0 == target)
            .filter_map(move |entry| self.record(source, RecordId(entry.1)))
    }

    pub fn set_named(&mut self, named: Rows<Named>) {
        let (mut by_target, mut entries) = (Rows::builder(), Vec::new());
        for source in 0..named.bound() {
            entries.clear();
            entries.extend(named.row(source).iter().map(|record| (record.target, record.id)));
            entries.sort_unstable();
            by_target.append(source, &entries);
        }
        (self.named, self.named_by_target) = (named, by_target.finish());
    }

    pub fn put(&mut self, source: u32, record: Named, present: bool) {
        self.named.put(&mut [Put { row: source, entry: record, present }]);
        self.named_by_target.put(&mut [Put {
            row: source,
            entry: (record.target, record.id),
            present,
        }]);
    }

    pub fn expire(&mut self, arrived_before: Time) {
        self.sources.expire(arrived_before);
        self.targets.expire(arrived_before);
        self.pairs.expire(arrived_before);
        self.ids.expire(arrived_before);
        self.unnamed.expire(arrived_before);
        self.buried.retain(|_, (_, arrived)| *arrived >= arrived_before);
        self.buried.shrink_to(self.buried.len() * 2);
    }

    /// The sources and targets that markers refer to.
    pub fn mentions(&self) -> (impl Iterator<Item = u32>, impl Iterator<Item = u32>) {
        let buried = self.buried.iter().map(|(&(source, _), &(target, _))| (source, target));
        let pairs = self.pairs.0.keys().chain(self.unnamed.0.keys()).copied().chain(buried);
        let sources = self.sources.0.keys().copied().chain(self.ids.0.keys().map(|key| key.0));
        (
            sources.chain(pairs.clone().map(|pair| pair.0)),
            self.targets.0.keys().copied().chain(pairs.map(|pair| pair.1)),
        )
    }

    pub fn marker_bytes(&self) -> usize {
        self.sources.bytes()
            + self.targets.bytes()
            + self.pairs.bytes()
            + self.ids.bytes()
            + self.unnamed.bytes()
            + self.buried.allocation_size()
    }

    pub fn record_id_bytes(&self) -> usize {
        self.named.bytes() + self.named_by_target.bytes()
    }
}
