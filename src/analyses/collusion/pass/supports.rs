//! Who acted on which item in one kind, in an order that depends on external ids alone.
//!
//! The words are CoReRank's: an account *supports* a post. Here the post may be any item.

use itertools::Itertools;
use rayon::prelude::*;

use crate::analyses::Cancel;
use crate::analyses::collusion::index::{Action, Index};
use crate::analyses::collusion::kinds::{Kind, REPOST};
use crate::graph::{Account, Loads, Post};

/// An account's first action on an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Support {
    /// The state's numbers, or places in [`Supports::users`] and [`Supports::posts`].
    pub user: u32,
    pub post: u32,
    pub second: u32,
}

pub struct Supports {
    /// Sorted by external id, as are `posts`.
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    /// By places, sorted.
    pub all: Vec<Support>,
    /// How many posts each account supports, and how many supporters each post has.
    pub activity: Vec<u32>,
    pub audiences: Vec<u32>,
    /// The place of each of the state's numbers, for accounts and for posts.
    places: [Vec<u32>; 2],
}

/// Other kinds carry their own mark, and have the time 0 in the index.
pub fn is_declared_load(action: Action, loads: &Loads) -> bool {
    action.kind == REPOST && loads.has_in_second(action.time())
}

/// With the state's numbers.
pub fn by_kind(index: &Index, loads: &Loads) -> Vec<Vec<Support>> {
    let mut by_kind = vec![Vec::new(); index.kinds.all().len()];
    let firsts =
        index.iter().dedup_by(|a, b| (a.0, a.1.kind, a.1.item) == (b.0, b.1.kind, b.1.item));
    for (user, action) in firsts {
        let second = if is_declared_load(action, loads) { 0 } else { action.second };
        by_kind[action.kind as usize].push(Support { user, post: action.item, second });
    }
    by_kind
}

impl Supports {
    pub fn new(all: Vec<Support>, kind: Kind, index: &Index, cancel: &Cancel) -> Supports {
        let (users, of_users) = rank(all.iter().map(|it| it.user), |it| index.accounts.get(it));
        cancel.check();
        let (posts, of_posts) = rank(all.iter().map(|it| it.post), |it| index.item_name(kind, it));
        let (activity, audiences) = (vec![0; users.len()], vec![0; posts.len()]);
        let places = [of_users, of_posts];
        let mut supports = Supports { users, posts, all: Vec::new(), activity, audiences, places };
        supports.all = supports.places(all);
        supports.all.par_sort_unstable_by_key(|it| u64::from(it.user) << 32 | u64::from(it.post));
        cancel.check();
        for support in &supports.all {
            supports.activity[support.user as usize] += 1;
            supports.audiences[support.post as usize] += 1;
        }
        supports
    }

    /// Replaces the state's numbers by places.
    pub fn places(&self, mut supports: Vec<Support>) -> Vec<Support> {
        for Support { user, post, .. } in &mut supports {
            (*user, *post) = (self.places[0][*user as usize], self.places[1][*post as usize]);
        }
        supports
    }
}

/// The numbers in use, in the order of their ids; and each number's place among them.
fn rank<K: Ord + Send>(
    numbers: impl Iterator<Item = u32> + Clone,
    id: impl Fn(u32) -> K + Sync,
) -> (Vec<u32>, Vec<u32>) {
    let mut places = vec![0; numbers.clone().max().map_or(0, |most| most as usize + 1)];
    numbers.for_each(|number| places[number as usize] = 1);
    let mut used = places.iter().positions(|&used| used == 1).map(|it| it as u32).collect_vec();
    used.par_sort_by_cached_key(|&number| id(number));
    (0..).zip(&used).for_each(|(place, &number)| places[number as usize] = place);
    (used, places)
}
