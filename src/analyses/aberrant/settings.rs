//! The settings under `[aberrant]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(1.0)]
    pub lambda_norm: f64,
    pub degree_priors: f64,
    #[default(0.05)]
    pub innocence: f64,
    #[default(0.05)]
    pub min_score: f64,
    pub reposts: bool,
    #[default(Span::days(30))]
    pub repost_window: Span,
    pub collusion_priors: bool,
    #[default(15_000)]
    pub pass_budget: usize,
}
