//! The settings under `[text]`.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use crate::graph::KeptTexts;
use crate::model::setting::{UsageError, within};

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Text {
    pub excerpt: usize,
}

impl Text {
    pub(super) fn kept(&self) -> KeptTexts {
        KeptTexts { excerpt: self.excerpt, ..KeptTexts::default() }
    }

    pub(super) fn check(&self) -> Result<(), UsageError> {
        within(self.excerpt, 0..=1_000, "text.excerpt")
    }
}
