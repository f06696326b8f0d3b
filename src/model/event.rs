//! Events as the state takes them: checked, and free of any wire format.

use std::borrow::Cow;

use bincode::{Decode, Encode};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::model::decision::{Decision, Subject};
use crate::model::row_version::{Operation, RowVersion};
use crate::model::shard::Shard;
use crate::model::text::{Digest, Wanted};
use crate::model::time::Time;

/// An external id, borrowed from the input wherever it needs no unescaping.
pub type Id<'a> = Cow<'a, str>;

#[derive(Clone, Debug, PartialEq)]
pub struct Event<'a> {
    pub time: Time,
    /// The time is well ahead of the wall clock, so it must not move the event clock.
    pub ahead: bool,
    pub action: Action<'a>,
    pub order: Option<Box<Order>>,
}

/// What orders an event better than its time does.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Order {
    Revision(Revision),
    /// A removal without a time of its own, which came in order: it ends what stands, and no more.
    Arrival,
    Log(#[bincode(with_serde)] RowVersion),
}

impl Order {
    /// Whether every process of a cluster must see the event, whoever its actor is. A row may have
    /// been another account's before, and a post that returns can be reposted by anyone.
    pub fn concerns_all(&self, action: &Action) -> bool {
        let Order::Log(version) = self else { return false };
        !matches!(version.operation, Operation::Insert | Operation::Snapshot)
            || version.subject.is_some()
            || matches!(action, Action::Post { .. } | Action::Profile { .. })
    }
}

/// A step in the history of an account's records. A replay has another time, but the same number.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Revision {
    /// A hash of its id.
    account: u64,
    /// The [`Revision::key`] of the record.
    pub record: u64,
    pub number: u128,
    pub is_edit: bool,
}

impl Revision {
    /// `record` is empty for a reset, which is about them all.
    pub fn new(account: &str, record: &str, number: u128, is_edit: bool) -> Revision {
        let revision =
            Revision { account: xxh3_64(account.as_bytes()), record: 0, number, is_edit };
        Revision { record: revision.key(record), ..revision }
    }

    /// Stands for one of the account's records. Checkpoints rest on it, so it must not change.
    pub fn key(&self, record: &str) -> u64 {
        xxh3_64_with_seed(record.as_bytes(), self.account)
    }
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Action<'a> {
    Follow {
        user: Id<'a>,
        target: Id<'a>,
        weight: f64,
        record: Option<RecordName<'a>>,
    },
    Unfollow {
        user: Id<'a>,
        which: Which<'a>,
    },
    Post {
        user: Id<'a>,
        post: Id<'a>,
        content: Option<Content<'a>>,
        items: Option<Box<PostItems<'a>>>,
    },
    // With `bulk`, the time is that of a load, and says nothing of when the account acted.
    Repost {
        user: Id<'a>,
        post: Id<'a>,
        record: Option<RecordName<'a>>,
        bulk: bool,
    },
    Quote {
        user: Id<'a>,
        post: Id<'a>,
        record: Option<RecordName<'a>>,
        bulk: bool,
    },
    Unrepost {
        user: Id<'a>,
        which: Which<'a>,
    },
    UnfollowKey {
        key: Id<'a>,
    },
    UnrepostKey {
        key: Id<'a>,
    },
    Like {
        user: Id<'a>,
        post: Id<'a>,
        record: Option<RecordName<'a>>,
        bulk: bool,
    },
    Unlike {
        user: Id<'a>,
        which: Which<'a>,
    },
    UnlikeKey {
        key: Id<'a>,
    },
    Block {
        user: Id<'a>,
        target: Id<'a>,
        record: Option<RecordName<'a>>,
        bulk: bool,
    },
    Unblock {
        user: Id<'a>,
        which: Which<'a>,
    },
    UnblockKey {
        key: Id<'a>,
    },
    Act(Box<NamedAct<'a>>),
    Unact {
        user: Id<'a>,
        kind: Id<'a>,
        which: Which<'a>,
    },
    UnactKey {
        key: Id<'a>,
    },
    // What it does not give stays as it was. `unreadable` counts the fields that were passed over.
    Profile {
        user: Id<'a>,
        handle: Option<Id<'a>>,
        created: Option<Time>,
        unreadable: u8,
    },
    // With `is_final`, not even a newer event brings the post back.
    DeletePost {
        post: Id<'a>,
        is_final: bool,
    },
    DeleteUser {
        user: Id<'a>,
    },
    SetActive {
        user: Id<'a>,
        active: bool,
    },
    ResetUser {
        user: Id<'a>,
    },
    Label {
        user: Id<'a>,
        prior: Option<f64>,
        confidence: f64,
    },
    Decision(#[bincode(with_serde)] Box<Decision>),
    Rumor {
        rumor: Id<'a>,
        post: Id<'a>,
    },
    RumorCleared {
        rumor: Id<'a>,
    },
    Enroll {
        user: Id<'a>,
    },
    Withdraw {
        user: Id<'a>,
    },
    Submit {
        user: Id<'a>,
        post: Id<'a>,
    },
    Vote {
        user: Id<'a>,
        post: Id<'a>,
        fake: bool,
    },
}

// Every event is moved a few times on its way, so what is large and rare goes in a box.
const _: () = assert!(size_of::<Action>() <= 96);

/// An action of a kind that the sender names: a review, a star, an upvote.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct NamedAct<'a> {
    pub user: Id<'a>,
    pub kind: Id<'a>,
    pub item: Id<'a>,
    pub record: Option<RecordName<'a>>,
    pub bulk: bool,
}

/// What a post points to, as it was sent.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct PostItems<'a> {
    pub reply_to: Option<Id<'a>>,
    /// Without a list, even an empty one, those in the text count. So it is with `hashtags`.
    pub urls: Option<Vec<Id<'a>>>,
    pub hashtags: Option<Vec<Id<'a>>>,
    /// Accounts.
    pub mentions: Vec<Id<'a>>,
    /// Hashes or ids.
    pub media: Vec<Id<'a>>,
    /// The text of a post whose content is an embedding.
    pub text: Option<Cow<'a, str>>,
    /// As for a repost.
    pub bulk: bool,
    /// How many fields were passed over, in whole or in part.
    pub unreadable: u8,
    /// Not sent, but worked out by [`Action::digest_ahead`].
    #[bincode(with_serde)]
    pub digest: Option<Digest>,
}

