//! What the aberrant analysis publishes.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::output::{Key, Output, Record};

/// A published value stands until the true one is this far from it.
const SCORE_THRESHOLD: f64 = 0.001;
const RISK_THRESHOLD: f64 = 0.005;
/// Any new follow shifts every rank a little. So a rank stands until it has moved by this share of
/// itself, or of the average account's if that is more.
const RANK_THRESHOLD: f64 = 0.05;

/// How one account stands, given the labels and the follows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AccountRisk {
    pub user: CompactString,
    /// The Markov random field's solution, from 0 for normal to 1 for aberrant.
    pub score: f64,
    /// A lead for review, not a finding.
    pub flagged: bool,
    /// From 0 to 1, by all the evidence. It orders a review queue, and is no probability.
    pub risk: f64,
    /// How often a random walk along the follows comes by. The average account has 1.
    pub pagerank: f64,
    /// The same, for a walk that starts from the normal priors.
    pub trustrank: f64,
    /// The same, for a walk against the follows that starts from the aberrant priors.
    pub antitrustrank: f64,
    /// Null unless flagged.
    pub evidence: Option<Box<Evidence>>,
}

/// Why an account is flagged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Evidence {
    /// How many accounts it follows, or reposts if reposts count.
    pub following: u32,
    /// How many of those are flagged.
    pub following_suspects: u32,
    /// Up to 10 of those suspects, the nearest to a prior first.
    pub follows: Vec<CompactString>,
    /// Up to 5 aberrant priors that its follows lead to, the nearest first, and so its own.
    pub labels: Vec<CitedPrior>,
}

/// A prior that a flag rests on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Ground")]
pub struct CitedPrior {
    pub user: CompactString,
    pub source: PriorSource,
    pub prior: f64,
    pub confidence: f64,
    /// How many follows away it is: 0 for the flagged account's own.
    pub steps: u32,
}

/// Where a prior comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Source")]
pub enum PriorSource {
    /// A `label` event.
    Label,
    /// The setting `aberrant.degree_priors`: a guess, which no person has checked.
    Degree,
}

impl Record for AccountRisk {
    const OUTPUT: Output = Output::derived("aberrant");

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }

    fn matters(&self, old: &Self) -> bool {
        let moved = |new: f64, old: f64| (new - old).abs() >= RANK_THRESHOLD * old.max(1.0);
        self.flagged != old.flagged
            || self.evidence != old.evidence
            || (self.score - old.score).abs() >= SCORE_THRESHOLD
            || (self.risk - old.risk).abs() >= RISK_THRESHOLD
            || moved(self.pagerank, old.pagerank)
            || moved(self.trustrank, old.trustrank)
            || moved(self.antitrustrank, old.antitrustrank)
    }
}
