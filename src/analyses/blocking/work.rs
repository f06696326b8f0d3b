//! Bounds the work on one rumor by counting, not by the clock, so that results can be repeated.

use super::world::World;
use crate::model::random::scramble;

/// A step is about one edge looked at. Sampling or replaying a node takes about this many.
const STEPS_PER_NODE: usize = 32;
/// At an effort of 1.
const STEPS: f64 = 1.2e8;
const MAX_CARRIERS: f64 = 50_000.0;
/// A world with more nodes outgrows the processor's cache, and each step takes twice as long.
const CACHED_NODES: usize = 10_000;

/// Keeps the worlds that a plan is chosen in apart from those that it is judged in.
#[derive(Clone, Copy)]
pub enum Purpose {
    Planning = 1,
    Forecasting = 2,
    Judging = 3,
    Scouting = 4,
}

#[derive(Clone, Copy)]
pub struct Effort(pub f64);

impl Effort {
    pub fn steps(self) -> usize {
        (STEPS * self.0) as usize
    }

    /// A world is cut short at this many new carriers.
    pub fn world_limit(self) -> usize {
        (MAX_CARRIERS * self.0).max(1_000.0) as usize
    }

    pub fn scale(self, worlds: usize) -> usize {
        (worlds as f64 * self.0) as usize
    }
}

/// To sample a world, and then play it `replays` times.
pub fn steps(world: &World, replays: f64) -> usize {
    let steps =
        world.edges + ((STEPS_PER_NODE * world.nodes.len()) as f64 * (1.0 + replays)) as usize;
    if world.nodes.len() > CACHED_NODES { 2 * steps } else { steps }
}

pub fn world_seed(rumor_seed: u64, purpose: Purpose, world: usize) -> u64 {
    scramble(scramble(rumor_seed ^ purpose as u64).wrapping_add(world as u64))
}
