//! Texts as actions: who posted which, and when. One without copies counts too, as an account is
//! judged by how much of what it writes is copied.

use std::collections::BTreeMap;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;

use super::copies::{Copies, CopyChange};
use crate::analyses::peers::Peers;
use crate::graph::{Account, Changes, Names, Post, Snapshot};
use crate::model::time::Time;

/// An item is the post that others are copies of. That may be another process's, so items have
/// numbers of their own.
type Item = u32;

#[derive(Default)]
pub struct Texts {
    pub copies: Copies,
    /// The second of each post, or 0 if it is not known, by author, item and post.
    seconds: BTreeMap<(Account, Item, Post), u32>,
    /// By the hash of its id: each item's number, and how many of this process's posts it has.
    items: HashMap<u64, (Item, u32)>,
    names: Names,
    /// The items that lost a post in the last update.
    shrunk: Vec<u64>,
    unused: Vec<Item>,
}

impl Texts {
    /// Returns the accounts and items whose actions may have changed.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        changes: &Changes,
        start: Time,
        peers: &Peers,
    ) -> Vec<(Account, Item)> {
        for hash in std::mem::take(&mut self.shrunk) {
            if let Some(&(item, 0)) = self.items.get(&hash) {
                self.items.remove(&hash);
                self.names.set(item, CompactString::default());
                self.unused.push(item);
            }
        }
        let changes = self.copies.update(snapshot, changes, start, peers);
        changes.into_iter().map(|change| self.apply(change)).collect()
    }

    fn apply(
        &mut self,
        CopyChange { author, post, item: hash, is }: CopyChange,
    ) -> (Account, Item) {
        let new = || (self.unused.pop().unwrap_or(self.names.bound()), 0);
        let (item, posts) = self.items.entry(hash).or_insert_with(new);
        if let Some((id, second)) = is {
            if *posts == 0 {
                self.names.set(*item, id);
            }
            *posts += u32::from(self.seconds.insert((author, *item, post), second).is_none());
        } else {
            *posts -= u32::from(self.seconds.remove(&(author, *item, post)).is_some());
            self.shrunk.push(hash);
        }
        (author, *item)
    }

    /// Each item's id. One that has lost its last post keeps its number until the next update.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// When it posted copies of one item, in order.
    pub fn seconds(&self, account: Account, item: Item) -> Vec<u32> {
        let own = self.seconds.range((account, item, 0)..=(account, item, Post::MAX));
        own.map(|(_, &second)| second).sorted_unstable().dedup().collect()
    }

    /// A tree is about two thirds full.
    pub fn bytes(&self) -> usize {
        let seconds = self.seconds.len() * size_of::<((Account, Item, Post), u32)>() * 3 / 2;
        self.copies.matcher.bytes() + seconds + self.items.allocation_size() + self.names.bytes()
    }
}
