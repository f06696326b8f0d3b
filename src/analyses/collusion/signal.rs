//! What a detector reports, and how two reports become one score.

use std::cmp::Reverse;

use itertools::Itertools;

use super::supports::Support;

/// A score of this much or more is a flag, in either signal and in their combination.
pub const FLAGGED: f32 = 0.5;
/// Evidence is kept from here up, so that a flag held by hysteresis can still be explained.
pub const EXPLAINED: f32 = 0.4;
/// Enough to hold a ring together as one connected component, and few enough to read.
const PARTNERS: usize = 5;
/// How much of its distance above `FLAGGED` a lockstep score keeps in the combination.
const LOCKSTEP_WEIGHT: f32 = 0.01;

/// What one signal makes of the accounts.
pub struct Detection {
    /// By account, from 0 to 1.
    pub scores: Vec<f32>,
    /// By account, for each score of `EXPLAINED` or more.
    pub explanations: Vec<Option<Box<Explanation>>>,
}

pub struct Explanation {
    /// The supports behind the score, in time order.
    pub suspect: Vec<Support>,
    /// Each with the number of posts on which they met, most first. One need not be flagged itself.
    pub partners: Vec<(u32, u32)>,
}

impl Explanation {
    pub fn new(suspect: Vec<Support>, partners: impl IntoIterator<Item = (u32, u32)>) -> Box<Self> {
        let partners = partners.into_iter().k_smallest_by_key(PARTNERS, |it| (Reverse(it.1), it.0));
        Box::new(Explanation { suspect, partners: partners.collect() })
    }
}

/// The published score: the larger of the two, with lockstep flags squeezed into 0.50 to 0.505.
///
/// It reaches `FLAGGED` or `EXPLAINED` just when either signal does. Lockstep is common and often
/// harmless (feeds that relay one source), so a clear market case goes first in a review queue.
pub fn combine(market: f32, lockstep: f32) -> f32 {
    market.max(lockstep.min(FLAGGED + LOCKSTEP_WEIGHT * (lockstep - FLAGGED)))
}

/// Maps evidence from 0 up onto 0 to 1, keeping its order, so that `threshold` gives `FLAGGED`.
pub fn calibrate(evidence: f32, threshold: f32) -> f32 {
    evidence / (evidence + threshold)
}

/// In nats: the Chernoff bound on the chance that Poisson(`expected`) reaches `count`.
pub fn surprise(count: f32, expected: f32) -> f32 {
    if count > expected { count * libm::logf(count / expected) - count + expected } else { 0.0 }
}
