//! Which partition of a keyed output each key is written to.
//!
//! Kafka keeps order, and compacts, only within a partition. A key that moved when partitions were
//! added would leave its old value behind for good. Nor would a tombstone there do, as a subscriber
//! may read it after the new value. So a key stays wherever it has a record, and only a key with
//! none is placed by its hash.
//!
//! Where some earlier writer has split a key over several partitions, the newest record counts,
//! and all of them get it and every later one. They then agree in whatever order they are read.

use anyhow::Result;
use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_128;

use super::read_back::Scan;
use crate::engine::delivery::Visit;

pub struct Placement {
    /// As at the read-back. Partitions added since then stay unused until the next.
    partitions: u32,
    /// The keys with a record that is not where their hash says. They are known by a digest, which
    /// is small and keeps no deleted id in memory.
    pinned: HashMap<u128, Vec<i32>>,
}

/// A record that brings one partition in line with the others.
pub struct Repair {
    pub partition: i32,
    pub key: Vec<u8>,
    pub value: Option<Vec<u8>>,
}

impl Placement {
    /// Visits the topic's records, so that each key's newest comes last, and learns where they lie.
    pub fn read(scan: &Scan, visit: Visit) -> Result<(Placement, Vec<Repair>)> {
        let mut placement =
            Placement { partitions: scan.partitions().max(1), pinned: HashMap::new() };
        // Half a digest is enough here: a collision only makes one more key be looked at twice.
        let mut placed_by_hash = HashSet::new();
        scan.run(|record| {
            visit(record.key, record.value);
            let digest = xxh3_128(record.key);
            if record.partition == placement.by_hash(record.key) {
                placed_by_hash.insert(digest as u64);
            } else {
                let partitions = placement.pinned.entry(digest).or_default();
                if !partitions.contains(&record.partition) {
                    partitions.push(record.partition);
                }
            }
        })?;
        let split = placement.pinned.iter().filter(|(digest, partitions)| {
            partitions.len() > 1 || placed_by_hash.contains(&(**digest as u64))
        });
        let split: HashSet<u128> = split.map(|(&digest, _)| digest).collect();
        let repairs =
            if split.is_empty() { Vec::new() } else { placement.reconcile(scan, &split, visit)? };
        Ok((placement, repairs))
    }

    /// Reads the `split` keys again, this time with their values and times.
    fn reconcile(
        &mut self,
        scan: &Scan,
        split: &HashSet<u128>,
        visit: Visit,
    ) -> Result<Vec<Repair>> {
        let mut last = HashMap::<Vec<u8>, HashMap<i32, (i64, Option<Vec<u8>>)>>::new();
        scan.run(|record| {
            if split.contains(&xxh3_128(record.key)) {
                let written = (record.timestamp_millis, record.value.map(Vec::from));
                last.entry(record.key.into()).or_default().insert(record.partition, written);
            }
        })?;
        let mut repairs = Vec::new();
        for (key, by_partition) in last {
            let Some((_, newest)) = by_partition.values().max() else { continue };
            visit(&key, newest.as_deref());
            self.pinned.insert(xxh3_128(&key), by_partition.keys().copied().collect());
            for (&partition, _) in by_partition.iter().filter(|(_, (_, value))| value != newest) {
                repairs.push(Repair { partition, key: key.clone(), value: newest.clone() });
            }
        }
        Ok(repairs)
    }

    pub fn partitions_of(&self, key: &[u8]) -> impl Iterator<Item = i32> {
        let pinned = self.pinned.get(&xxh3_128(key));
        let by_hash = pinned.is_none().then(|| self.by_hash(key));
        pinned.into_iter().flatten().copied().chain(by_hash)
    }

    /// As Java's producer, and librdkafka's `murmur2_random`.
    fn by_hash(&self, key: &[u8]) -> i32 {
        ((murmur2::murmur2(key, murmur2::KAFKA_SEED) & 0x7fff_ffff) % self.partitions) as i32
    }
}
