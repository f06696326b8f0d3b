//! The settings under `[review]`, which `config/kithgraph.toml` describes.

use serde::Deserialize;

use super::records::Rule;
use crate::model::secret::Secret;
use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize)]
pub struct Settings {
    pub assign: bool,
    pub rule: Rule,
    pub reviewers: usize,
    pub deadline: Span,
    pub levels: u16,
    pub start: f64,
    pub secret: Option<Secret>,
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
