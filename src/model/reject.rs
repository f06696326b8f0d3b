//! Why a record cannot be used.

use serde::{Deserialize, Serialize};

/// Why a record was set aside.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{reason}")]
pub struct Reject {
    pub cause: Cause,
    /// What is wrong and how to mend it.
    pub reason: String,
}

/// The kinds of [`Reject`], few enough to be a metric's label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    NotJson,
    UnknownType,
    BadField,
    OverLimit,
    Binary,
    Ambiguous,
    /// Nothing is wrong with it: the source says that it emptied a table. It gives an alert, not a dead letter.
    Truncation,
    /// kithgraph itself failed on it.
    Fault,
}

impl Cause {
    pub const COUNT: usize = Cause::Fault as usize + 1;
    /// Those of dead letters.
    pub const ALL: [Cause; 7] = [
        Cause::NotJson,
        Cause::UnknownType,
        Cause::BadField,
        Cause::OverLimit,
        Cause::Binary,
        Cause::Ambiguous,
        Cause::Fault,
    ];

    pub fn name(self) -> &'static str {
        [
            "not_json",
            "unknown_type",
            "bad_field",
            "over_limit",
            "binary",
            "ambiguous",
            "truncation",
            "fault",
        ][self as usize]
    }

    pub fn because(self, reason: impl Into<String>) -> Reject {
        Reject { cause: self, reason: reason.into() }
    }
}
