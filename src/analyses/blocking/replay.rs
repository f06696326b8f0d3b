//! Plays a sampled world again under more holds, and finds what each further hold would save.
//!
//! Holding an account for good saves exactly those that every chain of attempts reaches through
//! it: its subtree in the dominator tree (after Xie et al., ICDE 2023). A hold that ends saves
//! them only if it outlasts every attempt on the account from outside that subtree. That is
//! necessary but not always enough, as the hold can itself delay those attempts.

use std::cmp::Reverse;

use super::world::{EventQueue, World};

const UNREACHED: u32 = u32::MAX;

/// What holding one node would do in one world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Saving {
    pub node: u32,
    /// Itself included.
    pub accounts: u32,
    /// When the last attempt that the hold must stop lands.
    pub needed_until: f64,
}

/// Scratch space. Within one play, nodes are known by their rank in the order of arrival.
#[derive(Default)]
pub struct Replay {
    queue: EventQueue<(u32, u32)>,
    rank_of: Vec<u32>,
    /// By rank: the node, and its immediate dominator.
    nodes: Vec<u32>,
    dominators: Vec<u32>,
    arrivals: Vec<f64>,
    /// Attempts that came too late to be the first: from a rank, on a node, at a time.
    repeats: Vec<(u32, u32, f64)>,
}

impl Replay {
    /// Returns the number of new carriers. `held_until` is negative for a node that is not held.
    pub fn play(&mut self, world: &World, held_until: impl Fn(usize) -> f64) -> usize {
        self.rank_of.clear();
        self.rank_of.resize(world.nodes.len(), UNREACHED);
        self.nodes.clear();
        self.dominators.clear();
        self.arrivals.clear();
        self.repeats.clear();
        self.queue.push(Reverse((0, (0, 0))));
        while let Some(Reverse((time, (from, node)))) = self.queue.pop() {
            let time = f64::from_bits(time);
            if self.rank_of[node as usize] != UNREACHED {
                self.repeats.push((from, node, time));
                continue;
            }
            let rank = self.nodes.len() as u32;
            self.rank_of[node as usize] = rank;
            self.nodes.push(node);
            self.dominators.push(from);
            self.arrivals.push(time);
            for attempt in world.attempts_by(node as usize) {
                let (on, lands) = (attempt.on as usize, time + attempt.delay);
                if self.rank_of[on] != UNREACHED {
                    self.repeats.push((rank, attempt.on, lands));
                } else if world.nodes[on].time.is_finite() && lands > held_until(on) {
                    self.queue.push(Reverse((lands.to_bits(), (rank, attempt.on))));
                }
            }
        }
        self.nodes.len() - 1
    }

    /// For each node that the last play reached.
    pub fn savings(&mut self) -> Vec<Saving> {
        // Starting from the tree of first arrivals, each repeat moves its target's dominator up to
        // their common ancestor, until nothing moves. The first attempt must be looked at again
        // too, as its maker may have moved. An ancestor always has the lower rank.
        let ways_in = self
            .repeats
            .iter()
            .map(|&(from, node, _)| (from, self.rank_of[node as usize] as usize));
        let ways_in: Vec<_> =
            ways_in.flat_map(|(from, on)| [(from, on), (self.dominators[on], on)]).collect();
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for &(from, on) in &ways_in {
                let (mut a, mut b) = (self.dominators[on], from);
                while a != b && a != 0 {
                    if a > b {
                        a = self.dominators[a as usize]
                    } else {
                        b = self.dominators[b as usize]
                    }
                }
                moved |= std::mem::replace(&mut self.dominators[on], a) != a;
            }
        }
        let saving = |(&node, &needed_until)| Saving { node, accounts: 1, needed_until };
        let mut savings: Vec<_> = self.nodes.iter().zip(&self.arrivals).map(saving).collect();
        for rank in (1..savings.len()).rev() {
            savings[self.dominators[rank] as usize].accounts += savings[rank].accounts;
        }
        for &(mut from, node, time) in &self.repeats {
            let on = self.rank_of[node as usize];
            while from > on {
                from = self.dominators[from as usize];
            }
            if from != on {
                savings[on as usize].needed_until = time.max(savings[on as usize].needed_until);
            }
        }
        savings.swap_remove(0);
        savings
    }
}