impl<'a> PostItems<'a> {
    /// As [`Action::Post`] holds them: nothing, if they say nothing.
    pub fn boxed(self) -> Option<Box<PostItems<'a>>> {
        (self != PostItems::default()).then(|| Box::new(self))
    }
}

/// What a post is about, as it was sent.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Content<'a> {
    Embedding(Box<[f32]>),
    Text(Cow<'a, str>),
}

/// What a removal, such as an unfollow, takes back.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Which<'a> {
    /// Every record of the account about this target, post or item.
    Target(Id<'a>),
    Record(Id<'a>),
}

/// The name of a record, such as a follow or a like, by which it can be taken back.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum RecordName<'a> {
    /// It need only differ among one account's records.
    Id(Id<'a>),
    /// It differs among all accounts' records, so a removal need not name the account.
    Key(Id<'a>),
}

impl RecordName<'_> {
    /// The key of a repost or quote that is itself the post `post`, and is deleted as that.
    pub fn of_post(post: &str) -> RecordName<'static> {
        RecordName::Key(format!("post:{post}").into())
    }

    pub fn name(&self) -> &str {
        let (RecordName::Id(name) | RecordName::Key(name)) = self;
        name
    }
}

/// The Kafka key of the events whose order matters across accounts.
const ORDERED_KEY: &str = "rumors";

