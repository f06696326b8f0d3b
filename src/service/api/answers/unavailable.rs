//! Lets an answer that joins several analyses do without some of them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::analyses::Kind;
use crate::analyses::lookup::{Answer, Code};

/// The analyses that could not be asked, with the reason. Their fields are null or empty, which
/// otherwise means that they have no record.
#[derive(Default, Serialize, JsonSchema)]
pub struct Unavailable(BTreeMap<&'static str, Code>);

impl Unavailable {
    pub fn note<T: Default>(&mut self, kind: Kind, answer: Answer<T>) -> T {
        answer.unwrap_or_else(|failure| {
            self.0.insert(kind.name(), failure.error);
            T::default()
        })
    }
}
