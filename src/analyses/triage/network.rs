//! A snapshot as triage sees it: accounts, their follows, and the things that they acted on within
//! the window.

use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use crate::analyses::lookup::IndexedSnapshot;
use crate::graph::{Account, Item, Post, Snapshot, Stamp, UNDONE_FOLLOWS_KEPT};
use crate::model::time::{Span, Time};

#[derive(Clone, Copy)]
pub struct Network<'a> {
    pub index: &'a IndexedSnapshot,
    pub snapshot: &'a Snapshot,
    /// Of the window. The state may still hold older actions.
    pub start: Time,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Thing {
    Item(Item),
    /// Reposted or quoted.
    Post(Post),
}

/// A value for each thing that a snapshot had.
#[derive(Default)]
pub struct ByThing<T> {
    items: Vec<T>,
    posts: Vec<T>,
}

impl<'a> Network<'a> {
    pub fn new(index: &'a IndexedSnapshot, window: Span) -> Self {
        Network { index, snapshot: &index.snapshot, start: index.snapshot.clock.minus(window.0) }
    }

    pub fn name(self, account: Account) -> &'a str {
        self.snapshot.accounts.get(account)
    }

    /// The same in every process. It also tells whether a number has passed to another account.
    pub fn fingerprint(self, account: Account) -> u32 {
        xxh3_64(self.name(account).as_bytes()) as u32
    }

    /// Those on one thing are adjacent. Blocks are among them.
    pub fn actions(self, account: Account) -> impl Iterator<Item = (Thing, Time)> + 'a {
        let Snapshot { actions, reposts, quotes, .. } = self.snapshot;
        let on_items = actions.of(account).iter().map(|it| (Thing::Item(it.item), it.time()));
        let [reposts, quotes] = [reposts, quotes]
            .map(|links| links.targets(account).iter().map(|link| (link.target, link.stamp)));
        let on_posts = reposts.merge(quotes).map(|(post, time)| (Thing::Post(post), time));
        on_items.chain(on_posts).filter(move |&(_, time)| time >= self.start)
    }

    /// Each once.
    pub fn things(self, account: Account) -> impl Iterator<Item = Thing> + 'a {
        self.actions(account).map(|action| action.0).dedup()
    }

    /// When it made each of its recent follows that were taken back.
    pub fn undone_follows(self, account: Account) -> impl Iterator<Item = Time> + 'a {
        let Snapshot { follows, hidden_follows, undone_follows, .. } = self.snapshot;
        let stands = move |target| {
            follows.time(account, target).or(hidden_follows.time(account, target)).is_some()
        };
        let undone =
            undone_follows.targets(account).iter().filter(move |link| !stands(link.target));
        let start = self.start_of_churn();
        undone.map(|link| link.stamp.time()).filter(move |&time| time >= start)
    }

    pub fn start_of_churn(self) -> Time {
        self.start.max(self.snapshot.clock.minus(UNDONE_FOLLOWS_KEPT.0))
    }

    /// How many actions of this account the state holds, in the window or not.
    pub fn stored_actions(self, account: Account) -> usize {
        let Snapshot { actions, reposts, quotes, .. } = self.snapshot;
        actions.of(account).len() + reposts.targets(account).len() + quotes.targets(account).len()
    }

    pub fn follows_both_ways(self, account: Account) -> usize {
        self.snapshot.following(account) + self.snapshot.follower_count(account)
    }
}

impl<T: Clone + Default> ByThing<T> {
    pub fn new(snapshot: &Snapshot) -> Self {
        let [items, posts] = [snapshot.items.bound(), snapshot.posts.bound()]
            .map(|bound| vec![T::default(); bound as usize]);
        ByThing { items, posts }
    }

    pub fn get(&self, thing: Thing) -> Option<&T> {
        match thing {
            Thing::Item(item) => self.items.get(item as usize),
            Thing::Post(post) => self.posts.get(post as usize),
        }
    }

    pub fn get_mut(&mut self, thing: Thing) -> Option<&mut T> {
        match thing {
            Thing::Item(item) => self.items.get_mut(item as usize),
            Thing::Post(post) => self.posts.get_mut(post as usize),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Thing, &T)> {
        (0..).map(Thing::Item).zip(&self.items).chain((0..).map(Thing::Post).zip(&self.posts))
    }

    pub fn map<U>(&self, mut change: impl FnMut(&T) -> U) -> ByThing<U> {
        let [items, posts] =
            [&self.items, &self.posts].map(|all| all.iter().map(&mut change).collect());
        ByThing { items, posts }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + size_of_val(&self.posts[..])
    }
}
