//! Raw records in one buffer, so that reading allocates once a batch and decoding can borrow.

use super::limits;

/// Small enough to stay in the processor's cache between reading, decoding and applying.
const FULL_RECORDS: usize = 8_192;
const FULL_BYTES: usize = 4 << 20;

/// Records, each with a `P` that says where it came from.
#[derive(Debug)]
pub struct Batch<P> {
    bytes: Vec<u8>,
    records: Vec<(usize, P)>,
}

impl<P> Default for Batch<P> {
    fn default() -> Self {
        Batch { bytes: Vec::new(), records: Vec::new() }
    }
}

impl<P> Batch<P> {
    /// An oversized record is cut one byte past the limit, which is enough to refuse it.
    pub fn push(&mut self, record: &[u8], place: P) {
        self.bytes.extend_from_slice(&record[..record.len().min(limits::RECORD_BYTES + 1)]);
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
