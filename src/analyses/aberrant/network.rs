//! The accounts and links of one snapshot.

use std::sync::Arc;

use arc_swap::ArcSwap;
use compact_str::CompactString;

use super::adjacency::Adjacency;
use super::graph::Graph;
use super::link::Side;
use super::overrides::Overrides;
use crate::analyses::Cancel;
use crate::graph::{Account, Labels, Links, Names, Snapshot};

/// Cheap to clone.
#[derive(Clone)]
pub struct Network {
    pub links: Adjacency,
    pub labels: Labels,
    names: Names,
    self_follows: Links<u32>,
}

impl Network {
    pub fn new(snapshot: Snapshot, overrides: Overrides) -> Network {
        let Snapshot { follows, labels, accounts: names, self_follows, .. } = snapshot;
        Network { links: Adjacency { follows, overrides }, labels, names, self_follows }
    }

    /// Above every account.
    pub fn bound(&self) -> usize {
        self.names.bound() as usize
    }

    pub fn id(&self, account: Account) -> &CompactString {
        self.names.get(account)
    }

    /// What ties are broken by. Ids that are numbers sort as numbers.
    pub fn order(&self, account: Account) -> (usize, &str) {
        (self.id(account).len(), self.id(account))
    }

    /// Whether it has a link or a label.
    pub fn has(&self, account: Account) -> bool {
        self.links.row_length(account, Side::Targets) > 0
            || self.links.row_length(account, Side::Followers) > 0
            || !self.self_follows.targets(account).is_empty()
            || self.labels.by_account.contains_key(&account)
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        (0..self.names.bound()).filter(|&account| self.has(account))
    }

    pub fn sorted_accounts(&self) -> Vec<Account> {
        let mut accounts: Vec<Account> = self.accounts().collect();
        // With the start of each id at hand, most comparisons need not wait for memory.
        accounts.sort_by_cached_key(|&account| {
            let (length, id) = self.order(account);
            let word = |from: usize| {
                let byte = |at: usize| *id.as_bytes().get(from + at).unwrap_or(&0);
                u64::from_be_bytes(std::array::from_fn(byte))
            };
            (length, word(0), word(8), id)
        });
        accounts
    }

    /// It reads its links, which must be the same as here, from `links`.
    pub fn into_graph(self, links: Arc<ArcSwap<Adjacency>>, cancel: &Cancel) -> Graph {
        let accounts = self.sorted_accounts();
        drop(self);
        Graph::new(links, accounts, cancel)
    }
}
