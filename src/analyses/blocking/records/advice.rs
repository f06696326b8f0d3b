//! The parts of a rumor's record that help to decide what to do about it.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Advice {
    /// The holds are worth their burden.
    Hold,
    /// It will go on spreading, and holds will not help.
    Remove,
    /// Little more is to come.
    #[default]
    Watch,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Approval {
    /// `blocking.needs_approval` is off.
    #[default]
    NotNeeded,
    /// Its holds are not enforced until a decision confirms it.
    Waiting,
    Approved,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Remedy {
    Nothing,
    Holds,
    Remove,
    RemoveInAnHour,
    /// Stop showing the posts and reposts of the rumor's `spreaders`.
    MuteSpreaders,
    /// A warning that deters the share `blocking.label_effect` of those who would share it.
    Label,
}

impl Remedy {
    pub const ALL: [Remedy; 6] = [
        Remedy::Nothing,
        Remedy::Holds,
        Remedy::Remove,
        Remedy::RemoveInAnHour,
        Remedy::MuteSpreaders,
        Remedy::Label,
    ];
}

/// One remedy on its own, against doing nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RumorOption {
    pub option: Remedy,
    /// The accounts that it spares: the median, a 90% interval and the mean.
    pub saved: f64,
    pub saved_low: f64,
    pub saved_high: f64,
    pub saved_mean: f64,
    /// How many accounts it falls on, and in words who they are.
    pub burdened: usize,
    pub burden: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Spreader {
    pub user: CompactString,
    pub followers: usize,
    /// The carriers so far who got it through this account, at first hand or through others.
    pub reached: usize,
    /// The mean number who will get it from this account, or through carriers still to come.
    pub expected: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SimilarPost {
    pub post: CompactString,
    /// What it has in common with a post of the rumor: `media`, `text` or `url`.
    pub matches: Vec<CompactString>,
    /// Its reposts and quotes.
    pub shares: usize,
}
