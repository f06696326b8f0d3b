//! Trust on a cluster. Every process runs this in step, on its own shard of the follows.
//!
//! Of each account's friends, a process lists only those that it owns, in its `columns`. So a hub's
//! list is spread over all, and any count of accounts is a sum of local counts. `friendships` and
//! `strength` keep those lists up tie by tie.
//!
//! This file takes the components and gates, which are small, to the coordinator. No process sees
//! enough of the ties to tell whether a component has split. So if any strong tie has changed, all
//! their forests are merged anew; only the accounts that moved go on from there.

mod columns;
mod friendships;
mod strength;
mod triangles;

use self::friendships::Numbering;
use self::strength::Strength;
use super::components::{self, Component, Components, TieChanges};
use super::domains::Adjacency;
use super::friends::Pair;
use super::percolation::{Friendships, Percolation, Tables, Update};
use super::{Settings, Ties};
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::{Account, Names, Snapshot};

pub struct Sharded {
    ties: Ties,
    numbering: Numbering,
    strength: Strength,
    /// On the coordinator alone.
    components: Components,
    /// Each account's, on every process.
    component_of: Vec<Component>,
    sizes: [usize; 2],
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
        let Sharded { numbering, strength, .. } = self;
        // Both figures are the same on every process.
        (self.ended < BATCH + numbering.bound as usize).then_some(())?;
        let changes = numbering.changes(snapshot, follows, &strength.columns, self.ties, peers);
        self.ended += changes.ended.len();
        strength.update(numbering.bound, &changes, peers);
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
        self.regroup(percolation.is_new, peers);
        self.components.take_moves(&mut changes);
        self.broadcast_moves(&changes.moved, peers);
        let (gates, mut changed) = (&percolation.gates, Vec::new());
        let found = self.strength.triangles.stale_gates(&self.component_of, gates.alpha);
        peers.gather_each(found, |it| changed.extend((it.1 != gates.owned_by(it.0)).then_some(it)));
        let (friends, components, names) =
            (&self.strength.columns, &self.components, &self.numbering.names);
        percolation.update(Update { friends, components, names, changes, peers }, changed, tables);
    }

    fn own_names(&self, _: &Snapshot) -> Names {
        self.numbering.own.names().clone()
    }

    fn sizes(&self) -> [usize; 2] {
        self.sizes
    }

    fn bytes(&self) -> usize {
        let components = self.components.bytes() + size_of_val(&*self.component_of);
        self.numbering.bytes() + self.strength.bytes() + components
    }
}

impl Sharded {
    pub fn new(snapshot: &Snapshot, settings: &Settings, peers: &Peers) -> Sharded {
        let (mut numbering, ties) = (Numbering::default(), settings.ties);
        let columns = numbering.all_friendships(snapshot, ties, peers);
        let strength = Strength::new(columns, settings.beta, peers);
        let (components, component_of, sizes, ended) = Default::default();
        Sharded { ties, numbering, strength, components, component_of, sizes, ended }
    }

    fn regroup(&mut self, is_new: bool, peers: &Peers) {
        let columns = &mut self.strength.columns;
        let all = peers.all_gather(&[columns.halves(), columns.strong_halves]);
        self.sizes = [0, 1].map(|kind| all.iter().map(|halves| halves[kind]).sum::<usize>() / 2);
        let accounts = if peers.shard.is_coordinator() { columns.accounts } else { 0 };
        if peers.any(std::mem::take(&mut columns.strength_changed)) {
            // Each process's forest has at most one link for each account.
            let strong_ties = columns.ties().filter(|tie| tie.1).map(|tie| tie.0);
            let links = (0..).zip(components::forest(columns.accounts, strong_ties));
            let mut merged: Vec<Account> = (0..accounts).collect();
            peers.gather_each(links.filter(|(a, b)| a != b), |(a, b)| {
                components::unite(&mut merged, a, b)
            });
            match is_new {
                true => self.components = Components::of_forest(&merged),
                false => self.components.regroup(merged),
            }
        }
        self.components.grow(accounts);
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
