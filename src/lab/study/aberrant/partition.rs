//! How well a threshold on scores splits a graph into normal and aberrant, by the measures of
//! Hochbaum, Spaen and Velednitsky.

use serde::Serialize;

use crate::analyses::aberrant::graph::Graph;

/// The accounts from a threshold up are aberrant. W₀₁ is the weight from the normal to those, and
/// so on. A ratio over nothing is `None`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Partition {
    pub threshold: f64,
    pub aberrant_share: f64,
    /// 4 (W₀₀ W₁₁ − ¾ W₀₁²) / W²
    pub modularity: f64,
    /// W₀₁ for each normal account, over the average degree. Small is good.
    pub normal_to_aberrant: Option<f64>,
    /// W₁₁ for each aberrant account, over the average degree.
    pub aberrant_to_aberrant: Option<f64>,
    /// W₀₁ / (W₀₁ + W₁₁). Small is good.
    pub share_from_normal: Option<f64>,
}

/// The paper's thresholds for the field, whose scores take few values: all of those.
pub fn distinct(scores: &[f64]) -> Vec<f64> {
    let mut values = sorted(scores);
    values.dedup();
    values
}

/// Its thresholds for the other methods: every fifth percentile.
pub fn percentiles(scores: &[f64]) -> Vec<f64> {
    let values = sorted(scores);
    let mut values: Vec<f64> =
        (0..=20).map(|step| values[(step * (values.len() - 1)).div_ceil(20)]).collect();
    values.dedup();
    values
}

fn sorted(scores: &[f64]) -> Vec<f64> {
    let mut values = scores.to_vec();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The partitions at all `thresholds`, in one pass over the links. They rise, from the least score.
pub fn sweep(graph: &Graph, scores: &[f64], thresholds: &[f64]) -> Vec<Partition> {
    let band = |&score: &f64| thresholds.partition_point(|&threshold| threshold <= score) - 1;
    let bands: Vec<usize> = scores.iter().map(band).collect();
    // By band: its accounts, and the links that have their target, their lower end and their upper
    // end in it.
    let mut tallies = vec![[0i64; 4]; thresholds.len()];
    bands.iter().for_each(|&band| tallies[band][0] += 1);
    graph.each_link(|follower, target, weight| {
        let (from, to) = (bands[follower as usize], bands[target as usize]);
        for (column, band) in (1..).zip([to, to.min(from), to.max(from)]) {
            tallies[band][column] += graph.scale.units(weight);
        }
    });
    for band in (1..tallies.len()).rev() {
        tallies[band - 1] = std::array::from_fn(|at| tallies[band - 1][at] + tallies[band][at]);
    }

    let [accounts, total, ..] = tallies[0];
    let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
    let partition = |(&threshold, [aberrant, into, among, touching]): (&f64, [i64; 4])| {
        let [w00, w01, w11] =
            [total - touching, into - among, among].map(|units| units as f64 / total as f64);
        let [n0, n1] = [accounts - aberrant, aberrant].map(|count| count as f64 / accounts as f64);
        Partition {
            threshold,
            aberrant_share: n1,
            modularity: 4.0 * w00 * w11 - 3.0 * w01 * w01,
            normal_to_aberrant: ratio(w01, n0),
            aberrant_to_aberrant: ratio(w11, n1),
            share_from_normal: ratio(w01, w01 + w11),
        }
    };
    thresholds.iter().zip(tallies).map(partition).collect()
}

/// Of equally good ones, that with the highest threshold.
pub fn best(sweep: &[Partition]) -> Partition {
    let best = sweep.iter().max_by(|a, b| a.modularity.total_cmp(&b.modularity));
    *best.expect("a graph with accounts has a threshold")
}
