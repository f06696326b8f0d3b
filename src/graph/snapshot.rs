//! The state at one moment, as an analysis reads it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Account, Actions, Contents, Decisions, Ids, Items, Labels, Links, Loads, Names, OldShares,
    OpenRumors, Paged, Post, Profiles, ReviewLog, Text, Unread, Wording,
};
use crate::model::time::Time;

/// The parts of the state that an analysis reads. A part that none reads is not kept.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Parts<T = bool> {
    pub follows: T,
    /// Reposts and quotes.
    pub shares: T,
    /// Who wrote each post, the rumor flags on posts, and the old shares that forecasts learn from.
    pub authors_and_rumors: T,
    /// What each post is about, and who wrote it.
    pub contents: T,
    /// The fingerprint of each post's text, which is among its contents, and who wrote it.
    pub copies: T,
    pub labels: T,
    pub reviews: T,
    /// Likes and the other actions on items, of the kinds that are kept, and profiles.
    pub actions: T,
}

impl Parts {
    pub const ALL: Parts = Parts {
        follows: true,
        shares: true,
        authors_and_rumors: true,
        contents: true,
        copies: true,
        labels: true,
        reviews: true,
        actions: true,
    };

    pub fn and(self, other: Parts) -> Parts {
        Parts {
            follows: self.follows || other.follows,
            shares: self.shares || other.shares,
            authors_and_rumors: self.authors_and_rumors || other.authors_and_rumors,
            contents: self.contents || other.contents,
            copies: self.copies || other.copies,
            labels: self.labels || other.labels,
            reviews: self.reviews || other.reviews,
            actions: self.actions || other.actions,
        }
    }

    pub fn authors(self) -> bool {
        self.authors_and_rumors || self.contents || self.copies
    }
}

/// Immutable, and cheap to take: it shares its memory with the state until that is overwritten.
/// Parts that were not asked for are empty.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub accounts: Names,
    pub posts: Names,
    /// From follower to followed. Self-follows are not among them.
    pub follows: Links<u32>,
    /// They only tell that their accounts exist.
    pub self_follows: Links<u32>,
    /// Follows of or by an inactive account. They only tell that an account was not deleted.
    pub hidden_follows: Links<u32>,
    /// Whether each account is deactivated, suspended or taken down.
    pub inactive: Paged<bool>,
    /// Recent follows that were taken back, with when they were made, if actions are kept too. Some
    /// may stand again, and some be those of inactive accounts.
    pub undone_follows: Links<u32>,
    /// From account to post, as are `quotes` and `authors`.
    pub reposts: Links<Time>,
    pub quotes: Links<Time>,
    pub authors: Links<Time>,
    /// Which times of reposts and quotes are only those of a load.
    pub loads: Loads,
    /// From account to item. Like `reposts`, it may hold some from before the reader's window.
    pub actions: Actions,
    pub items: Items,
    pub profiles: Profiles,
    pub contents: Contents,
    /// `text.similarity`.
    pub similarity: f64,
    pub labels: Labels,
    /// In every snapshot, whatever its parts.
    pub decisions: Decisions,
    pub rumors: Arc<OpenRumors>,
    pub old_shares: OldShares,
    pub reviews: ReviewLog,
    /// The latest event's time.
    pub clock: Time,
    /// The clock, plus the wall time for which the input has been quiet. Only deadlines use it.
    pub now: Time,
    /// Whether people wait on the outputs, as they do not when files are analysed.
    pub is_live: bool,
    /// Each account's degrees in the whole graph, if `follows` is only a subgraph. A subgraph has
    /// only `sources`: its `targets` and `time` find nothing.
    pub degrees: Option<Arc<[Degrees]>>,
    /// For the cursor that it was taken for, if any.
    pub unread: Unread,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Degrees {
    pub following: u32,
    pub followers: u32,
    pub has_hidden_follows: bool,
}

impl Snapshot {
    /// `None` also for a post that is deleted, or whose author is deleted or inactive.
    pub fn text(&self, post: Post) -> Option<&Text> {
        self.contents.get(post, &self.authors)?.text.as_deref()
    }

    pub fn are_copies(&self, a: &Wording, b: &Wording) -> bool {
        a.is_copy_of(b, self.similarity)
    }

    /// How many accounts this one follows.
    pub fn following(&self, account: Account) -> usize {
        match &self.degrees {
            Some(degrees) => degrees[account as usize].following as usize,
            None => self.follows.targets(account).len(),
        }
    }

    pub fn follower_count(&self, account: Account) -> usize {
        match &self.degrees {
            Some(degrees) => degrees[account as usize].followers as usize,
            None => self.follows.sources(account).len(),
        }
    }

    pub fn is_subgraph(&self) -> bool {
        self.degrees.is_some()
    }

    pub fn degrees_of(&self, account: Account) -> Degrees {
        let hidden = &self.hidden_follows;
        match &self.degrees {
            Some(degrees) => degrees[account as usize],
            None => Degrees {
                following: self.following(account) as u32,
                followers: self.follower_count(account) as u32,
                has_hidden_follows: !hidden.targets(account).is_empty()
                    || !hidden.sources(account).is_empty(),
            },
        }
    }

    /// To find accounts by id. It takes time in proportion to their number.
    pub fn index_accounts(&self) -> Ids {
        Ids::index(self.accounts.clone()).expect("the state gives no id two numbers")
    }
}
