//! The links of one relation, readable from either end. This is what snapshots share.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::log::{Change, ChangeLog};
use super::rows::{Edit, Entry, Put, Row, Rows};
use crate::model::time::Time;

/// How a link stores its time.
pub trait Stamp: Copy + Default + Send + Sync + Serialize + DeserializeOwned + 'static {
    fn new(time: Time) -> Self;
    fn time(self) -> Time;
}

/// Whole seconds, for follows: there are too many to give each 8 bytes of time.
impl Stamp for u32 {
    fn new(time: Time) -> u32 {
        time.seconds() as u32
    }
    fn time(self) -> Time {
        Time::from_seconds(self.into())
    }
}

impl Stamp for Time {
    fn new(time: Time) -> Time {
        time
    }
    fn time(self) -> Time {
        self
    }
}

/// Packed, so that with an 8-byte time it takes 12 bytes and not 16.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[repr(C, packed(4))]
pub struct Link<S: Copy> {
    pub target: u32,
    /// When the link's latest record was made.
    pub stamp: S,
}

impl<S: Stamp> Entry for Link<S> {
    type Key = u32;
    fn key(&self) -> u32 {
        self.target
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Weight {
    pub target: u32,
    pub weight: f64,
}

impl Entry for Weight {
    type Key = u32;
    fn key(&self) -> u32 {
        self.target
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LinkValue {
    pub time: Time,
    pub weight: f64,
}

/// By source and target.
pub type LinkChange = Change<(u32, u32), LinkValue>;
pub type LinkLog = ChangeLog<(u32, u32), LinkValue>;

/// An edit that no deletion marker has turned away. It applies unless the link is newer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LinkEdit {
    pub source: u32,
    pub target: u32,
    pub time: Time,
    /// Zero removes the link.
    pub weight: f64,
}

impl<S: Stamp> Edit<Link<S>> for LinkEdit {
    fn row(&self) -> u32 {
        self.source
    }
    fn key(&self) -> u32 {
        self.target
    }
}

/// A follow takes 12 bytes here: target and time in one row, and source in another.
#[derive(Clone, Default)]
pub struct Links<S: Copy> {
    pub forward: Rows<Link<S>>,
    pub backward: Rows<u32>,
    /// Only the weights other than 1.
    pub weights: Rows<Weight>,
    /// Grows with every change, so that a refresh can tell that it has nothing to do.
    pub version: u64,
}

/// What editing the forward rows means for the other rows and the log.
#[derive(Default)]
struct Notes {
    backward: Vec<Put<u32>>,
    weights: Vec<Put<Weight>>,
    changes: Vec<LinkChange>,
    removed: Vec<(u32, u32, Time)>,
}

impl<S: Stamp> Links<S> {
    /// Counts the backward rows, as a subgraph has no others.
    pub fn count(&self) -> usize {
        self.backward.entries()
    }

    pub fn targets(&self, source: u32) -> Row<'_, Link<S>> {
        self.forward.row(source)
    }

    pub fn sources(&self, target: u32) -> Row<'_, u32> {
        self.backward.row(target)
    }

    pub fn time(&self, source: u32, target: u32) -> Option<Time> {
        self.targets(source).get(target).map(|link| link.stamp.time())
    }

    pub fn get(&self, source: u32, target: u32) -> Option<LinkValue> {
        let weight = self.weights.row(source).get(target).map_or(1.0, |entry| entry.weight);
        Some(LinkValue { time: self.time(source, target)?, weight })
    }

    /// The edit that would make this link again.
    pub fn edit(&self, source: u32, target: u32) -> Option<LinkEdit> {
        let LinkValue { time, weight } = self.get(source, target)?;
        Some(LinkEdit { source, target, time, weight })
    }

    pub fn bytes(&self) -> usize {
        self.forward.bytes() + self.backward.bytes() + self.weights.bytes()
    }

    /// Applies edits in their order. Returns the source, target and time of each link that they removed.
    pub fn apply(&mut self, edits: &mut [LinkEdit], log: &mut LinkLog) -> Vec<(u32, u32, Time)> {
        let (weights, is_logged) = (&self.weights, log.has_readers());
        let mut notes = self.forward.edit(edits, |old, edits, notes: &mut Notes| {
            let LinkEdit { source, target, .. } = edits[0];
            let was = old.map(|link| LinkValue {
                time: link.stamp.time(),
                weight: weights.row(source).get(target).map_or(1.0, |entry| entry.weight),
            });
            let mut is = was;
            for &LinkEdit { time, weight, .. } in edits {
                if is.is_none_or(|link| link.time <= time) {
                    notes
                        .removed
                        .extend(is.filter(|_| weight == 0.0).map(|it| (source, target, it.time)));
                    is = (weight > 0.0).then_some(LinkValue { time, weight });
                }
            }
            if is.is_some() != was.is_some() {
                notes.backward.push(Put { row: target, entry: source, present: is.is_some() });
            }
            let [old_weight, weight] = [was, is].map(|link| link.map_or(1.0, |link| link.weight));
            if weight != old_weight {
                let entry = Weight { target, weight };
                notes.weights.push(Put { row: source, entry, present: weight != 1.0 });
            }
            if is_logged && was != is {
                notes.changes.push(Change { key: (source, target), was, is });
            }
            is.map(|link| Link { target, stamp: S::new(link.time) })
        });
        let removed = notes.iter_mut().flat_map(|notes| notes.removed.drain(..)).collect();
        let (backward, weights, changes): (Vec<_>, Vec<_>, Vec<_>) =
            notes.into_iter().map(|notes| (notes.backward, notes.weights, notes.changes)).collect();
        self.backward.put(&mut backward.concat());
        self.weights.put(&mut weights.concat());
        self.version += u64::from(!edits.is_empty());
        for change in changes.into_iter().flatten() {
            let times = [change.was, change.is].map(|link| link.map_or(Time::BEFORE, |it| it.time));
            log.record(change, times[0].max(times[1]), self.count());
        }
        removed
    }
}
