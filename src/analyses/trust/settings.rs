//! The settings under `[trust]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    #[default(4)]
    pub alpha: u32,
    #[default(3)]
    pub beta: u32,
    #[default(Ties::Mutual)]
    pub ties: Ties,
}

/// What makes two accounts friends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Ties {
    Mutual,
    Either,
}
