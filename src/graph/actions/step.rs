//! What a like, a block, an act or a post says, in the terms that all kinds of action share.

use std::borrow::Cow;

use itertools::chain;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::items::ItemName;
use super::kinds::{BLOCK, HASHTAG, Kinds, LIKE, MEDIA, MENTION, REPLY, URL};
use super::table::RecordId;
use crate::graph::records::hashed;
use crate::model::event::{Action, Id, NamedAct, PostItems, RecordName, Which};
use crate::model::items;
use crate::model::text::{Digest, limited};

/// The keys of all acts lie together, as a removal by key names no kind.
const ACT: &str = "act";

#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The event's type, without its "un".
    family: &'static str,
    pub kind: &'a str,
    pub what: What<'a>,
}

#[derive(Clone, Copy)]
pub enum What<'a> {
    Make { user: &'a str, item: &'a str, record: Option<&'a RecordName<'a>>, bulk: bool },
    End { user: &'a str, which: &'a Which<'a> },
    EndKey(&'a str),
}

impl<'a> Step<'a> {
    #[inline]
    pub fn of(action: &'a Action<'a>) -> Option<Step<'a>> {
        let make = |user: &'a Id, item: &'a Id, record: &'a Option<_>, &bulk: &bool| What::Make {
            user,
            item,
            record: record.as_ref(),
            bulk,
        };
        let (family, kind, what) = match action {
            Action::Like { user, post, record, bulk } => {
                (LIKE, LIKE, make(user, post, record, bulk))
            }
            Action::Unlike { user, which } => (LIKE, LIKE, What::End { user, which }),
            Action::UnlikeKey { key } => (LIKE, LIKE, What::EndKey(key)),
            Action::Block { user, target, record, bulk } => {
                (BLOCK, BLOCK, make(user, target, record, bulk))
            }
            Action::Unblock { user, which } => (BLOCK, BLOCK, What::End { user, which }),
            Action::UnblockKey { key } => (BLOCK, BLOCK, What::EndKey(key)),
            Action::Act(act) => {
                let NamedAct { user, kind, item, record, bulk } = &**act;
                (ACT, &**kind, make(user, item, record, bulk))
            }
            Action::Unact { user, kind, which } => (ACT, &**kind, What::End { user, which }),
            Action::UnactKey { key } => (ACT, "", What::EndKey(key)),
            _ => return None,
        };
        Some(Step { family, kind, what })
    }

    pub fn is_among(self, kinds: &Kinds) -> bool {
        if self.kind.is_empty() { !kinds.0.is_empty() } else { kinds.has(self.kind) }
    }

    pub fn item(self, name: &str) -> ItemName {
        ItemName::new(self.kind, &normal(self.kind, name))
    }

    pub fn key(self, key: &str) -> u64 {
        xxh3_64_with_seed(key.as_bytes(), hashed(self.family))
    }

    /// An id need only differ among an account's records of one kind.
    pub fn hash(self, record: &RecordName) -> u64 {
        match record {
            RecordName::Id(id) => xxh3_64_with_seed(id.as_bytes(), hashed(self.kind)),
            RecordName::Key(key) => self.key(key),
        }
    }

    /// What a removal with a user and this id may mean: a record with that id, or with that key.
    pub fn records(self, id: &str) -> impl Iterator<Item = RecordId> + use<> {
        let (by_id, by_key) = (self.hash(&RecordName::Id(id.into())), self.key(id));
        [Some(by_id), (by_key != by_id).then_some(by_key)].into_iter().flatten().map(RecordId::of)
    }
}

/// The key of all that a post points to.
pub fn post_key(post: &str) -> u64 {
    xxh3_64_with_seed(post.as_bytes(), 0)
}

impl RecordId {
    /// Of the actions that a post makes, such as its links.
    pub fn of_post(post: &str) -> RecordId {
        RecordId::of(post_key(post))
    }
}

/// What a post points to, of the kinds that are kept.
pub fn items_of(sent: Option<&PostItems>, digest: &Digest, kinds: &Kinds) -> Vec<ItemName> {
    fn named(kind: &str, names: &[impl AsRef<str>]) -> impl Iterator<Item = ItemName> {
        limited(names.iter()).map(move |name| ItemName::new(kind, name.as_ref()))
    }
    let none = PostItems::default();
    let sent = sent.unwrap_or(&none);
    let all = chain!(
        named(REPLY, sent.reply_to.as_slice()),
        named(URL, &digest.links),
        named(HASHTAG, &digest.hashtags),
        named(MENTION, &sent.mentions),
        named(MEDIA, &sent.media),
    );
    all.filter(|name| kinds.has(name.kind())).collect()
}

fn normal<'a>(kind: &str, name: &'a str) -> Cow<'a, str> {
    match kind {
        URL => items::link(name).into(),
        HASHTAG => items::hashtag(name).into(),
        _ => name.into(),
    }
}
