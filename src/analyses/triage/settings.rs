//! The settings under `[triage]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(0.3)]
    pub floor: f64,
    #[default(100)]
    pub churn: u32,
    #[default(30)]
    pub blocks: u32,
    /// That of `collusion`, so that the two judge the same actions.
    #[serde(skip)]
    #[default(Span::days(30))]
    pub window: Span,
}
