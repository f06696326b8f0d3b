//! Minimum cuts within a block of vertices, by push-relabel (Goldberg and Tarjan, 1988).
//!
//! Each vertex has an excess, if it gains by being on the upper side of the cut, or a deficit. It
//! costs a link's weight to have its target on the upper side and its follower on the lower. So
//! excess flows from targets to followers. Once none can reach a deficit, the least upper side of
//! a minimum cut is all that the excess left over can reach.
//!
//! Push-relabel is quick to gather many small amounts, and slow to spread a large one. So rounds
//! take turns: one pushes excess towards the deficits, and the next deficits towards the excess.
//!
//! The flow stays from one cut to the next, which then has little left to do. All arithmetic is in
//! whole units.

use std::cell::Cell;
use std::collections::VecDeque;

use super::adjacency::Adjacency;
use super::flow::{Flow, Imbalance, Way};
use super::graph::Graph;
use super::link::Vertex;

/// The height of a vertex outside the block, or known to be of no more use to the flow.
const OUT: u32 = u32::MAX;
/// The height of one that a search has yet to find.
const UNSEEN: u32 = u32::MAX - 1;
/// A search step starts from the unseen vertices once they are at most this many times those just
/// found: most of them stop at one of their first links.
const BOTTOM_UP_RATIO: usize = 4;
/// Work is counted in links looked at. This is what a push, and a vertex in a search, count for.
const PUSH_WORK: usize = 16;
const VERTEX_WORK: usize = 4;
/// Heights go stale as links fill up, so a round ends after this many times the work of its search.
const WORK_PER_SEARCH: usize = 4;
/// From this round on, each kind of round keeps its turn twice as long as the one before. That
/// ensures an end, as either kind alone is known to reach one.
const ALTERNATING_ROUNDS: u32 = 32;

pub struct Cuts<'a> {
    graph: &'a Graph,
    flow: Flow,
    /// Between cuts, the net flow into each vertex. During one, its own excess is added.
    excess: Vec<i64>,
    /// At most the number of steps to where the round's pushing leads.
    heights: Vec<u32>,
    /// The [`Way`] from which each vertex goes on trying.
    cursors: Vec<u32>,
    active: VecDeque<Vertex>,
    found: Vec<Vertex>,
}

