//! What one refresh leaves for the next, and the steps from changed components to staged records.

use super::Ties;
use super::backbones::Backbones;
use super::catalog::{Catalog, Revision};
use super::census::Census;
use super::closure::Closure;
use super::components::{Component, Components};
use super::domain_index::Atlas;
use super::domains::{self, Domains};
use super::gates::{Found, Gates};
use super::graph::Changes;
use super::naming;
use super::records::{Member, Reach, Supercore};
use super::region::Region;
use super::supercores::Supercores;
use crate::graph::{Account, Names};
use crate::output::{Key, Table};

pub struct Model {
    pub gates: Gates,
    /// With its size when it was chosen. Which component it is affects the running time only.
    anchor: Option<(Component, u32)>,
    domains: Domains,
    catalog: Catalog,
}

/// The graph as it is now.
pub struct Ground<'a, C> {
    pub census: &'a C,
    pub components: &'a Components,
    pub names: &'a Names,
}

#[derive(Default)]
pub struct Tables {
    pub members: Table<Member>,
    pub supercores: Table<Supercore>,
    pub reaches: Table<Reach>,
}

impl Model {
    /// From scratch. Ids are carried over from the members that stand published.
    pub fn new(ground: &Ground<impl Census>, gates: Gates, tables: &mut Tables) -> Model {
        let mut model =
            Model { gates, anchor: None, domains: Domains::default(), catalog: Catalog::default() };
        model.choose_anchor(ground.components, &[]);
        let revision = model.revise(ground, &Changes::default(), None, Some(&tables.members));
        revision.stage(&mut tables.supercores, &mut tables.reaches);
        let accounts = 0..ground.components.accounts();
        tables.members.replace(accounts.filter_map(|account| model.member(account, ground)));
        model
    }

    /// After `changes` were made to the graph.
    pub fn update(
        &mut self,
        ground: &Ground<impl Census>,
        changes: Changes,
        gates: Found,
        tables: &mut Tables,
    ) {
        let at_gates = self.gates.update(gates, &changes.moved, ground.census);
        let of = |account| ground.components.of(account);
        let befriended =
            changes.made.iter().chain(&changes.ended).flat_map(|&(a, b)| [of(a), of(b)]);
        let mut touched: Vec<_> =
            befriended.filter(|component| self.catalog.labels.contains_key(component)).collect();
        touched.extend(at_gates.into_iter().map(of).chain(changes.resized.iter().copied()));
        let same_anchor = !self.choose_anchor(ground.components, &changes.resized);
        let revision = self.revise(ground, &changes, same_anchor.then_some(touched), None);

        let mut accounts = changes.moved;
        let relabelled = revision.relabelled.iter();
        accounts.extend(relabelled.flat_map(|&component| ground.components.members(component)));
        accounts.sort_unstable();
        accounts.dedup();
        for account in accounts {
            match self.member(account, ground) {
                Some(member) => tables.members.put(member),
                None => tables.members.remove(Key::one(ground.names.get(account))),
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

    /// Redoes the clusters of `touched`, or without it all of them.
    fn revise(
        &mut self,
        &Ground { census, components, names }: &Ground<impl Census>,
        changes: &Changes,
        touched: Option<Vec<Component>>,
        published: Option<&Table<Member>>,
    ) -> Revision {
        let Model { gates, domains, catalog, .. } = self;
        let solve = |region: &Region| {
            let closure = Closure::new(region, components, gates.alpha);
            Backbones::new(closure, region, components, gates.alpha)
        };
        let mut region = Region::new(components, gates, self.anchor.map(|anchor| anchor.0));
        match touched {
            Some(touched) => drop(region.add(touched.into_iter(), census)),
            None => region.add_all(catalog.labels.keys().copied()),
        }
        let mut backbones = solve(&region);

        // What a backbone adds to the anchor's domain changes when that domain does.
        let flips = domains.flips(components, &changes.moved, &region, &backbones);
        let crossed = census.cover(domains, changes, &flips);
        if !region.is_whole {
            let near = census.around(domains, &crossed).map(|account| components.of(account));
            if region.add(near.filter(|component| catalog.labels.contains_key(component)), census) {
                backbones = solve(&region);
            }
        }

        loop {
            let counts = census.count(domains, domains::tour(components, &region, &backbones));
            let found = Supercores::gather(&region, &backbones, &counts.of_nodes, components);
            if let Some(members) = published {
                catalog.labels = naming::recall(&found.components, components, names, members);
            }
            let labels = naming::assign(
                &found.components,
                &catalog.labels,
                &catalog.labels_in_use,
                components,
                names,
            );
            let anchor = found
                .components
                .iter()
                .zip(&labels)
                .find(|(listed, _)| Some(listed.component) == region.anchor);
            if region.is_whole
                || anchor.is_none_or(|(listed, labels)| {
                    catalog.labels.get(&listed.component) == Some(labels)
                })
            {
                return catalog.replace(&region, &found, &labels, components, &counts);
            }
            // The anchor's id is in the records of every cluster.
            region.add_all(catalog.labels.keys().copied());
            backbones = solve(&region);
        }
    }

    fn member(&self, account: Account, ground: &Ground<impl Census>) -> Option<Member> {
        let labels = self.catalog.labels.get(&ground.components.of(account))?;
        Some(Member {
            user: ground.names.get(account).clone(),
            component: labels.component,
            supercore: labels.supercore,
        })
    }

    /// `accounts` are those of the last refresh.
    pub fn atlas(&self, accounts: Names, ties: Ties) -> Atlas {
        let anchor = self.anchor.and_then(|(anchor, _)| self.catalog.labels.get(&anchor));
        Atlas {
            ties,
            accounts,
            zones: self.domains.zones.clone(),
            anchor: anchor.map(|labels| labels.supercore),
            links: self.catalog.links.clone(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.gates.bytes() + self.domains.bytes() + self.catalog.bytes()
    }
}
