//! The graph as look-ups see it: a snapshot, and an index of its ids.
//!
//! The state's own index is behind the lock that ingest holds, so this one is separate.

use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::graph::kinds::{BLOCK, ON_ACCOUNTS, ON_POSTS};
use crate::graph::{Account, Item, ItemName, Label, Name, Paged, Parts, Post, Snapshot};
use crate::model::prefetch::prefetch;

/// The index is rebuilt once it has grown by this share.
const BASE_PER_RECENT: usize = 16;

pub struct IndexedSnapshot {
    pub snapshot: Snapshot,
    /// What the state keeps. The rest is empty in the snapshot, which does not mean that there is none.
    pub kept: Parts,
    accounts: LazyIndex,
    posts: LazyIndex,
    items: LazyIndex,
    /// For each account, whether it takes part in the peer review.
    members: OnceLock<Vec<bool>>,
}

/// From names to their numbers. An entry counts only if its number still has that name, so none ever needs removing.
#[derive(Clone, Default)]
pub struct Index {
    base: Arc<HashTable<u32>>,
    recent: HashTable<u32>,
    hasher: RandomState,
}

/// Built when it is first read, and from then on kept up to date.
struct LazyIndex(OnceLock<Index>);

impl IndexedSnapshot {
    /// With an `earlier` one of the same state, the work follows what has changed.
    pub fn new(snapshot: Snapshot, kept: Parts, earlier: Option<&Self>) -> Self {
        let all = IndexedSnapshot::lazy(snapshot, kept, earlier);
        all.accounts.get(&all.snapshot.accounts);
        all.posts.get(&all.snapshot.posts);
        all.items.get(&all.snapshot.items);
        all
    }

    /// For an analysis: an index that it never reads takes neither time nor memory.
    pub fn lazy(snapshot: Snapshot, kept: Parts, earlier: Option<&Self>) -> Self {
        let accounts = earlier.map(|earlier| (&earlier.accounts, &earlier.snapshot.accounts));
        let posts = earlier.map(|earlier| (&earlier.posts, &earlier.snapshot.posts));
        let items = earlier.map(|earlier| (&earlier.items, &earlier.snapshot.items));
        IndexedSnapshot {
            accounts: LazyIndex::new(&snapshot.accounts, accounts),
            posts: LazyIndex::new(&snapshot.posts, posts),
            items: LazyIndex::new(&snapshot.items, items),
            members: OnceLock::new(),
            snapshot,
            kept,
        }
    }

    /// Drops all but what the next index is built from. While rows are held, the state keeps a
    /// second copy of those that ingest overwrites.
    pub fn keep_only_ids(&mut self) {
        let Snapshot { accounts, posts, items, .. } = std::mem::take(&mut self.snapshot);
        self.snapshot = Snapshot { accounts, posts, items, ..Snapshot::default() };
    }

    /// `None` also for a deleted account, whose id the state remembers for a while.
    pub fn account(&self, user: &str) -> Option<Account> {
        self.number(user).filter(|&account| self.has_trace(account))
    }

    /// The account's number, even if this shard has no trace of it.
    pub fn number(&self, user: &str) -> Option<Account> {
        self.accounts.find(user, &self.snapshot.accounts)
    }

    /// As [`Self::account`], for many. Each look-up waits for memory several times over; done a step at a time
    /// for all of them, those waits overlap.
    pub fn accounts<'a>(
        &self,
        users: impl Iterator<Item = &'a str> + Clone,
    ) -> Vec<Option<Account>> {
        let (index, names) = (self.accounts.get(&self.snapshot.accounts), &self.snapshot.accounts);
        let hashes: Vec<_> = users.clone().map(|user| index.hasher.hash_one(user)).collect();
        let slots: Vec<_> =
            hashes.iter().filter_map(|&hash| index.base.find(hash, |_| true)).collect();
        slots.into_iter().for_each(|&guess| prefetch(names.get(guess)));
        let mut found: Vec<_> = users.map(|user| index.find(user, names)).collect();
        for account in &mut found {
            account.take_if(|account| !self.has_trace(*account));
        }
        found
    }

    pub fn has_trace(&self, account: Account) -> bool {
        let Snapshot { follows, reposts, quotes, authors, labels, .. } = &self.snapshot;
        !(follows.targets(account).is_empty() && follows.sources(account).is_empty())
            || [reposts, quotes, authors].iter().any(|links| !links.targets(account).is_empty())
            || !self.snapshot.self_follows.targets(account).is_empty()
            || labels.by_account.contains_key(&account)
            || self.members.get_or_init(|| members(&self.snapshot))[account as usize]
            || !self.snapshot.actions.of(account).is_empty()
            || self.is_acted_on(ON_ACCOUNTS, self.snapshot.accounts.get(account))
            || !self.is_hidden(account)
                && (self.snapshot.profiles.has(account)
                    || !self.snapshot.undone_follows.targets(account).is_empty())
    }

    /// Deactivated, suspended or taken down. A deleted account is not.
    pub fn is_inactive(&self, user: &str) -> bool {
        self.number(user).is_some_and(|it| self.is_hidden(it))
    }

    fn is_hidden(&self, account: Account) -> bool {
        self.snapshot.inactive.find(account) == Some(&true)
    }

    pub fn label(&self, user: &str) -> Option<&Label> {
        self.snapshot.labels.by_account.get(&self.number(user)?)
    }

    /// By a decision or a label. One between 0 and 1 is a classifier's hint, which still needs a person.
    pub fn is_judged(&self, user: &str) -> bool {
        self.label(user).is_some_and(|label| label.prior == 0.0 || label.prior == 1.0)
            || self
                .number(user)
                .is_some_and(|account| self.snapshot.decisions.account(account).is_some())
    }

    pub fn is_post_judged(&self, post: &str) -> bool {
        self.post(post).is_some_and(|post| self.snapshot.decisions.post(post).is_some())
    }

    pub fn has_account(&self, user: &str) -> bool {
        self.account(user).is_some()
    }

    /// Also if it is only blocked. It then has no number, but can be in the queue and be decided on.
    pub fn knows_account(&self, user: &str) -> bool {
        self.has_account(user) || self.item(BLOCK, user).is_some()
    }

    /// The post's number, even if it is deleted or only flagged.
    pub fn post(&self, post: &str) -> Option<Post> {
        self.posts.find(post, &self.snapshot.posts)
    }

    pub fn has_post(&self, post: &str) -> bool {
        let Snapshot { reposts, quotes, authors, .. } = &self.snapshot;
        let is_shared = self.post(post).is_some_and(|post| {
            [reposts, quotes, authors].iter().any(|links| !links.sources(post).is_empty())
        });
        is_shared || self.is_acted_on(ON_POSTS, post)
    }

    /// `None` unless someone's action on it stands.
    pub fn item(&self, kind: &str, name: &str) -> Option<Item> {
        let item = self.items.find(&ItemName::new(kind, name), &self.snapshot.items);
        item.filter(|&item| !self.snapshot.actions.actors(item).is_empty())
    }

    fn is_acted_on(&self, kinds: [&str; 2], name: &str) -> bool {
        kinds.iter().any(|kind| self.item(kind, name).is_some())
    }
}