impl<'a> Cuts<'a> {
    pub fn new(graph: &'a Graph) -> Cuts<'a> {
        Cuts {
            graph,
            flow: Flow::new(graph.bound, graph.scale),
            excess: vec![0; graph.bound],
            heights: vec![OUT; graph.bound],
            cursors: vec![0; graph.bound],
            active: VecDeque::new(),
            found: Vec::with_capacity(graph.vertices.len()),
        }
    }

    /// The net flow into a vertex.
    pub fn inflow(&self, vertex: Vertex) -> i64 {
        self.excess[vertex as usize]
    }

    /// Moves the least upper side to the end of `block`, and returns where it starts. `gain` is
    /// what a vertex gains by being there, apart from its links. The flow across the cut then
    /// stays as it is, and is kept only in the sums by vertex.
    pub fn cut(&mut self, block: &mut [Vertex], gain: impl Fn(&Adjacency, Vertex) -> i64) -> usize {
        {
            let links = self.graph.links();
            block.iter().for_each(|&at| self.excess[at as usize] += gain(&links, at));
            self.gather(&links, block);
        }
        self.drain(block);
        let links = self.graph.links();
        self.search(&links, block, Imbalance::Excess);
        let is_upper = |vertex: Vertex| self.heights[vertex as usize] != OUT;
        // Both sides stay in order, which keeps memory access close to sequential.
        self.found.clear();
        let mut lower = 0;
        for at in 0..block.len() {
            let vertex = block[at];
            self.excess[vertex as usize] -= gain(&links, vertex);
            if is_upper(vertex) {
                self.found.push(vertex);
            } else {
                self.flow.keep_sources(vertex, |target| !is_upper(target));
                block[lower] = vertex;
                lower += 1;
            }
        }
        self.found.iter().for_each(|&vertex| self.heights[vertex as usize] = OUT);
        block[lower..].copy_from_slice(&self.found);
        lower
    }

    /// A new threshold unbalances every vertex a little. Each passes that on by the link that it
    /// already draws on, from the leaves inwards. So few are left for the rounds, which would take
    /// other links each time, until most links had some flow to be stored.
    fn gather(&mut self, links: &Adjacency, block: &[Vertex]) {
        const DONE: u32 = u32::MAX;
        let Cuts { flow, excess, cursors: waits_for, .. } = self;
        block.iter().for_each(|&vertex| waits_for[vertex as usize] = 0);
        for source in block.iter().filter_map(|&vertex| flow.main_source(links, vertex)) {
            waits_for[source as usize] += 1;
        }
        for &(mut vertex) in block {
            while waits_for[vertex as usize] == 0 {
                waits_for[vertex as usize] = DONE;
                let Some(source) = flow.main_source(links, vertex) else { break };
                let own = excess[vertex as usize];
                let (kind, way) = match own > 0 {
                    true => (Imbalance::Excess, Way::back_to(source)),
                    false => (Imbalance::Deficit, Way(source)),
                };
                let moved = kind.of(flow.push(links, (vertex, kind), way, own.abs()));
                excess[vertex as usize] -= moved;
                excess[source as usize] += moved;
                waits_for[source as usize] -= 1;
                vertex = source;
            }
        }
    }

    /// Moves excess until none can reach a deficit.
    fn drain(&mut self, block: &[Vertex]) {
        let mut live = block.to_vec();
        for round in 0u32.. {
            let has =
                |kind: Imbalance| live.iter().any(|&at| kind.of(self.excess[at as usize]) > 0);
            if !has(Imbalance::Excess) || !has(Imbalance::Deficit) {
                return;
            }
            let turn = if round < ALTERNATING_ROUNDS { round } else { round.ilog2() };
            let kind = if turn % 2 == 0 { Imbalance::Excess } else { Imbalance::Deficit };
            let links = self.graph.links();
            let budget = WORK_PER_SEARCH * self.search(&links, &live, kind.opposite());
            live.retain(|&vertex| self.heights[vertex as usize] != OUT);
            live.iter().for_each(|&vertex| self.cursors[vertex as usize] = 0);
            self.round(&links, kind, budget);
        }
    }

    /// Pushes an imbalance down the heights that a search has just measured.
    fn round(&mut self, links: &Adjacency, kind: Imbalance, budget: usize) {
        // What climbs higher is most likely trapped, and the next search tells that sooner.
        let ceiling = self.found.last().map_or(0, |&last| self.heights[last as usize]) + 1;
        self.active.clear();
        // The farthest first, so that one wave gathers all that lies along a chain.
        let mut work = 0;
        for at in (0..self.found.len()).rev() {
            work += self.discharge(links, self.found[at], kind, ceiling);
        }
        while let Some(vertex) = self.active.pop_front().filter(|_| work < budget) {
            work += self.discharge(links, vertex, kind, ceiling);
        }
    }

    /// Pushes a vertex's imbalance downhill, and lifts it while some is left. Returns the work
    /// done.
    fn discharge(
        &mut self,
        links: &Adjacency,
        vertex: Vertex,
        kind: Imbalance,
        ceiling: u32,
    ) -> usize {
        self.graph.cancel.check();
        let (at, work) = (vertex as usize, Cell::new(0));
        while kind.of(self.excess[at]) > 0 && self.heights[at] <= ceiling {
            let (heights, limit) = (&self.heights, Cell::new(self.heights[at]));
            let is_lower = |other: Vertex| {
                work.set(work.get() + 1);
                heights[other as usize] < limit.get()
            };
            let from = Way(self.cursors[at]);
            if let Some(way) = self.flow.find(links, (vertex, kind), from, is_lower, |_| true) {
                self.cursors[at] = way.0;
                work.set(work.get() + PUSH_WORK);
                self.push(links, vertex, way, kind);
            } else {
                limit.set(OUT);
                self.flow.find(links, (vertex, kind), Way::default(), is_lower, |other| {
                    limit.set(heights[other as usize]);
                    limit.get() <= heights[at]
                });
                (self.heights[at], self.cursors[at]) = (limit.get().saturating_add(1), 0);
            }
        }
        work.get()
    }

    /// Moves as much as fits.
    fn push(&mut self, links: &Adjacency, vertex: Vertex, way: Way, kind: Imbalance) {
        let (at, other) = (vertex as usize, way.to() as usize);
        let amount = self.flow.push(links, (vertex, kind), way, kind.of(self.excess[at]));
        let theirs = kind.of(self.excess[other]);
        self.excess[at] -= kind.of(amount);
        self.excess[other] += kind.of(amount);
        if theirs < 0 && theirs + amount >= 0 {
            // Its deficit is met, so it must no longer look like a place to push to.
            self.heights[other] = 1;
        }
        if theirs <= 0 && theirs + amount > 0 {
            self.active.push_back(way.to());
        }
    }

    /// Finds, breadth first, all in `block` that an imbalance can reach. Leaves the distances in
    /// `heights`, and the vertices in `found`. Returns the work done.
    fn search(&mut self, links: &Adjacency, block: &[Vertex], kind: Imbalance) -> usize {
        let Cuts { graph, flow, excess, heights, found, .. } = self;
        found.clear();
        for &vertex in block {
            let is_start = kind.of(excess[vertex as usize]) > 0;
            heights[vertex as usize] = if is_start { 0 } else { UNSEEN };
            found.extend(is_start.then_some(vertex));
        }
        let heights = Cell::from_mut(&mut heights[..]).as_slice_of_cells();
        let work = &Cell::new(VERTEX_WORK * block.len());
        let is_at = |height: u32| {
            move |other: Vertex| {
                work.set(work.get() + 1);
                heights[other as usize].get() == height
            }
        };
        let (mut done, mut height) = (0, 0);
        while done < found.len() && found.len() < block.len() {
            graph.cancel.check();
            let frontier = std::mem::replace(&mut done, found.len())..done;
            // Such a step goes through the whole block, which a long thin one could not afford.
            if (block.len() - done).max(block.len() / 16) <= BOTTOM_UP_RATIO * frontier.len() {
                for &vertex in block.iter().filter(|&&at| heights[at as usize].get() == UNSEEN) {
                    let back = (vertex, kind.opposite());
                    if flow.find(links, back, Way::default(), is_at(height), |_| true).is_some() {
                        heights[vertex as usize].set(height + 1);
                        found.push(vertex);
                    }
                }
            } else {
                for at in frontier {
                    flow.find(links, (found[at], kind), Way::default(), is_at(UNSEEN), |other| {
                        heights[other as usize].set(height + 1);
                        found.push(other);
                        false
                    });
                }
            }
            height += 1;
        }
        let unseen = block.iter().map(|&at| &heights[at as usize]).filter(|it| it.get() == UNSEEN);
        unseen.for_each(|height| height.set(OUT));
        work.get()
    }
}
