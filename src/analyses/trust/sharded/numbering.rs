//! Numbers that mean the same account on every process. An account's owner gives it one once it may
//! have a friend, and a number tells its owner.

use compact_str::CompactString;

use crate::analyses::peers::Peers;
use crate::graph::{Account, Ids, Names};
use crate::model::shard::Shard;

#[derive(Default)]
pub struct Numbering {
    /// By their places among this process's.
    pub own: Ids,
    /// Above every process's numbers.
    pub bound: Account,
    /// Everyone's, on the coordinator alone.
    pub names: Names,
    /// How many of its own this process has sent to the coordinator.
    sent: u32,
}

impl Numbering {
    /// That of an account which this process owns.
    pub fn number(&mut self, name: &str, needs_one: bool, shard: Shard) -> Option<Account> {
        let own = if needs_one { self.own.intern(name) } else { self.own.find(name)? };
        Some(shard.number(own))
    }

    /// Brings `names` and `bound` up to the numbers that all processes have given.
    pub fn share(&mut self, peers: &Peers) {
        let (own, shard) = (self.own.names(), peers.shard);
        let new = std::mem::replace(&mut self.sent, own.bound())..own.bound();
        let new = new.map(|place| (shard.number(place), own.get(place).clone()));
        peers.gather_each(new, |(number, name): (_, CompactString)| self.names.set(number, name));
        self.bound = peers.broadcast(&self.names.bound());
    }

    pub fn bytes(&self) -> usize {
        self.own.bytes() + self.names.bytes()
    }
}
