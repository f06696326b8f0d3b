//! One possible future of a rumor: who is reached, when, and by which attempts.
//!
//! Each edge's draw is keyed by the world and the external ids at its ends. So the same world can
//! be sampled with other holds, and differs only by what those holds do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::dynamics::Dynamics;
use super::graph_cache::GraphCache;
use super::outbreak::{Carrier, Holds};
use crate::graph::Account;
use crate::model::random::{scramble, uniform};

/// Marks a present carrier in [`GraphCache::slots`].
const CARRIER: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    pub on: u32,
    pub by: Account,
    /// After its maker became a carrier, or for a present carrier after now.
    pub delay: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub account: Account,
    /// Infinite if sampling stopped before this one was reached.
    pub time: f64,
    attempts: (u32, u32),
}

/// Node 0 stands for all present carriers. Attempts that a hold stopped are not in it.
#[derive(Clone, Debug, Default)]
pub struct World {
    pub nodes: Vec<Node>,
    attempts: Vec<Attempt>,
    /// New carriers.
    pub reached: usize,
    /// Whether sampling stopped at the limit, with the rumor still going.
    pub is_cut_short: bool,
    /// Edges looked at.
    pub edges: usize,
}

/// Earliest first. The bits of times that are not negative sort as the times do.
pub type EventQueue<T> = BinaryHeap<Reverse<(u64, T)>>;

pub struct Sampler<'t, 'a> {
    graph: &'t mut GraphCache<'a>,
    carriers: &'t [Carrier],
    /// The most new carriers in one world.
    limit: usize,
    queue: EventQueue<(u32, u32)>,
    hits: Vec<(Account, u64, f64)>,
}

impl World {
    pub fn attempts_by(&self, node: usize) -> &[Attempt] {
        let (start, end) = self.nodes[node].attempts;
        &self.attempts[start as usize..end as usize]
    }

    /// Drops the nodes that sampling did not reach, which changes no replay. A hub leaves far more
    /// of those than there are carriers.
    pub fn without_unreached(self) -> World {
        let is_reached = |node: usize| self.nodes[node].time.is_finite();
        let kept: Vec<_> = (0..self.nodes.len()).filter(|&node| is_reached(node)).collect();
        if kept.len() == self.nodes.len() {
            return self;
        }
        let mut places = vec![0; self.nodes.len()];
        (0..).zip(&kept).for_each(|(place, &node)| places[node] = place);
        let (mut nodes, mut attempts) = (Vec::with_capacity(kept.len()), Vec::new());
        for node in kept {
            let first = attempts.len() as u32;
            let landed = self.attempts_by(node).iter().filter(|it| is_reached(it.on as usize));
            attempts.extend(landed.map(|it| Attempt { on: places[it.on as usize], ..*it }));
            nodes.push(Node { attempts: (first, attempts.len() as u32), ..self.nodes[node] });
        }
        World { nodes, attempts, ..self }
    }

    /// Counts the carriers that some attempts of present carriers lead to, and marks them as
    /// `seen`. `passes` is asked of each attempt's node, with the time at which it would land.
    pub fn search<'w>(
        &self,
        first: impl Iterator<Item = &'w Attempt>,
        seen: &mut [bool],
        passes: impl Fn(&Node, f64) -> bool,
    ) -> usize {
        let landing = |attempt: &Attempt, start: f64| (attempt.on as usize, start + attempt.delay);
        let (mut open, mut count): (Vec<_>, _) = (first.map(|it| landing(it, 0.0)).collect(), 0);
        while let Some((on, lands)) = open.pop() {
            let node = &self.nodes[on];
            if !seen[on] && node.time.is_finite() && passes(node, lands) {
                (seen[on], count) = (true, count + 1);
                open.extend(self.attempts_by(on).iter().map(|it| landing(it, node.time)));
            }
        }
        count
    }

    /// The new carriers, in no particular order.
    pub fn carriers(&self) -> impl Iterator<Item = Carrier> {
        self.nodes[1..]
            .iter()
            .filter(|node| node.time.is_finite())
            .map(|node| Carrier { account: node.account, since: node.time })
    }
}

