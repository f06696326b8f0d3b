//! CoReRank (Chetan, Joshi, Dutta and Chakraborty, WSDM 2019): credible accounts support posts
//! of merit, and posts of merit are supported by credible accounts.
//!
//! Each is a weighted mean of what the other side says, its seed, the mean seed (so that one with
//! little history stays near the rest), and for an account its topic term and any label.

use std::iter::zip;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::supports::Supports;
use super::totals::{self, GRID, min_max, on_grid};
use crate::analyses::peers::Peers;
use crate::graph::Label;

const TOLERANCE: f64 = 1e-6;
const MAX_ROUNDS: usize = 1_000;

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

/// For the accounts and posts that this process owns, each from 0 to 1.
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
    peers: &Peers,
) -> Ranks {
    let of_posts = fixed(&priors.post_seeds, supports.audiences().into_iter(), weights, peers);
    let activity = supports.accounts().map(|user| supports.span(user).len() as u64);
    let mut of_accounts = fixed(&priors.account_seeds, activity, weights, peers);
    for (fixed, topic) in of_accounts.iter_mut().zip(&priors.topics) {
        fixed.add(weights.topic, *topic);
    }
    // The paper adds ±100 to the sum alone, which takes credibility far outside 0 to 1.
    for (account, label) in priors.labels {
        of_accounts[account].add(weights.label * label.confidence, 1.0 - label.prior);
    }
    let strengths = [weights.repost, weights.quote].map(|weight| weights.graph * weight);
    let links = |user| {
        let links = zip(supports.of(user), &quoted[supports.span(user)]);
        links.map(|(entry, &is_quote)| (entry.post as usize, usize::from(is_quote)))
    };
    let mut ranks =
        Ranks { credibility: priors.account_seeds, merit: priors.post_seeds, rounds: 0 };
    while ranks.rounds < MAX_ROUNDS {
        ranks.rounds += 1;
        // A post's votes come from many processes, so they are summed on a grid.
        let mut votes = vec![0; supports.posts.named.hashes.len()];
        for (user, scaled) in min_max(&ranks.credibility, peers).into_iter().enumerate() {
            let vote = strengths.map(|strength| on_grid(scaled * strength));
            links(user).for_each(|(post, link)| votes[post] += vote[link]);
        }
        let merit = zip(&of_posts, supports.posts.add_up(&votes));
        let merit: Vec<f64> = merit.map(|(fixed, sum)| fixed.mean(sum as f64 / GRID)).collect();
        let named = supports.posts.fetch(|post| merit[post]);
        let credibility = of_accounts.iter().enumerate().map(|(user, fixed)| {
            fixed.mean(links(user).map(|(post, link)| named[post] * strengths[link]).sum())
        });
        let credibility: Vec<f64> = credibility.collect();
        let pairs = zip(&merit, &ranks.merit).chain(zip(&credibility, &ranks.credibility));
        let change = totals::max(pairs.map(|(new, old)| (new - old).abs()), peers);
        (ranks.credibility, ranks.merit) = (credibility, merit);
        if change < TOLERANCE {
            break;
        }
    }
    ranks
}

fn fixed(
    seeds: &[f64],
    supports: impl Iterator<Item = u64>,
    weights: Weights,
    peers: &Peers,
) -> Vec<Fixed> {
    let mean_seed = totals::mean(seeds, peers);
    let fixed = |(seed, supports): (&f64, u64)| Fixed {
        sum: weights.seed * seed + weights.cold_start * mean_seed,
        divisor: weights.graph + weights.seed + weights.cold_start + supports as f64,
    };
    zip(seeds, supports).map(fixed).collect()
}

impl Fixed {
    fn add(&mut self, weight: f64, value: f64) {
        self.sum += weight * value;
        self.divisor += weight;
    }

    fn mean(self, votes: f64) -> f64 {
        (votes + self.sum) / self.divisor
    }
}
