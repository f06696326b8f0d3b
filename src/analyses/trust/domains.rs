//! Domain sizes: how many accounts are in a backbone or are friends with one who is.
//!
//! The anchor's backbone holds much of the graph, so its domain is kept up account by account.
//! A backbone that contains it counts only what it adds.

use serde::{Deserialize, Serialize};

use super::backbones::{Backbones, Step};
use super::components::Components;
use super::friends::Friends;
use super::graph::Changes;
use super::region::{ANCHOR, Node, Region};
use crate::graph::{Account, Paged};

/// The friendships, as far as they lead to accounts that this process counts.
pub trait Circles {
    fn accounts(&self) -> u32;
    fn counts(&self, account: Account) -> bool;
    /// Of the account and its friends, those that it counts.
    fn circle(&self, account: Account) -> impl Iterator<Item = Account>;
}

impl Circles for Friends {
    fn accounts(&self) -> u32 {
        self.accounts()
    }

    fn counts(&self, _: Account) -> bool {
        true
    }

    fn circle(&self, account: Account) -> impl Iterator<Item = Account> {
        self.of(account).iter().map(|tie| tie.friend()).chain([account])
    }
}

/// Where an account lies with regard to the anchor.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Zone {
    #[default]
    Outside,
    Domain,
    Backbone,
}

#[derive(Default)]
pub struct Domains {
    /// For each account, whether it is in the anchor's backbone.
    inside: Vec<bool>,
    /// For each account, how many of it and its friends are inside.
    cover: Vec<u32>,
    /// What those two say, in a form that look-ups can share.
    pub zones: Paged<Zone>,
    anchor_backbone: u64,
    anchor_domain: u64,
    /// Scratch space for counting, all false between counts.
    seen: Vec<bool>,
}

/// A domain's size, or if its backbone contains the anchor's, how much larger than the anchor's.
#[derive(Clone, Copy, Default)]
pub struct Domain {
    pub anchored: bool,
    pub size: u64,
}

pub struct Counts {
    pub of_nodes: Vec<Domain>,
    pub anchor_backbone: u64,
    pub anchor_domain: u64,
}

/// A walk of the backbones' forest, in which each extends its parent's domain.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Stop {
    Enter { adds_anchor: bool },
    Add(Account),
    Count(Node),
    Leave,
}

/// Follows a [`tour`].
pub struct Counter<'a, C> {
    domains: &'a mut Domains,
    circles: &'a C,
    seen: Vec<Account>,
    level: Level,
    above: Vec<Level>,
    of_nodes: Vec<Domain>,
}

#[derive(Clone, Copy, Default)]
struct Level {
    seen: usize,
    /// Of those seen, the ones outside the anchor's domain.
    uncovered: u64,
    anchored: bool,
}

impl Domains {
    pub fn bytes(&self) -> usize {
        self.cover.len() * 6 + self.zones.bytes()
    }

    /// The accounts that are to enter or leave the anchor's backbone.
    pub fn flips(
        &self,
        components: &Components,
        moved: &[Account],
        region: &Region,
        backbones: &Backbones,
    ) -> Vec<Account> {
        let mut in_backbone = vec![false; region.components.len()];
        region
            .anchor
            .iter()
            .flat_map(|_| backbones.whole(ANCHOR))
            .for_each(|node| in_backbone[node] = true);
        let flips = |&account: &Account| {
            let inside = region.node(components.of(account)).is_some_and(|node| in_backbone[node]);
            inside != self.is_inside(account)
        };
        if region.is_whole {
            return (0..components.accounts()).filter(flips).collect();
        }
        let others =
            region.components.iter().filter(|&&component| Some(component) != region.anchor);
        let members = others.flat_map(|&component| components.members(component));
        let mut flipped: Vec<_> = members.chain(moved.iter().copied()).filter(flips).collect();
        flipped.sort_unstable();
        flipped.dedup();
        flipped
    }

