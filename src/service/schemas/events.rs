//! The native events, as a producer should write them.
//!
//! The decoder reads fields by hand, for speed and for its error messages, and takes somewhat more
//! than this. A test holds the two together.

#![expect(dead_code, reason = "these types exist for their schema alone")]

use schemars::{JsonSchema, Schema, json_schema};
use serde_json::json;

use crate::model::decision::Outcome;
use crate::model::limits;

pub const SUMMARY: &str = "What accounts and moderators do. Unknown fields are ignored.";

#[derive(JsonSchema)]
pub struct Event {
    #[serde(flatten)]
    action: Action,
    /// Without it, the Kafka record's timestamp counts.
    time: Option<Moment>,
}

pub const DECISIONS: &str = "The decisions made through the API, each under a key of its own. Erasure rewrites or ends a key.";

/// A record of the `decisions` topic.
#[derive(JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum StoredDecision {
    Decision {
        #[serde(flatten)]
        decision: Decision,
        time: crate::model::time::Time,
    },
}

#[derive(JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Action {
    /// `user` follows `target`.
    Follow { user: Id, target: Id, weight: Option<Weight>, id: Option<Id>, record_key: Option<Key> },
    /// Ends a follow.
    #[schemars(transform = id_or("target"))]
    Unfollow { user: Option<Id>, target: Option<Id>, id: Option<Id>, record_key: Option<Key> },
    /// `user` wrote `post`.
    Post {
        user: Id,
        post: Id,
        text: Option<Text>,
        embedding: Option<Embedding>,
        /// The post that it answers.
        reply_to: Option<Id>,
        /// Without this list, the links in `text` count.
        urls: Option<Vec<String>>,
        /// Without this list, the hashtags in `text` count.
        hashtags: Option<Vec<String>>,
        /// Accounts.
        mentions: Option<Vec<Id>>,
        /// Hashes or ids of images and videos.
        media: Option<Vec<Id>>,
        bulk: Option<Bulk>,
    },
    /// The post need not have been seen.
    Repost { user: Id, post: Id, id: Option<Id>, record_key: Option<Key>, bulk: Option<Bulk> },
    /// The same as `repost`.
    Retweet { user: Id, post: Id, id: Option<Id>, record_key: Option<Key>, bulk: Option<Bulk> },
    /// `post` is the quoted one.
    Quote {
        user: Id,
        post: Id,
        text: Option<Text>,
        id: Option<Id>,
        record_key: Option<Key>,
        bulk: Option<Bulk>,
    },
    /// Takes back a repost or quote.
    #[schemars(transform = id_or("post"))]
    Unrepost { user: Option<Id>, post: Option<Id>, id: Option<Id>, record_key: Option<Key> },
    /// The post need not have been seen.
    Like { user: Id, post: Id, id: Option<Id>, record_key: Option<Key>, bulk: Option<Bulk> },
    /// Takes back a like.
    #[schemars(transform = id_or("post"))]
    Unlike { user: Option<Id>, post: Option<Id>, id: Option<Id>, record_key: Option<Key> },
    /// `user` blocks `target`.
    Block { user: Id, target: Id, id: Option<Id>, record_key: Option<Key>, bulk: Option<Bulk> },
    /// Ends a block.
    #[schemars(transform = id_or("target"))]
    Unblock { user: Option<Id>, target: Option<Id>, id: Option<Id>, record_key: Option<Key> },
    /// Any other action on a thing: a review, a star, an upvote.
    Act {
        user: Id,
        kind: Kind,
        item: Id,
        id: Option<Id>,
        record_key: Option<Key>,
        bulk: Option<Bulk>,
    },
    /// Takes back an act. With `user` it needs `kind`.
    #[schemars(transform = id_or("item"))]
    Unact {
        user: Option<Id>,
        kind: Option<Kind>,
        item: Option<Id>,
        id: Option<Id>,
        record_key: Option<Key>,
    },
    /// What it does not give stays as it was.
    Profile {
        user: Id,
        handle: Option<Id>,
        /// Without it, the account's age runs from its first event.
        created: Option<Moment>,
    },
    /// Removes the post with what it points to, and its reposts, quotes and likes.
    DeletePost {
        post: Id,
        /// Not even a newer event brings the post back.
        r#final: Option<bool>,
    },
    /// Erases the account from the state and from every keyed output.
    DeleteUser { user: Id },
    /// Hides the account and its links from the analyses.
    DeactivateUser { user: Id },
    /// Shows them again.
    ReactivateUser { user: Id },
    /// Removes the account's own follows, posts and other actions, and keeps its followers.
    ResetUser { user: Id },
    /// A moderator's or a classifier's judgement.
    Label { user: Id, prior: Prior, confidence: Option<Weight> },
    /// A moderator's decision on one account, post, group or rumor.
    Decision(Decision),
    /// Flags a post. Posts with one `rumor` id form one rumor; it defaults to the post's id.
    Rumor { post: Id, rumor: Option<Id> },
    /// Closes the rumor and lifts its holds.
    RumorCleared { rumor: Id },
    /// Joins the reviewers.
    Enroll { user: Id },
    /// Leaves the reviewers.
    Withdraw { user: Id },
    /// The author puts a post up for peer review.
    Submit { user: Id, post: Id },
    /// A reviewer's vote.
    Vote { user: Id, post: Id, verdict: Verdict },
}

