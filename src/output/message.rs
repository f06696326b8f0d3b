//! The outputs, and the form that their records take on the wire.

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::time::Time;

/// A topic, or under `analyze` a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Output {
    name: &'static str,
    is_keyed: bool,
    is_decision: bool,
    is_optional: bool,
}

impl Output {
    pub const ALERTS: Output = Output { is_keyed: false, ..Output::decided("alerts") };
    pub const DEAD_LETTERS: Output = Output { is_keyed: false, ..Output::decided("dead-letters") };
    /// The API writes it, and every instance reads it.
    pub const DECISIONS: Output = Output::decided("decisions");
    pub const PROGRESS: Output = Output::derived("progress");
    /// One partition for each instance name: its group elects the leader, who keeps notes there.
    pub const CONTROL: Output = Output::derived("control");

    /// A table that can be worked out again from the input.
    pub const fn derived(name: &'static str) -> Output {
        Output { name, is_keyed: true, is_decision: false, is_optional: false }
    }

    /// A table that depends on timing, so that its topic is its only store.
    pub const fn decided(name: &'static str) -> Output {
        Output { name, is_keyed: true, is_decision: true, is_optional: false }
    }

    /// One that a release has added. An upgrade must work where its topic cannot be had, so the
    /// service then goes on without it.
    pub const fn optional(self) -> Output {
        Output { is_optional: true, ..self }
    }

    pub fn is_optional(self) -> bool {
        self.is_optional
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    /// A keyed output is a table, and its topic is compacted. The others are logs.
    pub fn is_keyed(self) -> bool {
        self.is_keyed
    }

    pub fn is_decision(self) -> bool {
        self.is_decision
    }
}

/// One id, or a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key<'a>(pub &'a str, pub Option<&'a str>);

impl<'a> Key<'a> {
    pub fn one(id: &'a str) -> Self {
        Key(id, None)
    }

    pub fn pair(first: &'a str, second: &'a str) -> Self {
        Key(first, Some(second))
    }

    pub fn to_bytes(self) -> Vec<u8> {
        match self {
            Key(id, None) => id.into(),
            Key(first, Some(second)) => serde_json::json!([first, second]).to_string().into(),
        }
    }
}

/// A record ready to be written. Without a value it is a tombstone.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub output: Output,
    pub key: Vec<u8>,
    pub value: Option<Vec<u8>>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Stamped<T> {
    #[serde(flatten)]
    fields: T,
    /// The event clock.
    as_of: Time,
    /// The number of the refresh that wrote the record.
    epoch: u64,
}

impl Message {
    pub fn new(
        output: Output,
        key: Key,
        fields: &impl Serialize,
        as_of: Time,
        epoch: u64,
    ) -> Message {
        let value = serde_json::to_vec(&Stamped { fields, as_of, epoch })
            .expect("records are plain structs");
        Message { output, key: key.to_bytes(), value: Some(value) }
    }
}
