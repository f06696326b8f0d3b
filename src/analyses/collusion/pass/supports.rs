//! Which items this process's accounts acted on, in one kind.
//!
//! The words are CoReRank's: an account *supports* a post. Here the post may be any item.

use std::ops::Range;

use itertools::Itertools;

use super::roster::{Posts, Roster};
use crate::analyses::Cancel;
use crate::analyses::collusion::index::{Action, Index};
use crate::analyses::collusion::kinds::{FOLLOW, REPOST};
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::Loads;

/// An account's first action on an item, by the state's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Support {
    pub user: u32,
    pub post: u32,
    /// 0 if it is not known.
    pub second: u32,
}

/// Other kinds carry their own mark, and have the time 0 in the index.
pub fn is_declared_load(action: Action, loads: &Loads) -> bool {
    action.kind == REPOST && loads.has_in_second(action.time())
}

/// Account by account. Follows are too many to copy, and are left out.
pub fn by_kind(index: &Index, loads: &Loads, cancel: &Cancel) -> Vec<Vec<Support>> {
    let mut by_kind = vec![Vec::new(); index.kinds.all().len()];
    let actions = index.iter().inspect(|_| cancel.check()).filter(|it| it.1.kind != FOLLOW);
    let firsts = actions.dedup_by(|a, b| (a.0, a.1.kind, a.1.item) == (b.0, b.1.kind, b.1.item));
    firsts.for_each(|(user, action)| {
        let second = if is_declared_load(action, loads) { 0 } else { action.second };
        by_kind[action.kind as usize].push(Support { user, post: action.item, second });
    });
    by_kind
}

/// Account by account.
pub fn follows(index: &Index, cancel: &Cancel) -> impl Iterator<Item = Support> {
    (0..index.accounts.bound()).flat_map(|user| {
        cancel.check();
        index.histories.follows(user).map(move |(post, second)| Support { user, post, second })
    })
}

/// A support in its account's history.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub second: u32,
    /// Its rank among the named.
    pub post: u32,
}

pub struct Supports {
    pub users: Roster,
    pub posts: Posts,
    /// By the account's rank, and then in order.
    pub entries: Vec<Entry>,
    starts: Vec<u32>,
}

impl Supports {
    /// `all` go account by account.
    pub fn new(all: Vec<Support>, users: Roster, posts: Posts, cancel: &Cancel) -> Supports {
        assert!(u32::try_from(all.len()).is_ok(), "places are 32 bits wide");
        let rank = |support: &Support| users.ranks[support.user as usize];
        let starts = starts(all.iter().map(rank), users.hashes.len());
        let (mut entries, mut next) = (vec![Entry::default(); all.len()], starts.clone());
        for support in all {
            let (post, at) =
                (posts.named.ranks[support.post as usize], &mut next[rank(&support) as usize]);
            entries[*at as usize] = Entry { second: support.second, post };
            *at += 1;
        }
        for user in 0..users.hashes.len() {
            cancel.check();
            entries[span(&starts, user)].sort_unstable();
        }
        Supports { users, posts, entries, starts }
    }

    /// The state's numbers of the accounts and of the named posts, by rank.
    pub fn into_numbers(self) -> (Vec<u32>, Vec<u32>) {
        (self.users.numbers, self.posts.named.numbers)
    }

    pub fn accounts(&self) -> Range<usize> {
        0..self.users.hashes.len()
    }

    /// Where an account's entries are.
    pub fn span(&self, user: usize) -> Range<usize> {
        span(&self.starts, user)
    }

    pub fn of(&self, user: usize) -> &[Entry] {
        &self.entries[self.span(user)]
    }

    /// The accounts, about `BATCH` supports at a time. All processes get as many batches.
    pub fn batches(&self, peers: &Peers) -> impl Iterator<Item = Range<usize>> {
        let turns = self.entries.len().div_ceil(BATCH);
        let turns = peers.all_gather(&turns).into_iter().fold(0, usize::max);
        let starts = &self.starts[self.accounts()];
        (0..=turns)
            .map(|turn| starts.partition_point(|&start| (start as usize) < turn * BATCH))
            .tuple_windows()
            .map(|(first, end)| first..end)
    }

    /// How many supporters each post has that is owned here.
    pub fn audiences(&self) -> Vec<u64> {
        let mut own = vec![0; self.posts.named.hashes.len()];
        self.entries.iter().for_each(|entry| own[entry.post as usize] += 1);
        self.posts.add_up(&own)
    }
}

/// Where the run of each of `count` ranks would start if `ranks` were sorted, and where all end.
pub fn starts(ranks: impl Iterator<Item = u32>, count: usize) -> Vec<u32> {
    let mut starts = vec![0; count + 1];
    ranks.for_each(|rank| starts[rank as usize + 1] += 1);
    for rank in 0..count {
        starts[rank + 1] += starts[rank];
    }
    starts
}

pub fn span(starts: &[u32], rank: usize) -> Range<usize> {
    starts[rank] as usize..starts[rank + 1] as usize
}