impl Action<'_> {
    /// The `type` of each kind of event, in the order of [`Action::kind`].
    pub const TYPES: [&'static str; 26] = [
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
        "deactivate_user",
        "reactivate_user",
        "reset_user",
        "like",
        "unlike",
        "block",
        "unblock",
        "act",
        "unact",
        "profile",
        "decision",
    ];

    pub fn kind(&self) -> usize {
        match self {
            Action::Follow { .. } => 0,
            Action::Unfollow { .. } | Action::UnfollowKey { .. } => 1,
            Action::Post { .. } => 2,
            Action::Repost { .. } => 3,
            Action::Quote { .. } => 4,
            Action::Unrepost { .. } | Action::UnrepostKey { .. } => 5,
            Action::DeletePost { .. } => 6,
            Action::DeleteUser { .. } => 7,
            Action::Label { .. } => 8,
            Action::Rumor { .. } => 9,
            Action::RumorCleared { .. } => 10,
            Action::Enroll { .. } => 11,
            Action::Withdraw { .. } => 12,
            Action::Submit { .. } => 13,
            Action::Vote { .. } => 14,
            Action::SetActive { active: false, .. } => 15,
            Action::SetActive { active: true, .. } => 16,
            Action::ResetUser { .. } => 17,
            Action::Like { .. } => 18,
            Action::Unlike { .. } | Action::UnlikeKey { .. } => 19,
            Action::Block { .. } => 20,
            Action::Unblock { .. } | Action::UnblockKey { .. } => 21,
            Action::Act(_) => 22,
            Action::Unact { .. } | Action::UnactKey { .. } => 23,
            Action::Profile { .. } => 24,
            Action::Decision(_) => 25,
        }
    }

    /// Says whether its time is only that of a load, if it is of a kind that can say so.
    pub fn set_bulk(&mut self, is_bulk: bool) {
        match self {
            Action::Repost { bulk, .. }
            | Action::Quote { bulk, .. }
            | Action::Like { bulk, .. }
            | Action::Block { bulk, .. } => *bulk = is_bulk,
            Action::Act(act) => act.bulk = is_bulk,
            Action::Post { items, .. } => items.get_or_insert_default().bulk = is_bulk,
            _ => {}
        }
    }

    /// Of a post.
    pub fn text(&self) -> Option<&str> {
        match self {
            Action::Post { content: Some(Content::Text(text)), .. } => Some(text),
            Action::Post { items, .. } => items.as_ref()?.text.as_deref(),
            _ => None,
        }
    }

    /// Of a post. It is worked out now, unless it was ahead of time.
    pub fn digest(&self, wanted: impl FnOnce() -> Wanted) -> Cow<'_, Digest> {
        let items = if let Action::Post { items, .. } = self { items.as_deref() } else { None };
        let lists = items.map(|items| [items.urls.as_deref(), items.hashtags.as_deref()]);
        match (items.and_then(|items| items.digest.as_ref()), self.text()) {
            (Some(digest), _) => Cow::Borrowed(digest),
            (None, None) if items.is_none() => Cow::Owned(Digest::default()),
            (None, text) => {
                Cow::Owned(Digest::of(text.unwrap_or(""), lists.unwrap_or_default(), wanted()))
            }
        }
    }

    /// Works out a post's digest now, which spares the state that work if it wants the same parts.
    #[inline]
    pub fn digest_ahead(&mut self, wanted: Wanted) {
        // An event that only names a post must not gain `items` by this.
        if !matches!(self, Action::Post { content, items, .. } if content.is_some() || items.is_some())
        {
            return;
        }
        let digest = self.digest(|| wanted).into_owned();
        if let Action::Post { items, .. } = self {
            items.get_or_insert_default().digest = Some(digest);
        }
    }

    /// Whether it counts only within a window, and its timing is evidence.
    pub fn is_windowed(&self) -> bool {
        use Action::*;
        matches!(self, Post { .. } | Repost { .. } | Quote { .. } | Like { .. } | Act(_))
    }

    /// Whether its time may move the event clock. Moderators also decide on history, and that must
    /// not push it out of the windows.
    #[inline]
    pub fn tells_time(&self) -> bool {
        !matches!(self, Action::Decision(_))
    }

    /// How many of its fields could not be read, and were passed over.
    pub fn unreadable(&self) -> u8 {
        match self {
            Action::Post { items: Some(items), .. } => items.unreadable,
            Action::Profile { unreadable, .. } => *unreadable,
            _ => 0,
        }
    }

    /// The account to whose own links the event is confined. A cluster gives such an event to that
    /// account's owner, and any other to every process.
    pub fn actor(&self) -> Option<&str> {
        match self {
            Action::Follow { user, .. }
            | Action::Unfollow { user, .. }
            | Action::Post { user, .. }
            | Action::Repost { user, .. }
            | Action::Quote { user, .. }
            | Action::Unrepost { user, .. }
            | Action::Like { user, .. }
            | Action::Unlike { user, .. }
            | Action::Block { user, .. }
            | Action::Unblock { user, .. }
            | Action::Unact { user, .. }
            | Action::Profile { user, .. } => Some(user),
            Action::Act(act) => Some(&act.user),
            _ => None,
        }
    }

    /// Whether the process with this shard of a cluster takes the event.
    pub fn belongs_to(&self, shard: Shard) -> bool {
        self.actor().is_none_or(|actor| shard.owns(actor))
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
            | Action::Like { user, .. }
            | Action::Unlike { user, .. }
            | Action::Block { user, .. }
            | Action::Unblock { user, .. }
            | Action::Unact { user, .. }
            | Action::Profile { user, .. }
            | Action::DeleteUser { user }
            | Action::SetActive { user, .. }
            | Action::ResetUser { user }
            | Action::Label { user, .. } => user,
            Action::DeletePost { post, .. } => post,
            Action::UnfollowKey { key }
            | Action::UnrepostKey { key }
            | Action::UnlikeKey { key }
            | Action::UnblockKey { key }
            | Action::UnactKey { key } => key,
            Action::Act(act) => &act.user,
            Action::Decision(decision) => match &decision.subject {
                Subject::Rumor(_) => ORDERED_KEY,
                subject => subject.id(),
            },
            Action::Rumor { .. }
            | Action::RumorCleared { .. }
            | Action::Enroll { .. }
            | Action::Withdraw { .. }
            | Action::Submit { .. }
            | Action::Vote { .. } => ORDERED_KEY,
        }
    }
}
