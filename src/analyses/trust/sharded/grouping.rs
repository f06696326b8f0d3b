//! Takes components and gates from the processes' parts to the coordinator.
//!
//! No process sees enough of the ties to tell whether a component has split. So if any strong tie
//! has changed, all their forests are merged anew; only the accounts that moved go on from there.

use std::collections::BTreeSet;

use super::super::components::{self, Component, Components};
use super::super::domains::Circles;
use super::super::gates::{Found, Gate, Gates};
use super::super::graph::Changes;
use super::Pair;
use super::columns::Columns;
use super::strength::Part;
use crate::analyses::peers::{Broken, Peers};
use crate::graph::Account;

/// On all but the coordinator, only `component` has anything.
#[derive(Default)]
pub struct Grouping {
    /// Each account's.
    component: Vec<Component>,
    pub components: Components,
    /// A keeper, and the owner of a gate that it is in.
    kept: BTreeSet<Pair>,
    pub friendships: usize,
    pub strong_ties: usize,
}

impl Grouping {
    /// On the coordinator, adds the moves to `changes`, and returns what differs from `gates`.
    /// Only its model has those, and so not before the first call.
    pub fn update(
        &mut self,
        part: &mut Part,
        mut changes: Changes,
        alpha: usize,
        gates: Option<&Gates>,
        peers: &Peers,
    ) -> Result<(Changes, Found), Broken> {
        let columns = &mut part.columns;
        let strength_changed = std::mem::take(&mut columns.strength_changed);
        let all = peers.all_gather(&(columns.halves(), columns.strong_halves, strength_changed))?;
        self.friendships = all.iter().map(|it| it.0).sum::<usize>() / 2;
        self.strong_ties = all.iter().map(|it| it.1).sum::<usize>() / 2;
        let accounts = if peers.shard.is_coordinator() { columns.accounts } else { 0 };
        if all.iter().any(|it| it.2) {
            let forest = merge_forests(columns, accounts, peers)?;
            match gates {
                Some(_) => self.components.regroup(forest),
                None => self.components = Components::of_forest(&forest),
            }
        }
        self.components.grow(accounts);
        (changes.moved, changes.resized) = self.components.take_moves();
        self.tell_moves(part, &changes.moved, peers)?;

        let before = |owner| gates.map_or(&[][..], |gates| gates.owned_by(owner));
        let mut found = Found::new();
        peers.gather_waves(part.triangles.find_gates(&self.component, alpha), |wave| {
            found.extend(wave.into_iter().filter(|(owner, gates)| gates != before(*owner)));
        })?;
        for (owner, gates) in &found {
            keepers(before(*owner)).for_each(|pair| _ = self.kept.remove(&pair));
            self.kept.extend(keepers(gates));
        }
        Ok((changes, found))
    }

    /// An account's gates depend on its own component and those of its friends.
    fn tell_moves(
        &mut self,
        part: &mut Part,
        moved: &[Account],
        peers: &Peers,
    ) -> Result<(), Broken> {
        let (known, components) = (self.component.len() as Account, &self.components);
        self.component.resize(part.columns.accounts as usize, 0);
        let news = moved.iter().copied().chain(known..components.accounts());
        peers.broadcast_waves(news.map(|account| (account, components.of(account))), |wave| {
            for (account, component) in wave {
                self.component[account as usize] = component;
                // A new account's triangles are new, and have raised their own doubts.
                let near = part.columns.circle(account).take_while(|_| account < known);
                near.for_each(|own| part.triangles.doubt(own));
            }
            Ok(())
        })
    }

    pub fn owners(&self, keeper: Account) -> impl Iterator<Item = Account> {
        self.kept.range((keeper, 0)..=(keeper, Account::MAX)).map(|pair| pair.1)
    }

    pub fn bytes(&self) -> usize {
        // A B-tree's nodes are about two thirds full.
        size_of_val(&*self.component) + self.components.bytes() + self.kept.len() * 12
    }
}

fn keepers(gates: &[Gate]) -> impl Iterator<Item = Pair> {
    gates.iter().flat_map(|gate| gate.keepers.iter().map(|&keeper| (keeper, gate.owner)))
}

/// Each process's forest has at most one link for each account.
fn merge_forests(columns: &Columns, accounts: u32, peers: &Peers) -> Result<Vec<Account>, Broken> {
    let strong_ties = columns.ties().filter(|tie| tie.1).map(|tie| tie.0);
    let links = (0..).zip(components::forest(columns.accounts, strong_ties));
    let mut merged: Vec<Account> = (0..accounts).collect();
    peers.gather_waves(
        links.filter(|(account, parent)| account != parent),
        |links: Vec<Pair>| {
            links.into_iter().for_each(|(a, b)| components::unite(&mut merged, a, b));
        },
    )?;
    Ok(merged)
}
