//! Copied text: gives each post in the window that has copies one item, which they share.
//!
//! The right answer: posts are ranked by the hash of their ids. The first few in each bucket are
//! its leaders. A post's pivot is the first-ranked of itself and those leaders of its buckets that
//! it is a copy of. A pivot of two or more posts is their item. So the posts of an item are all
//! copies of one post, and a chain of small edits never joins unrelated texts.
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
    /// By pivot: how many posts have it, and the XOR of their numbers, which names the last one.
    groups: HashMap<Post, (u32, Post)>,
    /// How many times a post was looked at.
    pub visits: u64,
}

struct Entry {
    version: Version,
    /// `None` until it is worked out.
    pivot: Option<Post>,
    /// As last reported.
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
        // The posts whose item may have changed, and those that are new or rewritten.
        let (mut reported, mut moved, mut new) = (Vec::new(), Vec::new(), HashSet::new());
        for post in touched {
            cancel.check();
            let version = Version::of(post, snapshot, start);
            if version.as_ref() != self.entries.get(&post).map(|entry| &entry.version) {
                reported.extend(self.remove(post, &mut moved));
                if let Some(version) = version {
                    self.insert(post, version);
                    new.insert(post);
                }
            }
        }
        for post in self.heed_leaders(new, snapshot, &mut moved, cancel) {
            cancel.check();
            self.set_pivot(post, Some(self.find_pivot(post, snapshot)), &mut moved);
        }
        for post in moved {
            let Some(entry) = self.entries.get_mut(&post) else { continue };
            let item = entry.pivot.filter(|pivot| self.groups[pivot].0 > 1);
            if item != entry.item {
                reported.extend(entry.withdrawal(post));
                let Version { author, when, .. } = entry.version;
                let added = |item| Change { key: (author, item, post), was: None, is: Some(when) };
                reported.extend(item.map(added));
                entry.item = item;
            }
        }
        net(reported)
    }

    pub fn bytes(&self) -> usize {
        self.entries.allocation_size() + self.groups.allocation_size() + self.buckets.bytes()
    }

    fn insert(&mut self, post: Post, version: Version) {
        for bucket in Bucket::all_of(&version.wording()) {
            let rank = |other| self.entries[&other].version.rank;
            self.buckets.insert(bucket, (version.rank, post), rank);
        }
        self.entries.insert(post, Entry { version, pivot: None, item: None });
    }

    fn remove(&mut self, post: Post, moved: &mut Vec<Post>) -> Option<CopyChange> {
        self.set_pivot(post, None, moved);
        let entry = self.entries.remove(&post)?;
        for bucket in Bucket::all_of(&entry.version.wording()) {
            self.buckets.remove(bucket, (entry.version.rank, post));
        }
        entry.withdrawal(post)
    }

    /// Offers each bucket's new leaders to its posts. Returns the posts that need a pivot found:
    /// those that are `new`, and those whose own no longer leads as it was.
    fn heed_leaders(
        &mut self,
        new: HashSet<Post>,
        snapshot: &Snapshot,
        moved: &mut Vec<Post>,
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
                let Entry { version, pivot, .. } = &self.entries[&post];
                let stands = |&it: &Post| !new.contains(&it) && (it == post || !is_lost(it));
                let pivot = pivot.filter(stands).filter(|_| !unsettled.contains(&post));
                match pivot.and_then(|it| Some((self.entries.get(&it)?.version.rank, it))) {
                    Some(so_far) => {
                        let offered = gained.iter().copied();
                        let first = self.first(&version.wording(), so_far, offered, snapshot);
                        self.set_pivot(post, Some(first.1), moved);
                    }
                    None => _ = unsettled.insert(post),
                }
            }
        }
        self.visits += unsettled.len() as u64;
        unsettled
    }

    fn find_pivot(&self, post: Post, snapshot: &Snapshot) -> Post {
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

    fn set_pivot(&mut self, post: Post, pivot: Option<Post>, moved: &mut Vec<Post>) {
        let Some(entry) = self.entries.get_mut(&post).filter(|it| it.pivot != pivot) else {
            return;
        };
        moved.push(post);
        if let Some(old) = std::mem::replace(&mut entry.pivot, pivot) {
            let (count, others) = self.groups.entry(old).or_default();
            (*count, *others) = (*count - 1, *others ^ post);
            match count {
                0 => _ = self.groups.remove(&old),
                1 => moved.push(*others),
                _ => {}
            }
        }
        if let Some(new) = pivot {
            let (count, others) = self.groups.entry(new).or_default();
            moved.extend((*count == 1).then_some(*others));
            (*count, *others) = (*count + 1, *others ^ post);
        }
    }
}

impl Entry {
    fn withdrawal(&self, post: Post) -> Option<CopyChange> {
        let key = (self.version.author, self.item?, post);
        Some(Change { key, was: Some(self.version.when), is: None })
    }
}
