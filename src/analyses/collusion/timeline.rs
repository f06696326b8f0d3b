//! The shares that have real times, indexed by post and by account.
//!
//! Memory: the shares themselves, 4 bytes more for each, and 4 for each account and post.

use std::ops::Range;

use rayon::prelude::*;

use super::bulk;

/// An account's first repost or quote of a post. Ids are dense.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Share {
    pub user: u32,
    pub post: u32,
    pub second: u32,
}

pub struct Timeline {
    /// Ordered by post, time and account. A share's place here is its *slot*.
    shares: Vec<Share>,
    post_starts: Vec<u32>,
    /// Ordered by account, time and post.
    slots: Vec<u32>,
    user_starts: Vec<u32>,
}

impl Timeline {
    /// No (account, post) pair may come twice. The order of `shares` does not matter.
    pub fn new(mut shares: Vec<Share>, users: usize, posts: usize) -> Timeline {
        assert!(u32::try_from(shares.len()).is_ok(), "slots are 32 bits wide");
        bulk::drop_untimed(&mut shares, users, posts);
        shares.par_sort_unstable_by_key(|share| {
            u128::from(share.post) << 64 | u128::from(share.second) << 32 | u128::from(share.user)
        });
        let post_starts = starts(shares.iter().map(|share| share.post), posts);
        let user_starts = starts(shares.iter().map(|share| share.user), users);
        let mut next = user_starts.clone();
        let mut keys = vec![0; shares.len()];
        for (slot, share) in shares.iter().enumerate() {
            let place = &mut next[share.user as usize];
            keys[*place as usize] = u64::from(share.second) << 32 | slot as u64;
            *place += 1;
        }
        split(&mut keys, &user_starts).for_each(|(_, keys)| keys.sort_unstable());
        let slots = keys.iter().map(|&key| key as u32).collect();
        Timeline { shares, post_starts, slots, user_starts }
    }

    pub fn users(&self) -> usize {
        self.user_starts.len() - 1
    }

    pub fn posts(&self) -> usize {
        self.post_starts.len() - 1
    }

    /// By slot.
    pub fn shares(&self) -> &[Share] {
        &self.shares
    }

    /// The slots of a post's shares, in time order.
    pub fn of_post(&self, post: u32) -> Range<usize> {
        span(&self.post_starts, post)
    }

    /// The slots of an account's shares, in time order.
    pub fn of_user(&self, user: u32) -> &[u32] {
        &self.slots[self.places(user)]
    }

    /// Every slot, account by account. A share's index here is its *place*.
    pub fn slots(&self) -> &[u32] {
        &self.slots
    }

    /// The places of an account's shares, in time order.
    pub fn places(&self, user: u32) -> Range<usize> {
        span(&self.user_starts, user)
    }

    /// Hands each post its part of `values`, which are by slot.
    pub fn each_post<'a, T: Send>(
        &'a self,
        values: &'a mut [T],
    ) -> impl ParallelIterator<Item = (u32, &'a mut [T])> {
        split(values, &self.post_starts)
    }

    /// Hands each account its part of `values`, which are by place.
    pub fn each_user<'a, T: Send>(
        &'a self,
        values: &'a mut [T],
    ) -> impl ParallelIterator<Item = (u32, &'a mut [T])> {
        split(values, &self.user_starts)
    }
}

fn span(starts: &[u32], id: u32) -> Range<usize> {
    starts[id as usize] as usize..starts[id as usize + 1] as usize
}

fn starts(ids: impl Iterator<Item = u32>, count: usize) -> Vec<u32> {
    let mut starts = vec![0; count + 1];
    for id in ids {
        starts[id as usize + 1] += 1;
    }
    for id in 0..count {
        starts[id + 1] += starts[id];
    }
    starts
}

fn split<'a, T: Send>(
    values: &'a mut [T],
    starts: &'a [u32],
) -> impl ParallelIterator<Item = (u32, &'a mut [T])> {
    let halve = |(ids, values): (Range<u32>, &'a mut [T])| {
        if ids.len() < 2 {
            return ((ids, values), None);
        }
        let middle = ids.start.midpoint(ids.end);
        let cut = starts[middle as usize] - starts[ids.start as usize];
        let (left, right) = values.split_at_mut(cut as usize);
        ((ids.start..middle, left), Some((middle..ids.end, right)))
    };
    rayon::iter::split((0..starts.len() as u32 - 1, values), halve).flat_map_iter(
        move |(ids, mut values)| {
            ids.map(move |id| {
                let part = values.split_off_mut(..span(starts, id).len());
                (id, part.expect("there is a value for every share"))
            })
        },
    )
}
