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
//! The flow stays from one cut to the next, which then has little left to do. It takes 10 bytes a
//! link. All arithmetic is in whole units.

use std::collections::VecDeque;

use super::graph::{Graph, Vertex};

/// The height of a vertex outside the block, or known to be of no more use to the flow.
const OUT: u32 = u32::MAX;
/// The height of one that a search has yet to find.
const UNSEEN: u32 = u32::MAX - 1;
/// A search step starts from the unseen vertices once they have at most this many times the links
/// of those just found: most of them stop at one of their first links.
const BOTTOM_UP_RATIO: usize = 4;
/// Work is counted in links looked at. This is what a push, and a vertex in a search, count for.
const PUSH_WORK: usize = 16;
const VERTEX_WORK: usize = 4;
/// Heights go stale as links fill up, so a round ends after this many times the work of its search.
const WORK_PER_SEARCH: usize = 4;
/// From this round on, each kind of round keeps its turn twice as long as the one before. That
/// ensures an end, as either kind alone is known to reach one.
const ALTERNATING_ROUNDS: u32 = 32;

/// At one end of a link: there is residual capacity away from this end, or towards it.
const RESIDUAL_OUT: u8 = 1;
const RESIDUAL_IN: u8 = 2;

/// What a round moves.
#[derive(Clone, Copy, PartialEq)]
enum Imbalance {
    Excess,
    Deficit,
}

impl Imbalance {
    /// How much of it a vertex with this excess has.
    fn of(self, excess: i64) -> i64 {
        if self == Imbalance::Excess { excess } else { -excess }
    }

    /// The residual capacity that an end needs for this to leave by it.
    fn residual(self) -> u8 {
        if self == Imbalance::Excess { RESIDUAL_OUT } else { RESIDUAL_IN }
    }

    fn opposite(self) -> Imbalance {
        if self == Imbalance::Excess { Imbalance::Deficit } else { Imbalance::Excess }
    }
}

pub struct Flow<'a> {
    graph: &'a Graph,
    /// By link, from the target to the follower.
    flow: Vec<i64>,
    /// By end, which ways have residual capacity. It follows from `flow`, but can be read in order:
    /// scanning is most of the work.
    residuals: Vec<u8>,
    /// Between cuts, the net flow into each vertex. During one, its own excess is added.
    excess: Vec<i64>,
    /// At most the number of steps to where the round's pushing leads.
    heights: Vec<u32>,
    /// Where each vertex goes on trying its neighbours.
    cursors: Vec<u32>,
    active: VecDeque<Vertex>,
    found: Vec<Vertex>,
    unseen: Vec<Vertex>,
}

impl<'a> Flow<'a> {
    pub fn new(graph: &'a Graph) -> Flow<'a> {
        let vertices = graph.vertices().len();
        let mut residuals = vec![RESIDUAL_IN; 2 * graph.link_count()];
        for vertex in graph.vertices() {
            residuals[graph.ends(vertex)][..graph.links_to(vertex).len()].fill(RESIDUAL_OUT);
        }
        Flow {
            graph,
            flow: vec![0; graph.link_count()],
            residuals,
            excess: vec![0; vertices],
            heights: vec![OUT; vertices],
            cursors: vec![0; vertices],
            active: VecDeque::new(),
            found: Vec::new(),
            unseen: Vec::new(),
        }
    }

    /// The net flow into a vertex.
    pub fn inflow(&self, vertex: Vertex) -> i64 {
        self.excess[vertex as usize]
    }

    /// Moves the least upper side to the end of `block`, and returns where it starts. `gain` is
    /// what a vertex gains by being there, apart from its links. Links that leave the block keep
    /// the flow that the cut across them gave them.
    pub fn cut(&mut self, block: &mut [Vertex], gain: impl Fn(Vertex) -> i64) -> usize {
        block.iter().for_each(|&vertex| self.excess[vertex as usize] += gain(vertex));
        self.drain(block);
        self.search(block, Imbalance::Excess);
        // Both sides stay in order, which keeps memory access close to sequential.
        self.found.clear();
        let mut lower = 0;
        for at in 0..block.len() {
            let vertex = block[at];
            self.excess[vertex as usize] -= gain(vertex);
            if std::mem::replace(&mut self.heights[vertex as usize], OUT) == OUT {
                block[lower] = vertex;
                lower += 1;
            } else {
                self.found.push(vertex);
            }
        }
        block[lower..].copy_from_slice(&self.found);
        lower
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
            let budget = WORK_PER_SEARCH * self.search(&live, kind.opposite());
            live.retain(|&vertex| self.heights[vertex as usize] != OUT);
            live.iter().for_each(|&vertex| self.cursors[vertex as usize] = 0);
            self.round(kind, budget);
        }
    }

    /// Pushes an imbalance down the heights that a search has just measured.
    fn round(&mut self, kind: Imbalance, budget: usize) {
        // What climbs higher is most likely trapped, and the next search tells that sooner.
        let ceiling = self.found.last().map_or(0, |&last| self.heights[last as usize]) + 1;
        self.active.clear();
        // The farthest first, so that one wave gathers all that lies along a chain.
        let mut work = 0;
        for at in (0..self.found.len()).rev() {
            work += self.discharge(self.found[at], kind, ceiling);
        }
        while let Some(vertex) = self.active.pop_front().filter(|_| work < budget) {
            work += self.discharge(vertex, kind, ceiling);
        }
    }

