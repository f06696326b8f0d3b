//! The summary that rule (b) needs: for each account, who could vouch for it.
//!
//! A backbone is a union of components, so the friends that an outsider has in it are all in
//! other components than the outsider's own. Among those friends, only connected sets of α or
//! more can ever admit it. These sets are the account's *gate*, and their members its *keepers*.
//! Few accounts have one, and as the keepers' ties to it are weak, each has under β links there.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::friends::{common, position};
use super::graph::{Changes, Graph};
use crate::state::Account;

pub struct Gate {
    /// Sorted.
    pub keepers: Box<[Account]>,
    /// Friendships among the keepers, as positions in `keepers`: both ways, and sorted.
    pub links: Box<[(u32, u32)]>,
}

pub struct Gates {
    alpha: usize,
    pub by_account: HashMap<Account, Gate>,
}

impl Gates {
    pub fn new(graph: &Graph, alpha: usize) -> Gates {
        let accounts = (0..graph.friends.accounts()).into_par_iter();
        let gates: Vec<_> = accounts
            .filter_map(|account| Some((account, Gate::of(account, graph, alpha)?)))
            .collect();
        Gates { alpha, by_account: gates.into_iter().collect() }
    }

    pub fn bytes(&self) -> usize {
        let gate = |gate: &Gate| size_of_val(&*gate.keepers) + size_of_val(&*gate.links);
        self.by_account.allocation_size() + self.by_account.values().map(gate).sum::<usize>()
    }

    pub fn update(&mut self, graph: &Graph, changes: &Changes) {
        let Graph { friends, components, .. } = graph;
        let apart = |a, b| components.of(a) != components.of(b);
        let keeps = |keeper, account| {
            self.by_account
                .get(&account)
                .is_some_and(|gate| gate.keepers.binary_search(&keeper).is_ok())
        };
        let mut stale = changes.moved.clone();
        for &[a, b, c] in &changes.triangles {
            for [corner, x, y] in [[a, b, c], [b, c, a], [c, a, b]] {
                if (apart(corner, x) && apart(corner, y)) || keeps(x, corner) || keeps(y, corner) {
                    stale.push(corner);
                }
            }
        }
        for &moved in &changes.moved {
            stale.extend(friends.of(moved).iter().map(|tie| tie.friend()).filter(|&friend| {
                keeps(moved, friend)
                    || (apart(friend, moved)
                        && common(friends.of(moved), friends.of(friend))
                            .any(|third| apart(friend, third)))
            }));
        }
        stale.sort_unstable();
        stale.dedup();
        let gates: Vec<_> = stale
            .par_iter()
            .with_min_len(64)
            .map(|&account| Gate::of(account, graph, self.alpha))
            .collect();
        for (account, gate) in stale.into_iter().zip(gates) {
            match gate {
                Some(gate) => self.by_account.insert(account, gate),
                None => self.by_account.remove(&account),
            };
        }
    }
}

impl Gate {
    fn of(
        account: Account,
        Graph { friends, components, .. }: &Graph,
        alpha: usize,
    ) -> Option<Gate> {
        let own = components.of(account);
        let outside = friends
            .of(account)
            .iter()
            .filter(|tie| !tie.is_strong() && components.of(tie.friend()) != own);
        outside.clone().nth(alpha - 1)?;
        let outside: Vec<_> = outside.copied().collect();

        // Links come out sorted, so a breadth-first search can find each one's by binary search.
        let mut links = Vec::new();
        for (from, tie) in (0..).zip(&outside) {
            let later = common(&outside[from as usize + 1..], friends.of(tie.friend()));
            links.extend(
                later
                    .map(|friend| position(&outside, friend) as u32)
                    .flat_map(|to| [(from, to), (to, from)]),
            );
        }
        if links.len() < 2 * (alpha - 1) {
            return None;
        }
        links.sort_unstable();
        let mut seen = vec![false; outside.len()];
        let mut kept: Vec<u32> = Vec::new();
        for &(start, _) in &links {
            let (first, mut next) = (kept.len(), kept.len());
            if !std::mem::replace(&mut seen[start as usize], true) {
                kept.push(start);
            }
            while let Some(&from) = kept.get(next) {
                let around = links[links.partition_point(|link| link.0 < from)..]
                    .iter()
                    .take_while(|link| link.0 == from);
                kept.extend(
                    around
                        .map(|link| link.1)
                        .filter(|&to| !std::mem::replace(&mut seen[to as usize], true)),
                );
                next += 1;
            }
            if kept.len() - first < alpha {
                kept.truncate(first);
            }
        }
        kept.sort_unstable();
        let renumber = |old| kept.binary_search(&old).ok().map(|new| new as u32);
        (!kept.is_empty()).then(|| Gate {
            keepers: kept.iter().map(|&at| outside[at as usize].friend()).collect(),
            links: links
                .iter()
                .filter_map(|&(from, to)| renumber(from).zip(renumber(to)))
                .collect(),
        })
    }
}
