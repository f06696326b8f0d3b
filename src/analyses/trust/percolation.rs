//! The steps from changed components and gates to staged records, and what they leave for the next
//! refresh. They are the same for a single process and a cluster.

use std::sync::Arc;

use super::Ties;
use super::backbones::Backbones;
use super::catalog::{Catalog, Revision};
use super::components::{Component, Components, TieChanges};
use super::domain_index::{DomainIndex, OwnAccounts};
use super::domains::{self, Adjacency, Domains};
use super::friends::Pair;
use super::gates::{Found, Gates};
use super::naming;
use super::records::{Member, Reach, Supercore};
use super::region::Region;
use super::supercores::Supercores;
use crate::analyses::peers::Peers;
use crate::graph::{Names, Snapshot};
use crate::output::{Key, Table};

/// The friendships, strong ties and components: all of them, or one process's shard.
pub trait Friendships: Send {
    /// Catches up with the `follows` that were made or ended. `None` means that building anew is
    /// better, and that this is of no more use.
    fn update(
        &mut self,
        snapshot: &Snapshot,
        follows: &[Pair],
        peers: &Peers,
    ) -> Option<TieChanges>;

    /// Finds the moves and gates that follow from `changes`, for [`Percolation::update`].
    fn percolate(
        &mut self,
        changes: TieChanges,
        percolation: &mut Percolation,
        snapshot: &Snapshot,
        tables: &mut Tables,
        peers: &Peers,
    );

    /// This process's accounts, by their places among those.
    fn own_names(&self, snapshot: &Snapshot) -> Names {
        snapshot.accounts.clone()
    }

    /// Such as how many friendships and strong ties there are, over all processes.
    fn measures(&self) -> Vec<(&'static str, usize)>;

    fn bytes(&self) -> usize;
}

/// On a cluster, all but the coordinator use only `domains`.
pub struct Percolation {
    /// Whether it has had no update yet.
    pub is_new: bool,
    pub gates: Gates,
    /// With its size when it was chosen. Which component it is affects the running time only.
    anchor: Option<(Component, u32)>,
    domains: Domains,
    catalog: Catalog,
}

/// The graph as it is now, and what has changed in it.
pub struct Update<'a, F> {
    pub friends: &'a F,
    pub components: &'a Components,
    pub names: &'a Names,
    pub changes: TieChanges,
    pub peers: &'a Peers,
}

#[derive(Default)]
pub struct Tables {
    pub members: Table<Member>,
    pub supercores: Table<Supercore>,
    pub reaches: Table<Reach>,
}

impl Percolation {
    pub fn new(alpha: usize) -> Percolation {
        let (anchor, domains, catalog) = Default::default();
        Percolation { is_new: true, gates: Gates::new(alpha), anchor, domains, catalog }
    }

    /// The first update carries ids over from the members that stand published.
    pub fn update(&mut self, update: Update<impl Adjacency>, gates: Found, tables: &mut Tables) {
        let Update { components, names, ref changes, peers, .. } = update;
        let is_new = std::mem::take(&mut self.is_new);
        if !peers.shard.is_coordinator() {
            return self.assist(&update);
        }
        let at_gates = self.gates.update(gates, &changes.moved);
        let of = |account| components.of(account);
        let befriended =
            changes.made.iter().chain(&changes.ended).flat_map(|&(a, b)| [of(a), of(b)]);
        let listed = befriended.filter(|component| self.catalog.ids.contains_key(component));
        let touched = listed.chain(at_gates.into_iter().map(of)).chain(changes.resized.clone());
        let touched = (!is_new).then(|| touched.collect());
        let same_anchor = !self.choose_anchor(components, &changes.resized);
        let published = is_new.then_some(&tables.members);
        let revision = self.revise(&update, touched.filter(|_| same_anchor), published);

        let member = |account| {
            peers.cancel.check();
            let &naming::MemberIds { component, supercore } = self.catalog.ids.get(&of(account))?;
            Some(Member { user: names.get(account).clone(), component, supercore })
        };
        if is_new {
            tables.members.replace((0..components.accounts()).filter_map(member));
        } else {
            let mut accounts = changes.moved.clone();
            accounts.extend(revision.renamed.iter().flat_map(|&it| components.members(it)));
            accounts.sort_unstable();
            accounts.dedup();
            for account in accounts {
                match member(account) {
                    Some(member) => tables.members.put(member),
                    None => tables.members.remove(Key::one(names.get(account))),
                }
            }
        }
        revision.stage(&mut tables.supercores, &mut tables.reaches);
    }

