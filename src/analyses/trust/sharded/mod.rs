//! Trust on a cluster. Every process runs this in step, on its own shard of the follows.
//!
//! Of each account's friends, a process lists only those that it owns, in its `columns`. So a hub's
//! list is spread over all, and any count of accounts is a sum of local counts. `friendships` and
//! `strength` keep those lists up tie by tie.
//!
//! The components and gates, which are small, are on the coordinator. `splits` keeps the components
//! up, and only the accounts that moved go on from there.

mod columns;
mod friendships;
mod numbering;
mod splits;
mod strength;
mod triangles;

use self::friendships::Befriending;
use self::strength::Strength;
use super::Settings;
use super::components::{Component, Components, TieChanges};
use super::domains::Adjacency;
use super::friends::Pair;
use super::percolation::{Friendships, Percolation, Tables, Update};
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::{Account, Names, Snapshot};

pub struct Sharded {
    befriending: Befriending,
    strength: Strength,
    /// On the coordinator alone.
    components: Components,
    /// Each account's, on every process.
    component_of: Vec<Component>,
    /// How many friendships and strong ties there are.
    sizes: [usize; 2],
    /// How often the forests were merged, counting the first time.
    merges: usize,
    /// Friendships ended since it was built. Only a rebuild frees their accounts' numbers.
    ended: usize,
}

impl Friendships for Sharded {
    fn update(
        &mut self,
        snapshot: &Snapshot,
        follows: &[Pair],
        peers: &Peers,
    ) -> Option<TieChanges> {
        let Sharded { befriending, strength, components, .. } = self;
        // Both figures are the same on every process.
        (self.ended < BATCH + befriending.numbering.bound as usize).then_some(())?;
        let changes = befriending.changes(snapshot, follows, &strength.columns, peers);
        if changes.made.is_empty() && changes.ended.is_empty() {
            return Some(changes);
        }
        self.ended += changes.ended.len();
        let accounts = befriending.numbering.bound;
        let flips = strength.update(accounts, &changes, peers);
        components.grow(if peers.shard.is_coordinator() { accounts } else { 0 });
        if splits::update(components, flips, &strength.columns, peers) {
            components.regroup(splits::merge_forests(&strength.columns, peers));
            self.merges += 1;
        }
        Some(changes)
    }

    fn percolate(
        &mut self,
        mut changes: TieChanges,
        percolation: &mut Percolation,
        _: &Snapshot,
        tables: &mut Tables,
        peers: &Peers,
    ) {
        let columns = &self.strength.columns;
        let all = peers.all_gather(&[columns.halves(), columns.strong_halves]);
        self.sizes = [0, 1].map(|kind| all.iter().map(|halves| halves[kind]).sum::<usize>() / 2);
        self.components.take_moves(&mut changes);
        self.broadcast_moves(&changes.moved, peers);
        let (gates, mut changed) = (&percolation.gates, Vec::new());
        let found = self.strength.triangles.stale_gates(&self.component_of, gates.alpha);
        peers.gather_each(found, |it| changed.extend((it.1 != gates.owned_by(it.0)).then_some(it)));
        let (friends, components, names) =
            (&self.strength.columns, &self.components, &self.befriending.numbering.names);
        percolation.update(Update { friends, components, names, changes, peers }, changed, tables);
    }

    fn own_names(&self, _: &Snapshot) -> Names {
        self.befriending.numbering.own.names().clone()
    }

    fn measures(&self) -> Vec<(&'static str, usize)> {
        vec![
            ("friendships", self.sizes[0]),
            ("strong_ties", self.sizes[1]),
            ("forest_merges", self.merges),
        ]
    }

    fn bytes(&self) -> usize {
        let components = self.components.bytes() + size_of_val(&*self.component_of);
        self.befriending.bytes() + self.strength.bytes() + components
    }
}

impl Sharded {
    pub fn new(snapshot: &Snapshot, settings: &Settings, peers: &Peers) -> Sharded {
        let mut befriending = Befriending::new(snapshot, settings.ties);
        let strength = Strength::new(befriending.all(snapshot, peers), settings.beta, peers);
        let components = Components::of_forest(&splits::merge_forests(&strength.columns, peers));
        let (component_of, sizes, ended) = Default::default();
        Sharded { befriending, strength, components, component_of, sizes, merges: 1, ended }
    }

    /// An account's gates depend on its own component and those of its friends.
    fn broadcast_moves(&mut self, moved: &[Account], peers: &Peers) {
        let Sharded { strength, components, component_of, .. } = self;
        let known = component_of.len() as Account;
        component_of.resize(strength.columns.accounts as usize, 0);
        let accounts = moved.iter().copied().chain(known..components.accounts());
        peers.broadcast_batches(accounts.map(|it| (it, components.of(it))), |batch| {
            for (account, component) in batch {
                component_of[account as usize] = component;
                // A new account is only in new triangles, whose corners were marked when they
                // formed.
                let near = strength.columns.neighbourhood(account).take_while(|_| account < known);
                near.for_each(|own| strength.triangles.mark_stale(own));
            }
        });
    }
}
