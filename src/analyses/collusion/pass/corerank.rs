//! CoReRank (Chetan, Joshi, Dutta and Chakraborty, WSDM 2019): credible accounts support posts
//! of merit, and posts of merit are supported by credible accounts.
//!
//! Each is a weighted mean of what the other side says, its seed, the mean seed (so that one with
//! little history stays near the rest), and for an account its topic term and any label.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::supports::Supports;
use crate::analyses::Cancel;
use crate::graph::Label;

const TOLERANCE: f64 = 1e-6;
const MAX_ROUNDS: usize = 1_000;
/// Scaling up a smaller span would turn rounding noise into different scores for equal accounts.
const MIN_SPAN: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Weights {
    #[default(0.5)]
    pub repost: f64,
    #[default(0.75)]
    pub quote: f64,
    #[default(0.6)]
    pub graph: f64,
    #[default(0.6)]
    pub seed: f64,
    #[default(3.0)]
    pub topic: f64,
    #[default(0.3)]
    pub cold_start: f64,
    #[default(100.0)]
    pub label: f64,
}

/// By account or post, each from 0 to 1.
pub struct Priors {
    pub account_seeds: Vec<f64>,
    pub post_seeds: Vec<f64>,
    pub topics: Vec<f64>,
    pub labels: Vec<(usize, Label)>,
}

pub struct Ranks {
    pub credibility: Vec<f64>,
    pub merit: Vec<f64>,
    pub rounds: usize,
}

/// The part of one mean that does not change from round to round.
#[derive(Clone, Copy)]
struct Fixed {
    sum: f64,
    divisor: f64,
}

/// `quoted` tells for each support whether the account quoted the post, be it after a repost.
pub fn rank(
    supports: &Supports,
    quoted: &[bool],
    priors: Priors,
    weights: Weights,
    cancel: &Cancel,
) -> Ranks {
    let of_posts = fixed(&priors.post_seeds, &supports.audiences, weights);
    let mut of_accounts = fixed(&priors.account_seeds, &supports.activity, weights);
    for (fixed, topic) in of_accounts.iter_mut().zip(&priors.topics) {
        fixed.add(weights.topic, *topic);
    }
    // The paper adds ±100 to the sum alone, which takes credibility far outside 0 to 1.
    for (account, label) in priors.labels {
        of_accounts[account].add(weights.label * label.confidence, 1.0 - label.prior);
    }
    let strengths = [weights.repost, weights.quote].map(|weight| weights.graph * weight);
    let links = || supports.all.iter().zip(quoted.iter().map(|&it| strengths[usize::from(it)]));
    let mut ranks =
        Ranks { credibility: priors.account_seeds, merit: priors.post_seeds, rounds: 0 };
    while ranks.rounds < MAX_ROUNDS {
        cancel.check();
        ranks.rounds += 1;
        let scaled = min_max(&ranks.credibility);
        let votes = links().map(|(it, strength)| (it.post, scaled[it.user as usize] * strength));
        let merit = means(&of_posts, votes);
        let votes = links().map(|(it, strength)| (it.user, merit[it.post as usize] * strength));
        let credibility = means(&of_accounts, votes);
        let pairs =
            merit.iter().zip(&ranks.merit).chain(credibility.iter().zip(&ranks.credibility));
        let change = pairs.map(|(new, old)| (new - old).abs()).fold(0.0, f64::max);
        (ranks.credibility, ranks.merit) = (credibility, merit);
        if change < TOLERANCE {
            break;
        }
    }
    ranks
}

fn fixed(seeds: &[f64], supports: &[u32], weights: Weights) -> Vec<Fixed> {
    let mean_seed = seeds.iter().sum::<f64>() / seeds.len() as f64;
    let fixed = |(seed, &supports): (&f64, &u32)| Fixed {
        sum: weights.seed * seed + weights.cold_start * mean_seed,
        divisor: weights.graph + weights.seed + weights.cold_start + f64::from(supports),
    };
    seeds.iter().zip(supports).map(fixed).collect()
}

impl Fixed {
    fn add(&mut self, weight: f64, value: f64) {
        self.sum += weight * value;
        self.divisor += weight;
    }
}

fn means(fixed: &[Fixed], votes: impl Iterator<Item = (u32, f64)>) -> Vec<f64> {
    let mut sums = vec![0.0; fixed.len()];
    votes.for_each(|(item, vote)| sums[item as usize] += vote);
    sums.iter().zip(fixed).map(|(sum, fixed)| (sum + fixed.sum) / fixed.divisor).collect()
}

/// Scales to run from 0 to 1. Values that are all alike become 1, and so does an unknown one, NaN.
pub fn min_max(values: &[f64]) -> Vec<f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let span = values.iter().copied().fold(f64::NEG_INFINITY, f64::max) - least;
    values
        .iter()
        .map(|value| if span < MIN_SPAN || value.is_nan() { 1.0 } else { (value - least) / span })
        .collect()
}
