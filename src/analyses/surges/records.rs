//! What the surges analysis publishes.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::signs::Sign;
use crate::model::time::Time;
use crate::output::{Key, Output, Record};

/// A sudden run of one kind of action on one target. It says nothing against the target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Surge {
    /// `follow`, `like`, `repost`, `reply`, `block`, or the kind of an `act`.
    pub kind: CompactString,
    pub target: CompactString,
    pub target_type: TargetType,
    /// The second of its first action.
    pub from: Time,
    /// The second of its last action.
    pub until: Time,
    /// How many accounts took part.
    pub actors: u32,
    /// How many of them show a sign that is among the reasons.
    pub suspects: u32,
    /// From 0 to 1, for who took part. It is no probability.
    pub score: f64,
    /// The score is at least 0.5.
    pub flagged: bool,
    /// Empty unless flagged.
    pub reasons: Vec<Reason>,
    /// For replies to an account: up to 5 of its posts, those with the most replies first.
    pub posts: Vec<CompactString>,
}

/// What a surge's target is. An `item` is that of an `act`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "SurgeTargetType")]
pub enum TargetType {
    Account,
    Post,
    Item,
}

/// Why a surge is flagged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "SurgeReason")]
pub struct Reason {
    pub sign: Sign,
    /// Of the actors, those who show the sign.
    pub share: f64,
    /// The same, of the other accounts that took this kind of action on those days.
    pub usual: f64,
    /// In plain words.
    pub text: String,
}

impl Reason {
    pub(super) fn new(sign: Sign, share: f64, usual: f64) -> Reason {
        let what = match sign {
            Sign::New => "were new, and had no established follower",
            Sign::Hollow => "have no followers, no posts and hardly any other actions",
            Sign::Unconnected => "had no established follower",
            Sign::Strangers => "are strangers who answered posts that few liked",
        };
        let [shown, others] = [share, usual].map(|share| (100.0 * share).round());
        let text = format!("{shown}% of the accounts {what}; {others}% is usual.");
        Reason { sign, share, usual, text }
    }
}

impl Record for Surge {
    const OUTPUT: Output = Output::derived("surges").optional();

    fn key(&self) -> Key<'_> {
        Key::pair(&self.kind, &self.target)
    }
}
