//! Copied text: gives each post in the window an item, which its copies share.
//!
//! The right answer: posts are ranked by the hash of their ids. The first few in each bucket are
//! its leaders. A post's item is the first-ranked of itself and those leaders of its buckets that
//! it is a copy of. So the posts of an item are all copies of one post, and a chain of small edits
//! never joins unrelated texts.
//!
//! A bucket of n posts is gone through only when its leaders change. As the ranks are random, one
//! change in about n does that, so the expected cost of a change does not grow with n.

mod buckets;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

pub use self::buckets::Bucket;
use self::buckets::{Buckets, Ranked};
use crate::analyses::Cancel;
use crate::graph::{Account, Change, Changes, Post, Snapshot, Text, When, Wording, net};
use crate::model::time::Time;

/// By author, item and post. The item is the post that the others are copies of.
pub type CopyChange = Change<(Account, Post, Post), When>;

#[derive(Default)]
pub struct Copies {
    /// The posts in the window that have a fingerprint.
    entries: HashMap<Post, Entry>,
    buckets: Buckets,
    /// Of the update under way.
    changes: Vec<CopyChange>,
    /// How many times a post was looked at.
    pub visits: u64,
}

struct Entry {
    version: Version,
    /// `None` until it is worked out.
    item: Option<Post>,
}

#[derive(PartialEq)]
struct Version {
    rank: u64,
    author: Account,
    when: When,
    text: Arc<Text>,
}

impl Version {
    fn of(post: Post, snapshot: &Snapshot, start: Time) -> Option<Version> {
        let content = snapshot.contents.get(post, &snapshot.authors)?;
        let text = content.text.as_ref().filter(|it| it.fingerprint.is_some())?;
        (content.time >= start).then(|| Version {
            rank: xxh3_64(snapshot.posts.get(post).as_bytes()),
            author: content.author,
            when: When { time: content.time, bulk: content.bulk },
            text: text.clone(),
        })
    }

    fn wording(&self) -> Wording {
        self.text.wording().expect("only a text with a fingerprint is entered")
    }
}

impl Copies {
    /// Returns what differs from the last call, by key. `start` is that of the window.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        changes: &Changes,
        start: Time,
        cancel: &Cancel,
    ) -> Vec<CopyChange> {
        let touched: Vec<Post> = match (&changes.authors, &changes.contents) {
            (Some(authors), Some(contents)) => authors
                .iter()
                .map(|it| it.key.1)
                .chain(contents.iter().map(|it| it.key.1))
                .collect(),
            _ => snapshot
                .contents
                .iter()
                .map(|it| it.0)
                .chain(self.entries.keys().copied())
                .collect(),
        };
        let mut new = HashSet::new();
        for post in touched {
            cancel.check();
            let version = Version::of(post, snapshot, start);
            if version.as_ref() != self.entries.get(&post).map(|entry| &entry.version) {
                self.remove(post);
                if let Some(version) = version {
                    self.insert(post, version);
                    new.insert(post);
                }
            }
        }
        for post in self.heed_leaders(new, snapshot, cancel) {
            cancel.check();
            self.set_item(post, Some(self.find_item(post, snapshot)));
        }
        net(std::mem::take(&mut self.changes))
    }

    pub fn bytes(&self) -> usize {
        self.entries.allocation_size() + self.buckets.bytes()
    }

    fn insert(&mut self, post: Post, version: Version) {
        for bucket in Bucket::all_of(&version.wording()) {
            let rank = |other| self.entries[&other].version.rank;
            self.buckets.insert(bucket, (version.rank, post), rank);
        }
        self.entries.insert(post, Entry { version, item: None });
    }

    fn remove(&mut self, post: Post) {
        self.set_item(post, None);
        let Some(entry) = self.entries.remove(&post) else { return };
        for bucket in Bucket::all_of(&entry.version.wording()) {
            self.buckets.remove(bucket, (entry.version.rank, post));
        }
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
                let Entry { version, item, .. } = &self.entries[&post];
                let stands = |&it: &Post| !new.contains(&it) && (it == post || !is_lost(it));
                let item = item.filter(stands).filter(|_| !unsettled.contains(&post));
                match item.and_then(|it| Some((self.entries.get(&it)?.version.rank, it))) {
                    Some(so_far) => {
                        let offered = gained.iter().copied();
                        let first = self.first(&version.wording(), so_far, offered, snapshot);
                        self.set_item(post, Some(first.1));
                    }
                    None => _ = unsettled.insert(post),
                }
            }
        }
        self.visits += unsettled.len() as u64;
        unsettled
    }

    fn find_item(&self, post: Post, snapshot: &Snapshot) -> Post {
        let version = &self.entries[&post].version;
        let wording = version.wording();
        let first = |so_far, it| self.first(&wording, so_far, self.buckets.leaders(it), snapshot);
        Bucket::all_of(&wording).fold((version.rank, post), first).1
    }

    /// The first of `leaders` that ranks before `so_far` and has this wording, or else `so_far`.
    fn first(
        &self,
        wording: &Wording,
        so_far: Ranked,
        leaders: impl Iterator<Item = Ranked>,
        snapshot: &Snapshot,
    ) -> Ranked {
        let is_copy = |post| snapshot.are_copies(wording, &self.entries[&post].version.wording());
        leaders.take_while(|&it| it < so_far).find(|it| is_copy(it.1)).unwrap_or(so_far)
    }

    fn set_item(&mut self, post: Post, item: Option<Post>) {
        let Some(entry) = self.entries.get_mut(&post).filter(|it| it.item != item) else { return };
        let Version { author, when, .. } = entry.version;
        let change = |item, was, is| Change { key: (author, item, post), was, is };
        self.changes.extend(entry.item.map(|old| change(old, Some(when), None)));
        self.changes.extend(item.map(|new| change(new, None, Some(when))));
        entry.item = item;
    }
}
