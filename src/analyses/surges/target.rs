//! What a surge can be aimed at: by number within a process, and by name between processes.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use compact_str::{CompactString, format_compact};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::records::TargetType;
use crate::analyses::lookup::IndexedSnapshot;
use crate::graph::kinds::{BLOCK, ON_POSTS, REPLY};
use crate::graph::{Account, Ids, Item, ItemName, Post, Snapshot};
use crate::model::shard::Shard;

pub const FOLLOW: &str = "follow";
const REPOST: &str = "repost";

/// A kind of action, by a hash of its name. Two that clash only share their usual rates.
pub type KindId = u16;
/// A number among the authors whom this process's accounts have replied to. The state of a shard
/// need not know them.
pub type Author = u32;

/// One kind of action on one thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    Followed(Account),
    /// By replies to any of its posts.
    Answered(Author),
    /// By reposts and quotes.
    Shared(Post),
    /// By likes, blocks, acts, or replies to a post whose author is not known.
    Item(Item),
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum TargetName {
    Followed(CompactString),
    Answered(CompactString),
    Shared(CompactString),
    Item(ItemName),
}

/// Two are equal if their names are.
#[derive(Clone, Serialize, Deserialize)]
pub struct NamedTarget {
    pub name: TargetName,
    /// Its number where it was named. That is tried first, so a single process needs no index.
    number: u32,
}

#[inline]
pub fn kind_id(kind: &str) -> KindId {
    xxh3_64(kind.as_bytes()) as KindId
}

impl Target {
    #[inline]
    pub fn kind(self, snapshot: &Snapshot) -> &str {
        match self {
            Target::Followed(_) => FOLLOW,
            Target::Answered(_) => REPLY,
            Target::Shared(_) => REPOST,
            Target::Item(item) => snapshot.items.get(item).kind(),
        }
    }

    pub fn named(self, snapshot: &Snapshot, authors: &Ids) -> NamedTarget {
        let (name, number) = match self {
            Target::Followed(it) => return NamedTarget::followed(snapshot, it),
            Target::Answered(it) => (TargetName::Answered(authors.names().get(it).clone()), it),
            Target::Shared(it) => (TargetName::Shared(snapshot.posts.get(it).clone()), it),
            Target::Item(it) => (TargetName::Item(snapshot.items.get(it).clone()), it),
        };
        NamedTarget { name, number }
    }
}

impl NamedTarget {
    pub fn followed(snapshot: &Snapshot, account: Account) -> NamedTarget {
        let name = TargetName::Followed(snapshot.accounts.get(account).clone());
        NamedTarget { name, number: account }
    }

    /// `None` if this process knows of no action on it.
    pub fn find(&self, graph: &IndexedSnapshot, authors: &Ids) -> Option<Target> {
        let (Snapshot { accounts, posts, items, .. }, number) = (&graph.snapshot, self.number);
        Some(match &self.name {
            TargetName::Followed(it) if accounts.find(number) == Some(it) => {
                Target::Followed(number)
            }
            TargetName::Shared(it) if posts.find(number) == Some(it) => Target::Shared(number),
            TargetName::Item(it) if items.find(number) == Some(it) => Target::Item(number),
            TargetName::Followed(it) => Target::Followed(graph.account(it)?),
            TargetName::Answered(it) => Target::Answered(authors.find(it)?),
            TargetName::Shared(it) => Target::Shared(graph.post(it)?),
            TargetName::Item(it) => Target::Item(graph.item(it.kind(), &it.name())?),
        })
    }

    pub fn owner(&self, shard: Shard) -> usize {
        if shard.count == 1 { shard.index } else { shard.owner(&self.id()) }
    }

    /// That of the account, post or item.
    pub fn id(&self) -> Cow<'_, str> {
        match &self.name {
            TargetName::Followed(it) | TargetName::Answered(it) | TargetName::Shared(it) => {
                it.as_str().into()
            }
            TargetName::Item(item) => item.name(),
        }
    }

    pub fn kind(&self) -> &str {
        match &self.name {
            TargetName::Followed(_) => FOLLOW,
            TargetName::Answered(_) => REPLY,
            TargetName::Shared(_) => REPOST,
            TargetName::Item(item) => item.kind(),
        }
    }

    pub fn target_type(&self) -> TargetType {
        match &self.name {
            TargetName::Followed(_) | TargetName::Answered(_) => TargetType::Account,
            TargetName::Shared(_) => TargetType::Post,
            TargetName::Item(item) if item.kind() == BLOCK => TargetType::Account,
            TargetName::Item(item) if ON_POSTS.contains(&item.kind()) => TargetType::Post,
            TargetName::Item(_) => TargetType::Item,
        }
    }

    /// Unique, and it sorts those with one id together.
    pub fn key(&self) -> CompactString {
        format_compact!("{}\0{}\0{}", self.id(), self.kind(), self.target_type() as u8)
    }
}

impl From<TargetName> for NamedTarget {
    fn from(name: TargetName) -> NamedTarget {
        NamedTarget { name, number: u32::MAX }
    }
}

impl PartialEq for NamedTarget {
    fn eq(&self, other: &NamedTarget) -> bool {
        self.name == other.name
    }
}

impl Eq for NamedTarget {}

impl Hash for NamedTarget {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
