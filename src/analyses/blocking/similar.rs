//! Finds posts that copy a flagged post's text, link or media.
//!
//! A search reads every post. On a cluster each process searches its own authors' posts.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::outbreak;
use super::records::SimilarPost;
use crate::analyses::peers::Peers;
use crate::graph::kinds::{MEDIA, URL};
use crate::graph::{Item, ItemName, Post, RecordId, Snapshot, Wording};
use crate::model::time::Time;

pub const KINDS: [&str; 2] = [MEDIA, URL];
/// The latest so many flagged posts are searched for. Of the latest so many copies of each text,
/// link or media, a rumor lists the most shared.
const FLAGGED: usize = 1_024;
const COPIES: usize = 2_000;
const LISTED: usize = 20;
/// On average, a refresh makes no more comparisons than this. Reading a post is worth several.
const COMPARISONS: usize = 4_000_000;
const COMPARISONS_PER_POST: usize = 32;
/// A change to the flags brings the next search this many times nearer.
const URGENCY: usize = 16;

type Name = CompactString;

/// What a copy may have in common with a post.
#[derive(Clone, Serialize, Deserialize)]
enum Mark {
    Text(Wording),
    Item(ItemName),
}

#[derive(Default)]
pub struct SimilarPosts {
    by_rumor: HashMap<Name, Vec<SimilarPost>>,
    /// A digest of the flags, the version of all else, and the refresh, at the last search.
    searched: Option<(u64, u64, u64)>,
}

impl SimilarPosts {
    pub fn of(&self, rumor: &str) -> &[SimilarPost] {
        self.by_rumor.get(rumor).map_or(&[], Vec::as_slice)
    }

    /// Tells whether they have changed. On a cluster, every process calls this, and the
    /// coordinator gets them.
    pub fn renew(&mut self, snapshot: &Snapshot, refresh: u64, peers: &Peers) -> bool {
        let mut flags = Xxh3::new();
        snapshot.rumors.hash(&mut flags);
        let shares: u64 = outbreak::relations(snapshot).iter().map(|links| links.version).sum();
        let (flags, version) =
            (flags.finish(), shares + snapshot.contents.version + snapshot.actions.version);
        let is_due = self.searched.is_none_or(|(flags_then, version_then, then)| {
            let per_post = COMPARISONS_PER_POST + snapshot.rumors.len().min(FLAGGED);
            let pause = snapshot.posts.bound() as usize * per_post / COMPARISONS;
            let waited = (refresh - then) as usize;
            flags != flags_then && waited >= pause / URGENCY
                || version != version_then && waited >= pause && !snapshot.rumors.is_empty()
        });
        if !peers.any(is_due) {
            return false;
        }
        self.searched = Some((flags, version, refresh));
        let before = std::mem::replace(&mut self.by_rumor, search(snapshot, peers));
        before != self.by_rumor
    }
}

fn search(snapshot: &Snapshot, peers: &Peers) -> HashMap<Name, Vec<SimilarPost>> {
    let name = |post: Post| snapshot.posts.get(post);
    let flags = snapshot.rumors.values().flatten();
    let latest = flags.k_largest_by_key(FLAGGED, |&(&post, &flagged)| (flagged, name(post)));
    let own = latest.map(|(&post, _)| post).unique().flat_map(|post| {
        marks_of(post, snapshot).into_iter().map(move |mark| (name(post).clone(), mark))
    });
    let marks = peers.all_gather(&own.collect_vec()).concat();
    if marks.is_empty() {
        return HashMap::new();
    }
    let copies = copies(&marks, snapshot, peers);
    let shares = share_counts(copies.iter().flatten(), snapshot, peers);
    let by_post = marks.iter().zip(&copies).into_group_map_by(|((post, _), _)| post);
    let listed = |posts: &outbreak::Posts| {
        let own: BTreeSet<_> = posts.keys().map(|&post| name(post)).collect();
        let mut matches = BTreeMap::<_, BTreeSet<_>>::new();
        for ((_, mark), copies) in own.iter().filter_map(|post| by_post.get(post)).flatten() {
            let kind = if let Mark::Item(item) = mark { item.kind() } else { "text" };
            let others = copies.iter().filter(|copy| !own.contains(copy));
            others.for_each(|copy| _ = matches.entry(copy).or_default().insert(kind));
        }
        let most_shared =
            matches.into_iter().k_smallest_by_key(LISTED, |it| (Reverse(shares[it.0]), it.0));
        let similar = most_shared.map(|(post, kinds)| SimilarPost {
            post: post.clone(),
            matches: kinds.into_iter().map(Name::from).collect(),
            shares: shares[post],
        });
        similar.collect_vec()
    };
    let all = snapshot.rumors.iter().map(|(rumor, posts)| (rumor.clone(), listed(posts)));
    all.filter(|(_, similar)| !similar.is_empty()).collect()
}

