//! The supports that have real times, indexed by post and by account.
//!
//! Memory: the supports themselves, 4 bytes more for each, and 4 for each account and post.

use std::ops::Range;

use rayon::prelude::*;

use super::supports::Support;
use crate::analyses::Cancel;

pub struct Timeline {
    /// Ordered by post, time and account. A support's place here is its *slot*.
    supports: Vec<Support>,
    post_starts: Vec<u32>,
    /// Ordered by account, time and post.
    slots: Vec<u32>,
    user_starts: Vec<u32>,
    /// Checked for each account and post that is handed out.
    pub cancel: Cancel,
}

impl Timeline {
    /// No (account, post) pair may come twice. The order of `supports` does not matter.
    pub fn new(
        mut supports: Vec<Support>,
        users: usize,
        posts: usize,
        cancel: &Cancel,
    ) -> Timeline {
        assert!(u32::try_from(supports.len()).is_ok(), "slots are 32 bits wide");
        cancel.check();
        supports.par_sort_unstable_by_key(|support| {
            u128::from(support.post) << 64
                | u128::from(support.second) << 32
                | u128::from(support.user)
        });
        cancel.check();
        let post_starts = starts(supports.iter().map(|support| support.post), posts);
        let user_starts = starts(supports.iter().map(|support| support.user), users);
        let mut next = user_starts.clone();
        let mut keys = vec![0; supports.len()];
        for (slot, support) in supports.iter().enumerate() {
            let place = &mut next[support.user as usize];
            keys[*place as usize] = u64::from(support.second) << 32 | slot as u64;
            *place += 1;
        }
        split(&mut keys, &user_starts, cancel).for_each(|(_, keys)| keys.sort_unstable());
        let slots = keys.iter().map(|&key| key as u32).collect();
        Timeline { supports, post_starts, slots, user_starts, cancel: cancel.clone() }
    }

    pub fn users(&self) -> usize {
        self.user_starts.len() - 1
    }

    pub fn posts(&self) -> usize {
        self.post_starts.len() - 1
    }

    /// By slot.
    pub fn supports(&self) -> &[Support] {
        &self.supports
    }

    /// The slots of a post's supports, in time order.
    pub fn of_post(&self, post: u32) -> Range<usize> {
        span(&self.post_starts, post)
    }

    /// The slots of an account's supports, in time order.
    pub fn of_user(&self, user: u32) -> &[u32] {
        &self.slots[self.places(user)]
    }

    /// An account's supports, in time order.
    pub fn history(&self, user: u32) -> impl Iterator<Item = Support> + Clone {
        self.of_user(user).iter().map(|&slot| self.supports[slot as usize])
    }

    /// Every slot, account by account. A support's index here is its *place*.
    pub fn slots(&self) -> &[u32] {
        &self.slots
    }

    /// The places of an account's supports, in time order.
    pub fn places(&self, user: u32) -> Range<usize> {
        span(&self.user_starts, user)
    }

    /// Hands each post its part of `values`, which are by slot.
    pub fn each_post<'a, T: Send>(
        &'a self,
        values: &'a mut [T],
    ) -> impl ParallelIterator<Item = (u32, &'a mut [T])> {
        split(values, &self.post_starts, &self.cancel)
    }

    /// Hands each account its part of `values`, which are by place.
    pub fn each_user<'a, T: Send>(
        &'a self,
        values: &'a mut [T],
    ) -> impl ParallelIterator<Item = (u32, &'a mut [T])> {
        split(values, &self.user_starts, &self.cancel)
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
    cancel: &'a Cancel,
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
                cancel.check();
                let part = values.split_off_mut(..span(starts, id).len());
                (id, part.expect("there is a value for every support"))
            })
        },
    )
}
