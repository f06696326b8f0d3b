//! Raw records in one buffer, so that reading allocates once a batch and decoding can borrow.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Reading, limits};
use crate::model::reject::{Cause, Reject};

/// Small enough to stay in the processor's cache between reading, decoding and applying.
const FULL_RECORDS: usize = 8_192;
const FULL_BYTES: usize = 4 << 20;
const PARALLEL_BYTES: usize = 32 << 10;

/// Records, each with a `P` that says where it came from.
#[derive(Debug, Serialize, Deserialize)]
pub struct Batch<P> {
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    records: Vec<(usize, P)>,
}

impl<P> Default for Batch<P> {
    fn default() -> Self {
        Batch { bytes: Vec::new(), records: Vec::new() }
    }
}

impl<P> Batch<P> {
    /// With room for about so many records and bytes.
    pub fn with_capacity((records, bytes): (usize, usize)) -> Self {
        let bytes = Vec::with_capacity(bytes.min(FULL_BYTES) / 8 * 9);
        Batch { bytes, records: Vec::with_capacity(records) }
    }

    /// An oversized record is cut one byte past the limit, which is enough to refuse it.
    pub fn push(&mut self, record: &[u8], place: P) {
        let kept = &record[..record.len().min(limits::PAGE_BYTES + 1)];
        self.push_with(|bytes| bytes.extend_from_slice(kept), place);
    }

    /// `write` appends the record.
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>), place: P) {
        write(&mut self.bytes);
        self.records.push((self.bytes.len(), place));
    }

    pub fn get(&self, index: usize) -> (&[u8], &P) {
        let start = index.checked_sub(1).map_or(0, |before| self.records[before].0);
        let (end, place) = &self.records[index];
        (&self.bytes[start..*end], place)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &P)> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Decodes every record, in order. One that makes `decode` panic is rejected, as it would do so
    /// again after every restart.
    pub fn decode<'a>(
        &'a self,
        decode: impl Fn(&'a [u8], &P) -> Reading<'a> + Sync,
    ) -> Vec<Reading<'a>>
    where
        P: Sync,
    {
        self.map(decode, Reading::rejected)
    }

    /// Like [`Batch::decode`], for any outcome. `rejected` makes that of a panic.
    pub fn map<'a, T: Send>(
        &'a self,
        decode: impl Fn(&'a [u8], &P) -> T + Sync,
        rejected: impl Fn(Reject) -> T + Sync,
    ) -> Vec<T>
    where
        P: Sync,
    {
        // Enough records for each task to be worth waking a thread for.
        let least = (PARALLEL_BYTES * self.len() / self.bytes.len().max(1)).max(1);
        let records = (0..self.len()).into_par_iter().with_min_len(least).map(|at| self.get(at));
        let failed = "the decoder failed on it; this is a fault in kithgraph, so please report it";
        let guarded = |(record, place)| {
            // Decoding changes nothing, so a panic leaves nothing half-done.
            catch_unwind(AssertUnwindSafe(|| decode(record, place)))
                .unwrap_or_else(|_| rejected(Cause::Fault.because(failed)))
        };
        records.map(guarded).collect()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= FULL_RECORDS || self.bytes.len() >= FULL_BYTES
    }
}
