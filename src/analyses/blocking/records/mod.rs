//! What the blocking analysis publishes.

mod advice;
mod outcome;

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::advice::{Advice, Approval, Remedy, RumorOption, SimilarPost, Spreader};
pub use self::outcome::{Ending, FirstForecast, Outcome};
use super::settings::{Model, Strategy};
use crate::model::time::Time;
use crate::output::{Key, Output, Record};

/// A published estimate stands until a new one is this share away from it.
const CHANGE_THRESHOLD: f64 = 0.05;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Hold {
    pub rumor: CompactString,
    pub user: CompactString,
    pub from: Time,
    pub until: Option<Time>,
    pub enforce: bool,
    /// In the order of choosing, from 1.
    pub rank: u32,
    pub round: u32,
    /// Both as they were forecast when the hold was issued.
    pub expected_saved: f64,
    pub reach_probability: f64,
}

impl Record for Hold {
    const OUTPUT: Output = Output::decided("blocking");

    fn key(&self) -> Key<'_> {
        Key::pair(&self.rumor, &self.user)
    }
}

/// A hold that was issued, whether or not it still stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    pub rumor: CompactString,
    pub user: CompactString,
    pub from: Time,
    /// Brought forward if the hold was lifted early.
    pub until: Option<Time>,
    pub enforce: bool,
    /// What each of its seconds costs of the rumor's account-hours.
    pub price: f64,
    /// The rumor was cleared. If it is flagged again, it starts with a new budget.
    pub cleared: bool,
    /// For how long the account was held before the rumor was last cleared.
    pub earlier_seconds: f64,
}

impl Record for Entry {
    const OUTPUT: Output = Output::decided("hold-ledger");

    fn key(&self) -> Key<'_> {
        Key::pair(&self.rumor, &self.user)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Flagged, but none of its posts has been seen.
    #[default]
    Waiting,
    Active,
    Quiet,
    /// Only in look-ups: the output has no record of it.
    Cleared,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rumor {
    pub rumor: CompactString,
    pub status: Status,
    pub posts: usize,
    pub carriers: usize,
    pub holds: usize,
    /// Spent so far; null if some hold never ends.
    pub account_hours: Option<f64>,
    pub round: u32,
    /// The next round comes no later than this, unless the budget is spent.
    pub next_round: Option<Time>,
    /// It comes sooner if the carriers double from this.
    pub carriers_at_round: usize,
    pub reach_without_holds: f64,
    pub reach_without_holds_low: f64,
    pub reach_without_holds_median: f64,
    pub reach_without_holds_high: f64,
    pub reach_with_holds: f64,
    pub reach_with_holds_low: f64,
    pub reach_with_holds_median: f64,
    pub reach_with_holds_high: f64,
    pub reach_is_capped: bool,
    pub worlds: usize,
    pub model: Model,
    pub strategy: Strategy,
    pub theta: Option<f64>,
    pub tau_seconds: Option<f64>,
    /// From the first carrier to the latest. Records from before this field existed still open.
    #[serde(default)]
    pub curve: Vec<CurvePoint>,
    /// From the time of the forecast until the rumor is nearly over. Empty unless it is active.
    #[serde(default)]
    pub band: Vec<BandPoint>,
    #[serde(default)]
    pub advice: Advice,
    /// Why, for a moderator. Its wording may change.
    #[serde(default)]
    pub reason: String,
    /// The accounts that the standing holds spare: the median, a 90% interval and the mean.
    #[serde(default)]
    pub saved: f64,
    #[serde(default)]
    pub saved_low: f64,
    #[serde(default)]
    pub saved_high: f64,
    #[serde(default)]
    pub saved_mean: f64,
    /// How many similar past cascades the forecast rests on. With none, it is only simulated.
    #[serde(default)]
    pub learnt_from: usize,
    /// Planned, but not issued because of `blocking.only_if_advised`.
    #[serde(default)]
    pub holds_withheld: usize,
    #[serde(default)]
    pub approval: Approval,
    /// Empty unless it is active.
    #[serde(default)]
    pub options: Vec<RumorOption>,
    #[serde(default)]
    pub spreaders: Vec<Spreader>,
    /// Copies of its posts that are not part of it, the most shared first.
    #[serde(default)]
    pub similar_posts: Vec<SimilarPost>,
    /// The most carriers that it has been seen with. Deletions lower `carriers`.
    #[serde(default)]
    pub most_carriers: usize,
    #[serde(default)]
    pub first_forecast: Option<FirstForecast>,
}

/// The carriers that there were by a time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CurvePoint {
    pub time: Time,
    pub carriers: usize,
}

/// The carriers that there will be by a time: the low end of a 90% interval, the median, and the
/// high end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct BandPoint {
    pub time: Time,
    pub without_holds: [usize; 3],
    pub with_holds: [usize; 3],
}

impl Record for Rumor {
    const OUTPUT: Output = Output::decided("rumors");

    fn key(&self) -> Key<'_> {
        Key::one(&self.rumor)
    }

    fn matters(&self, old: &Self) -> bool {
        let facts = |rumor: &Rumor| {
            (
                rumor.status,
                rumor.posts,
                rumor.carriers,
                rumor.holds,
                rumor.round,
                rumor.next_round,
                rumor.model,
                rumor.strategy,
                rumor.reach_is_capped,
                rumor.curve.is_empty(),
                (rumor.advice, rumor.reason.is_empty(), rumor.learnt_from == 0),
                (rumor.approval, rumor.holds_withheld, rumor.first_forecast),
            )
        };
        let estimates = |rumor: &Rumor| {
            [
                rumor.reach_without_holds,
                rumor.reach_with_holds,
                rumor.reach_without_holds_high,
                rumor.reach_with_holds_high,
                rumor.reach_without_holds_median,
                rumor.saved_mean,
                rumor.options.last().map_or(0.0, |label| label.saved_mean),
            ]
        };
        let moved = |(new, old): (f64, f64)| (new - old).abs() > CHANGE_THRESHOLD * old;
        let spreaders = |rumor: &Rumor| rumor.spreaders.iter().map(|it| it.user.clone()).sorted();
        facts(self) != facts(old)
            || !spreaders(self).eq(spreaders(old))
            || self.similar_posts != old.similar_posts
            || estimates(self).into_iter().zip(estimates(old)).any(moved)
    }
}
