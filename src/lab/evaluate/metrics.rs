//! How well one ranking matches the labels. The estimates are defined as in scikit-learn, and
//! accounts with one score always stay together.

use itertools::Itertools;
use serde::Serialize;

/// Of a 95% interval.
const Z: f64 = 1.959_963_984_540_054;
const CALIBRATION_BINS: usize = 10;

/// A share, with its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Share {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Share {
    /// Wilson's interval, as if `value` were the outcome of so many independent trials.
    fn of_trials(value: f64, trials: f64) -> Share {
        let pull = Z * Z / trials;
        let middle = (value + pull / 2.0) / (1.0 + pull);
        let half = (pull * value * (1.0 - value) + pull * pull / 4.0).sqrt() / (1.0 + pull);
        Share {
            value,
            low: (middle - half).clamp(0.0, value),
            high: (middle + half).clamp(value, 1.0),
        }
    }

    fn of(part: usize, whole: usize) -> Option<Share> {
        (whole > 0).then(|| Share::of_trials(part as f64 / whole as f64, whole as f64))
    }
}

/// What taking some accounts gives.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Selection {
    /// Of all accounts that await a decision, whether labelled or not.
    pub queue: usize,
    /// Of those that were held out.
    pub abusive: usize,
    pub honest: usize,
    /// `None` if it takes none of those.
    pub precision: Option<Share>,
    pub recall: Option<Share>,
}

impl Selection {
    pub fn new(queue: usize, abusive: usize, honest: usize, all_abusive: usize) -> Selection {
        let (precision, recall) =
            (Share::of(abusive, abusive + honest), Share::of(abusive, all_abusive));
        Selection { queue, abusive, honest, precision, recall }
    }
}

/// The accounts with at least this score.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Threshold {
    pub threshold: f64,
    #[serde(flatten)]
    pub taken: Selection,
}

pub struct Curve {
    /// For each score of a held-out account, the highest first: the abusive and the honest with it.
    ties: Vec<(f64, usize, usize)>,
    abusive: usize,
    honest: usize,
    /// The scores of all accounts that await a decision, the highest first.
    waiting: Vec<f64>,
}

impl Curve {
    /// `held_out` must have an abusive account and an honest one.
    pub fn new(
        held_out: impl Iterator<Item = (f64, bool)>,
        waiting: impl Iterator<Item = f64>,
    ) -> Curve {
        let sorted = held_out.sorted_by(|a, b| b.0.total_cmp(&a.0)).collect_vec();
        let tie = |tied: &[(f64, bool)]| {
            let abusive = tied.iter().filter(|account| account.1).count();
            (tied[0].0, abusive, tied.len() - abusive)
        };
        let ties = sorted.chunk_by(|a, b| a.0 == b.0).map(tie).collect_vec();
        let abusive = ties.iter().map(|tie| tie.1).sum();
        let waiting = waiting.sorted_by(|a, b| b.total_cmp(a)).collect();
        Curve { ties, abusive, honest: sorted.len() - abusive, waiting }
    }

    fn threshold(&self, threshold: f64, abusive: usize, honest: usize) -> Threshold {
        let queue = self.waiting.partition_point(|&score| score >= threshold);
        Threshold { threshold, taken: Selection::new(queue, abusive, honest, self.abusive) }
    }

    /// One for each score of a held-out account, the highest first.
    pub fn thresholds(&self) -> impl Iterator<Item = Threshold> {
        self.ties.iter().scan((0, 0), |taken, &(score, abusive, honest)| {
            *taken = (taken.0 + abusive, taken.1 + honest);
            Some(self.threshold(score, taken.0, taken.1))
        })
    }

    pub fn at(&self, threshold: f64) -> Threshold {
        let taken = self.ties.iter().take_while(|tie| tie.0 >= threshold);
        self.threshold(
            threshold,
            taken.clone().map(|tie| tie.1).sum(),
            taken.map(|tie| tie.2).sum(),
        )
    }

