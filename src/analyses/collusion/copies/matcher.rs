//! Keeps each post's item up to date, for the posts of all processes.
//!
//! A bucket of n posts is gone through only when its leaders change. As the ranks are random, one
//! change in about n does that, so the expected cost of a change does not grow with n.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::buckets::{Bucket, Buckets, Ranked};
use crate::analyses::Cancel;
use crate::graph::{Account, Change, Post, Snapshot, Text, When, Wording, net};
use crate::model::time::Time;

/// A post as one process has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Version {
    /// The hash of the post's id.
    pub rank: u64,
    pub origin: Origin,
    pub time: Time,
    pub bulk: bool,
    pub author_hash: u64,
    pub text: Arc<Text>,
}

/// A process, and its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Origin {
    pub process: u32,
    pub author: Account,
    pub post: Post,
}

impl Version {
    /// Of several who claim one post, the latest counts.
    pub fn precedence(&self) -> (Time, u64) {
        (self.time, self.author_hash)
    }

    fn wording(&self) -> Wording {
        self.text.wording().expect("only a text with a fingerprint is entered")
    }
}

/// By post, and the rank of its item.
pub type ItemChange = Change<(Origin, u64), When>;

/// Here a `Post` is an index in `entries`.
#[derive(Default)]
pub struct Matcher {
    /// The posts in the window that have a fingerprint.
    entries: Vec<Option<Entry>>,
    unused: Vec<Post>,
    by_rank: HashMap<u64, Post>,
    /// Other processes' claims to a post, which give way to its entry.
    outranked: HashMap<u64, Vec<Version>>,
    buckets: Buckets,
    /// Of the update under way, as are `changes`.
    new: HashSet<Post>,
    changes: Vec<ItemChange>,
    /// How many times a post was looked at.
    pub visits: u64,
}

struct Entry {
    version: Version,
    /// `None` until it is worked out.
    item: Option<Ranked>,
}

impl Matcher {
    /// Replaces what one process has of the post with this rank.
    pub fn set(&mut self, rank: u64, process: u32, version: Option<Version>) {
        let post = self.by_rank.get(&rank).copied();
        let old = post.map(|post| self.entry(post).version.clone());
        let claims = self.outranked.remove(&rank).into_iter().flatten().chain(old.clone());
        let claims = claims.filter(|it| it.origin.process != process).chain(version);
        let mut claims = claims.sorted_unstable_by_key(Version::precedence).collect_vec();
        let latest = claims.pop();
        self.outranked.extend((!claims.is_empty()).then_some((rank, claims)));
        if latest != old {
            post.into_iter().for_each(|post| self.remove(post));
            latest.into_iter().for_each(|version| self.insert(version));
        }
    }

    /// Those of the posts that a process has.
    pub fn ranks_of(&self, process: u32) -> HashSet<u64> {
        let entered = self.entries.iter().flatten().map(|entry| &entry.version);
        let all = entered.chain(self.outranked.values().flatten());
        all.filter(|it| it.origin.process == process).map(|it| it.rank).collect()
    }

    /// Returns what differs from the last call, by key.
    pub fn settle(&mut self, snapshot: &Snapshot, cancel: &Cancel) -> Vec<ItemChange> {
        let new = std::mem::take(&mut self.new);
        for post in self.heed_leaders(new, snapshot, cancel) {
            cancel.check();
            self.set_item(post, Some(self.find_item(post, snapshot)));
        }
        net(std::mem::take(&mut self.changes))
    }

    pub fn origin(&self, rank: u64) -> Origin {
        self.entry(self.by_rank[&rank]).version.origin
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.entries) + self.by_rank.allocation_size() + self.buckets.bytes()
    }

    fn entry(&self, post: Post) -> &Entry {
        entry(&self.entries, post)
    }

    fn insert(&mut self, version: Version) {
        let post = self.unused.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as Post - 1
        });
        for bucket in Bucket::all_of(&version.wording()) {
            let rank = |other| entry(&self.entries, other).version.rank;
            self.buckets.insert(bucket, (version.rank, post), rank);
        }
        self.by_rank.insert(version.rank, post);
        self.new.insert(post);
        self.entries[post as usize] = Some(Entry { version, item: None });
    }

    fn remove(&mut self, post: Post) {
        self.set_item(post, None);
        let Some(Entry { version, .. }) = self.entries[post as usize].take() else { return };
        for bucket in Bucket::all_of(&version.wording()) {
            self.buckets.remove(bucket, (version.rank, post));
        }
        self.by_rank.remove(&version.rank);
        self.new.remove(&post);
        self.unused.push(post);
    }

    /// Offers each bucket's new leaders to its posts. Returns the posts that need an item found:
    /// those that are `new`, and those whose own no longer leads as it was.
    fn heed_leaders(
        &mut self,
        new: HashSet<Post>,
        snapshot: &Snapshot,
        cancel: &Cancel,
    ) -> HashSet<Post> {
        let mut unsettled = new.clone();
        for (bucket, former) in self.buckets.take_changed() {
            cancel.check();
            let (kept, gained): (Vec<_>, Vec<_>) = (self.buckets.leaders(bucket))
                .partition(|(_, leader)| former.contains(leader) && !new.contains(leader));
            let is_lost = |post| former.contains(&post) && kept.iter().all(|it| it.1 != post);
            for post in self.buckets.posts(bucket).collect_vec() {
                self.visits += 1;
                let Entry { version, item, .. } = self.entry(post);
                let stands = |&(_, it): &Ranked| {
                    let is_same = self.entries[it as usize].is_some() && !new.contains(&it);
                    is_same && (it == post || !is_lost(it))
                };
                match item.filter(stands).filter(|_| !unsettled.contains(&post)) {
                    Some(so_far) => {
                        let offered = gained.iter().copied();
                        let first = self.first(&version.wording(), so_far, offered, snapshot);
                        self.set_item(post, Some(first));
                    }
                    None => _ = unsettled.insert(post),
                }
            }
        }
        self.visits += unsettled.len() as u64;
        unsettled
    }

    fn find_item(&self, post: Post, snapshot: &Snapshot) -> Ranked {
        let version = &self.entry(post).version;
        let wording = version.wording();
        let first = |so_far, it| self.first(&wording, so_far, self.buckets.leaders(it), snapshot);
        Bucket::all_of(&wording).fold((version.rank, post), first)
    }

    /// The first of `leaders` that ranks before `so_far` and has this wording, or else `so_far`.
    fn first(
        &self,
        wording: &Wording,
        so_far: Ranked,
        leaders: impl Iterator<Item = Ranked>,
        snapshot: &Snapshot,
    ) -> Ranked {
        let is_copy = |post| snapshot.are_copies(wording, &self.entry(post).version.wording());
        leaders.take_while(|&it| it < so_far).find(|it| is_copy(it.1)).unwrap_or(so_far)
    }

    fn set_item(&mut self, post: Post, item: Option<Ranked>) {
        let Some(entry) = self.entries[post as usize].as_mut().filter(|it| it.item != item) else {
            return;
        };
        let Version { origin, time, bulk, .. } = entry.version;
        let change = |item: Ranked, was, is| Change { key: (origin, item.0), was, is };
        self.changes.extend(entry.item.map(|old| change(old, Some(When { time, bulk }), None)));
        self.changes.extend(item.map(|new| change(new, None, Some(When { time, bulk }))));
        entry.item = item;
    }
}

fn entry(entries: &[Option<Entry>], post: Post) -> &Entry {
    entries[post as usize].as_ref().expect("a post leaves its buckets with its entry")
}
