//! Domain sizes: how many accounts are in a backbone or are friends with one who is.
//!
//! The anchor's backbone holds much of the graph, so its domain is kept up account by account.
//! A backbone that contains it counts only what it adds.
//!
//! Each process of a cluster counts its own accounts. The calls that take [`Peers`] are collective:
//! the coordinator's arguments count, and only it gets the result.

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use super::backbones::{Backbones, Step};
use super::components::TieChanges;
use super::friends::Friends;
use super::region::{ANCHOR, Node, Region};
use crate::analyses::peers::Peers;
use crate::graph::{Account, Paged};

/// The friendships, as far as they lead to accounts that this process owns.
pub trait Adjacency {
    fn accounts(&self) -> u32;
    /// Of the account and its friends, those that this process owns.
    fn neighbourhood(&self, account: Account) -> impl Iterator<Item = Account>;
}

impl Adjacency for Friends {
    fn accounts(&self) -> u32 {
        self.accounts()
    }

    fn neighbourhood(&self, account: Account) -> impl Iterator<Item = Account> {
        self.of(account).iter().map(|tie| tie.friend()).chain([account])
    }
}

/// Where an account lies with regard to the anchor, from the outside in.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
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

/// A step in the Euler tour of the backbones' forest, in which each extends its parent's domain.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Stop {
    Enter { adds_anchor: bool },
    Add(Account),
    Count(Node),
    Leave,
}

/// What a [`tour`] has counted on its way down to one backbone.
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
    pub fn flips(&self, moved: &[Account], region: &Region, backbones: &Backbones) -> Vec<Account> {
        let (components, mut in_backbone) =
            (region.all_components, vec![false; region.components.len()]);
        if region.anchor.is_some() {
            backbones.whole(ANCHOR).for_each(|node| in_backbone[node] = true);
        }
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

    /// Takes the `flips` into or out of the anchor's backbone. Returns those of this process's
    /// accounts that entered or left the anchor's domain.
    pub fn update(
        &mut self,
        friends: &impl Adjacency,
        changes: &TieChanges,
        flips: Vec<Account>,
        peers: &Peers,
    ) -> Vec<Account> {
        let (accounts, flips) = (friends.accounts() as usize, peers.broadcast(&flips));
        self.inside.resize(accounts, false);
        self.seen.resize(accounts, false);
        self.cover.resize(accounts, 0);
        let mut crossed = Vec::new();
        for (friendships, made) in [(&changes.made, true), (&changes.ended, false)] {
            for (account, friend) in friendships.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
                let counts = self.inside[friend as usize] && peers.shard.owns_number(account);
                if counts && self.count_cover(account, made) {
                    crossed.push(account);
                }
            }
        }
        for &account in &flips {
            peers.cancel.check();
            self.inside[account as usize] ^= true;
            let inside = self.inside[account as usize];
            self.anchor_backbone =
                if inside { self.anchor_backbone + 1 } else { self.anchor_backbone - 1 };
            let near = friends.neighbourhood(account);
            crossed.extend(near.filter(|&near| self.count_cover(near, inside)));
        }
        crossed.iter().chain(&flips).for_each(|&account| self.mark_zone(account));
        crossed
    }

    /// Each process's `accounts` and their friends, except those in the anchor's backbone.
    pub fn outside_around(
        &self,
        friends: &impl Adjacency,
        accounts: Vec<Account>,
        peers: &Peers,
    ) -> Vec<Account> {
        let (accounts, mut seen, mut all) =
            (peers.all_gather(&accounts), HashSet::new(), Vec::new());
        let near = accounts.into_iter().flatten().flat_map(|it| friends.neighbourhood(it));
        peers.gather_each(near.filter(|&it| !self.is_inside(it) && seen.insert(it)), |it| {
            all.push(it)
        });
        all
    }

    /// The domain of each node on a [`tour`].
    pub fn count(
        &mut self,
        friends: &impl Adjacency,
        tour: impl Iterator<Item = Stop>,
        peers: &Peers,
    ) -> Counts {
        let (mut level, mut above, mut seen) = (Level::default(), Vec::new(), Vec::new());
        let (mut of_nodes, mut own_sizes) = (Vec::new(), Vec::new());
        let mut visit = |stop| match stop {
            Stop::Enter { adds_anchor } => {
                above.push(level);
                level.anchored |= adds_anchor;
            }
            Stop::Add(account) if level.anchored && self.is_inside(account) => {}
            Stop::Add(account) => {
                let is_new = |&it: &Account| !std::mem::replace(&mut self.seen[it as usize], true);
                seen.extend(friends.neighbourhood(account).filter(is_new));
            }
            Stop::Count(node) => {
                let new = seen[level.seen..].iter();
                level.uncovered += new.filter(|&&it| self.cover[it as usize] == 0).count() as u64;
                level.seen = seen.len();
                of_nodes.resize(of_nodes.len().max(node + 1), Domain::default());
                of_nodes[node].anchored = level.anchored;
                let size = if level.anchored { level.uncovered } else { level.seen as u64 };
                own_sizes.extend((size > 0).then_some((node, size)));
            }
            Stop::Leave => {
                level = above.pop().expect("every leave has its enter");
                seen.drain(level.seen..).for_each(|account| self.seen[account as usize] = false);
            }
        };
        peers.broadcast_batches(tour, |stops| stops.into_iter().for_each(&mut visit));
        peers.gather_each(own_sizes.into_iter(), |(node, size)| of_nodes[node].size += size);
        let anchor_domain = peers.gather(self.anchor_domain).into_iter().sum();
        Counts { of_nodes, anchor_backbone: self.anchor_backbone, anchor_domain }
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

pub fn tour(region: &Region, Backbones { nodes, walk }: &Backbones) -> impl Iterator<Item = Stop> {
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
            .flat_map(|component| region.all_components.members(component));
        [first].into_iter().chain(members.map(Stop::Add)).chain(last)
    })
}
