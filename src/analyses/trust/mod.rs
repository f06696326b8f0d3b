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
//! `model` runs the steps from `region` on, and sees the friendships only through `census`. On a
//! cluster, `sharded` stands in for `graph`. `domain_index` answers for one account from what they leave.

mod backbones;
mod catalog;
mod census;
mod closure;
pub mod components;
mod descriptor;
pub mod domain_index;
mod domains;
mod filing;
pub mod friends;
mod gates;
mod graph;
pub mod lookups;
mod model;
mod naming;
pub mod records;
mod region;
mod settings;
mod sharded;
pub mod strong_ties;
mod supercores;

use std::sync::Arc;

pub use self::descriptor::TRUST;
use self::gates::Gates;
use self::graph::Graph;
use self::model::{Ground, Model, Tables};
pub use self::settings::{Settings, Ties};
use self::sharded::Sharded;
use super::{Analysis, Refresh};
use crate::analyses::peers::{Broken, Peers};
use crate::graph::{Account, Changes, Names, Snapshot};
use crate::output::{AnyTable, SharedRows};

pub struct Trust {
    settings: Settings,
    /// A single process has these, and one of a cluster has `shard`.
    whole: Option<(Graph, Model)>,
    shard: Option<Sharded>,
    /// As of the last refresh.
    accounts: Names,
    rebuilds: usize,
    tables: Tables,
}

impl Trust {
    pub fn new(settings: Settings) -> Trust {
        let (whole, shard, accounts, rebuilds, tables) = Default::default();
        Trust { settings, whole, shard, accounts, rebuilds, tables }
    }

    fn rebuild(&mut self, snapshot: &Snapshot) -> (Graph, Model) {
        self.rebuilds += 1;
        let graph = Graph::new(snapshot, &self.settings);
        let gates = Gates::new(&graph, self.settings.alpha as usize);
        let model = Model::new(&ground(&graph, snapshot), gates, &mut self.tables);
        (graph, model)
    }

    /// `None` if too much has changed.
    fn update(
        &mut self,
        snapshot: &Snapshot,
        changed: &[(Account, Account)],
    ) -> Option<(Graph, Model)> {
        let (mut graph, mut model) = self.whole.take()?;
        let changes = graph.update(snapshot, changed)?;
        if !changes.made.is_empty() || !changes.ended.is_empty() {
            let gates = model.gates.find_anew(&graph, &changes);
            model.update(&ground(&graph, snapshot), changes, gates, &mut self.tables);
        }
        Some((graph, model))
    }

    fn refresh_shard(
        &mut self,
        snapshot: &Snapshot,
        changed: Option<&[(Account, Account)]>,
        peers: &Peers,
    ) -> Result<(), Broken> {
        // The coordinator's prevail, so that a reload there is enough.
        let settings = peers.broadcast(&self.settings)?;
        let fit = self.shard.take().filter(|shard| shard.is_fit_for(&settings));
        let fit = fit.zip(changed);
        let must_rebuild = peers.any(fit.is_none())?;
        let fit = fit.filter(|_| !must_rebuild);
        self.shard = Some(match fit {
            Some((mut shard, changed)) => {
                shard.update(snapshot, changed, peers, &mut self.tables)?;
                shard
            }
            None => {
                self.rebuilds += 1;
                Sharded::build(snapshot, settings, peers, &mut self.tables)?
            }
        });
        Ok(())
    }
}

fn ground<'a>(graph: &'a Graph, snapshot: &'a Snapshot) -> Ground<'a, friends::Friends> {
    Ground { census: &graph.friends, components: &graph.components, names: &snapshot.accounts }
}

/// A follow's time and weight play no part in trust.
fn made_or_ended(changes: &Changes) -> Option<Vec<(Account, Account)>> {
    let follows = changes.follows.as_ref()?.iter();
    Some(follows.filter(|it| it.was.is_some() != it.is.is_some()).map(|it| it.key).collect())
}

impl Analysis for Trust {
    fn refresh(&mut self, Refresh { snapshot, changes, peers, .. }: Refresh) {
        let (snapshot, changed) = (&snapshot, made_or_ended(changes));
        if let Some(peers) = peers {
            return self
                .refresh_shard(snapshot, changed.as_deref(), peers)
                .unwrap_or_else(|broken| broken.unwind());
        }
        let updated = changed.and_then(|changed| self.update(snapshot, &changed));
        self.whole = Some(updated.unwrap_or_else(|| self.rebuild(snapshot)));
        self.accounts = snapshot.accounts.clone();
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        let Tables { members, supercores, reaches } = &mut self.tables;
        vec![supercores, reaches, members]
    }

    fn shared_rows(&self) -> Option<SharedRows> {
        Some(Arc::new(self.whole.as_ref()?.1.atlas(self.accounts.clone(), self.settings.ties)))
    }

    fn start_over(&mut self) {
        (self.whole, self.shard) = (None, None);
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let sizes = self.whole.as_ref().map(|(Graph { friends, .. }, model)| {
            [friends.friendships, friends.strong_ties, model.gates.count]
        });
        let Some(sizes) = sizes.or_else(|| self.shard.as_ref()?.sizes()) else { return Vec::new() };
        let counts = sizes.into_iter().chain([self.rebuilds]).map(|count| count as f64);
        ["friendships", "strong_ties", "gates", "rebuilds"].into_iter().zip(counts).collect()
    }

    fn bytes(&self) -> usize {
        let bytes = |(graph, model): &(Graph, Model)| {
            graph.friends.bytes() + graph.components.bytes() + model.bytes()
        };
        self.whole.as_ref().map_or(0, bytes) + self.shard.as_ref().map_or(0, Sharded::bytes)
    }
}
