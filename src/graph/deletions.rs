//! What a relation must remember so that the order of arrival does not matter: when things were
//! deleted, and which record id stands for which link.
//!
//! A link stands while one of its records does. A record dies by a deletion that is no older
//! than it is; of two opposite events with one time, the later to arrive wins.

use std::hash::Hash;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::links::Stamp;
use super::records::Records;
use crate::model::time::Time;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Marker {
    /// Records older than this are dead.
    pub time: Time,
    /// The event clock when the deletion arrived. The lateness horizon counts from here, so that
    /// old history that is loaded late gets the whole horizon too.
    pub arrived: Time,
}

impl Marker {
    /// Whether this ends or replaces what stands since `made`. That does not have to wait for a
    /// date which the event clock has yet to reach, unless it has such a date itself.
    pub fn ends(self, made: Time) -> bool {
        made <= self.time || made > self.arrived && self.time <= self.arrived
    }

    /// To remove what is no newer than `up_to`, and what stands since `made` if this ends it.
    /// Not to be kept: it would turn away the events that rightly follow.
    pub fn reaching(self, up_to: Time, made: Option<Time>) -> Marker {
        let made = made.filter(|&made| self.ends(made));
        Marker { time: self.time.max(up_to).max(made.unwrap_or(up_to)), ..self }
    }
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
    #[inline]
    pub fn time(&self, key: &K) -> Time {
        self.0.get(key).map_or(Time::BEFORE, |marker| marker.time)
    }

    pub fn keys(&self) -> impl Iterator<Item = K>
    where
        K: Copy,
    {
        self.0.keys().copied()
    }

    pub fn mark(&mut self, key: K, marker: Marker) {
        let known = self.0.entry(key).or_insert(marker);
        *known = Marker { time: known.time.max(marker.time), arrived: marker.arrived };
    }

    /// Forgets a deletion that is no later than `up_to`, and tells whether there was one.
    pub fn lift(&mut self, key: &K, up_to: Time) -> bool {
        self.time(key) <= up_to && self.0.remove(key).is_some()
    }

    pub fn expire(&mut self, arrived_before: Time) {
        // A final deletion that came before any time was known has no horizon to count from.
        let is_timeless =
            |marker: &Marker| marker.time == Time::LAST && marker.arrived == Time::ZERO;
        self.0.retain(|_, marker| marker.arrived >= arrived_before || is_timeless(marker));
        self.0.shrink_to_fit();
    }

    pub fn bytes(&self) -> usize {
        self.0.allocation_size()
    }
}

#[derive(Clone, Default)]
pub struct Deletions<S: Stamp> {
    /// Deletions of all that a source, a target or a pair has.
    pub sources: Markers<u32>,
    pub targets: Markers<u32>,
    pub pairs: Markers<(u32, u32)>,
    /// Deletions by record id.
    pub ids: Markers<(u32, u64)>,
    /// Deletions by key, which name no source.
    pub keys: Markers<u64>,
    /// For each pair, the latest deletion of one of its records by id or key. It also ends the
    /// pair's older records that came without an id, as any of them may be the same record.
    /// Records with another id stand.
    pub unnamed: Markers<(u32, u32)>,
    /// By source and id, the records that some other deletion ended: the target, and the event
    /// clock then. A deletion by that id may still come, and needs the target to mark `unnamed`.
    pub ended: HashMap<(u32, u64), (u32, Time)>,
    pub records: Records<S>,
}

impl<S: Stamp> Deletions<S> {
    /// Records of this pair that are older than this are dead, whatever their id.
    pub fn deleted(&self, source: u32, target: u32) -> Time {
        self.sources
            .time(&source)
            .max(self.targets.time(&target))
            .max(self.pairs.time(&(source, target)))
    }

    /// Records of this pair that have no id and are older than this are dead.
    pub fn unnamed_deleted(&self, source: u32, target: u32) -> Time {
        self.deleted(source, target).max(self.unnamed.time(&(source, target)))
    }

    pub fn expire(&mut self, arrived_before: Time) {
        self.sources.expire(arrived_before);
        self.targets.expire(arrived_before);
        self.pairs.expire(arrived_before);
        self.ids.expire(arrived_before);
        self.keys.expire(arrived_before);
        self.unnamed.expire(arrived_before);
        self.ended.retain(|_, (_, arrived)| *arrived >= arrived_before);
        self.ended.shrink_to(self.ended.len() * 2);
    }

    pub fn marker_bytes(&self) -> usize {
        self.sources.bytes()
            + self.targets.bytes()
            + self.pairs.bytes()
            + self.ids.bytes()
            + self.keys.bytes()
            + self.unnamed.bytes()
            + self.ended.allocation_size()
    }
}
