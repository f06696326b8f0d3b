//! What the collusion analysis publishes.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::time::Time;
use crate::output::{Key, OpaqueId, Output, Record};

/// A published score stands until the true one is this far from it.
const CHANGE_THRESHOLD: f64 = 0.001;

fn any_moved<const N: usize>(new: [f64; N], old: [f64; N]) -> bool {
    new.iter().zip(old).any(|(new, old)| (new - old).abs() >= CHANGE_THRESHOLD)
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Signal {
    Market,
    Lockstep,
    Company,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AccountScore {
    pub user: CompactString,
    pub score: f64,
    pub flagged: bool,
    pub credibility: f64,
    /// Posts reposted or quoted within the window.
    pub supports: u32,
    pub group: Option<OpaqueId>,
    /// One for each signal that fired and each kind of action, strongest first. Empty unless flagged.
    pub evidence: Box<[Evidence]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "CollusionEvidence")]
pub struct Evidence {
    pub signal: Signal,
    /// `repost`, `like`, `reply`, `url`, `hashtag`, `media`, `text`, `follow`, or that of an `act`.
    #[serde(default = "repost")]
    pub kind: CompactString,
    pub score: f64,
    /// How many actions are suspect.
    #[serde(default)]
    pub actions: usize,
    /// The same if they are reposts and quotes, and otherwise 0.
    pub supports: usize,
    /// The first one's time and the last one's. The start of 1970 stands for an unknown time.
    pub from: Time,
    pub until: Time,
    /// What the latest few were on.
    #[serde(default)]
    pub items: Vec<CompactString>,
    /// The same if those are posts, and otherwise none.
    pub posts: Vec<CompactString>,
    pub partners: Vec<Partner>,
}

/// Releases that had no other kind did not say so.
fn repost() -> CompactString {
    "repost".into()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Partner {
    pub user: CompactString,
    /// In how many of the suspect actions the two met.
    pub posts: u32,
}

impl Record for AccountScore {
    const OUTPUT: Output = Output::derived("collusion");

    fn key(&self) -> Key<'_> {
        Key::one(&self.user)
    }

    fn matters(&self, old: &Self) -> bool {
        let differs = |(new, old): (&Evidence, &Evidence)| {
            (new.signal, &new.kind, new.actions, new.from, new.until, &new.items, &new.partners)
                != (
                    old.signal,
                    &old.kind,
                    old.actions,
                    old.from,
                    old.until,
                    &old.items,
                    &old.partners,
                )
                || any_moved([new.score], [old.score])
        };
        (self.flagged, self.supports, self.group, self.evidence.len())
            != (old.flagged, old.supports, old.group, old.evidence.len())
            || any_moved([self.score, self.credibility], [old.score, old.credibility])
            || self.evidence.iter().zip(&old.evidence).any(differs)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PostScore {
    pub post: CompactString,
    pub score: f64,
    pub flagged: bool,
    pub merit: f64,
    pub supporters: u32,
    pub suspect_supporters: u32,
    pub suspect_share: f64,
}

impl Record for PostScore {
    const OUTPUT: Output = Output::derived("posts");

    fn key(&self) -> Key<'_> {
        Key::one(&self.post)
    }

    fn matters(&self, old: &Self) -> bool {
        (self.flagged, self.supporters, self.suspect_supporters)
            != (old.flagged, old.supporters, old.suspect_supporters)
            || any_moved([self.score, self.merit], [old.score, old.merit])
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Group {
    pub group: OpaqueId,
    pub size: usize,
    /// The first of them, if there are very many. Each one's own record names the group.
    pub members: Vec<CompactString>,
    pub signals: Vec<Signal>,
    /// The kinds of action that tie it, commonest first.
    #[serde(default)]
    pub kinds: Vec<CompactString>,
    pub from: Time,
    pub until: Time,
    /// Those that the most members reposted or quoted.
    pub posts: Vec<Boost>,
    /// What the most members acted on, of any kind.
    #[serde(default)]
    pub items: Vec<SharedItem>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SharedItem {
    pub kind: CompactString,
    pub item: CompactString,
    pub members: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Boost {
    pub post: CompactString,
    pub members: usize,
}

impl Record for Group {
    const OUTPUT: Output = Output::decided("groups");

    fn key(&self) -> Key<'_> {
        Key::one(self.group.as_str())
    }
}
