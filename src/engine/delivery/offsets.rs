//! A place in the input: for each topic and partition, the next offset to read.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Offsets(pub BTreeMap<String, BTreeMap<i32, i64>>);

impl Offsets {
    pub fn get(&self, topic: &str, partition: i32) -> Option<i64> {
        self.0.get(topic)?.get(&partition).copied()
    }

    pub fn set(&mut self, topic: &str, partition: i32, offset: i64) {
        self.0.entry(topic.into()).or_default().insert(partition, offset);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, i32, i64)> {
        self.0.iter().flat_map(|(topic, offsets)| {
            offsets.iter().map(move |(&partition, &offset)| (topic.as_str(), partition, offset))
        })
    }

    /// Takes in `other`. Where both have an offset, `pick` chooses.
    pub fn merge(&mut self, other: &Offsets, pick: fn(i64, i64) -> i64) {
        for (topic, partition, offset) in other.iter() {
            let picked = self.get(topic, partition).map_or(offset, |own| pick(own, offset));
            self.set(topic, partition, picked);
        }
    }

    /// Whether this is at or past `other` in each of `other`'s partitions.
    pub fn covers(&self, other: &Offsets) -> bool {
        other.iter().all(|(topic, partition, offset)| {
            self.get(topic, partition).is_some_and(|own| own >= offset)
        })
    }
}
