//! What the triage analysis publishes.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::output::{Key, OpaqueId, Output, Record};

/// A published priority or probability stands until the true one is this far from it.
const CHANGE_THRESHOLD: f64 = 0.005;

/// One account's place in the queue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Suspect {
    pub user: CompactString,
    /// From 0 to 1. It orders the queue, and is no probability.
    pub priority: f64,
    /// That a moderator would confirm abuse. Null until the labels support one.
    pub probability: Option<f64>,
    /// One of its reasons is enough by itself. A lead for review, not a finding.
    pub flagged: bool,
    /// Confirmed, allowed or dismissed, and so out of the queue.
    pub decided: bool,
    /// It was dismissed, and is back on new evidence.
    pub returned: bool,
    /// Those that flag it first, and then the weightiest.
    pub reasons: Vec<Reason>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TriageReason")]
pub struct Reason {
    pub kind: ReasonKind,
    /// A sentence for a moderator. It names no account or post.
    pub text: String,
    /// Whether it is enough for a flag.
    pub flags: bool,
    /// What it adds to the log-odds of `priority`.
    pub weight: f64,
    /// For `collusion`, the key in `groups`.
    pub group: Option<OpaqueId>,
    /// For `surge` and `pile_on`, the key of one of them in `surges`.
    pub surge: Option<CitedSurge>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReasonKind {
    /// It acts in company more than chance explains.
    Collusion,
    /// It was among the suspect accounts of a flagged surge.
    Surge,
    /// It joined strangers in piling on.
    PileOn,
    /// It follows and unfollows in bulk.
    Churn,
    /// Many independent, established accounts block it.
    Blocked,
    /// `aberrant` flags it.
    Aberrant,
    /// It is close to accounts that are labelled as abusive.
    Labels,
    /// It behaves as those do.
    Habits,
    /// It has a label above 0.5 and below 1.
    Hint,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CitedSurge {
    pub kind: CompactString,
    pub target: CompactString,
}

impl Record for Suspect {
    const OUTPUT: Output = Output::derived("triage").optional();

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }

    fn matters(&self, old: &Self) -> bool {
        let moved = |new: f64, old: f64| (new - old).abs() >= CHANGE_THRESHOLD;
        let is_said = |new: &Reason| {
            old.reasons.iter().any(|old| {
                (&new.text, new.flags, new.group, &new.surge)
                    == (&old.text, old.flags, old.group, &old.surge)
            })
        };
        (self.flagged, self.decided, self.returned, self.reasons.len(), self.probability.is_some())
            != (
                old.flagged,
                old.decided,
                old.returned,
                old.reasons.len(),
                old.probability.is_some(),
            )
            || moved(self.priority, old.priority)
            || self.probability.zip(old.probability).is_some_and(|(new, old)| moved(new, old))
            || !self.reasons.iter().all(is_said)
    }
}
