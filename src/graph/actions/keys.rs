//! Finds the account of a record that a removal names by its key alone, or of a deleted post.

use serde::{Deserialize, Serialize};

use super::table::RecordId;
use crate::graph::Account;
use crate::graph::rows::{Entry, Put, Rows};

/// 12 bytes for each key. It has the whole hash, as a [`RecordId`] is unique only within an account.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[repr(C, packed(4))]
pub struct Key {
    /// Turned so that the bits of its record come first.
    hash: u64,
    pub account: Account,
}

impl Entry for Key {
    type Key = (u64, Account);
    fn key(&self) -> (u64, Account) {
        (self.hash, self.account)
    }
}

const SPARE_BITS: u32 = u64::BITS - RecordId::BITS;

#[derive(Clone, Default)]
pub struct Keys(pub Rows<Key>);

fn row(hash: u64) -> u32 {
    hash as u32 % Keys::ROWS
}

impl Keys {
    /// Enough for the row of a key to be short, as adding one shifts the rest of its block.
    pub const ROWS: u32 = 1 << 17;

    pub fn warm(&self, hash: u64) {
        self.0.warm(row(hash));
    }

    pub fn owners(&self, hash: u64) -> impl Iterator<Item = Account> {
        let (row, hash) = (row(hash), hash.rotate_left(SPARE_BITS));
        let from = self.0.row(row).starting_at((hash, 0));
        from.take_while(move |key| { key.hash } == hash).map(|key| key.account)
    }

    pub fn add(&mut self, hash: u64, account: Account) {
        let entry = Key { hash: hash.rotate_left(SPARE_BITS), account };
        self.0.put(&mut [Put { row: row(hash), entry, present: true }]);
    }

    /// The edit that takes this record's key away, if it has one.
    pub fn removal(&self, account: Account, record: RecordId) -> Option<Put<Key>> {
        let row = row(record.0);
        let from = self.0.row(row).starting_at((record.0 << SPARE_BITS, 0));
        let mut alike = from.take_while(|key| key.hash >> SPARE_BITS == record.0);
        let entry = alike.find(|key| key.account == account)?;
        Some(Put { row, entry, present: false })
    }
}
