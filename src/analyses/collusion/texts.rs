//! Texts as actions: who posted which, and when. One without copies counts too, as an account is
//! judged by how much of what it writes is copied.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::copies::Copies;
use crate::analyses::peers::Peers;
use crate::graph::{Account, Changes, Names, Post, Snapshot};
use crate::model::time::Time;

#[derive(Default)]
pub struct Texts {
    copies: Copies,
    names: Names,
    /// The second of each post, or 0 if it is not known, by author, item and post.
    seconds: BTreeMap<(Account, Post, Post), u32>,
}

impl Texts {
    /// Returns the accounts and items whose actions may have changed.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        changes: &Changes,
        start: Time,
        peers: &Peers,
    ) -> Vec<(Account, Post)> {
        self.names = snapshot.posts.clone();
        let changes = self.copies.update(snapshot, changes, start, &peers.cancel);
        for change in &changes {
            match change.is.map(|when| if when.bulk { 0 } else { when.time.seconds() as u32 }) {
                Some(second) => self.seconds.insert(change.key, second),
                None => self.seconds.remove(&change.key),
            };
        }
        changes.iter().map(|change| (change.key.0, change.key.1)).collect()
    }

    pub fn names(&self) -> &Names {
        &self.names
    }

    /// When it posted copies of one item, in order.
    pub fn seconds(&self, account: Account, item: Post) -> Vec<u32> {
        let own = self.seconds.range((account, item, 0)..=(account, item, Post::MAX));
        own.map(|(_, &second)| second).sorted_unstable().dedup().collect()
    }

    /// A tree is about two thirds full.
    pub fn bytes(&self) -> usize {
        self.copies.bytes() + self.seconds.len() * size_of::<((Account, Post, Post), u32)>() * 3 / 2
    }
}
