//! The outputs, and the form that their records take on the wire.

use serde::Serialize;

use crate::model::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Output {
    Members,
    Supercores,
    Reaches,
    Collusion,
    Posts,
    Groups,
    Aberrant,
    Assignments,
    Verdicts,
    Reputation,
    ReviewLedger,
    Rumors,
    Blocking,
    HoldLedger,
    Alerts,
    DeadLetters,
    Progress,
    /// One partition for each instance name: its group elects the leader, who keeps notes there.
    Control,
}

impl Output {
    pub fn name(self) -> &'static str {
        match self {
            Output::Members => "members",
            Output::Supercores => "supercores",
            Output::Reaches => "reaches",
            Output::Collusion => "collusion",
            Output::Posts => "posts",
            Output::Groups => "groups",
            Output::Aberrant => "aberrant",
            Output::Assignments => "assignments",
            Output::Verdicts => "verdicts",
            Output::Reputation => "reputation",
            Output::ReviewLedger => "review-ledger",
            Output::Rumors => "rumors",
            Output::Blocking => "blocking",
            Output::HoldLedger => "hold-ledger",
            Output::Alerts => "alerts",
            Output::DeadLetters => "dead-letters",
            Output::Progress => "progress",
            Output::Control => "control",
        }
    }

    /// A keyed output is a table, and its topic is compacted. The others are logs.
    pub fn is_keyed(self) -> bool {
        !matches!(self, Output::Alerts | Output::DeadLetters)
    }

    /// A decision depends on timing, so it cannot be worked out again from the input.
    pub fn is_decision(self) -> bool {
        matches!(
            self,
            Output::Groups
                | Output::Assignments
                | Output::Verdicts
                | Output::Reputation
                | Output::ReviewLedger
                | Output::HoldLedger
                | Output::Blocking
                | Output::Rumors
                | Output::Alerts
                | Output::DeadLetters
        )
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

impl Message {
    pub fn new(
        output: Output,
        key: Key,
        fields: &impl Serialize,
        as_of: Time,
        epoch: u64,
    ) -> Message {
        #[derive(Serialize)]
        struct Stamped<'a, F> {
            #[serde(flatten)]
            fields: &'a F,
            as_of: Time,
            epoch: u64,
        }
        let value = serde_json::to_vec(&Stamped { fields, as_of, epoch })
            .expect("records are plain structs");
        Message { output, key: key.to_bytes(), value: Some(value) }
    }
}
