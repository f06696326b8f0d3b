//! The links of one relation, readable from either end. This is what snapshots share.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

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

/// A change that the deletions has let through. It applies unless the link is newer.
#[derive(Clone, Copy)]
pub struct Change {
    pub source: u32,
    pub target: u32,
    pub time: Time,
    /// Zero removes the link.
    pub weight: f64,
}

impl<S: Stamp> Edit<Link<S>> for Change {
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

/// What editing the forward rows means for the other rows.
#[derive(Default)]
struct Notes {
    backward: Vec<Put<u32>>,
    weights: Vec<Put<Weight>>,
}

impl<S: Stamp> Links<S> {
    /// By the sources, which a subgraph has too.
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

    /// The change that would make this link again.
    pub fn change(&self, source: u32, target: u32) -> Option<Change> {
        let weight = self.weights.row(source).get(target).map_or(1.0, |entry| entry.weight);
        Some(Change { source, target, time: self.time(source, target)?, weight })
    }

    pub fn bytes(&self) -> usize {
        self.forward.bytes() + self.backward.bytes() + self.weights.bytes()
    }

    /// Applies changes in their order. Returns the pairs that were linked or unlinked.
    pub fn apply(
        &mut self,
        changes: &mut [Change],
    ) -> impl ExactSizeIterator<Item = (u32, u32)> + use<S> {
        let weights = &self.weights;
        let notes = self.forward.edit(changes, |old, changes, notes: &mut Notes| {
            let Change { source, target, .. } = changes[0];
            let (mut time, mut weight) = (old.map(|link| link.stamp.time()), None);
            for change in changes {
                if time.is_none_or(|time| time <= change.time) {
                    time = (change.weight > 0.0).then_some(change.time);
                    weight = Some(change.weight);
                }
            }
            if time.is_some() != old.is_some() {
                notes.backward.push(Put { row: target, entry: source, present: time.is_some() });
            }
            if let Some(weight) = weight {
                let present = time.is_some() && weight != 1.0;
                if present || weights.row(source).get(target).is_some() {
                    notes.weights.push(Put {
                        row: source,
                        entry: Weight { target, weight },
                        present,
                    });
                }
            }
            time.map(|time| Link { target, stamp: S::new(time) })
        });
        let (backward, weights): (Vec<_>, Vec<_>) =
            notes.into_iter().map(|notes| (notes.backward, notes.weights)).unzip();
        let mut backward = backward.concat();
        self.backward.put(&mut backward);
        self.weights.put(&mut weights.concat());
        self.version += u64::from(!changes.is_empty());
        backward.into_iter().map(|put| (put.entry, put.row))
    }
}