    /// Returns the accounts that entered or left the anchor's domain.
    pub fn update(
        &mut self,
        circles: &impl Circles,
        changes: &Changes,
        flips: &[Account],
    ) -> Vec<Account> {
        let accounts = circles.accounts() as usize;
        self.inside.resize(accounts, false);
        self.seen.resize(accounts, false);
        self.cover.resize(accounts, 0);
        let mut crossed = Vec::new();
        for (friendships, made) in [(&changes.made, true), (&changes.ended, false)] {
            for (account, friend) in friendships.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
                if self.inside[friend as usize]
                    && circles.counts(account)
                    && self.count_cover(account, made)
                {
                    crossed.push(account);
                }
            }
        }
        for &account in flips {
            self.inside[account as usize] ^= true;
            let inside = self.inside[account as usize];
            self.anchor_backbone =
                if inside { self.anchor_backbone + 1 } else { self.anchor_backbone - 1 };
            crossed.extend(circles.circle(account).filter(|&near| self.count_cover(near, inside)));
        }
        crossed.iter().chain(flips).for_each(|&account| self.mark_zone(account));
        crossed
    }

    /// Those in the circles of `accounts` that are not in the anchor's backbone, with repeats.
    pub fn outside_around(
        &self,
        circles: &impl Circles,
        accounts: &[Account],
    ) -> impl Iterator<Item = Account> {
        accounts.iter().flat_map(|&it| circles.circle(it)).filter(|&it| !self.is_inside(it))
    }

    fn mark_zone(&mut self, account: Account) {
        let zone = match self.cover[account as usize] {
            _ if self.is_inside(account) => Zone::Backbone,
            0 => Zone::Outside,
            _ => Zone::Domain,
        };
        self.zones.set(account, zone);
    }

    /// Tells whether the account thereby entered or left the anchor's domain.
    fn count_cover(&mut self, account: Account, more: bool) -> bool {
        let cover = &mut self.cover[account as usize];
        *cover = if more { *cover + 1 } else { *cover - 1 };
        let crossed = *cover == u32::from(more);
        if crossed {
            self.anchor_domain = if more { self.anchor_domain + 1 } else { self.anchor_domain - 1 };
        }
        crossed
    }

    fn is_inside(&self, account: Account) -> bool {
        self.inside.get(account as usize) == Some(&true)
    }
}

pub fn tour(
    components: &Components,
    region: &Region,
    Backbones { nodes, walk }: &Backbones,
) -> impl Iterator<Item = Stop> {
    walk.iter().flat_map(move |step| {
        let (first, added, last) = match *step {
            Step::Enter(node) => {
                let adds_anchor = region.anchor.is_some() && nodes[node].added.contains(&ANCHOR);
                (Stop::Enter { adds_anchor }, &nodes[node].added[..], Some(Stop::Count(node)))
            }
            Step::Leave => (Stop::Leave, &[][..], None),
        };
        let members = (added.iter().map(|&node| region.components[node]))
            .filter(|&component| Some(component) != region.anchor)
            .flat_map(|component| components.members(component));
        [first].into_iter().chain(members.map(Stop::Add)).chain(last)
    })
}

impl<'a, C: Circles> Counter<'a, C> {
    pub fn new(domains: &'a mut Domains, circles: &'a C) -> Self {
        let (seen, level, above, of_nodes) = Default::default();
        Counter { domains, circles, seen, level, above, of_nodes }
    }

    pub fn visit(&mut self, stop: Stop) {
        let Counter { domains, seen, level, .. } = self;
        match stop {
            Stop::Enter { adds_anchor } => {
                self.above.push(*level);
                level.anchored |= adds_anchor;
            }
            Stop::Add(account) if level.anchored && domains.is_inside(account) => {}
            Stop::Add(account) => {
                let is_new =
                    |&near: &Account| !std::mem::replace(&mut domains.seen[near as usize], true);
                seen.extend(self.circles.circle(account).filter(is_new));
            }
            Stop::Count(node) => {
                let new = seen[level.seen..].iter();
                level.uncovered +=
                    new.filter(|&&it| domains.cover[it as usize] == 0).count() as u64;
                level.seen = seen.len();
                self.of_nodes.resize(self.of_nodes.len().max(node + 1), Domain::default());
                self.of_nodes[node] = Domain {
                    anchored: level.anchored,
                    size: if level.anchored { level.uncovered } else { level.seen as u64 },
                };
            }
            Stop::Leave => {
                *level = self.above.pop().expect("every leave has its enter");
                seen.drain(level.seen..).for_each(|account| domains.seen[account as usize] = false);
            }
        }
    }

    pub fn finish(self) -> Counts {
        let Domains { anchor_backbone, anchor_domain, .. } = *self.domains;
        Counts { of_nodes: self.of_nodes, anchor_backbone, anchor_domain }
    }
}