fn members(snapshot: &Snapshot) -> Vec<bool> {
    let mut members = vec![false; snapshot.accounts.bound() as usize];
    snapshot.reviews.members.iter().flatten().for_each(|&account| members[account as usize] = true);
    members
}

impl Index {
    /// With an `earlier` one and its names, the work follows what has changed.
    pub fn new<N: Name>(names: &Paged<N>, earlier: Option<(&Index, &Paged<N>)>) -> Index {
        if let Some((index, former)) = earlier {
            let mut index = index.clone();
            let renamed = |&number: &u32| former.find(number) != Some(names.get(number));
            fill(
                &mut index.recent,
                names.touched_since(former).filter(renamed),
                names,
                &index.hasher,
            );
            if index.recent.len() <= index.base.len() / BASE_PER_RECENT {
                return index;
            }
        }
        let mut base = HashTable::with_capacity(names.bound() as usize);
        let hasher = RandomState::default();
        fill(&mut base, 0..names.bound(), names, &hasher);
        Index { base: Arc::new(base), recent: HashTable::new(), hasher }
    }

    pub fn find<N: Name>(&self, name: &N::Key, names: &Paged<N>) -> Option<u32> {
        let hash = self.hasher.hash_one(name);
        let is_it = |known: &N| known.key() == name && *known != N::default();
        let find =
            |table: &HashTable<u32>| table.find(hash, |&number| is_it(names.get(number))).copied();
        find(&self.base).or_else(|| find(&self.recent))
    }
}

impl LazyIndex {
    fn new<N: Name>(names: &Paged<N>, earlier: Option<(&LazyIndex, &Paged<N>)>) -> LazyIndex {
        let built = earlier.and_then(|(index, former)| Some((index.0.get()?, former)));
        LazyIndex(built.map_or_else(OnceLock::new, |it| Index::new(names, Some(it)).into()))
    }

    fn get<N: Name>(&self, names: &Paged<N>) -> &Index {
        self.0.get_or_init(|| Index::new(names, None))
    }

    fn find<N: Name>(&self, name: &N::Key, names: &Paged<N>) -> Option<u32> {
        self.get(names).find(name, names)
    }
}

fn fill<N: Name>(
    table: &mut HashTable<u32>,
    numbers: impl Iterator<Item = u32>,
    names: &Paged<N>,
    hasher: &RandomState,
) {
    let hash = |&number: &u32| hasher.hash_one(names.get(number).key());
    for number in numbers.filter(|&number| *names.get(number) != N::default()) {
        table.insert_unique(hash(&number), number, hash);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::graph::Names;

    #[test]
    fn the_index_equals_a_search_while_numbers_are_added_freed_and_reused() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut names, mut index) = (Names::default(), Index::default());
        for round in 0..150 {
            let former = names.clone();
            for _ in 0..if round == 0 { 600 } else { 8 } {
                let name = format!("u{}", rng.random_range(0..900));
                let is_taken = names.iter().any(|taken| *taken == name);
                let number = rng.random_range(0..700 + 2 * round);
                names.set(number, if is_taken { "".into() } else { name.into() });
            }
            index = Index::new(&names, Some((&index, &former)));
            for name in (round % 7..900).step_by(7).map(|id| format!("u{id}")) {
                let searched = names.iter().position(|known| *known == name);
                assert_eq!(index.find(name.as_str(), &names), searched.map(|at| at as u32));
            }
            assert_eq!(index.find("", &names), None);
        }
    }
}
