//! The supports that have real times, by account and by post.
//!
//! Each support has a *place* on the process that owns its account, and a *slot* on the one that
//! owns its post. Places are ordered by account, time and post, and slots by post, time and account.
//!
//! Memory: 12 bytes a place and 8 a slot.

use std::iter::{repeat_n, zip};
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

use super::links::Ends;
use super::supports::{Supports, span, starts};
use crate::analyses::Cancel;
use crate::analyses::peers::{Parcel, Peers};

pub struct Timeline {
    /// The places.
    pub users: Side,
    /// The slots.
    pub posts: Side,
    /// By place, the post's rank among the named.
    pub supported: Vec<u32>,
    /// A number for each named post that is the same on all processes. They go owner by owner.
    pub post_numbers: Vec<u32>,
    /// The rank of each of this process's accounts among all `account_count` of the cluster.
    pub accounts: Vec<u32>,
    pub account_count: usize,
    pub peers: Peers,
}

/// The supports of each account, or of each post, in order of time.
pub struct Side {
    starts: Vec<u32>,
    pub seconds: Vec<u32>,
    pub ends: Ends,
    /// Checked for each account or post that is handed out.
    cancel: Cancel,
}

impl Timeline {
    pub fn new(supports: &Supports, peers: &Peers) -> Timeline {
        let timed = |user| supports.of(user).iter().filter(|entry| entry.second != 0);
        let (seconds, supported): (Vec<u32>, Vec<u32>) =
            supports.accounts().flat_map(timed).map(|it| (it.second, it.post)).unzip();
        let ranks = supports.accounts().flat_map(|user| timed(user).map(move |_| user as u32));
        let addresses = supports.posts.addresses(peers);
        let address = |place: usize| addresses[supported[place] as usize];
        let users = Side {
            starts: starts(ranks, supports.accounts().len()),
            ends: Ends::leading_to((0..seconds.len()).map(|it| address(it)[0] as usize), peers),
            seconds,
            cancel: peers.cancel.clone(),
        };
        let (accounts, account_count) = supports.users.cluster_ranks(peers);
        let (told, owned) = (users.ends.introduce(|it| address(it)[1]), supports.posts.owned.len());
        let posts = slots(&users, &accounts, told, owned, peers);
        let first: usize = peers.all_gather(&owned)[..peers.shard.index].iter().sum();
        let post_numbers = supports.posts.fetch(|rank| (first + rank) as u32);
        let peers = peers.clone();
        Timeline { users, posts, supported, post_numbers, accounts, account_count, peers }
    }

    /// Turns values by place into values by slot.
    pub fn by_slot<T: Parcel + Clone + Default>(&self, by_place: Vec<T>) -> Vec<T> {
        self.users.ends.carry(&self.posts.ends, |place| by_place[place].clone())
    }

    /// Turns values by slot into values by place.
    pub fn by_place<T: Parcel + Clone + Default>(&self, by_slot: Vec<T>) -> Vec<T> {
        self.posts.ends.carry(&self.users.ends, |slot| by_slot[slot].clone())
    }
}

/// `told` has, from each process, the post of each support: one of `count`.
fn slots(
    users: &Side,
    accounts: &[u32],
    mut told: Vec<Vec<u32>>,
    count: usize,
    peers: &Peers,
) -> Side {
    let len = told.iter().map(Vec::len).sum();
    assert!(u32::try_from(len).is_ok(), "slots are 32 bits wide");
    let starts = starts(told.iter().flatten().copied(), count);
    // At first, the supports of a post take its slots as they come.
    let mut next = starts.clone();
    for post in told.iter_mut().flatten() {
        let slot = &mut next[*post as usize];
        (*post, *slot) = (*slot, *slot + 1);
    }
    let (ends, cancel) = (Ends::new(told, len, peers), peers.cancel.clone());
    let mut posts = Side { starts, seconds: Vec::new(), ends, cancel };
    let accounts = users.repeat(accounts);
    let mut keys = users.ends.carry(&posts.ends, |place| [users.seconds[place], accounts[place]]);
    drop(accounts);
    // Each key becomes the second that belongs in its slot, and the slot that it belongs in.
    posts.each(&mut keys).for_each_init(Vec::new, |sorted, (post, keys)| {
        sorted.clear();
        sorted.extend(zip(keys.iter().copied(), 0_u32..));
        sorted
            .sort_unstable_by_key(|&([second, user], _)| u64::from(second) << 32 | u64::from(user));
        for (at, &([second, _], was)) in sorted.iter().enumerate() {
            keys[at][0] = second;
            keys[was as usize][1] = posts.starts[post] + at as u32;
        }
    });
    posts.ends.reindex(|slot| keys[slot][1]);
    posts.seconds = keys.iter().map(|key| key[0]).collect();
    posts
}

impl Side {
    /// Of its accounts or posts.
    pub fn ranks(&self) -> Range<usize> {
        0..self.starts.len() - 1
    }

    /// The places of an account, or the slots of a post.
    pub fn span(&self, rank: usize) -> Range<usize> {
        span(&self.starts, rank)
    }

    pub fn times(&self, rank: usize) -> &[u32] {
        &self.seconds[self.span(rank)]
    }

    /// Gives each support the value of its account or post.
    pub fn repeat(&self, by_rank: &[u32]) -> Vec<u32> {
        self.ranks().flat_map(|rank| repeat_n(by_rank[rank], self.span(rank).len())).collect_vec()
    }

    /// Hands each account or post its part of `values`.
    pub fn each<'a, T: Send>(
        &'a self,
        values: &'a mut [T],
    ) -> impl ParallelIterator<Item = (usize, &'a mut [T])> {
        let halve = |(ranks, values): (Range<usize>, &'a mut [T])| {
            if ranks.len() < 2 {
                return ((ranks, values), None);
            }
            let middle = ranks.start.midpoint(ranks.end);
            let cut = self.starts[middle] - self.starts[ranks.start];
            let (left, right) = values.split_at_mut(cut as usize);
            ((ranks.start..middle, left), Some((middle..ranks.end, right)))
        };
        rayon::iter::split((self.ranks(), values), halve).flat_map_iter(
            move |(ranks, mut values)| {
                ranks.map(move |rank| {
                    self.cancel.check();
                    let part = values.split_off_mut(..self.span(rank).len());
                    (rank, part.expect("there is a value for every support"))
                })
            },
        )
    }
}
