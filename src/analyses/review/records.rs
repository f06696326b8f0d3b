//! What the review analysis publishes. Nothing here ties a post to its author, unless its id does.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Output, Record};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    Majority,
    Weighted,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Judgement {
    Authentic,
    Fake,
}

impl Judgement {
    pub fn of(is_fake: bool) -> Judgement {
        if is_fake { Judgement::Fake } else { Judgement::Authentic }
    }
}

/// A vote that is awaited.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Assignment {
    pub post: CompactString,
    pub reviewer: CompactString,
    pub due: Time,
}

impl Record for Assignment {
    const OUTPUT: Output = Output::decided("assignments");

    fn key(&self) -> Key<'_> {
        Key::pair(&self.post, &self.reviewer)
    }
}

/// What a panel decided. It never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Verdict {
    pub post: CompactString,
    #[serde(flatten)]
    pub ruling: Ruling,
    pub votes_authentic: usize,
    pub votes_fake: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Ruling {
    pub verdict: Judgement,
    pub rule: Rule,
    /// The chance that the verdict is right. Only the `weighted` rule gives one.
    pub confidence: Option<f64>,
    pub decided: Time,
}

impl Record for Verdict {
    const OUTPUT: Output = Output::decided("verdicts");

    fn key(&self) -> Key<'_> {
        Key::one(&self.post)
    }
}

/// A member's standing as an author and as a reviewer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reputation {
    pub user: CompactString,
    pub reputation: f64,
    pub enrolled: bool,
    /// How many of the member's own posts were judged authentic, and how many fake.
    pub accepted: u32,
    pub rejected: u32,
    /// The chance of a right vote, averaged over fake and authentic posts. Null before the first.
    pub reliability: Option<f64>,
    /// Shared by members who keep voting for each other's posts.
    pub bloc: Option<OpaqueId>,
}

impl Record for Reputation {
    const OUTPUT: Output = Output::decided("reputation");

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }
}

/// All that was decided about one post's review. A new leader goes on from these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Docket {
    pub post: CompactString,
    pub status: Status,
    pub seats: Vec<SeatRecord>,
    pub ruling: Option<Ruling>,
    /// Whether the verdict has moved the author's reputation.
    pub scored: bool,
    /// Whether the verdict keeps a rumor open.
    pub rumor: bool,
    /// How far the votes on this post have been dealt with.
    pub read: Vec<Bookmark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ReviewStatus")]
pub enum Status {
    /// There were votes, but no `submit`.
    NotSubmitted,
    /// Too few members may review it.
    WaitingForReviewers,
    Open,
    Decided,
    /// Too many reviewers were asked in vain.
    Abandoned,
    Deleted,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SeatRecord {
    /// Null once the account is deleted.
    pub reviewer: Option<CompactString>,
    /// Null if the platform picked the reviewer.
    pub due: Option<Time>,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Awaited,
    Authentic,
    Fake,
    Missed,
    /// The reviewer left, or the vote was no longer needed.
    Released,
}

/// The furthest position and the latest time of the votes from one partition or file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Bookmark {
    pub source: CompactString,
    pub position: u64,
    pub time: Time,
}

impl Record for Docket {
    const OUTPUT: Output = Output::decided("review-ledger");

    fn key(&self) -> Key<'_> {
        Key::one(&self.post)
    }
}
