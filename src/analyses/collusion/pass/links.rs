//! Fixed links between two arrays that are each spread over the processes.
//!
//! Both ends list their links in one agreed order, so only values travel. In a single process,
//! sending is a permutation.

use std::iter::zip;

use crate::analyses::peers::{Parcel, Peers};

/// So many values go to each process at once, which bounds the memory in transit.
const TURN: usize = 1 << 17;

/// This process's part of one of the two arrays.
pub struct Ends {
    /// For each process, the index here of each link to it.
    by_process: Vec<Vec<u32>>,
    len: usize,
    turns: usize,
    peers: Peers,
}

impl Ends {
    pub fn new(by_process: Vec<Vec<u32>>, len: usize, peers: &Peers) -> Ends {
        let turns = by_process.iter().map(|ends| ends.len().div_ceil(TURN)).fold(0, usize::max);
        let turns = peers.all_gather(&turns).into_iter().fold(0, usize::max);
        Ends { by_process, len, turns, peers: peers.clone() }
    }

    /// One link for each index, to the process given for it, in the order of the indexes.
    pub fn leading_to(processes: impl Iterator<Item = usize>, peers: &Peers) -> Ends {
        let mut by_process = vec![Vec::new(); peers.shard.count];
        let len = zip(0.., processes).map(|(at, process)| by_process[process].push(at)).count();
        Ends::new(by_process, len, peers)
    }

    /// Before there are far ends: returns each sender's values, in the agreed order.
    pub fn introduce<T: Parcel>(&self, value: impl Fn(usize) -> T) -> Vec<Vec<T>> {
        let values = |ends: &Vec<u32>| ends.iter().map(|&at| value(at as usize)).collect();
        self.peers.exchange(self.by_process.iter().map(values).collect())
    }

    /// For each link, `take` gets the index at its far end and the `value` of this end.
    pub fn send<T: Parcel>(
        &self,
        far: &Ends,
        value: impl Fn(usize) -> T,
        mut take: impl FnMut(usize, T),
    ) {
        fn part(ends: &[u32], turn: usize) -> impl Iterator<Item = usize> {
            ends.chunks(TURN).nth(turn).unwrap_or_default().iter().map(|&at| at as usize)
        }
        for turn in 0..self.turns {
            let parcels = self.by_process.iter().map(|ends| part(ends, turn).map(&value).collect());
            let received = self.peers.exchange::<Vec<T>>(parcels.collect());
            for (ends, values) in zip(&far.by_process, received) {
                zip(part(ends, turn), values).for_each(|(at, value)| take(at, value));
            }
        }
    }

    /// The far array, each of whose indexes has one link.
    pub fn carry<T: Parcel + Clone + Default>(
        &self,
        far: &Ends,
        value: impl Fn(usize) -> T,
    ) -> Vec<T> {
        let mut values = vec![T::default(); far.len];
        self.send(far, value, |at, value| values[at] = value);
        values
    }

    /// By index, the process that its one link leads to.
    pub fn processes(&self) -> Vec<u16> {
        let mut processes = vec![0; self.len];
        for (process, ends) in zip(0.., &self.by_process).skip(1) {
            ends.iter().for_each(|&at| processes[at as usize] = process);
        }
        processes
    }

    pub fn reindex(&mut self, new: impl Fn(usize) -> u32) {
        self.by_process.iter_mut().flatten().for_each(|at| *at = new(*at as usize));
    }
}
