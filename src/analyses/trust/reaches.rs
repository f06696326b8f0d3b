//! The links between supercores, indexed so that look-ups can share them.
//!
//! A link's key is its start, or its end if it starts at the anchor. Either way it is replaced
//! together with its island. Keys hash to buckets, and clones share every bucket that neither has
//! changed.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::records::Reach;
use crate::graph::Paged;
use crate::output::OpaqueId;

const BUCKETS: u64 = 1 << 14;

/// A link, and whether it starts at the anchor.
type Entry = (Reach, bool);

#[derive(Clone, Default)]
pub struct ReachIndex {
    buckets: Paged<Arc<Vec<Entry>>>,
    count: usize,
}

impl ReachIndex {
    pub fn bytes(&self) -> usize {
        self.buckets.bytes() + self.count * size_of::<Entry>()
    }

    pub fn add(&mut self, link: Reach, from_anchor: bool) {
        let entry = (link, from_anchor);
        let bucket = Arc::make_mut(self.buckets.entry(bucket_of(key(&entry))));
        if bucket.len() == bucket.capacity() {
            bucket.reserve_exact(bucket.len() / 8 + 1);
        }
        bucket.push(entry);
        self.count += 1;
    }

    /// Removes the links whose key is `id`.
    pub fn take(&mut self, id: OpaqueId) -> Vec<Reach> {
        let links: Vec<_> = self.under(id).map(|(link, _)| link.clone()).collect();
        if !links.is_empty() {
            Arc::make_mut(self.buckets.entry(bucket_of(id))).retain(|entry| key(entry) != id);
            self.count -= links.len();
        }
        links
    }

    /// The supercores that this one reaches directly; none for the anchor's.
    pub fn reached_from(&self, id: OpaqueId) -> impl Iterator<Item = OpaqueId> {
        self.under(id).filter(|(_, from_anchor)| !from_anchor).map(|(link, _)| link.reaches)
    }

    fn under(&self, id: OpaqueId) -> impl Iterator<Item = &Entry> {
        let bucket = self.buckets.find(bucket_of(id)).into_iter();
        bucket.flat_map(|bucket| bucket.iter()).filter(move |entry| key(entry) == id)
    }
}

fn key((link, from_anchor): &Entry) -> OpaqueId {
    if *from_anchor { link.reaches } else { link.supercore }
}

fn bucket_of(id: OpaqueId) -> u32 {
    (xxh3_64(id.as_str().as_bytes()) % BUCKETS) as u32
}