impl<'t, 'a> Sampler<'t, 'a> {
    pub fn new(graph: &'t mut GraphCache<'a>, carriers: &'t [Carrier], limit: usize) -> Self {
        carriers.iter().for_each(|carrier| graph.slots[carrier.account as usize] = CARRIER);
        Sampler { graph, carriers, limit, queue: EventQueue::new(), hits: Vec::new() }
    }

    pub fn graph(&self) -> &GraphCache<'a> {
        self.graph
    }

    pub fn sample(&mut self, dynamics: Dynamics, seed: u64, holds: &Holds) -> World {
        let mut world = World {
            nodes: vec![Node { account: 0, time: 0.0, attempts: (0, 0) }],
            ..World::default()
        };
        for carrier in self.carriers {
            self.spread(&mut world, *carrier, dynamics, seed, holds);
        }
        world.nodes[0].attempts.1 = world.attempts.len() as u32;
        while let Some(Reverse((time, (_, node)))) = self.queue.pop() {
            let (node, since) = (node as usize, f64::from_bits(time));
            if world.nodes[node].time.is_finite() {
                continue;
            }
            if world.reached == self.limit {
                world.is_cut_short = true;
                self.queue.clear();
                break;
            }
            world.reached += 1;
            let (account, first) = (world.nodes[node].account, world.attempts.len() as u32);
            self.spread(&mut world, Carrier { account, since }, dynamics, seed, holds);
            world.nodes[node] =
                Node { account, time: since, attempts: (first, world.attempts.len() as u32) };
        }
        world.nodes[1..].iter().for_each(|node| self.graph.slots[node.account as usize] = 0);
        world
    }

    fn spread(
        &mut self,
        world: &mut World,
        carrier: Carrier,
        dynamics: Dynamics,
        seed: u64,
        holds: &Holds,
    ) {
        let infectivity = dynamics.infectivity(carrier.since);
        world.edges += 1;
        if infectivity.is_spent() {
            return;
        }
        let (graph, start) = (&mut *self.graph, carrier.since.max(0.0));
        let seed = scramble(seed ^ u64::from(graph.receiver(carrier.account).key));
        let followers = graph.followers(carrier.account);
        world.edges += followers.len();
        for chunk in followers.chunks() {
            for &follower in chunk {
                let receiver = graph.receiver(follower);
                let (bits, strength) = (
                    scramble(seed ^ u64::from(receiver.key)),
                    infectivity.strength(receiver.attention),
                );
                if uniform(bits) < strength {
                    self.hits.push((follower, bits, strength));
                }
            }
        }
        for (account, bits, strength) in self.hits.drain(..) {
            let (key, hold) = (graph.receiver(account).key, holds.get(&account));
            let slot = &mut graph.slots[account as usize];
            infectivity.attempts(bits, strength, |delay| {
                if *slot == CARRIER || hold.is_some_and(|hold| hold.contains(start + delay)) {
                    return;
                }
                if *slot == 0 {
                    *slot = world.nodes.len() as u32;
                    world.nodes.push(Node { account, time: f64::INFINITY, attempts: (0, 0) });
                }
                world.attempts.push(Attempt { on: *slot, by: carrier.account, delay });
                if world.nodes[*slot as usize].time.is_infinite() {
                    // The key settles who is left out when the limit falls among equal times.
                    self.queue.push(Reverse(((start + delay).to_bits(), (key, *slot))));
                }
            });
        }
    }
}

impl Drop for Sampler<'_, '_> {
    fn drop(&mut self) {
        self.carriers.iter().for_each(|carrier| self.graph.slots[carrier.account as usize] = 0);
    }
}
