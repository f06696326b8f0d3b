//! What a moderator has decided, and about what.

use std::fmt;

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::model::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub subject: Subject,
    pub outcome: Outcome,
    pub by: Option<String>,
    pub note: Option<String>,
    /// The sender's name for it. Decisions that share it are one, whatever their times.
    pub id: Option<String>,
    /// The event clock behind the evidence, if that is not the decision's own time.
    pub as_of: Option<Time>,
    /// Of a group. `None` until someone has looked them up.
    pub members: Option<Vec<CompactString>>,
    /// The post that is flagged, with [`Outcome::Flag`].
    pub post: Option<CompactString>,
    /// As JSON.
    pub evidence: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Subject {
    User(CompactString),
    Post(CompactString),
    Group(CompactString),
    Rumor(CompactString),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "DecisionOutcome")]
pub enum Outcome {
    /// It is abuse. A rumor's holds are approved.
    Confirm,
    /// The evidence so far is harmless.
    Dismiss,
    /// It is harmless for good.
    Allow,
    /// Takes back the last of those three.
    Undo,
    /// Flags `post`, as a `rumor` event does.
    Flag,
    /// Closes `rumor`, as a `rumor_cleared` event does.
    Clear,
}

/// Tells one decision from every other, and is the same for its duplicates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DecisionKey(pub u64);

impl Decision {
    pub const NO_EVIDENCE: &str = "{}";

    pub fn new(subject: Subject, outcome: Outcome) -> Decision {
        let (by, note, id, as_of, members, post, evidence) = Default::default();
        Decision { subject, outcome, by, note, id, as_of, members, post, evidence }
    }

    /// It leaves out what erasure may change: the members and the evidence. The `decisions` topic
    /// holds these keys, so every later build must work out the same.
    pub fn key(&self, time: Time) -> DecisionKey {
        let Decision { subject, outcome, by, note, id, post, .. } = self;
        let unnamed = id.is_none().then_some((time.0, note));
        let identity = serde_json::json!([subject, outcome, by, post, id, unnamed]);
        DecisionKey(xxh3_64(identity.to_string().as_bytes()))
    }

    /// Its subject, and the members or the post that it also touches.
    pub fn touches(&self) -> impl Iterator<Item = Subject> {
        let members = self.members.iter().flatten().cloned().map(Subject::User);
        let others = members.chain(self.post.clone().map(Subject::Post));
        std::iter::once(self.subject.clone()).chain(others)
    }
}

impl Subject {
    /// The field of the event that names it.
    pub fn field(&self) -> &'static str {
        match self {
            Subject::User(_) => "user",
            Subject::Post(_) => "post",
            Subject::Group(_) => "group",
            Subject::Rumor(_) => "rumor",
        }
    }

    pub fn id(&self) -> &str {
        let (Subject::User(id) | Subject::Post(id) | Subject::Group(id) | Subject::Rumor(id)) =
            self;
        id
    }
}

impl Outcome {
    /// The label that it gives an account.
    pub fn prior(self) -> Option<f64> {
        match self {
            Outcome::Confirm => Some(1.0),
            Outcome::Allow => Some(0.0),
            _ => None,
        }
    }
}

impl fmt::Display for DecisionKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}

impl std::str::FromStr for DecisionKey {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<DecisionKey, Self::Err> {
        u64::from_str_radix(text, 16).map(DecisionKey)
    }
}
