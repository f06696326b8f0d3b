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
    /// Empty for none.
    pub model: String,
    #[default(0.85)]
    pub similarity: f64,
    #[default(1)]
    pub threads: usize,
    #[default(10_000)]
    pub backlog: usize,
}

impl Text {
    pub(super) fn kept(&self) -> KeptTexts {
        let backlog = if self.model.is_empty() { 0 } else { self.backlog };
        KeptTexts { excerpt: self.excerpt, backlog, similarity: self.similarity }
    }

    pub(super) fn check(&self) -> Result<(), UsageError> {
        if !self.model.is_empty() && !cfg!(feature = "text-model") {
            return Err(UsageError(
                "the setting `text.model` needs a build that can run models; make one with `cargo install --locked --path . --features text-model`".into(),
            ));
        }
        within(self.excerpt, 0..=1_000, "text.excerpt")?;
        within(self.similarity, 0.5..=1.0, "text.similarity")?;
        within(self.threads, 1..=256, "text.threads")?;
        within(self.backlog, 1..=10_000_000, "text.backlog")
    }
}
