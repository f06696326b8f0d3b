//! Who supported which post within the window, in an order that depends on external ids alone.

use itertools::Itertools;
use rayon::prelude::*;

use crate::state::{Account, Names, Post, Stamp, View};
use crate::time::Time;

/// A repost or a quote. An account that did both to one post counts as having quoted it.
#[derive(Clone, Copy)]
pub struct Support {
    /// Places in [`Supports::users`] and [`Supports::posts`].
    pub user: u32,
    pub post: u32,
    pub time: Time,
    pub quoted: bool,
}

pub struct Supports {
    /// Sorted by external id, as are `posts`.
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    /// Sorted by user, then post.
    pub all: Vec<Support>,
}

impl Supports {
    pub fn since(start: Time, view: &View) -> Supports {
        let shares = [(&view.quotes, true), (&view.reposts, false)].into_iter().flat_map(
            |(links, quoted)| {
                let links = links.forward.iter().filter(|(_, link)| link.stamp.time() >= start);
                links.map(move |(user, link)| Support {
                    user,
                    post: link.target,
                    time: link.stamp,
                    quoted,
                })
            },
        );
        let mut all = Vec::with_capacity(view.quotes.count() + view.reposts.count());
        all.extend(shares);
        let users = renumber(&mut all, &view.accounts, |support| &mut support.user);
        let posts = renumber(&mut all, &view.posts, |support| &mut support.post);
        all.par_sort_unstable_by_key(|support| (support.user, support.post, !support.quoted));
        all.dedup_by_key(|support| (support.user, support.post));
        Supports { users, posts, all }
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
