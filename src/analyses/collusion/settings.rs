//! The settings under `[collusion]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use super::corerank::Weights;
use crate::graph::Kinds;
use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(Span::days(30))]
    pub window: Span,
    #[default(Kinds::all())]
    pub kinds: Kinds,
    #[default(true)]
    pub birdnest: bool,
    #[default(true)]
    pub topics: bool,
    pub weights: Weights,
}
