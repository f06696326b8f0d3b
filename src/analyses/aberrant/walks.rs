//! PageRank, TrustRank (Gyöngyi et al., 2004) and AntiTrustRank (Krishnan and Raj, 2006): where a
//! random walk spends its time.
//!
//! At each step the walk takes a link, chosen by weight, with the chance `damping`. Otherwise, or
//! where there is no link, it starts again.

use super::graph::Graph;
use super::link::{Side, Vertex};

pub const DAMPING: f64 = 0.85;
/// On the sum of all changes in one sweep.
const TOLERANCE: f64 = 1e-7;
const MAX_SWEEPS: usize = 1_000;
/// Rows lie in another order than that of a sweep, so this many are fetched at once.
const BATCH: usize = 32;

pub struct Walked<const N: usize> {
    /// Each vertex's share of the time, in the order of the graph's vertices.
    pub shares: Vec<[f64; N]>,
    /// The part of a share that is due to starting there, for a start of 1.
    pub per_start: [f64; N],
}

/// Several walks towards one side, in one pass over the links. `starts` tells how likely each is
/// to start at a vertex, in any scale. A walk with no start is 0 everywhere.
pub fn walk<const N: usize>(
    graph: &Graph,
    towards: Side,
    damping: f64,
    starts: impl Fn(Vertex) -> [f64; N],
) -> Walked<N> {
    let Graph { vertices, scale, .. } = graph;
    let mut shares: Vec<[f64; N]> = vertices.iter().map(|&vertex| starts(vertex)).collect();
    let start_scale = normalise(&mut shares);
    let passed_on: Vec<f64> = {
        let links = graph.links();
        let units = vertices.iter().map(|&vertex| scale.sum(&links, vertex, towards));
        units.map(|units| if units > 0 { damping / units as f64 } else { 0.0 }).collect()
    };
    // By vertex, what it sends by each unit of its links.
    let mut sent = vec![[0.0; N]; graph.bound];
    let mut restarting = [1.0; N];
    for _ in 0..MAX_SWEEPS {
        graph.cancel.check();
        restarting = [1.0; N];
        for ((&vertex, share), &passed_on) in vertices.iter().zip(&shares).zip(&passed_on) {
            sent[vertex as usize] = share.map(|share| share * passed_on);
            add(&mut restarting, share, if passed_on > 0.0 { -damping } else { 0.0 });
        }
        // Gauss-Seidel: a new share counts at once, which about halves the sweeps.
        let (links, mut change) = (graph.links(), 0.0);
        for (at, &vertex) in vertices.iter().enumerate() {
            if at % BATCH == 0 {
                let batch = vertices[at..].iter().take(BATCH);
                batch.for_each(|&coming| links.warm(coming, towards.opposite()));
            }
            let (start, sent_by) = (starts(vertex), &sent[..]);
            let mut share =
                links.fold(vertex, towards.opposite(), [0.0; N], |sum, other, weight| {
                    let (units, sent) = (scale.units(weight) as f64, sent_by[other as usize]);
                    std::array::from_fn(|walk| sum[walk] + on_grid(sent[walk] * units))
                });
            for walk in 0..N {
                share[walk] += restarting[walk] * (start[walk] * start_scale[walk]);
                change += (share[walk] - shares[at][walk]).abs();
            }
            (shares[at], sent[vertex as usize]) = (share, share.map(|it| it * passed_on[at]));
        }
        normalise(&mut shares);
        if change < TOLERANCE {
            break;
        }
    }
    Walked { shares, per_start: std::array::from_fn(|walk| restarting[walk] * start_scale[walk]) }
}

/// Rounds to a multiple of 2^-51. Sums of those are exact up to 4, which no share comes near, and
/// so do not depend on the order of a row, which is that of interned ids.
#[inline]
fn on_grid(share: f64) -> f64 {
    (share + 2.0) - 2.0
}

fn add<const N: usize>(sum: &mut [f64; N], values: &[f64; N], times: f64) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * times);
}

/// Returns the factors.
fn normalise<const N: usize>(shares: &mut [[f64; N]]) -> [f64; N] {
    let mut total = [0.0; N];
    shares.iter().for_each(|share| add(&mut total, share, 1.0));
    let scale = total.map(|total| if total > 0.0 { total.recip().min(f64::MAX) } else { 0.0 });
    shares.iter_mut().for_each(|share| *share = std::array::from_fn(|at| share[at] * scale[at]));
    scale
}