    /// The chance that an abusive account outranks an honest one, with a tie as half. The interval is
    /// Wilson's for as many trials as have DeLong's variance, so it stays honest near 1.
    pub fn auc(&self) -> Share {
        let [abusive, honest] = [self.abusive, self.honest].map(|count| count as f64);
        // For an account of each class in each tie: the share of its pairs that are in the right order.
        let places = self.ties.iter().scan((0.0, 0.0), |above, &(_, bad, good)| {
            let (bad, good) = (bad as f64, good as f64);
            let shares = [1.0 - (above.1 + good / 2.0) / honest, (above.0 + bad / 2.0) / abusive];
            *above = (above.0 + bad, above.1 + good);
            Some([(bad, shares[0]), (good, shares[1])])
        });
        let places = places.collect_vec();
        let auc = places.iter().map(|[(count, share), _]| count * share).sum::<f64>() / abusive;
        let variance = |class: usize, size: f64| {
            let squares = places.iter().map(|it| it[class].0 * (it[class].1 - auc).powi(2));
            squares.sum::<f64>() / (size * (size - 1.0).max(1.0))
        };
        let trials = match variance(0, abusive) + variance(1, honest) {
            _ if self.ties.len() == 1 => f64::INFINITY,
            // A sample in perfect order shows no variance, and yet is only a sample.
            0.0 => abusive.min(honest),
            variance => auc * (1.0 - auc) / variance,
        };
        Share::of_trials(auc, trials)
    }

    /// The mean, over the abusive accounts, of the precision at their score.
    pub fn average_precision(&self) -> Share {
        let precision = |at: Threshold| at.taken.precision.map_or(0.0, |share| share.value);
        let gains = self.thresholds().zip(&self.ties).map(|(at, tie)| tie.1 as f64 * precision(at));
        Share::of_trials(gains.sum::<f64>() / self.abusive as f64, self.abusive as f64)
    }

    /// The threshold with the most recall whose precision is at least `wanted`, and whether that holds
    /// for its whole interval. One for which it does is preferred, as the best of many thresholds on
    /// one sample is partly luck.
    pub fn suggest(&self, wanted: f64) -> Option<(Threshold, bool)> {
        let best = |bound: fn(Share) -> f64| {
            let is_enough =
                |at: &Threshold| at.taken.precision.is_some_and(|it| bound(it) >= wanted);
            let enough = self.thresholds().filter(|at| at.threshold > 0.0).filter(is_enough);
            enough.min_by_key(|at| std::cmp::Reverse(at.taken.abusive))
        };
        let assured = best(|share| share.low).map(|at| (at, true));
        assured.or_else(|| Some((best(|share| share.value)?, false)))
    }
}

/// The mean gap between probability and outcome, over bins of equal size by probability.
pub fn calibration_error(mut accounts: Vec<(f64, bool)>) -> Option<f64> {
    accounts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (size, larger) = (accounts.len() / CALIBRATION_BINS, accounts.len() % CALIBRATION_BINS);
    let gap = |bin: usize| {
        let bin = &accounts[bin * size + bin.min(larger)..][..size + usize::from(bin < larger)];
        (bin.iter().map(|it| it.0 - f64::from(it.1)).sum::<f64>() / bin.len() as f64).abs()
    };
    (size > 0).then(|| (0..CALIBRATION_BINS).map(gap).sum::<f64>() / CALIBRATION_BINS as f64)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// One account in four is abusive. An honest score is uniform, and an abusive one the greatest of three.
    #[test]
    fn intervals_hold_the_true_values_about_as_often_as_they_say() {
        let (mut rng, mut held) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), [0; 4]);
        let precision = |at: f64| (1.0 - at.powi(3)) / (1.0 - at.powi(3) + 3.0 * (1.0 - at));
        let steps = (0..1_000).map(|step| (f64::from(step) + 0.5) / 1e3);
        let average: f64 = steps.map(|at| precision(at) * 3.0 * at * at / 1e3).sum();
        for _ in 0..400 {
            let draw = |_| match rng.random_bool(0.25) {
                true => (rng.random::<f64>().cbrt(), true),
                false => (rng.random(), false),
            };
            let curve = Curve::new((0..240).map(draw), std::iter::empty());
            let Selection { precision: seen, recall, .. } = curve.at(0.7).taken;
            let shares = [curve.auc(), curve.average_precision(), seen.unwrap(), recall.unwrap()];
            let truths = [0.75, average, precision(0.7), 1.0 - 0.7_f64.powi(3)];
            for ((count, share), truth) in held.iter_mut().zip(shares).zip(truths) {
                *count += usize::from((share.low..=share.high).contains(&truth));
            }
        }
        assert!(held.iter().all(|count| (368..=398).contains(count)), "{held:?} of 400");
    }

    #[test]
    fn a_small_sample_in_perfect_order_is_not_taken_for_certain() {
        let curve = Curve::new((0..8).map(|at| (f64::from(at), at >= 4)), std::iter::empty());
        assert!(curve.auc().value == 1.0 && curve.auc().low < 0.6);
        let (at, is_assured) = curve.suggest(0.75).unwrap();
        assert_eq!((at.threshold, at.taken.abusive, is_assured), (4.0, 4, false));
    }
}