    /// Pushes a vertex's imbalance downhill, and lifts it while some is left. Returns the work
    /// done.
    fn discharge(&mut self, vertex: Vertex, kind: Imbalance, ceiling: u32) -> usize {
        self.graph.cancel.check();
        let at = vertex as usize;
        if kind.of(self.excess[at]) <= 0 {
            return 0;
        }
        let (neighbours, ends) = (self.graph.neighbours(vertex), self.graph.ends(vertex));
        let (mut place, mut work) = (self.cursors[at] as usize, 0);
        while kind.of(self.excess[at]) > 0 && self.heights[at] <= ceiling {
            let (height, residuals) = (self.heights[at], &self.residuals[ends.clone()]);
            let from =
                |at| reachable(&neighbours[at..], &residuals[at..], kind.residual(), &self.heights);
            let downhill = from(place).position(|other| other < height);
            if let Some(ahead) = downhill {
                (place, work) = (place + ahead, work + ahead + PUSH_WORK);
                self.push(vertex, place, kind);
            } else {
                let lowest = from(0).fold(OUT, u32::min);
                (place, work) = (0, work + 2 * neighbours.len() - place);
                self.heights[at] = lowest.saturating_add(1);
            }
        }
        self.cursors[at] = place as u32;
        work
    }

    /// Moves as much as fits to the neighbour at `place`.
    fn push(&mut self, vertex: Vertex, place: usize, kind: Imbalance) {
        let graph = self.graph;
        let (other, followers) = (graph.neighbours(vertex)[place], graph.links_to(vertex));
        let is_target = place < followers.len();
        let link = match is_target {
            true => followers.start + place,
            false => graph.links_from(vertex)[place - followers.len()] as usize,
        };
        let (flow, units) = (&mut self.flow[link], graph.units(link));
        let flow_grows = is_target == (kind == Imbalance::Excess);
        let residual = if flow_grows { units - *flow } else { *flow };
        let amount = residual.min(kind.of(self.excess[vertex as usize]));
        *flow += if flow_grows { amount } else { -amount };

        let (can_grow, can_shrink) = (u8::from(*flow < units), u8::from(*flow > 0));
        let at_target = can_grow * RESIDUAL_OUT + can_shrink * RESIDUAL_IN;
        let at_follower = can_grow * RESIDUAL_IN + can_shrink * RESIDUAL_OUT;
        let own = if is_target { at_target } else { at_follower };
        if std::mem::replace(&mut self.residuals[graph.ends(vertex).start + place], own) != own {
            match is_target {
                true => self.residuals[graph.follower_end(other, vertex)] = at_follower,
                false => self.residuals[graph.target_end(link, other)] = at_target,
            }
        }

        let theirs = kind.of(self.excess[other as usize]);
        self.excess[vertex as usize] -= kind.of(amount);
        self.excess[other as usize] += kind.of(amount);
        if theirs < 0 && theirs + amount >= 0 {
            // Its deficit is met, so it must no longer look like a place to push to.
            self.heights[other as usize] = 1;
        }
        if theirs <= 0 && theirs + amount > 0 {
            self.active.push_back(other);
        }
    }

    /// Finds, breadth first, all in `block` that an imbalance can reach. Leaves the distances in
    /// `heights`, and the vertices in `found`. Returns the work done.
    fn search(&mut self, block: &[Vertex], kind: Imbalance) -> usize {
        let Flow { graph, residuals, excess, heights, found, unseen, .. } = self;
        let (onwards, back) = (kind.residual(), kind.opposite().residual());
        found.clear();
        unseen.clear();
        let mut unseen_ends = 0;
        for &vertex in block {
            let is_start = kind.of(excess[vertex as usize]) > 0;
            heights[vertex as usize] = if is_start { 0 } else { UNSEEN };
            if is_start { &mut *found } else { &mut *unseen }.push(vertex);
            unseen_ends += graph.ends(vertex).len();
        }
        let (mut done, mut height, mut work) = (0, 0, VERTEX_WORK * block.len());
        while done < found.len() && found.len() < block.len() {
            graph.cancel.check();
            let frontier = std::mem::replace(&mut done, found.len())..done;
            let ends: usize = found[frontier.clone()].iter().map(|&at| graph.ends(at).len()).sum();
            unseen_ends -= ends;
            if unseen_ends + unseen.len() <= BOTTOM_UP_RATIO * ends {
                unseen.retain(|&vertex| {
                    if heights[vertex as usize] != UNSEEN {
                        return false;
                    }
                    let (others, residuals) =
                        (graph.neighbours(vertex), &residuals[graph.ends(vertex)]);
                    let place = reachable(others, residuals, back, heights)
                        .position(|other| other == height);
                    work += place.unwrap_or(others.len());
                    if place.is_some() {
                        heights[vertex as usize] = height + 1;
                        found.push(vertex);
                    }
                    place.is_none()
                });
            } else {
                work += ends;
                for at in frontier {
                    let vertex = found[at];
                    let residuals = &residuals[graph.ends(vertex)];
                    for (&other, &residual) in graph.neighbours(vertex).iter().zip(residuals) {
                        if height_through(residual, onwards, heights[other as usize]) == UNSEEN {
                            heights[other as usize] = height + 1;
                            found.push(other);
                        }
                    }
                }
            }
            height += 1;
        }
        for &vertex in &*unseen {
            if heights[vertex as usize] == UNSEEN {
                heights[vertex as usize] = OUT;
            }
        }
        work
    }
}

/// The heights of `neighbours`, as seen through ends with these `residuals`.
fn reachable(
    neighbours: &[Vertex],
    residuals: &[u8],
    wanted: u8,
    heights: &[u32],
) -> impl Iterator<Item = u32> {
    let ends = neighbours.iter().zip(residuals);
    ends.map(move |(&other, &residual)| height_through(residual, wanted, heights[other as usize]))
}

/// [`OUT`] unless the end has the residual capacity wanted. A branch here could not be predicted.
fn height_through(residual: u8, wanted: u8, height: u32) -> u32 {
    std::hint::select_unpredictable(residual & wanted == 0, OUT, height)
}