#[derive(JsonSchema)]
#[schemars(transform = one_subject)]
pub struct Decision {
    user: Option<Id>,
    post: Option<Id>,
    group: Option<Id>,
    rumor: Option<Id>,
    outcome: Outcome,
    by: Option<Id>,
    #[schemars(length(max = limits::NOTE_BYTES))]
    note: Option<String>,
    /// Decisions that differ only in their time and note are one, if they have this.
    id: Option<Id>,
    /// The accounts that a decision on a group touches.
    members: Option<Vec<Id>>,
    /// The event time up to which the moderator saw the evidence. By default `time`.
    as_of: Option<Moment>,
    /// What the moderator saw. Only an object is kept.
    evidence: Option<serde_json::Value>,
}

#[derive(JsonSchema)]
#[schemars(extend("type" = ["string", "integer"]))]
struct Id(#[schemars(length(min = 1, max = limits::ID_BYTES))] String);

/// A word of the sender's choosing.
#[derive(JsonSchema)]
struct Kind(#[schemars(length(min = 1, max = limits::KIND_BYTES))] String);

/// Like `id`, but unique among all accounts' records, so that a removal needs no `user`.
#[derive(JsonSchema)]
struct Key(Id);

/// The time is that of a load, and is no evidence of acting together.
#[derive(JsonSchema)]
struct Bulk(bool);

#[derive(JsonSchema)]
#[serde(untagged)]
enum Moment {
    /// Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by size.
    Unix(#[schemars(range(min = 0))] f64),
    Rfc3339(crate::model::time::Time),
}

#[derive(JsonSchema)]
struct Weight(#[schemars(range(min = *limits::WEIGHT.start(), max = *limits::WEIGHT.end()))] f64);

/// From 0 for normal to 1 for aberrant. Null clears the label.
#[derive(JsonSchema)]
#[schemars(extend("type" = ["number", "null"]))]
struct Prior(#[schemars(range(min = 0, max = 1))] f64);

#[derive(JsonSchema)]
struct Text(#[schemars(length(max = limits::TEXT_BYTES))] String);

#[derive(JsonSchema)]
struct Embedding(#[schemars(length(max = limits::EMBEDDING_LENGTH))] Vec<f32>);

#[derive(JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Authentic,
    Fake,
}

fn given(name: &str) -> Schema {
    json_schema!({"required": [name], "properties": {name: {"not": {"type": "null"}}}})
}

fn one_subject(schema: &mut Schema) {
    let outcomes = |all: &[&str]| json!({"properties": {"outcome": {"enum": all}}});
    let no_account = json!({"not": {"anyOf": [given("user"), given("group")]}});
    let one = json!({"oneOf": (["user", "post", "group", "rumor"].map(given))});
    let cases = json!([
        {"allOf": [outcomes(&["confirm", "dismiss", "allow", "undo"]), one]},
        {"allOf": [outcomes(&["flag"]), given("post"), no_account]},
        {"allOf": [outcomes(&["clear"]), given("rumor"), one]},
    ]);
    schema.insert("anyOf".into(), cases);
}

fn id_or(field: &'static str) -> impl FnMut(&mut Schema) {
    move |schema| {
        let mut needed = vec![given("user")];
        needed.extend((field == "item").then(|| given("kind")));
        let with_user = json!({"allOf": needed, "anyOf": [given(field), given("id")]});
        schema.insert("anyOf".into(), json!([with_user, given("record_key")]));
    }
}
