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

use super::cut::Flow;
use super::graph::{Graph, MAX_UNITS, Vertex};

const STEPS: u32 = 1_000_000_000;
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
    pub scores: Vec<f64>,
    pub cuts: usize,
}

/// Vertices whose scores, in steps, are known to lie from `low` to `high`.
struct Block {
    places: Range<usize>,
    low: u32,
    high: u32,
    depth: u32,
    misses: u32,
}

pub fn solve(graph: &Graph, springs: &[Spring]) -> Solution {
    let mut flow = Flow::new(graph);
    let mut order: Vec<Vertex> = graph.vertices().collect();
    let mut solution = Solution { scores: vec![0.0; order.len()], cuts: 0 };
    let mut blocks =
        vec![Block { places: 0..order.len(), low: 0, high: STEPS, depth: 0, misses: 0 }];
    while let Some(Block { places, low, high, depth, misses }) = blocks.pop() {
        graph.cancel.check();
        let vertices = &mut order[places.clone()];
        if low == high || vertices.is_empty() {
            let score = f64::from(low) / f64::from(STEPS);
            vertices.iter().for_each(|&vertex| solution.scores[vertex as usize] = score);
            continue;
        }
        let step = if misses < MAX_MISSES && depth < MAX_DEPTH {
            let level = level(vertices, springs, &flow, graph.unit);
            ((level * f64::from(STEPS)).round() as u32).clamp(low, high - 1)
        } else {
            low.midpoint(high)
        };
        let threshold = (f64::from(step) + 0.5) / f64::from(STEPS);
        let lower = flow.cut(vertices, |at| springs[at as usize].gain(threshold, graph.unit));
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
fn level(vertices: &[Vertex], springs: &[Spring], flow: &Flow, unit: f64) -> f64 {
    let (mut strength, mut pull, mut inflow) = (0.0, 0.0, 0);
    for &vertex in vertices {
        let spring = springs[vertex as usize];
        strength += spring.strength;
        pull += spring.strength * spring.rest;
        inflow += flow.inflow(vertex);
    }
    (pull + inflow as f64 / (2.0 * unit)) / strength.max(f64::MIN_POSITIVE)
}

pub fn objective(graph: &Graph, springs: &[Spring], scores: &[f64]) -> f64 {
    let strain =
        springs.iter().zip(scores).map(|(spring, x)| spring.strength * (x - spring.rest).powi(2));
    let uphill = graph.links().map(|(follower, target, weight)| {
        weight * (scores[target as usize] - scores[follower as usize]).max(0.0)
    });
    strain.chain(uphill).sum()
}
