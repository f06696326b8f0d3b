//! PageRank, TrustRank (Gyöngyi et al., 2004) and AntiTrustRank (Krishnan and Raj, 2006): where a
//! random walk spends its time.
//!
//! At each step the walk takes a link, chosen by weight, with the chance `damping`. Otherwise, or
//! where there is no link, it starts again.

use super::graph::{Graph, Vertex};

pub const DAMPING: f64 = 0.85;
/// On the sum of all changes in one sweep.
const TOLERANCE: f64 = 1e-7;
const MAX_SWEEPS: usize = 1_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// From followers to their targets.
    Along,
    Against,
}

/// Each vertex's share of the time, for several walks in one pass over the links. `starts` tells
/// how likely each is to start at a vertex, in any scale. A walk with no start is 0 everywhere.
pub fn walk<const N: usize>(
    graph: &Graph,
    direction: Direction,
    damping: f64,
    starts: impl Fn(Vertex) -> [f64; N],
) -> Vec<[f64; N]> {
    let mut starts: Vec<[f64; N]> = graph.vertices().map(starts).collect();
    normalise(&mut starts);
    let passed_on = |vertex| {
        let units = match direction {
            Direction::Along => graph.units_from(vertex),
            Direction::Against => graph.units_to(vertex),
        };
        if units > 0 { damping / units as f64 } else { 0.0 }
    };
    let passed_on: Vec<f64> = graph.vertices().map(passed_on).collect();
    let mut shares = starts.clone();
    // What a vertex sends by each unit of its links.
    let mut sent = vec![[0.0; N]; shares.len()];
    for _ in 0..MAX_SWEEPS {
        graph.cancel.check();
        let mut restarting = [1.0; N];
        for ((sent, share), &passed_on) in sent.iter_mut().zip(&shares).zip(&passed_on) {
            *sent = share.map(|share| share * passed_on);
            add(&mut restarting, share, if passed_on > 0.0 { -damping } else { 0.0 });
        }
        // Gauss-Seidel: a new share counts at once, which about halves the sweeps.
        let mut change = 0.0;
        for vertex in graph.vertices() {
            let at = vertex as usize;
            let mut share = received(graph, direction, vertex, &sent);
            for walk in 0..N {
                share[walk] += restarting[walk] * starts[at][walk];
                change += (share[walk] - shares[at][walk]).abs();
            }
            (shares[at], sent[at]) = (share, share.map(|share| share * passed_on[at]));
        }
        normalise(&mut shares);
        if change < TOLERANCE {
            break;
        }
    }
    shares
}

fn received<const N: usize>(
    graph: &Graph,
    direction: Direction,
    vertex: Vertex,
    sent: &[[f64; N]],
) -> [f64; N] {
    let mut sum = [0.0; N];
    let mut take = |&other: &Vertex, units: i64| add(&mut sum, &sent[other as usize], units as f64);
    match direction {
        Direction::Along => (graph.followers(vertex).iter().zip(graph.links_to(vertex)))
            .for_each(|(other, link)| take(other, graph.units(link))),
        Direction::Against => (graph.targets(vertex).iter().zip(graph.links_from(vertex)))
            .for_each(|(other, &link)| take(other, graph.units(link as usize))),
    }
    sum
}

fn add<const N: usize>(sum: &mut [f64; N], values: &[f64; N], times: f64) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * times);
}

fn normalise<const N: usize>(shares: &mut [[f64; N]]) {
    let mut total = [0.0; N];
    shares.iter().for_each(|share| add(&mut total, share, 1.0));
    let scale = total.map(|total| if total > 0.0 { total.recip().min(f64::MAX) } else { 0.0 });
    shares.iter_mut().for_each(|share| *share = std::array::from_fn(|at| share[at] * scale[at]));
}
