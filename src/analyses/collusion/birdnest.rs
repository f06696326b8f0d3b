//! CoReRank's seeds, by BIRDNEST (Hooi et al., 2016): how ordinary are the gaps between an
//! account's supports, or a post's?
//!
//! Gaps are counted by their power of ten, and a mixture of two Dirichlet-multinomials is fitted
//! to the counts. The surprise of an account is the expected negative log density, under that
//! mixture, of its own distribution of gaps. The paper samples this expectation. We take each
//! cluster's in closed form and then mix, which bounds it from above and needs no random numbers.

use rayon::prelude::*;
use special::Gamma;

use super::corerank::min_max;
use super::timeline::Timeline;

/// No gap at all, then under 10 seconds, under 100, and so on.
const BUCKETS: usize = 9;
const CLUSTERS: usize = 2;
/// Eighteen parameters need no more histories than this.
const FITTED: usize = 20_000;
const ROUNDS: usize = 12;
const STEPS_PER_ROUND: usize = 4;
/// Keeps a bucket that a cluster never uses from making a single gap there infinitely surprising.
const LEAST_PARAMETER: f64 = 0.01;

pub type Gaps = [u32; BUCKETS];

#[derive(Clone, Copy)]
struct Cluster {
    log_share: f64,
    parameters: [f64; BUCKETS],
}

/// For accounts, and for posts.
pub fn seeds(timeline: &Timeline) -> (Vec<f64>, Vec<f64>) {
    let shares = timeline.shares();
    let accounts = (0..timeline.users() as u32)
        .into_par_iter()
        .map(|user| gaps(timeline.of_user(user).iter().map(|&slot| shares[slot as usize].second)));
    let posts = (0..timeline.posts() as u32)
        .into_par_iter()
        .map(|post| gaps(shares[timeline.of_post(post)].iter().map(|share| share.second)));
    (ordinariness(&accounts.collect::<Vec<_>>()), ordinariness(&posts.collect::<Vec<_>>()))
}

fn gaps(seconds: impl Iterator<Item = u32> + Clone) -> Gaps {
    let mut gaps = [0; BUCKETS];
    for (earlier, later) in seconds.clone().zip(seconds.skip(1)) {
        gaps[(later - earlier)
            .checked_ilog10()
            .map_or(0, |power| power as usize + 1)
            .min(BUCKETS - 1)] += 1;
    }
    gaps
}

/// From 0 for the most surprising to 1. With no gap to go by, it is 1.
pub fn ordinariness(histories: &[Gaps]) -> Vec<f64> {
    let known = histories.iter().filter(|gaps| **gaps != [0; BUCKETS]);
    let sample: Vec<&Gaps> = known.clone().step_by(known.count().div_ceil(FITTED).max(1)).collect();
    let mixture = fit(&sample);
    let calm =
        |gaps: &Gaps| if *gaps == [0; BUCKETS] { f64::NAN } else { -surprise(gaps, &mixture) };
    min_max(&histories.par_iter().map(calm).collect::<Vec<_>>())
}

/// Starts from the faster and the slower half. Then it alternates between fitting each cluster
/// and moving each history to the likelier one.
fn fit(sample: &[&Gaps]) -> [Cluster; CLUSTERS] {
    let pace = |gaps: &Gaps| {
        (0..).zip(gaps).map(|(bucket, &count)| f64::from(bucket) * f64::from(count)).sum::<f64>()
            / total(gaps)
    };
    let middle = sample.iter().map(|gaps| pace(gaps)).sum::<f64>() / sample.len() as f64;
    let mut homes: Vec<usize> =
        sample.iter().map(|gaps| usize::from(pace(gaps) > middle)).collect();
    let mut mixture = [Cluster { log_share: 0.0, parameters: [1.0; BUCKETS] }; CLUSTERS];
    for _ in 0..ROUNDS {
        mixture.par_iter_mut().enumerate().for_each(|(at, cluster)| {
            let members: Vec<&Gaps> = sample
                .iter()
                .zip(&homes)
                .filter(|(_, home)| **home == at)
                .map(|(gaps, _)| *gaps)
                .collect();
            cluster.log_share =
                libm::log((members.len() + 1) as f64 / (sample.len() + CLUSTERS) as f64);
            (0..STEPS_PER_ROUND * usize::from(!members.is_empty()))
                .for_each(|_| cluster.improve(&members));
        });
        homes = sample.par_iter().map(|gaps| home(gaps, &mixture)).collect();
    }
    mixture
}

fn total(gaps: &Gaps) -> f64 {
    gaps.iter().copied().map(f64::from).sum()
}

fn home(gaps: &Gaps, mixture: &[Cluster; CLUSTERS]) -> usize {
    usize::from(mixture[1].log_likelihood(gaps) > mixture[0].log_likelihood(gaps))
}

fn surprise(gaps: &Gaps, mixture: &[Cluster; CLUSTERS]) -> f64 {
    let prior = mixture[home(gaps, mixture)].parameters;
    let whole = (prior.iter().sum::<f64>() + total(gaps)).digamma();
    let expected_logs: [f64; BUCKETS] =
        std::array::from_fn(|at| (prior[at] + f64::from(gaps[at])).digamma() - whole);
    let [a, b] = mixture.map(|Cluster { log_share, parameters }| {
        let terms = parameters
            .iter()
            .zip(expected_logs)
            .map(|(&parameter, log)| (parameter - 1.0) * log - libm::lgamma(parameter));
        log_share + libm::lgamma(parameters.iter().sum()) + terms.sum::<f64>()
    });
    -(a.max(b) + libm::log1p(libm::exp(-(a - b).abs())))
}

impl Cluster {
    /// Without the multinomial coefficient, which is the same in every cluster.
    fn log_likelihood(&self, gaps: &Gaps) -> f64 {
        let rise = |from: f64, by: f64| {
            if by == 0.0 { 0.0 } else { libm::lgamma(from + by) - libm::lgamma(from) }
        };
        let buckets = self
            .parameters
            .iter()
            .zip(gaps)
            .map(|(&parameter, &count)| rise(parameter, count.into()));
        self.log_share + buckets.sum::<f64>() - rise(self.parameters.iter().sum(), total(gaps))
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