fn marks_of(post: Post, snapshot: &Snapshot) -> Vec<Mark> {
    let record = RecordId::of_post(snapshot.posts.get(post));
    let authors = snapshot.authors.sources(post).iter();
    let items = (authors.flat_map(|author| snapshot.actions.of(author).iter()))
        .filter(|action| action.record() == record)
        .map(|action| snapshot.items.get(action.item))
        .filter(|item| KINDS.contains(&item.kind()));
    let wording = snapshot.text(post).and_then(|text| text.wording());
    items.cloned().map(Mark::Item).chain(wording.map(Mark::Text)).collect()
}

/// For each of the marks, the latest posts of all processes that bear it.
fn copies(marks: &[(Name, Mark)], snapshot: &Snapshot, peers: &Peers) -> Vec<Vec<Name>> {
    fn keep_latest<N: Ord>(posts: &mut Vec<(Time, N)>) {
        *posts = posts.drain(..).k_largest(COPIES).collect();
    }
    let (mut wordings, mut items) = (Vec::new(), HashMap::<_, Vec<_>>::new());
    for (at, (_, mark)) in marks.iter().enumerate() {
        match mark {
            Mark::Text(wording) => wordings.push((at, wording)),
            Mark::Item(item) => items.entry(item).or_default().push(at),
        }
    }
    let mut found = vec![Vec::new(); marks.len()];
    let mut add = |at: usize, time: Time, post: Post| {
        found[at].push((time, snapshot.posts.get(post)));
        if found[at].len() > 2 * COPIES {
            keep_latest(&mut found[at]);
        }
    };
    for post in (0..snapshot.posts.bound()).take_while(|_| !wordings.is_empty()) {
        peers.cancel.check();
        if let Some(content) = snapshot.contents.get(post, &snapshot.authors)
            && let Some(own) = content.text.as_ref().and_then(|text| text.wording())
        {
            let alike = wordings.iter().filter(|(_, wording)| snapshot.are_copies(wording, &own));
            alike.for_each(|&(at, _)| add(at, content.time, post));
        }
    }
    for (item, name) in (0..).zip(snapshot.items.iter()).take_while(|_| !items.is_empty()) {
        let Some(places) = items.get(name) else { continue };
        peers.cancel.check();
        for (time, post) in posts_with(item, snapshot) {
            places.iter().for_each(|&at| add(at, time, post));
        }
    }
    let named = |(time, post): (Time, &Name)| (time, post.clone());
    let own =
        found.into_iter().map(|posts| posts.into_iter().map(named).collect_vec()).collect_vec();
    let mut all = peers.all_gather(&own);
    let merged = (0..marks.len()).map(|at| {
        let mut posts = all.iter_mut().flat_map(|theirs| theirs[at].drain(..)).collect_vec();
        keep_latest(&mut posts);
        posts.into_iter().map(|(_, post)| post).collect()
    });
    merged.collect()
}

/// An action knows its post only by a hash, so that is looked for among its author's.
fn posts_with(item: Item, snapshot: &Snapshot) -> impl Iterator<Item = (Time, Post)> {
    snapshot.actions.actors(item).iter().flat_map(move |author| {
        let posts = snapshot.authors.targets(author).iter().map(|link| (link.stamp, link.target));
        posts.filter(move |&(_, post)| {
            let record = RecordId::of_post(snapshot.posts.get(post));
            snapshot.actions.get((author, item, record)).is_some()
        })
    })
}

/// Reposts and quotes, which only the coordinator gets of all processes.
fn share_counts<'a>(
    posts: impl Iterator<Item = &'a Name>,
    snapshot: &Snapshot,
    peers: &Peers,
) -> HashMap<&'a Name, usize> {
    let mut counts: HashMap<_, _> = posts.map(|post| (post, 0)).collect();
    let wanted = (0..).zip(snapshot.posts.iter()).filter(|(_, name)| counts.contains_key(name));
    let own = wanted.map(|(post, name)| {
        (name.clone(), snapshot.reposts.sources(post).len() + snapshot.quotes.sources(post).len())
    });
    for (post, count) in peers.gather(own.collect_vec()).concat() {
        counts.get_mut(&post).into_iter().for_each(|sum| *sum += count);
    }
    counts
}
