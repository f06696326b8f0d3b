//! Who supported which post within the window, in an order that depends on external ids alone.

use itertools::Itertools;
use rayon::prelude::*;

use crate::analyses::Cancel;
use crate::graph::{Account, Names, Post, Snapshot, Stamp};
use crate::model::time::Time;

/// An account's first repost or quote of a post.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Support {
    /// Places in [`Supports::users`] and [`Supports::posts`].
    pub user: u32,
    pub post: u32,
    pub second: u32,
}

pub struct Supports {
    /// Sorted by external id, as are `posts`.
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    /// Sorted by user, then post.
    pub all: Vec<Support>,
    /// For each of `all`, whether the account quoted the post, be it before or after a repost.
    pub quoted: Vec<bool>,
    /// How many posts each account supports, and how many supporters each post has.
    pub activity: Vec<u32>,
    pub audiences: Vec<u32>,
    /// The time of the oldest, which is the next to leave the window.
    pub oldest: Time,
}

impl Supports {
    pub fn since(start: Time, snapshot: &Snapshot, cancel: &Cancel) -> Supports {
        let (mut all, mut oldest) =
            (Vec::with_capacity(snapshot.quotes.count() + snapshot.reposts.count()), Time::LAST);
        for (links, quoted) in [(&snapshot.quotes, true), (&snapshot.reposts, false)] {
            for (user, link) in links.forward.iter().filter(|(_, it)| it.stamp.time() >= start) {
                oldest = oldest.min(link.stamp.time());
                // No signal reads anything into the time 0.
                let second = if snapshot.loads.has(link.stamp) { 0 } else { link.stamp.seconds() };
                all.push((Support { user, post: link.target, second: second as u32 }, quoted));
            }
        }
        let users = renumber(&mut all, &snapshot.accounts, |it| &mut it.0.user, cancel);
        let posts = renumber(&mut all, &snapshot.posts, |it| &mut it.0.post, cancel);
        all.par_sort_unstable_by_key(|(it, _)| u64::from(it.user) << 32 | u64::from(it.post));
        cancel.check();
        all.dedup_by(|(twin, _), (kept, quoted)| {
            let is_twin = (twin.user, twin.post) == (kept.user, kept.post);
            if is_twin {
                (kept.second, *quoted) = (kept.second.min(twin.second), true);
            }
            is_twin
        });
        let (mut activity, mut audiences) = (vec![0; users.len()], vec![0; posts.len()]);
        for (support, _) in &all {
            activity[support.user as usize] += 1;
            audiences[support.post as usize] += 1;
        }
        let (all, quoted) = all.into_iter().unzip();
        Supports { users, posts, all, quoted, activity, audiences, oldest }
    }
}

/// Replaces interned ids by their rank among the external ids in use. Returns the former by rank.
fn renumber<T>(
    supports: &mut [T],
    names: &Names,
    field: impl Fn(&mut T) -> &mut u32,
    cancel: &Cancel,
) -> Vec<u32> {
    let mut ranks = vec![0; names.bound() as usize];
    supports.iter_mut().for_each(|support| ranks[*field(support) as usize] = 1);
    let mut used: Vec<u32> =
        ranks.iter().positions(|&used| used == 1).map(|id| id as u32).collect();
    cancel.check();
    used.par_sort_unstable_by_key(|&id| names.get(id));
    (0..).zip(&used).for_each(|(rank, &id)| ranks[id as usize] = rank);
    supports.iter_mut().map(field).for_each(|id| *id = ranks[*id as usize]);
    used
}
