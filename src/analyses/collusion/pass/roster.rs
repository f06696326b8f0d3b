//! The accounts and posts of one kind of action, in an order that depends on their ids alone.
//!
//! The state's numbers differ from process to process. So each is known by the hash of its id, and
//! arrays go by *rank*: the index in a process's sorted list of hashes.

use itertools::Itertools;
use rayon::prelude::*;

use super::links::Ends;
use crate::analyses::peers::{Parcel, Peers};

/// A process, and an index there.
pub type Address = [u32; 2];

/// Those that this process's supports name. Two ids with one hash count as one.
pub struct Roster {
    /// By rank, as are `numbers`.
    pub hashes: Vec<u64>,
    pub numbers: Vec<u32>,
    /// By the state's number.
    pub ranks: Vec<u32>,
}

impl Roster {
    pub fn new(named: impl Iterator<Item = u32>, hash: impl Fn(u32) -> u64 + Sync) -> Roster {
        let mut is_named = Vec::new();
        named.map(|number| number as usize).for_each(|number| {
            is_named.resize(is_named.len().max(number + 1), false);
            is_named[number] = true;
        });
        let named = is_named.iter().positions(|&it| it).map(|it| (0, it as u32));
        let mut named = named.collect_vec();
        named.par_iter_mut().for_each(|(hashed, number)| *hashed = hash(*number));
        named.par_sort_unstable();
        let (same, mut ranks) = (|| named.chunk_by(|a, b| a.0 == b.0), vec![0; is_named.len()]);
        for (rank, run) in (0..).zip(same()) {
            run.iter().for_each(|&(_, number)| ranks[number as usize] = rank);
        }
        let (hashes, numbers) = same().map(|run| run[0]).unzip();
        Roster { hashes, numbers, ranks }
    }

    /// By rank, each one's rank among those of all processes; and how many those are. No two
    /// processes may name the same one.
    pub fn cluster_ranks(&self, peers: &Peers) -> (Vec<u32>, usize) {
        let all = peers.all_gather(&self.hashes);
        let rank = |own| all.iter().map(|it| it.partition_point(|hash| hash < own) as u32).sum();
        (self.hashes.iter().map(rank).collect(), all.iter().map(Vec::len).sum())
    }
}

/// Any process may *name* a post, and one *owns* it, by its id.
pub struct Posts {
    pub named: Roster,
    /// The sorted hashes of those that this process owns and any names.
    pub owned: Vec<u64>,
    of_named: Ends,
    of_owned: Ends,
}

impl Posts {
    pub fn new(named: Roster, peers: &Peers) -> Posts {
        let owners = named.hashes.iter().map(|&hash| peers.shard.owner_of_hash(hash));
        let of_named = Ends::leading_to(owners, peers);
        let told = of_named.introduce(|rank| named.hashes[rank]);
        let owned = told.iter().kmerge().dedup().copied().collect_vec();
        let ranks = |hashes: Vec<u64>| {
            let mut owned = (0..).zip(&owned);
            hashes.iter().filter_map(|hash| Some(owned.find(|it| it.1 == hash)?.0)).collect()
        };
        let of_owned = Ends::new(told.into_iter().map(ranks).collect(), owned.len(), peers);
        Posts { named, owned, of_named, of_owned }
    }

    /// For each post that is owned here, the sum of its `terms` on all that name it.
    pub fn add_up(&self, terms: &[u64]) -> Vec<u64> {
        let mut sums = vec![0; self.owned.len()];
        self.of_named.send(&self.of_owned, |rank| terms[rank], |rank, term| sums[rank] += term);
        sums
    }

    /// For each post that is named here, the `value` that its owner gives it.
    pub fn fetch<T: Parcel + Clone + Default>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        self.of_owned.carry(&self.of_named, value)
    }

    /// For each post that is named here, its owner and its rank there.
    pub fn addresses(&self, peers: &Peers) -> Vec<Address> {
        self.fetch(|rank| [peers.shard.index as u32, rank as u32])
    }
}
