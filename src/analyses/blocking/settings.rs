//! The settings under `[blocking]`, which `config/kithgraph.toml` describes.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(Model::Hazard)]
    pub model: Model,
    #[default(Strategy::Dominator)]
    pub strategy: Strategy,
    #[default(40)]
    pub budget: u32,
    #[default(4)]
    pub rounds: u32,
    #[default(0.05)]
    pub min_saved: f64,
    #[default(Span::hours(24))]
    pub tolerance: Span,
    #[default(Span::days(30))]
    pub tolerance_window: Span,
    #[default(5_000)]
    pub large_account: u32,
    pub account_hours: Option<f64>,
    #[default(Utility::Homogeneous)]
    pub utility: Utility,
    pub never_hold: BTreeSet<String>,
    #[default(10_000)]
    pub daily_limit: u32,
    pub shadow: bool,
    pub only_if_advised: bool,
    pub needs_approval: bool,
    #[default(0.25)]
    pub label_effect: f64,
    #[default(true)]
    pub learn: bool,
    #[default(true)]
    pub similar_posts: bool,
    #[default(Span::days(2))]
    pub quiet_after: Span,
    #[default(Span::seconds(15 * 60))]
    pub step: Span,
    #[default(Span::days(30))]
    pub history: Span,
    #[default(1.0)]
    pub effort: f64,
    #[default(1.0)]
    pub refresh_effort: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    #[default]
    Hazard,
    Cascade,
    Ising,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    #[default]
    Dominator,
    DrimuxGreedy,
    DrimuxDynamic,
    Degree,
    Frontier,
}

/// What an hour's hold costs of a rumor's account-hours.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Utility {
    /// One, as in the paper's Eq. 7.
    Homogeneous,
    /// More for an account with many followers, as in its Eq. 9.
    Heterogeneous,
}

impl Settings {
    /// The most that an account with this many followers is held in all, in seconds. Like the
    /// paper's Eq. 8 it falls as 1/followers, but it is finite for an account with none.
    pub fn tolerance_of(&self, followers: usize) -> f64 {
        self.tolerance.as_seconds() / self.prominence(followers)
    }

    /// The account-seconds that a second's hold costs.
    pub fn price_of(&self, followers: usize) -> f64 {
        match self.utility {
            Utility::Homogeneous => 1.0,
            Utility::Heterogeneous => self.prominence(followers),
        }
    }

    /// One rumor's budget.
    pub fn account_seconds(&self) -> f64 {
        self.account_hours
            .map_or(f64::from(self.budget.max(1)) * self.tolerance.as_seconds(), |hours| {
                hours * 3_600.0
            })
    }

    fn prominence(&self, followers: usize) -> f64 {
        1.0 + followers as f64 / f64::from(self.large_account)
    }
}

impl Strategy {
    pub const ALL: [Strategy; 5] = [
        Strategy::Dominator,
        Strategy::DrimuxGreedy,
        Strategy::DrimuxDynamic,
        Strategy::Degree,
        Strategy::Frontier,
    ];

    pub fn name(self) -> &'static str {
        ["dominator", "drimux-greedy", "drimux-dynamic", "degree", "frontier"][self as usize]
    }
}
