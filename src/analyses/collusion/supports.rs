//! Who supported which post within the window, in an order that depends on external ids alone.

use itertools::Itertools;
use rayon::prelude::*;

use super::timeline::Share;
use crate::graph::{Account, Names, Post, Snapshot, Stamp};
use crate::model::time::Time;

/// A repost or a quote. An account that did both to one post counts as having quoted it, at the
/// earlier of the two times.
#[derive(Clone, Copy)]
pub struct Support {
    /// Places in [`Supports::users`] and [`Supports::posts`].
    pub user: u32,
    pub post: u32,
    pub second: u32,
    pub quoted: bool,
}

pub struct Supports {
    /// Sorted by external id, as are `posts`.
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    /// Sorted by user, then post.
    pub all: Vec<Support>,
    /// The time of the oldest, which is the next to leave the window.
    pub oldest: Time,
}

impl Supports {
    pub fn since(start: Time, snapshot: &Snapshot) -> Supports {
        let (mut all, mut oldest) =
            (Vec::with_capacity(snapshot.quotes.count() + snapshot.reposts.count()), Time::LAST);
        for (links, quoted) in [(&snapshot.quotes, true), (&snapshot.reposts, false)] {
            for (user, link) in links.forward.iter().filter(|(_, link)| link.stamp.time() >= start)
            {
                oldest = oldest.min(link.stamp.time());
                all.push(Support {
                    user,
                    post: link.target,
                    // No signal reads anything into the time 0.
                    second: if snapshot.loads.has(link.stamp) {
                        0
                    } else {
                        link.stamp.seconds() as u32
                    },
                    quoted,
                });
            }
        }
        let users = renumber(&mut all, &snapshot.accounts, |support| &mut support.user);
        let posts = renumber(&mut all, &snapshot.posts, |support| &mut support.post);
        all.par_sort_unstable_by_key(|support| {
            u64::from(support.user) << 32 | u64::from(support.post)
        });
        all.dedup_by(|twin, kept| {
            let is_twin = (twin.user, twin.post) == (kept.user, kept.post);
            if is_twin {
                (kept.second, kept.quoted) = (kept.second.min(twin.second), true);
            }
            is_twin
        });
        Supports { users, posts, all, oldest }
    }

    pub fn shares(&self) -> Vec<Share> {
        self.all
            .iter()
            .map(|&Support { user, post, second, .. }| Share { user, post, second })
            .collect()
    }

    /// Each account's supports, in the order of `users`.
    pub fn by_user(&self) -> impl ParallelIterator<Item = &[Support]> {
        self.all.par_chunk_by(|a, b| a.user == b.user)
    }

    /// How many posts each account supports, and how many supporters each post has.
    pub fn counts(&self) -> (Vec<u32>, Vec<u32>) {
        let (mut by_user, mut by_post) = (vec![0; self.users.len()], vec![0; self.posts.len()]);
        for support in &self.all {
            by_user[support.user as usize] += 1;
            by_post[support.post as usize] += 1;
        }
        (by_user, by_post)
    }
}

/// Replaces interned ids by their rank among the external ids in use. Returns the former by rank.
fn renumber(
    supports: &mut [Support],
    names: &Names,
    field: impl Fn(&mut Support) -> &mut u32,
) -> Vec<u32> {
    let mut ranks = vec![0; names.bound() as usize];
    supports.iter_mut().for_each(|support| ranks[*field(support) as usize] = 1);
    let mut used: Vec<u32> =
        ranks.iter().positions(|&used| used == 1).map(|id| id as u32).collect();
    used.par_sort_unstable_by_key(|&id| names.get(id));
    (0..).zip(&used).for_each(|(rank, &id)| ranks[id as usize] = rank);
    supports.iter_mut().map(field).for_each(|id| *id = ranks[*id as usize]);
    used
}