    /// Keeps the anchor until it has halved or is outgrown twice over. Tells whether it changed.
    fn choose_anchor(&mut self, components: &Components, resized: &[Component]) -> bool {
        let serves = |(anchor, chosen_at): (Component, u32)| {
            let size = components.size(anchor);
            size > (chosen_at / 2).max(1)
                && resized.iter().all(|&other| components.size(other) / 2 < size)
        };
        if self.anchor.is_some_and(serves) {
            return false;
        }
        let largest = components
            .several()
            .map(|component| (component, components.size(component)))
            .max_by_key(|&(component, size)| (size, component));
        std::mem::replace(&mut self.anchor, largest).map(|old| old.0) != largest.map(|new| new.0)
    }

    /// Redoes the islands of `touched`, or without it all of them.
    fn revise(
        &mut self,
        &Update { friends, components, names, ref changes, peers }: &Update<impl Adjacency>,
        touched: Option<Vec<Component>>,
        published: Option<&Table<Member>>,
    ) -> Revision {
        let Percolation { gates, domains, catalog, .. } = self;
        let mut region = Region::new(components, gates, self.anchor.map(|anchor| anchor.0));
        match touched {
            Some(touched) => drop(region.add(touched.into_iter())),
            None => region.add_all(catalog.ids.keys().copied()),
        }
        let mut backbones = Backbones::new(&region, &peers.cancel);

        // What a backbone adds to the anchor's domain changes when that domain does.
        let flips = domains.flips(&changes.moved, &region, &backbones);
        let crossed = domains.update(friends, changes, flips, peers);
        if peers.broadcast(&!region.is_whole) {
            let near = domains.outside_around(friends, crossed, peers).into_iter();
            let near = near.map(|account| components.of(account));
            if region.add(near.filter(|component| catalog.ids.contains_key(component))) {
                backbones = Backbones::new(&region, &peers.cancel);
            }
        }

        loop {
            let counts = domains.count(friends, domains::tour(&region, &backbones), peers);
            let found = Supercores::gather(&region, &backbones, &counts.of_nodes);
            if let Some(members) = published {
                catalog.ids = naming::recall(&found.components, components, names, members);
            }
            let ids = naming::assign(
                &found.components,
                &catalog.ids,
                &catalog.ids_in_use,
                components,
                names,
            );
            let mut listed = found.components.iter().map(|listed| listed.component).zip(&ids);
            let anchor = listed.find(|&(component, _)| Some(component) == region.anchor);
            let is_renamed = anchor.is_some_and(|(it, ids)| catalog.ids.get(&it) != Some(ids));
            if !peers.broadcast(&(is_renamed && !region.is_whole)) {
                return catalog.replace(&region, &found, &ids, &counts);
            }
            // The anchor's id is in the records of every island.
            region.add_all(catalog.ids.keys().copied());
            backbones = Backbones::new(&region, &peers.cancel);
        }
    }

    /// What the other processes do during the coordinator's [`Percolation::revise`]: the same
    /// collective calls, in the same order.
    fn assist(&mut self, &Update { friends, ref changes, peers, .. }: &Update<impl Adjacency>) {
        let crossed = self.domains.update(friends, changes, Vec::new(), peers);
        if peers.broadcast(&false) {
            self.domains.outside_around(friends, crossed, peers);
        }
        self.domains.count(friends, std::iter::empty(), peers);
        while peers.broadcast(&false) {
            self.domains.count(friends, std::iter::empty(), peers);
        }
    }

    /// `accounts` are those of the last refresh.
    pub fn index(&self, accounts: Arc<OwnAccounts>, ties: Ties) -> DomainIndex {
        let anchor = self.anchor.and_then(|(anchor, _)| self.catalog.ids.get(&anchor));
        DomainIndex {
            ties,
            accounts,
            zones: self.domains.zones.clone(),
            anchor: anchor.map(|ids| ids.supercore),
            links: self.catalog.links.clone(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.gates.bytes() + self.domains.bytes() + self.catalog.bytes()
    }
}
