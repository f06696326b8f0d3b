//! Figures over the values of all processes, which do not depend on how those are spread.

use std::iter::zip;

use crate::analyses::peers::Peers;

/// Sums of whole steps are exact in any order. There is room for 2³² terms up to 1.
pub const GRID: f64 = (1_u64 << 32) as f64;
/// Scaling up a smaller span would turn rounding noise into different scores for equal accounts.
const MIN_SPAN: f64 = 1e-9;

pub fn on_grid(value: f64) -> u64 {
    (value * GRID) as u64
}

/// Each of `own`, summed over the processes.
pub fn sums(own: Vec<u64>, peers: &Peers) -> Vec<u64> {
    let add = |sums: Vec<u64>, more| zip(sums, more).map(|(sum, more)| sum + more).collect();
    peers.all_gather(&own).into_iter().reduce(add).unwrap_or(own)
}

pub fn sum(own: usize, peers: &Peers) -> usize {
    peers.all_gather(&own).into_iter().sum()
}

/// Of values from 0 to 1. It is 0 if there are none.
pub fn mean(values: &[f64], peers: &Peers) -> f64 {
    let own = vec![values.iter().copied().map(on_grid).sum(), values.len() as u64];
    let all = sums(own, peers);
    all[0] as f64 / GRID / all[1].max(1) as f64
}

/// It passes over NaN.
pub fn max(values: impl Iterator<Item = f64>, peers: &Peers) -> f64 {
    let own = values.fold(f64::NEG_INFINITY, f64::max);
    peers.all_gather(&own).into_iter().fold(own, f64::max)
}

/// Scales to run from 0 to 1. Values that are all alike become 1, and so does an unknown one, NaN.
pub fn min_max(values: &[f64], peers: &Peers) -> Vec<f64> {
    let least = -max(values.iter().map(|value| -value), peers);
    let span = max(values.iter().copied(), peers) - least;
    values
        .iter()
        .map(|value| if span < MIN_SPAN || value.is_nan() { 1.0 } else { (value - least) / span })
        .collect()
}

/// The value that a fifth of all exceed. None may be negative, so their bits sort as they do, and
/// each round of counting settles a few of the answer's.
pub fn top_fifth_bound(values: &[f32], peers: &Peers) -> f32 {
    const BITS: u32 = 11;
    let (mut below, mut known) = (sum(values.len(), peers) as u64 * 4 / 5, 0);
    for shift in [2 * BITS, BITS, 0] {
        let mut counts = vec![0; 1 << BITS];
        // A sum of nothing is −0.
        let heads = values.iter().map(|value| value.abs().to_bits() >> shift);
        heads
            .filter(|it| it >> BITS == known)
            .for_each(|it| counts[it as usize % (1 << BITS)] += 1);
        let holds_it = |count| below.checked_sub(count).map(|rest| below = rest).is_none();
        let digit = sums(counts, peers).into_iter().position(holds_it);
        known = known << BITS | digit.unwrap_or(0) as u32;
    }
    f32::from_bits(known)
}
