//! CoReRank (Chetan, Joshi, Dutta and Chakraborty, WSDM 2019): credible accounts support posts
//! of merit, and posts of merit are supported by credible accounts. Seeds and topic term are 1.

use super::supports::{Support, Supports};

const TOLERANCE: f64 = 1e-6;
const MAX_ROUNDS: usize = 1_000;
/// Scaling up a smaller span would turn rounding noise into different scores for equal accounts.
const MIN_SPAN: f64 = 1e-9;

const GRAPH_WEIGHT: f64 = 0.6;
const SEED_WEIGHT: f64 = 0.6;
const TOPIC_WEIGHT: f64 = 3.0;
const COLD_START_WEIGHT: f64 = 0.3;

pub struct Ranks {
    pub credibility: Vec<f64>,
    pub merit: Vec<f64>,
    pub rounds: usize,
}

pub fn rank(supports: &Supports) -> Ranks {
    let strength = |support: &Support| if support.quoted { 0.75 } else { 0.5 };
    let (users, posts) = (supports.users.len(), supports.posts.len());
    let mut ranks = Ranks { credibility: vec![1.0; users], merit: vec![1.0; posts], rounds: 0 };
    while ranks.rounds < MAX_ROUNDS {
        ranks.rounds += 1;
        let scaled = min_max(&ranks.credibility);
        let votes = supports
            .all
            .iter()
            .map(|support| (support.post, scaled[support.user as usize] * strength(support)));
        let merit = average(votes, posts, SEED_WEIGHT + COLD_START_WEIGHT);
        let votes = supports
            .all
            .iter()
            .map(|support| (support.user, merit[support.post as usize] * strength(support)));
        let credibility = average(votes, users, SEED_WEIGHT + TOPIC_WEIGHT + COLD_START_WEIGHT);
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

/// Each item's votes, averaged together with a prior of 1 that has the given weight.
fn average(votes: impl Iterator<Item = (u32, f64)>, items: usize, prior_weight: f64) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); items];
    for (item, vote) in votes {
        sums[item as usize].0 += vote;
        sums[item as usize].1 += 1.0;
    }
    sums.into_iter()
        .map(|(sum, count)| {
            (GRAPH_WEIGHT * sum + prior_weight) / (GRAPH_WEIGHT + prior_weight + count)
        })
        .collect()
}

/// Scales to run from 0 to 1. Values that are all alike become 1.
pub fn min_max(values: &[f64]) -> Vec<f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let span = values.iter().copied().fold(f64::NEG_INFINITY, f64::max) - least;
    values.iter().map(|value| if span < MIN_SPAN { 1.0 } else { (value - least) / span }).collect()
}
