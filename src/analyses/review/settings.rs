//! The settings under `[review]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use super::records::Rule;
use crate::model::secret::Secret;
use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(true)]
    pub assign: bool,
    #[default(Rule::Majority)]
    pub rule: Rule,
    #[default(3)]
    pub reviewers: usize,
    #[default(Span::hours(24))]
    pub deadline: Span,
    #[default(10)]
    pub levels: u16,
    #[default(0.6)]
    pub start: f64,
    pub secret: Option<Secret>,
    #[default(true)]
    pub independent: bool,
    pub open_rumors: bool,
}

impl Settings {
    pub fn draws_independent_panels(&self) -> bool {
        self.assign && self.independent
    }

    pub fn level(&self, reputation: f64) -> u16 {
        (reputation.clamp(0.0, 1.0) * f64::from(self.levels)).round() as u16
    }
}
