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
use special::Gamma;

use super::corerank::min_max;
use super::supports::Support;
use super::timeline::Timeline;
use crate::analyses::Cancel;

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

#[derive(Clone, Copy)]
struct Mode {
    log_weight: f64,
    parameters: [f64; BUCKETS],
}

/// For accounts, and for posts.
pub fn seeds(timeline: &Timeline) -> (Vec<f64>, Vec<f64>) {
    let of_user = |user| gaps(timeline.history(user));
    let of_post = |post| gaps(timeline.supports()[timeline.of_post(post)].iter().copied());
    let accounts: Vec<_> = (0..timeline.users() as u32).into_par_iter().map(of_user).collect();
    let posts: Vec<_> = (0..timeline.posts() as u32).into_par_iter().map(of_post).collect();
    (ordinariness(&accounts, &timeline.cancel), ordinariness(&posts, &timeline.cancel))
}

fn gaps(supports: impl Iterator<Item = Support>) -> Gaps {
    let mut gaps = [0; BUCKETS];
    for (earlier, later) in supports.map(|support| support.second).tuple_windows() {
        let bucket = (later - earlier).checked_ilog10().map_or(0, |power| power as usize + 1);
        gaps[bucket.min(BUCKETS - 1)] += 1;
    }
    gaps
}

/// From 0 for the most surprising to 1. With no gap to go by, it is 1.
pub fn ordinariness(histories: &[Gaps], cancel: &Cancel) -> Vec<f64> {
    let known = histories.iter().filter(|gaps| **gaps != [0; BUCKETS]);
    let sample: Vec<&Gaps> = known.clone().step_by(known.count().div_ceil(FITTED).max(1)).collect();
    let mixture = fit(&sample);
    let calm =
        |gaps: &Gaps| if *gaps == [0; BUCKETS] { f64::NAN } else { -surprise(gaps, &mixture) };
    min_max(&histories.par_iter().inspect(|_| cancel.check()).map(calm).collect::<Vec<_>>())
}

/// Starts from the faster and the slower half. Then it alternates between fitting each mode
/// and moving each history to the likelier one.
fn fit(sample: &[&Gaps]) -> [Mode; MODES] {
    let pace = |gaps: &Gaps| {
        (0..).zip(gaps).map(|(bucket, &count)| f64::from(bucket) * f64::from(count)).sum::<f64>()
            / total(gaps)
    };
    let middle = sample.iter().map(|gaps| pace(gaps)).sum::<f64>() / sample.len() as f64;
    let mut modes: Vec<usize> =
        sample.iter().map(|gaps| usize::from(pace(gaps) > middle)).collect();
    let mut mixture = [Mode { log_weight: 0.0, parameters: [1.0; BUCKETS] }; MODES];
    for _ in 0..ROUNDS {
        mixture.par_iter_mut().enumerate().for_each(|(at, mode)| {
            let members = modes.iter().positions(|&it| it == at).map(|it| sample[it]).collect_vec();
            mode.log_weight = libm::log((members.len() + 1) as f64 / (sample.len() + MODES) as f64);
            (0..STEPS_PER_ROUND * usize::from(!members.is_empty()))
                .for_each(|_| mode.improve(&members));
        });
        modes = sample.par_iter().map(|gaps| likelier_mode(gaps, &mixture)).collect();
    }
    mixture
}

fn total(gaps: &Gaps) -> f64 {
    gaps.iter().copied().map(f64::from).sum()
}

fn likelier_mode(gaps: &Gaps, mixture: &[Mode; MODES]) -> usize {
    usize::from(mixture[1].log_likelihood(gaps) > mixture[0].log_likelihood(gaps))
}

fn surprise(gaps: &Gaps, mixture: &[Mode; MODES]) -> f64 {
    let prior = mixture[likelier_mode(gaps, mixture)].parameters;
    let whole = (prior.iter().sum::<f64>() + total(gaps)).digamma();
    let expected_logs: [f64; BUCKETS] =
        std::array::from_fn(|at| (prior[at] + f64::from(gaps[at])).digamma() - whole);
    let [a, b] = mixture.map(|Mode { log_weight, parameters }| {
        let terms =
            zip(parameters, expected_logs).map(|(it, log)| (it - 1.0) * log - libm::lgamma(it));
        log_weight + libm::lgamma(parameters.iter().sum()) + terms.sum::<f64>()
    });
    -(a.max(b) + libm::log1p(libm::exp(-(a - b).abs())))
}

impl Mode {
    /// Without the multinomial coefficient, which is the same in every mode.
    fn log_likelihood(&self, gaps: &Gaps) -> f64 {
        let rise = |from: f64, by: f64| {
            if by == 0.0 { 0.0 } else { libm::lgamma(from + by) - libm::lgamma(from) }
        };
        let buckets = (0..BUCKETS).map(|at| rise(self.parameters[at], gaps[at].into()));
        self.log_weight + buckets.sum::<f64>() - rise(self.parameters.iter().sum(), total(gaps))
    }

    /// One step of Minka's leave-one-out fixed point.
    fn improve(&mut self, members: &[&Gaps]) {
        let pull = |count: f64, parameter: f64| {
            if count == 0.0 { 0.0 } else { count / (count - 1.0 + parameter) }
        };
        let sum = self.parameters.iter().sum();
        let whole: f64 = members.iter().map(|gaps| pull(total(gaps), sum)).sum();
        for (at, parameter) in self.parameters.iter_mut().enumerate() {
            let part: f64 = members.iter().map(|gaps| pull(gaps[at].into(), *parameter)).sum();
            *parameter = (*parameter * part / whole).max(LEAST_PARAMETER);
        }
    }
}
