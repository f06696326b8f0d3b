//! The kinds of action, and which of them are kept.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::time::Span;

pub const LIKE: &str = "like";
pub const REPLY: &str = "reply";
pub const URL: &str = "url";
pub const HASHTAG: &str = "hashtag";
pub const MENTION: &str = "mention";
pub const MEDIA: &str = "media";
pub const BLOCK: &str = "block";
/// Copied text, which no relation holds: an analysis finds it in the posts' contents.
pub const TEXT: &str = "text";
/// Any other kind is a word that an `act` gave.
pub const BUILT_IN: [&str; 7] = [LIKE, REPLY, URL, HASHTAG, MENTION, MEDIA, BLOCK];
/// The kinds whose items are posts, and those whose items are accounts.
pub const ON_POSTS: [&str; 2] = [LIKE, REPLY];
pub const ON_ACCOUNTS: [&str; 2] = [MENTION, BLOCK];
/// Those that a `post` makes.
const IN_POSTS: [&str; 5] = [REPLY, URL, HASHTAG, MENTION, MEDIA];
/// Those that other relations hold.
const ELSEWHERE: [&str; 3] = ["repost", "follow", TEXT];
const ALL: &str = "all";

/// Names of kinds, among which `all` stands for every kind there may be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Kinds(pub BTreeSet<String>);

impl Kinds {
    pub fn all() -> Kinds {
        Kinds([ALL.into()].into())
    }

    pub fn has(&self, kind: &str) -> bool {
        self.0.iter().any(|known| known == ALL || known == kind)
    }

    /// Only those that are kept as actions.
    pub fn of_actions(&self) -> Kinds {
        Kinds(self.0.iter().filter(|kind| !ELSEWHERE.contains(&kind.as_str())).cloned().collect())
    }

    pub fn has_any_in_posts(&self) -> bool {
        IN_POSTS.iter().any(|kind| self.has(kind))
    }

    /// Those of these kinds that `other` lacks, in words. `None` if it has them all.
    pub fn beyond(&self, other: &Kinds) -> Option<String> {
        let lacking: Vec<_> = self.0.iter().filter(|kind| !other.has(kind)).cloned().collect();
        match lacking.iter().any(|kind| kind == ALL) {
            true => Some("kinds of action that were left out".into()),
            false => (!lacking.is_empty()).then(|| format!("`{}` actions", lacking.join("`, `"))),
        }
    }

    /// A word that would be taken for the kind of an `act`, and the kind that was probably meant.
    pub fn misspelt(&self) -> Option<(&str, &'static str)> {
        self.0.iter().find_map(|word| {
            let lower = word.to_lowercase().replace("ies", "y");
            let stem = match lower.trim_end_matches('s') {
                "link" => URL,
                "quote" | "retweet" => ELSEWHERE[0],
                stem => stem,
            };
            let meant = BUILT_IN.into_iter().chain(ELSEWHERE).find(|&kind| kind == stem)?;
            (meant != word).then_some((word.as_str(), meant))
        })
    }
}

/// Which actions the state keeps, and for how long in event time.
#[derive(Clone, Debug, Default)]
pub struct KeptActions {
    pub kinds: Kinds,
    pub window: Span,
}
