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
//! `graph` (friends, strong ties, components) → `gates` → `closure` and `backbones` → `domains`
//! → `supercores` → `naming` → `records`.
//!
//! The graph, the gates and the largest domain are kept up change by change. The steps after them
//! work on components and gates only, and are redone in full.

mod backbones;
mod closure;
pub mod components;
mod domains;
pub mod friends;
mod gates;
mod graph;
mod naming;
mod records;
pub mod strong_ties;
mod supercores;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use self::backbones::Backbones;
use self::closure::Closure;
use self::components::Component;
use self::domains::Domains;
use self::gates::Gates;
use self::graph::{Changes, Graph};
use self::naming::Labels;
use self::records::{Member, Reach, Supercore};
use self::supercores::Supercores;
use super::Analysis;
use crate::diff::{AnyTable, Key, Table};
use crate::state::{Account, Names, View};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub alpha: u32,
    pub beta: u32,
    pub ties: Ties,
}

/// What makes two accounts friends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ties {
    Mutual,
    Either,
}

pub struct Trust {
    settings: Settings,
    kept: Option<Kept>,
    rebuilds: u64,
    members: Table<Member>,
    supercores: Table<Supercore>,
    reaches: Table<Reach>,
}

/// What one refresh leaves for the next.
struct Kept {
    graph: Graph,
    gates: Gates,
    domains: Domains,
    /// Of the components that have records.
    labels: HashMap<Component, Labels>,
}

impl Trust {
    pub fn new(settings: Settings) -> Trust {
        Trust {
            settings,
            kept: None,
            rebuilds: 0,
            members: Table::default(),
            supercores: Table::default(),
            reaches: Table::default(),
        }
    }

    fn rebuild(&mut self, view: &View) -> Kept {
        self.rebuilds += 1;
        let graph = Graph::new(view, &self.settings);
        let gates = Gates::new(&graph, self.settings.alpha as usize);
        let mut kept = Kept { graph, gates, domains: Domains::default(), labels: HashMap::new() };
        let found = kept.supercores(&Changes::default(), &self.settings);
        kept.labels = naming::recall(
            &found.components,
            &kept.graph.components,
            &view.accounts,
            &self.members,
        );
        kept.labels = self.stage_supercores(&kept, &found, &view.accounts);
        let accounts = 0..view.accounts.bound();
        self.members.replace(accounts.filter_map(|account| kept.member(account, &view.accounts)));
        kept
    }

    fn update(&mut self, kept: &mut Kept, changes: Changes, names: &Names) {
        kept.gates.update(&kept.graph, &changes);
        let found = kept.supercores(&changes, &self.settings);
        let labels = self.stage_supercores(kept, &found, names);
        let before = std::mem::replace(&mut kept.labels, labels);

        let relabelled =
            kept.labels.iter().filter(|(component, labels)| before.get(*component) != Some(labels));
        let unlisted = before.keys().filter(|component| !kept.labels.contains_key(*component));
        let components = relabelled.map(|(component, _)| component).chain(unlisted);
        let mut accounts = changes.moved;
        accounts.extend(components.flat_map(|&component| kept.graph.components.members(component)));
        accounts.sort_unstable();
        accounts.dedup();
        for account in accounts {
            match kept.member(account, names) {
                Some(member) => self.members.put(member),
                None => self.members.remove(Key::one(names.get(account))),
            }
        }
    }

    /// Stages the supercores and their links, and returns the labels that they were given.
    fn stage_supercores(
        &mut self,
        kept: &Kept,
        found: &Supercores,
        names: &Names,
    ) -> HashMap<Component, Labels> {
        let labels = naming::assign(&found.components, &kept.labels, &kept.graph.components, names);
        let mut ids: Vec<_> = labels.iter().map(|labels| labels.supercore).collect();
        ids.dedup();
        self.supercores.replace(found.sizes.iter().zip(&ids).map(|(sizes, &supercore)| {
            Supercore {
                supercore,
                size: sizes.own,
                backbone_size: sizes.backbone,
                domain_size: sizes.domain,
            }
        }));
        self.reaches.replace(
            found
                .reaches
                .iter()
                .map(|&(from, to)| Reach { supercore: ids[from], reaches: ids[to] }),
        );
        found.components.iter().map(|listed| listed.component).zip(labels).collect()
    }
}

impl Kept {
    fn supercores(&mut self, changes: &Changes, settings: &Settings) -> Supercores {
        let (components, alpha) = (&self.graph.components, settings.alpha as usize);
        let backbones =
            Backbones::new(Closure::new(&self.gates, components, alpha), components, alpha);
        self.domains.update(&self.graph, changes, &backbones);
        Supercores::gather(&self.graph, &backbones, &mut self.domains)
    }

    fn member(&self, account: Account, names: &Names) -> Option<Member> {
        let &Labels { component, supercore } =
            self.labels.get(&self.graph.components.of(account))?;
        Some(Member { user: names.get(account).clone(), component, supercore })
    }
}

impl Analysis for Trust {
    fn refresh(&mut self, view: &View) {
        let updated =
            self.kept.take().zip(view.follow_journal.as_ref()).and_then(|(mut kept, journal)| {
                let changes = kept.graph.update(view, journal)?;
                if !(changes.made.is_empty() && changes.ended.is_empty()) {
                    self.update(&mut kept, changes, &view.accounts);
                }
                Some(kept)
            });
        self.kept = Some(updated.unwrap_or_else(|| self.rebuild(view)));
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.supercores, &mut self.reaches, &mut self.members]
    }

    fn start_over(&mut self) {
        self.kept = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let Some(Kept { graph, gates, .. }) = &self.kept else {
            return Vec::new();
        };
        vec![
            ("friendships", graph.friends.friendships as f64),
            ("strong_ties", graph.friends.strong_ties as f64),
            ("gates", gates.by_account.len() as f64),
            ("rebuilds", self.rebuilds as f64),
        ]
    }

    fn bytes(&self) -> usize {
        self.kept.as_ref().map_or(0, |Kept { graph, gates, domains, labels }| {
            graph.friends.bytes()
                + graph.components.bytes()
                + gates.bytes()
                + domains.bytes()
                + labels.allocation_size()
        })
    }
}
