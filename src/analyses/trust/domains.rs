//! Domain sizes: how many accounts are in a backbone or are friends with one who is.
//!
//! The largest component's backbone, the *anchor*, holds much of the graph, so its domain is kept
//! up account by account. A backbone that contains it counts only what it adds.

use hashbrown::{HashMap, HashSet};

use super::backbones::{Backbones, Step};
use super::components::Component;
use super::friends::Friends;
use super::graph::{Changes, Graph};
use crate::state::Account;

#[derive(Default)]
pub struct Domains {
    largest: Option<Component>,
    anchor: HashSet<Component>,
    in_anchor: Vec<bool>,
    /// For each account, how many of it and its friends are in the anchor.
    cover: Vec<u32>,
    /// Accounts with any cover: the size of the anchor's domain.
    covered: u64,
    /// The domains of components on their own, with the size at which each was counted.
    alone: HashMap<Component, (u32, u64)>,
    /// Scratch space for counting, all false between counts.
    seen: Vec<bool>,
}

impl Domains {
    pub fn bytes(&self) -> usize {
        self.cover.len() * 6 + self.anchor.allocation_size() + self.alone.allocation_size()
    }

    pub fn update(&mut self, graph: &Graph, changes: &Changes, backbones: &Backbones) {
        let Graph { friends, components, .. } = graph;
        let accounts = friends.accounts() as usize;
        self.in_anchor.resize(accounts, false);
        self.seen.resize(accounts, false);
        self.cover.resize(accounts, 0);
        for (friendships, made) in [(&changes.made, true), (&changes.ended, false)] {
            for (account, friend) in friendships.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
                self.alone.remove(&components.of(account));
                if self.in_anchor[friend as usize] {
                    self.count_cover(account, made);
                }
            }
        }
        // Checking the size catches a component that lost a member; the moves, one that gained.
        self.alone.retain(|&component, (size, _)| components.size(component) == *size);
        for &account in &changes.moved {
            self.alone.remove(&components.of(account));
        }

        // The bonus keeps two components of like size from taking turns as the anchor.
        let weight = |component| {
            u64::from(components.size(component))
                * if Some(component) == self.largest { 2 } else { 1 }
        };
        self.largest = components.several().max_by_key(|&component| weight(component));
        let anchor =
            match backbones.nodes.iter().position(|node| Some(node.component) == self.largest) {
                Some(node) => {
                    backbones.whole(node).map(|node| backbones.nodes[node].component).collect()
                }
                None => self.largest.into_iter().collect(),
            };
        let before = std::mem::replace(&mut self.anchor, anchor);
        let switched: Vec<_> = before.symmetric_difference(&self.anchor).copied().collect();
        for account in switched
            .into_iter()
            .flat_map(|component| components.members(component))
            .chain(changes.moved.iter().copied())
        {
            let inside = self.anchor.contains(&components.of(account));
            if std::mem::replace(&mut self.in_anchor[account as usize], inside) != inside {
                friends.circle(account).for_each(|near| self.count_cover(near, inside));
            }
        }
    }

    fn count_cover(&mut self, account: Account, more: bool) {
        let cover = &mut self.cover[account as usize];
        self.covered -= u64::from(*cover > 0);
        *cover = if more { *cover + 1 } else { *cover - 1 };
        self.covered += u64::from(*cover > 0);
    }

    /// For a component that is its own whole backbone.
    pub fn of_component(
        &mut self,
        Graph { friends, components, .. }: &Graph,
        component: Component,
    ) -> u64 {
        let size = components.size(component);
        if Some(component) == self.largest {
            return self.covered;
        }
        if size == 1 {
            return components
                .members(component)
                .map(|account| friends.of(account).len() as u64 + 1)
                .sum();
        }
        let seen = &mut self.seen;
        let count = || {
            let mut domain = Vec::new();
            see(friends, components.members(component), seen, &mut domain);
            domain.iter().for_each(|&account| seen[account as usize] = false);
            (size, domain.len() as u64)
        };
        self.alone.entry(component).or_insert_with(count).1
    }

    /// For every node, by walking the forest and extending the parent's domain.
    pub fn of_nodes(&mut self, graph: &Graph, Backbones { nodes, walk }: &Backbones) -> Vec<u64> {
        #[derive(Clone, Copy, Default)]
        struct Level {
            seen: usize,
            /// Of those seen, the ones outside the anchor's domain.
            uncovered: u64,
            anchored: bool,
        }
        let mut sizes = vec![0; nodes.len()];
        let (mut domain, mut levels) = (Vec::new(), vec![Level::default()]);
        let mut steps = walk.iter().peekable();
        while let Some(step) = steps.next() {
            let &Step::Enter(node) = step else {
                levels.pop();
                let seen = levels.last().map_or(0, |level| level.seen);
                domain
                    .drain(seen..)
                    .for_each(|account: Account| self.seen[account as usize] = false);
                continue;
            };
            let is_root_alone = levels.len() == 1 && nodes[node].added.len() == 1;
            if is_root_alone && steps.next_if(|step| matches!(step, Step::Leave)).is_some() {
                sizes[node] = self.of_component(graph, nodes[node].component);
                continue;
            }
            let mut level = levels[levels.len() - 1];
            let added = nodes[node].added.iter().map(|&node| nodes[node].component);
            level.anchored |= added.clone().any(|component| Some(component) == self.largest);
            let counted =
                added.filter(|component| !(level.anchored && self.anchor.contains(component)));
            see(
                &graph.friends,
                counted.flat_map(|component| graph.components.members(component)),
                &mut self.seen,
                &mut domain,
            );
            level.uncovered += domain[level.seen..]
                .iter()
                .filter(|&&account| self.cover[account as usize] == 0)
                .count() as u64;
            level.seen = domain.len();
            sizes[node] =
                if level.anchored { self.covered + level.uncovered } else { level.seen as u64 };
            levels.push(level);
        }
        sizes
    }
}

/// Adds to `domain` those of `accounts` and their friends that were not yet seen.
fn see(
    friends: &Friends,
    accounts: impl Iterator<Item = Account>,
    seen: &mut [bool],
    domain: &mut Vec<Account>,
) {
    for account in accounts {
        domain.extend(
            friends
                .circle(account)
                .filter(|&near| !std::mem::replace(&mut seen[near as usize], true)),
        );
    }
}
