//! Trust domains, by relaxed clique percolation (Paul and Nikolaev, 2024).
//!
//! A tie is *strong* when its ends have at least β friends in common. An account's *backbone* is
//! the least set that holds it and admits anyone (a) strongly tied to a member, or (b) whose
//! friends in the set include α that are connected among themselves. Its *domain* is the backbone
//! and all their friends. Accounts with equal backbones form a *supercore*.
//!
//! This computes that definition, not the paper's three-step shortcut, which misses vouching
//! friends that span several components. The path of a refresh:
//!
//! `graph` (friends, strong ties, components) → `gates` → `region` (what was touched) → `closure`
//! and `backbones` → `domains` → `supercores` → `naming` → `catalog` → `records`.
//! `percolation` runs the steps from `region` on. On a cluster, `sharded` stands in for `graph`.
//! `lookups` answer for one account from the `domain_index` that they leave.

mod backbones;
mod catalog;
mod closure;
pub mod components;
mod descriptor;
mod domain_index;
mod domains;
pub mod friends;
mod gates;
mod graph;
pub mod lookups;
mod naming;
mod percolation;
mod reaches;
pub mod records;
mod region;
mod settings;
mod sharded;
pub mod strong_ties;
mod supercores;
mod union_find;

use std::sync::Arc;

use self::components::TieChanges;
pub use self::descriptor::TRUST;
use self::domain_index::OwnAccounts;
use self::graph::Graph;
use self::percolation::{Friendships, Percolation, Tables};
pub use self::settings::{Settings, Ties};
use self::sharded::Sharded;
use super::{Analysis, Refresh};
use crate::analyses::peers::Peers;
use crate::graph::Changes;
use crate::output::{AnyTable, SharedRows};

pub struct Trust {
    settings: Settings,
    built: Option<Built>,
    rebuilds: usize,
    tables: Tables,
}

/// What one refresh leaves for the next.
struct Built {
    settings: Settings,
    friendships: Box<dyn Friendships>,
    percolation: Percolation,
    /// Of the last refresh.
    accounts: Option<Arc<OwnAccounts>>,
    is_coordinator: bool,
}

impl Trust {
    pub fn new(settings: Settings) -> Trust {
        Trust { settings, built: None, rebuilds: 0, tables: Tables::default() }
    }
}

/// A follow's time and weight play no part in trust.
fn made_or_ended(changes: &Changes) -> Option<Vec<friends::Pair>> {
    let follows = changes.follows.as_ref()?.iter();
    Some(follows.filter(|it| it.was.is_some() != it.is.is_some()).map(|it| it.key).collect())
}

impl Analysis for Trust {
    fn refresh(&mut self, input: Refresh) {
        let (snapshot, peers) = (&input.snapshot, &Peers::for_refresh(input.peers, input.cancel));
        // The coordinator's prevail, so that a reload there is enough.
        let settings = peers.broadcast(&self.settings);
        let kept = self.built.take().filter(|built| built.settings == settings);
        let kept = kept.zip(made_or_ended(input.changes));
        let must_rebuild = peers.any(kept.is_none());
        let updated = kept.filter(|_| !must_rebuild).and_then(|(mut built, follows)| {
            Some((built.friendships.update(snapshot, &follows, peers)?, built))
        });
        let (changes, mut built) = updated.unwrap_or_else(|| {
            self.rebuilds += 1;
            let friendships: Box<dyn Friendships> = match input.peers {
                Some(_) => Box::new(Sharded::new(snapshot, &settings, peers)),
                None => Box::new(Graph::new(snapshot, &settings, input.cancel)),
            };
            let percolation = Percolation::new(settings.alpha as usize);
            let is_coordinator = peers.shard.is_coordinator();
            let built =
                Built { settings, friendships, percolation, accounts: None, is_coordinator };
            (TieChanges::default(), built)
        });
        let Built { friendships, percolation, .. } = &mut built;
        if percolation.is_new || !changes.made.is_empty() || !changes.ended.is_empty() {
            friendships.percolate(changes, percolation, snapshot, &mut self.tables, peers);
        }
        let (names, earlier) = (built.friendships.own_names(snapshot), built.accounts.as_deref());
        built.accounts = Some(Arc::new(OwnAccounts::new(peers.shard, names, earlier)));
        self.built = Some(built);
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        let Tables { members, supercores, reaches } = &mut self.tables;
        vec![supercores, reaches, members]
    }

    fn shared_rows(&self) -> Option<SharedRows> {
        let Built { percolation, accounts, .. } = self.built.as_ref()?;
        Some(Arc::new(percolation.index(accounts.clone()?, self.settings.ties)))
    }

    fn start_over(&mut self) {
        self.built = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let Some(built @ Built { is_coordinator: true, .. }) = &self.built else {
            return Vec::new();
        };
        let more = [("gates", built.percolation.gates.count), ("rebuilds", self.rebuilds)];
        let counts = built.friendships.measures().into_iter().chain(more);
        counts.map(|(name, count)| (name, count as f64)).collect()
    }

    fn bytes(&self) -> usize {
        self.built.as_ref().map_or(0, |it| it.friendships.bytes() + it.percolation.bytes())
    }
}
