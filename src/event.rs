//! Events as the state takes them: checked, and free of any wire format.

use std::borrow::Cow;

use crate::time::Time;

/// An external id, borrowed from the input wherever it needs no unescaping.
pub type Id<'a> = Cow<'a, str>;

#[derive(Clone, Debug, PartialEq)]
pub struct Event<'a> {
    pub time: Time,
    /// The time is well ahead of the wall clock, so it must not move the event clock.
    pub ahead: bool,
    pub action: Action<'a>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action<'a> {
    Follow { user: Id<'a>, target: Id<'a>, weight: f64, record: Option<RecordId> },
    Unfollow { user: Id<'a>, which: Which<'a> },
    Post { user: Id<'a>, post: Id<'a>, content: Option<Content<'a>> },
    Repost { user: Id<'a>, post: Id<'a>, record: Option<RecordId> },
    Quote { user: Id<'a>, post: Id<'a>, record: Option<RecordId> },
    Unrepost { user: Id<'a>, which: Which<'a> },
    DeletePost { post: Id<'a> },
    DeleteUser { user: Id<'a> },
    Label { user: Id<'a>, prior: Option<f64>, confidence: f64 },
    Rumor { rumor: Id<'a>, post: Id<'a> },
    RumorCleared { rumor: Id<'a> },
    Enroll { user: Id<'a> },
    Withdraw { user: Id<'a> },
    Submit { user: Id<'a>, post: Id<'a> },
    Vote { user: Id<'a>, post: Id<'a>, fake: bool },
}

/// What a post is about, as it was sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Content<'a> {
    Embedding(Box<[f32]>),
    Text(Cow<'a, str>),
}

/// What an unfollow or unrepost takes back.
#[derive(Clone, Debug, PartialEq)]
pub enum Which<'a> {
    /// Every record of the account about this target or post.
    Target(Id<'a>),
    Record(RecordId),
}

/// The `id` of a follow, repost or quote, hashed. It need only differ among one account's records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RecordId(pub u64);

impl RecordId {
    pub fn new(id: &str) -> RecordId {
        RecordId(xxhash_rust::xxh3::xxh3_64(id.as_bytes()))
    }
}

/// The Kafka key of the events whose order matters across accounts.
const ORDERED_KEY: &str = "rumors";

impl Action<'_> {
    /// The `type` of each kind of event, in the order of [`Action::kind`].
    pub const TYPES: [&'static str; 15] = [
        "follow",
        "unfollow",
        "post",
        "repost",
        "quote",
        "unrepost",
        "delete_post",
        "delete_user",
        "label",
        "rumor",
        "rumor_cleared",
        "enroll",
        "withdraw",
        "submit",
        "vote",
    ];

    pub fn kind(&self) -> usize {
        match self {
            Action::Follow { .. } => 0,
            Action::Unfollow { .. } => 1,
            Action::Post { .. } => 2,
            Action::Repost { .. } => 3,
            Action::Quote { .. } => 4,
            Action::Unrepost { .. } => 5,
            Action::DeletePost { .. } => 6,
            Action::DeleteUser { .. } => 7,
            Action::Label { .. } => 8,
            Action::Rumor { .. } => 9,
            Action::RumorCleared { .. } => 10,
            Action::Enroll { .. } => 11,
            Action::Withdraw { .. } => 12,
            Action::Submit { .. } => 13,
            Action::Vote { .. } => 14,
        }
    }

    /// The Kafka key that keeps this event in order with those it can contradict.
    pub fn key(&self) -> &str {
        match self {
            Action::Follow { user, .. }
            | Action::Unfollow { user, .. }
            | Action::Post { user, .. }
            | Action::Repost { user, .. }
            | Action::Quote { user, .. }
            | Action::Unrepost { user, .. }
            | Action::DeleteUser { user }
            | Action::Label { user, .. } => user,
            Action::DeletePost { post } => post,
            Action::Rumor { .. }
            | Action::RumorCleared { .. }
            | Action::Enroll { .. }
            | Action::Withdraw { .. }
            | Action::Submit { .. }
            | Action::Vote { .. } => ORDERED_KEY,
        }
    }
}
