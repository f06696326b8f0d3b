//! A record that asks for a person's attention. Any analysis can keep a table of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::output::{Key, OpaqueId, Output, Record};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    /// The same for the same occasion, so that it is raised once.
    pub id: String,
    pub kind: String,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<OpaqueId>,
}

impl Record for Alert {
    const OUTPUT: Output = Output::ALERTS;

    fn key(&self) -> Key<'_> {
        Key::one(&self.id)
    }

    fn matters(&self, _: &Self) -> bool {
        false
    }
}
