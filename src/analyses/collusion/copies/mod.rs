//! Copied text: gives each post in the window an item, which its copies share.
//!
//! The right answer: posts are ranked by the hash of their ids. The first few in each bucket are
//! its leaders. A post's item is the first-ranked of itself and those leaders of its buckets that
//! it is a copy of. So the posts of an item are all copies of one post, and a chain of small edits
//! never joins unrelated texts.
//!
//! On a cluster, each process offers its changed posts to the coordinator, whose `matcher` has all.

mod buckets;
mod matcher;

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use self::buckets::Bucket;
use self::matcher::{ItemChange, Matcher, Origin, Version};
use crate::analyses::peers::Peers;
use crate::graph::{Account, Changes, Post, Snapshot, hashed};
use crate::model::shard::COORDINATOR;
use crate::model::time::Time;

/// One of this process's posts has joined an item, left it, or changed its time.
#[derive(Serialize, Deserialize)]
pub struct CopyChange {
    pub author: Account,
    pub post: Post,
    /// The hash of the id of the post that the others are copies of.
    pub item: u64,
    /// That id, and this post's second, or 0 if it is not known. `None` if it has left.
    pub is: Option<(CompactString, u32)>,
}

#[derive(Default)]
pub struct Copies {
    /// Only the coordinator's is filled.
    pub matcher: Matcher,
}

/// What one process has of some posts, by their ranks.
#[derive(Default, Serialize, Deserialize)]
struct Offer {
    posts: Vec<(u64, Option<Version>)>,
    /// It has no others.
    is_whole: bool,
}

impl Copies {
    /// Returns what differs from the last call. `start` is that of the window.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        changes: &Changes,
        start: Time,
        peers: &Peers,
    ) -> Vec<CopyChange> {
        let mut offers = (0..peers.shard.count).map(|_| Offer::default()).collect_vec();
        offers[COORDINATOR] = Offer::new(snapshot, changes, start, peers);
        for (process, Offer { posts, is_whole }) in (0..).zip(peers.exchange(offers)) {
            let mut gone =
                if is_whole { self.matcher.ranks_of(process) } else { Default::default() };
            for (rank, version) in posts {
                peers.cancel.check();
                gone.remove(&rank);
                self.matcher.set(rank, process, version);
            }
            gone.into_iter().for_each(|rank| self.matcher.set(rank, process, None));
        }
        let changes = self.matcher.settle(snapshot, &peers.cancel);
        itertools::concat(peers.exchange(self.with_ids(changes, snapshot, peers)))
    }

    /// For each process. An item's id is known only to the one that has that post.
    fn with_ids(
        &self,
        changes: Vec<ItemChange>,
        snapshot: &Snapshot,
        peers: &Peers,
    ) -> Vec<Vec<CopyChange>> {
        let mut questions = vec![Vec::new(); peers.shard.count];
        for change in changes.iter().filter(|change| change.is.is_some()) {
            let Origin { process, post, .. } = self.matcher.origin(change.key.1);
            questions[process as usize].push(post);
        }
        let ids =
            |posts: Vec<Post>| posts.iter().map(|&it| snapshot.posts.get(it).clone()).collect_vec();
        let mut ids = peers.ask(questions, ids).into_iter().map(Vec::into_iter).collect_vec();
        let mut parcels = (0..peers.shard.count).map(|_| Vec::new()).collect_vec();
        for ItemChange { key: (Origin { process, author, post }, item), is, .. } in changes {
            let is = is.and_then(|when| {
                let id = ids[self.matcher.origin(item).process as usize].next()?;
                Some((id, if when.bulk { 0 } else { when.time.seconds() as u32 }))
            });
            parcels[process as usize].push(CopyChange { author, post, item, is });
        }
        parcels
    }
}

impl Offer {
    fn new(snapshot: &Snapshot, changes: &Changes, start: Time, peers: &Peers) -> Offer {
        let version = |post| {
            peers.cancel.check();
            let recent =
                snapshot.contents.standing(post, &snapshot.authors).filter(|it| it.time >= start);
            let versions = recent.filter_map(|it| {
                Some(Version {
                    text: it.text.clone().filter(|text| text.fingerprint.is_some())?,
                    rank: hashed(snapshot.posts.get(post)),
                    origin: Origin { process: peers.shard.index as u32, author: it.author, post },
                    time: it.time,
                    bulk: it.bulk,
                    author_hash: hashed(snapshot.accounts.get(it.author)),
                })
            });
            versions.max_by_key(Version::precedence)
        };
        let (Some(authors), Some(contents)) = (&changes.authors, &changes.contents) else {
            let all = (0..snapshot.posts.bound()).filter_map(version);
            return Offer { posts: all.map(|it| (it.rank, Some(it))).collect(), is_whole: true };
        };
        let touched = authors.iter().map(|it| it.key.1).chain(contents.iter().map(|it| it.key.1));
        let touched = touched.sorted_unstable().dedup();
        let posts = touched.map(|post| (hashed(snapshot.posts.get(post)), version(post)));
        Offer { posts: posts.collect(), is_whole: false }
    }
}
