//! The actions that count, read from the state where they lie: by account, or by target.

use itertools::Itertools;

use super::target::Target;
use crate::graph::kinds::{BLOCK, BUILT_IN, LIKE};
use crate::graph::{Account, Item, Loads, Snapshot, When};
use crate::model::prefetch::prefetch;
use crate::model::time::Time;

/// One action of an account.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deed {
    pub target: Target,
    pub second: u32,
    /// It answers an author, and neither follows the other.
    pub is_stranger: bool,
}

/// It knows nothing of [`Target::Answered`], which `replies` works out.
#[derive(Clone, Copy)]
pub struct Deeds<'a> {
    pub snapshot: &'a Snapshot,
    /// Those of all processes. The time of a load says nothing.
    pub loads: &'a Loads,
    /// The first second that counts.
    pub start: u32,
}

impl Deed {
    pub fn new(target: Target, second: u32) -> Deed {
        Deed { target, second, is_stranger: false }
    }
}

impl Deeds<'_> {
    #[inline]
    pub fn second(&self, time: Time) -> Option<u32> {
        Some(time.seconds() as u32).filter(|&second| second >= self.start)
    }

    pub fn second_of_share(&self, time: Time) -> Option<u32> {
        self.second(time).filter(|_| !self.loads.has(time))
    }

    pub fn second_of_action(&self, when: When) -> Option<u32> {
        self.second(when.time).filter(|_| !when.bulk)
    }

    /// Links, hashtags, mentions and media are what posts say, and have no surges. Whether a reply
    /// counts against its item depends on the post's author.
    pub fn is_target(&self, item: Item) -> bool {
        let kind = self.snapshot.items.get(item).kind();
        kind == LIKE || kind == BLOCK || !BUILT_IN.contains(&kind)
    }

    /// All but replies. A target may come more than once.
    pub fn by(&self, account: Account) -> Vec<Deed> {
        let Snapshot { follows, reposts, quotes, actions, .. } = self.snapshot;
        let follows = follows.targets(account).iter().filter(|link| link.stamp >= self.start);
        let mut all = Vec::with_capacity(32);
        follows.for_each(|link| all.push(Deed::new(Target::Followed(link.target), link.stamp)));
        for links in [reposts, quotes] {
            links.targets(account).iter().for_each(|link| {
                let second = self.second_of_share(link.stamp);
                all.extend(second.map(|it| Deed::new(Target::Shared(link.target), it)));
            });
        }
        actions.of(account).iter().for_each(|action| {
            let second = self.second_of_action(action.when());
            let second = second.filter(|_| self.is_target(action.item));
            all.extend(second.map(|it| Deed::new(Target::Item(action.item), it)));
        });
        all
    }

    /// The second of the account's first action on the target.
    #[inline]
    pub fn first(&self, account: Account, target: Target) -> Option<u32> {
        let Snapshot { follows, reposts, quotes, actions, .. } = self.snapshot;
        match target {
            Target::Followed(followed) => self.second(follows.time(account, followed)?),
            Target::Shared(post) => [reposts, quotes]
                .into_iter()
                .filter_map(|links| self.second_of_share(links.time(account, post)?))
                .min(),
            Target::Item(item) => {
                let all = actions.between(account, item);
                all.filter_map(|action| self.second_of_action(action.when())).min()
            }
            Target::Answered(_) => None,
        }
    }

    /// Each account's first.
    pub fn on(&self, target: Target) -> Vec<(Account, Deed)> {
        let Snapshot { follows, reposts, quotes, actions, .. } = self.snapshot;
        let accounts: Vec<_> = match target {
            Target::Followed(followed) => follows.sources(followed).iter().collect(),
            Target::Shared(post) => {
                reposts.sources(post).iter().merge(quotes.sources(post).iter()).dedup().collect()
            }
            Target::Item(item) => actions.actors(item).iter().collect(),
            Target::Answered(_) => Vec::new(),
        };
        // Each time lies in its account's row. Asking for several rows at once overlaps the waits.
        let warm = |&account: &Account| match target {
            Target::Followed(_) => follows.targets(account).chunks().take(1).for_each(prefetch),
            Target::Item(_) => actions.of(account).chunks().take(1).for_each(prefetch),
            _ => reposts.targets(account).chunks().take(1).for_each(prefetch),
        };
        let first =
            |&account: &Account| Some((account, Deed::new(target, self.first(account, target)?)));
        let mut all = Vec::with_capacity(accounts.len());
        for accounts in accounts.chunks(32) {
            accounts.iter().for_each(warm);
            all.extend(accounts.iter().filter_map(first));
        }
        all
    }
}
