//! The Markov random field of Hochbaum, Spaen and Velednitsky: the least x that minimises
//!
//! ```text
//! Σ_vertices strength · (x − rest)²  +  Σ_links weight · max(x_target − x_follower, 0)
//! ```
//!
//! The vertices above any threshold are the least upper side of a minimum cut (Hochbaum, 2001).
//! So a block of vertices is cut at the score that it would take if it were level, and each side
//! is a block of its own. Thresholds lie halfway between multiples of 1e-9, and a block is done
//! when two of them enclose it. That makes the result the true one rounded to nine decimals,
//! whichever thresholds were tried.

use std::ops::Range;

use super::adjacency::Adjacency;
use super::cut::Cuts;
use super::graph::{Graph, MAX_UNITS};
use super::link::Vertex;

/// A score is kept as a whole number of steps, of which this many make 1.
pub const STEPS: u32 = 1_000_000_000;
/// After this many cuts that split nothing, or this deep, a block's range is halved instead. So no
/// vertex takes part in more than 80 cuts.
const MAX_MISSES: u32 = 4;
const MAX_DEPTH: u32 = 50;

/// What draws one vertex's score towards `rest`, which is from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spring {
    pub strength: f64,
    pub rest: f64,
}

impl Spring {
    /// The one that acts as both together.
    pub fn and(self, other: Spring) -> Spring {
        let strength = self.strength + other.strength;
        let pull = self.strength * self.rest + other.strength * other.rest;
        Spring { strength, rest: if strength > 0.0 { pull / strength } else { 0.0 } }
    }

    /// What the objective gains by a rise at `score`. It never grows with the score, and rounding
    /// keeps its sign. The bound is more than all links can offset, so it changes no cut.
    fn gain(self, score: f64, unit: f64) -> i64 {
        let gain = 2.0 * self.strength * unit * (self.rest - score);
        (gain as i64).clamp(-2 * MAX_UNITS, 2 * MAX_UNITS) + i64::from(gain > 0.0)
            - i64::from(gain < 0.0)
    }
}

pub struct Solution {
    /// By vertex, in steps.
    pub scores: Vec<u32>,
    pub cuts: usize,
}

pub fn score(steps: u32) -> f64 {
    f64::from(steps) / f64::from(STEPS)
}

/// Vertices whose scores, in steps, are known to lie from `low` to `high`.
struct Block {
    places: Range<usize>,
    low: u32,
    high: u32,
    depth: u32,
    misses: u32,
}

/// `spring` is asked again at each cut, as a list of the springs would be the largest array here.
pub fn solve(graph: &Graph, spring: impl Fn(&Adjacency, Vertex) -> Spring) -> Solution {
    let (mut cuts, unit) = (Cuts::new(graph), graph.scale.unit);
    let mut order = graph.vertices.clone();
    order.sort_unstable();
    let mut solution = Solution { scores: vec![0; graph.bound], cuts: 0 };
    let mut blocks =
        vec![Block { places: 0..order.len(), low: 0, high: STEPS, depth: 0, misses: 0 }];
    while let Some(Block { places, low, high, depth, misses }) = blocks.pop() {
        graph.cancel.check();
        let vertices = &mut order[places.clone()];
        if low == high || vertices.is_empty() {
            vertices.iter().for_each(|&vertex| solution.scores[vertex as usize] = low);
            continue;
        }
        let step = if misses < MAX_MISSES && depth < MAX_DEPTH {
            let links = graph.links();
            let level = level(vertices, |at| spring(&links, at), &cuts, unit);
            ((level * f64::from(STEPS)).round() as u32).clamp(low, high - 1)
        } else {
            low.midpoint(high)
        };
        let threshold = (f64::from(step) + 0.5) / f64::from(STEPS);
        let lower = cuts.cut(vertices, |links, at| spring(links, at).gain(threshold, unit));
        solution.cuts += 1;
        let misses = if lower == 0 || lower == vertices.len() { misses + 1 } else { 0 };
        let (middle, depth) = (places.start + lower, depth + 1);
        blocks.push(Block { places: places.start..middle, low, high: step, depth, misses });
        blocks.push(Block { places: middle..places.end, low: step + 1, high, depth, misses });
    }
    solution
}

/// The best score for all of `vertices` to share. Flow among them cancels out, which leaves the
/// pull of their links to other blocks.
fn level(vertices: &[Vertex], spring: impl Fn(Vertex) -> Spring, cuts: &Cuts, unit: f64) -> f64 {
    let (mut strength, mut pull, mut inflow) = (0.0, 0.0, 0);
    for &vertex in vertices {
        let spring = spring(vertex);
        strength += spring.strength;
        pull += spring.strength * spring.rest;
        inflow += cuts.inflow(vertex);
    }
    (pull + inflow as f64 / (2.0 * unit)) / strength.max(f64::MIN_POSITIVE)
}

pub fn objective(
    graph: &Graph,
    spring: impl Fn(&Adjacency, Vertex) -> Spring,
    scores: &[u32],
) -> f64 {
    let mut uphill = 0;
    graph.each_link(|follower, target, weight| {
        let rise = scores[target as usize].saturating_sub(scores[follower as usize]);
        uphill += i128::from(graph.scale.units(weight)) * i128::from(rise);
    });
    let links = graph.links();
    let strain = graph.vertices.iter().map(|&vertex| {
        let Spring { strength, rest } = spring(&links, vertex);
        strength * (score(scores[vertex as usize]) - rest).powi(2)
    });
    strain.sum::<f64>() + uphill as f64 / graph.scale.unit / f64::from(STEPS)
}
