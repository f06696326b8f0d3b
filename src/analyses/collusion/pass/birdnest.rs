//! CoReRank's seeds, by BIRDNEST (Hooi et al., 2016): how ordinary are the gaps between an
//! account's supports, or a post's?
//!
//! Gaps are counted by their power of ten, and a mixture of two Dirichlet-multinomial *modes* is
//! fitted to the counts. The surprise of an account is the expected negative log density, under
//! that mixture, of its own distribution of gaps. The paper samples this expectation. We take each
//! mode's in closed form and then mix, which bounds it from above and needs no random numbers.

use std::iter::zip;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use special::Gamma;

use super::supports::Supports;
use super::timeline::Timeline;
use super::totals::min_max;
use crate::analyses::peers::Peers;

/// No gap at all, then under 10 seconds, under 100, and so on.
const BUCKETS: usize = 9;
const MODES: usize = 2;
/// Eighteen parameters need no more histories than this.
const FITTED: usize = 20_000;
const ROUNDS: usize = 12;
const STEPS_PER_ROUND: usize = 4;
/// Keeps a bucket that a mode never uses from making a single gap there infinitely surprising.
const LEAST_PARAMETER: f64 = 0.01;

pub type Gaps = [u32; BUCKETS];

/// A history, and how many have it.
type Sampled = (f64, Gaps);

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Mode {
    log_weight: f64,
    parameters: [f64; BUCKETS],
}

/// For the accounts that this process owns, and for its posts.
pub fn seeds(supports: &Supports, timeline: &Timeline) -> (Vec<f64>, Vec<f64>) {
    let Timeline { users, posts, peers, .. } = timeline;
    (
        ordinariness(&supports.users.hashes, |user| gaps(users.times(user)), peers),
        ordinariness(&supports.posts.owned, |post| gaps(posts.times(post)), peers),
    )
}

fn gaps(seconds: &[u32]) -> Gaps {
    let mut gaps = [0; BUCKETS];
    for (earlier, later) in seconds.iter().tuple_windows() {
        let bucket = (later - earlier).checked_ilog10().map_or(0, |power| power as usize + 1);
        gaps[bucket.min(BUCKETS - 1)] += 1;
    }
    gaps
}

/// From 0 for the most surprising to 1. With no gap to go by, it is 1. The mixture is fitted to
/// those with the least of the sorted `hashes`.
pub fn ordinariness(
    hashes: &[u64],
    history: impl Fn(usize) -> Gaps + Sync,
    peers: &Peers,
) -> Vec<f64> {
    let known = |rank| Some(history(rank)).filter(|gaps| *gaps != [0; BUCKETS]);
    let own = hashes.iter().enumerate().filter_map(|(rank, &hash)| Some((hash, known(rank)?)));
    let sample = peers.gather(own.take(FITTED).collect_vec()).into_iter().kmerge().take(FITTED);
    let sample = sample.map(|it| it.1).sorted_unstable().dedup_with_count();
    let mixture = peers.broadcast(&fit(&sample.map(|it| (it.0 as f64, it.1)).collect_vec()));
    let scales = mixture.map(Mode::log_scale);
    let calm = |rank| {
        peers.cancel.check();
        known(rank).map_or(f64::NAN, |gaps| -surprise(&gaps, &mixture, scales))
    };
    min_max(&(0..hashes.len()).into_par_iter().map(calm).collect::<Vec<_>>(), peers)
}

/// Starts from the faster and the slower half. Then it alternates between fitting each mode
/// and moving each history to the likelier one.
fn fit(sample: &[Sampled]) -> [Mode; MODES] {
    let pace = |gaps: &Gaps| {
        (0..).zip(gaps).map(|(bucket, &count)| f64::from(bucket) * f64::from(count)).sum::<f64>()
            / total(gaps)
    };
    let size = |sample: &[Sampled]| sample.iter().map(|it| it.0).sum::<f64>();
    let middle = sample.iter().map(|(count, gaps)| count * pace(gaps)).sum::<f64>() / size(sample);
    let mut modes: Vec<usize> = sample.iter().map(|it| usize::from(pace(&it.1) > middle)).collect();
    let mut mixture = [Mode { log_weight: 0.0, parameters: [1.0; BUCKETS] }; MODES];
    for _ in 0..ROUNDS {
        mixture.par_iter_mut().enumerate().for_each(|(at, mode)| {
            let members = modes.iter().positions(|&it| it == at).map(|it| sample[it]).collect_vec();
            mode.log_weight = libm::log((size(&members) + 1.0) / (size(sample) + MODES as f64));
            (0..STEPS_PER_ROUND * usize::from(!members.is_empty()))
                .for_each(|_| mode.improve(&members));
        });
        modes = sample.par_iter().map(|it| likelier_mode(&it.1, &mixture)).collect();
    }
    mixture
}

fn total(gaps: &Gaps) -> f64 {
    gaps.iter().copied().map(f64::from).sum()
}

fn likelier_mode(gaps: &Gaps, mixture: &[Mode; MODES]) -> usize {
    usize::from(mixture[1].log_likelihood(gaps) > mixture[0].log_likelihood(gaps))
}

fn surprise(gaps: &Gaps, mixture: &[Mode; MODES], scales: [f64; MODES]) -> f64 {
    let prior = mixture[likelier_mode(gaps, mixture)].parameters;
    let whole = (prior.iter().sum::<f64>() + total(gaps)).digamma();
    let expected_logs: [f64; BUCKETS] =
        std::array::from_fn(|at| (prior[at] + f64::from(gaps[at])).digamma() - whole);
    let [a, b] = std::array::from_fn(|mode| {
        let terms = zip(mixture[mode].parameters, expected_logs).map(|(it, log)| (it - 1.0) * log);
        scales[mode] + terms.sum::<f64>()
    });
    -(a.max(b) + libm::log1p(libm::exp(-(a - b).abs())))
}

impl Mode {
    /// Of its weight, times the constant factor in its density.
    fn log_scale(self) -> f64 {
        let parts: f64 = self.parameters.into_iter().map(libm::lgamma).sum();
        self.log_weight + libm::lgamma(self.parameters.iter().sum()) - parts
    }

    /// Without the multinomial coefficient, which is the same in every mode.
    fn log_likelihood(&self, gaps: &Gaps) -> f64 {
        let rise = |from: f64, by: f64| {
            if by == 0.0 { 0.0 } else { libm::lgamma(from + by) - libm::lgamma(from) }
        };
        let buckets = (0..BUCKETS).map(|at| rise(self.parameters[at], gaps[at].into()));
        self.log_weight + buckets.sum::<f64>() - rise(self.parameters.iter().sum(), total(gaps))
    }

    /// One step of Minka's leave-one-out fixed point.
    fn improve(&mut self, members: &[Sampled]) {
        let pull = |count: f64, parameter: f64| {
            if count == 0.0 { 0.0 } else { count / (count - 1.0 + parameter) }
        };
        let sum = self.parameters.iter().sum();
        let whole: f64 = members.iter().map(|it| it.0 * pull(total(&it.1), sum)).sum();
        for (at, parameter) in self.parameters.iter_mut().enumerate() {
            let part: f64 = members.iter().map(|it| it.0 * pull(it.1[at].into(), *parameter)).sum();
            *parameter = (*parameter * part / whole).max(LEAST_PARAMETER);
        }
    }
}
