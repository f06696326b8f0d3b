//! Which process of a cluster keeps which account.

use xxhash_rust::xxh3::xxh3_64;

/// One process's place among all. The first is the *coordinator*, which alone publishes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

pub const COORDINATOR: usize = 0;

/// A process on its own.
impl Default for Shard {
    fn default() -> Shard {
        Shard { index: COORDINATOR, count: 1 }
    }
}

/// Accounts are hashed into slots. The coordinator owns one slot, as it has other things to keep,
/// and each other process two. Numbers go round the slots, so among three processes those from 0 on
/// belong to 0 1 1 2 2 0 1 1 2 2.
impl Shard {
    fn slots(self) -> u32 {
        2 * self.count as u32 - 1
    }

    /// Which process keeps what this account does. Checkpoints rest on it, so it must not change.
    #[inline]
    pub fn owner(self, account: &str) -> usize {
        self.owner_of_hash(xxh3_64(account.as_bytes()))
    }

    /// The same, by the XXH3 hash of the id.
    pub fn owner_of_hash(self, hash: u64) -> usize {
        (hash % u64::from(self.slots())).div_ceil(2) as usize
    }

    pub fn owns(self, account: &str) -> bool {
        self.count == 1 || self.owner(account) == self.index
    }

    /// How many of `total` accounts are this process's, on average.
    pub fn part_of(self, total: usize) -> usize {
        total * if self.is_coordinator() { 1 } else { 2 } / self.slots() as usize
    }

    /// The number in the cluster of the account at `place` among this process's.
    pub fn number(self, place: u32) -> u32 {
        match self.index as u32 {
            0 => place * self.slots(),
            index => place / 2 * self.slots() + 2 * index - 1 + place % 2,
        }
    }

    /// The reverse of [`Shard::number`].
    pub fn place(self, number: u32) -> u32 {
        match (number / self.slots(), number % self.slots()) {
            (round, 0) => round,
            (round, slot) => 2 * round + 1 - slot % 2,
        }
    }

    pub fn owner_of(self, number: u32) -> usize {
        (number % self.slots()).div_ceil(2) as usize
    }

    pub fn owns_number(self, number: u32) -> bool {
        self.owner_of(number) == self.index
    }

    pub fn is_coordinator(self) -> bool {
        self.index == COORDINATOR
    }
}
