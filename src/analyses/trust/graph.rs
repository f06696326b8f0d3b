//! A single process's friendships, strong ties and components: built from scratch, or kept up tie
//! by tie.

use rayon::prelude::*;

use super::components::{Components, TieChanges};
use super::friends::{Friends, Pair, common};
use super::gates::{self, Found, Gate, Gates};
use super::percolation::{Friendships, Percolation, Tables, Update};
use super::{Settings, Ties, strong_ties};
use crate::analyses::Cancel;
use crate::analyses::peers::Peers;
use crate::graph::{Account, Snapshot};

/// An update gives up after reading this many times the graph, as building anew is then cheaper.
const WORK_PER_FRIENDSHIP: usize = 20;
const MIN_WORK: usize = 1 << 22;

pub struct Graph {
    friends: Friends,
    components: Components,
    beta: usize,
    ties: Ties,
    /// List entries read in this update.
    work: usize,
    /// The triangles of friends that formed or broke in this update.
    triangles: Vec<[Account; 3]>,
}

impl Friendships for Graph {
    fn update(
        &mut self,
        snapshot: &Snapshot,
        follows: &[Pair],
        peers: &Peers,
    ) -> Option<TieChanges> {
        self.friends.grow(snapshot.accounts.bound());
        self.components.grow(snapshot.accounts.bound());
        let mut pairs: Vec<_> = follows.iter().map(|&(a, b)| (a.min(b), a.max(b))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let follows = |a, b| snapshot.follows.targets(a).get(b).is_some();
        let pairs = pairs.into_iter().map(|(a, b)| {
            peers.cancel.check();
            ((a, b), self.ties.make_friends(follows(a, b), || follows(b, a)))
        });
        let changes =
            TieChanges::of(pairs.filter(|&((a, b), is)| is != self.friends.tie(a, b).is_some()));
        let limit = MIN_WORK + WORK_PER_FRIENDSHIP * self.friends.friendships;
        self.work = 0;
        // New friendships go first, so that no component splits only to join again.
        for (pairs, lost) in [(&changes.made, false), (&changes.ended, true)] {
            for &(a, b) in pairs {
                peers.cancel.check();
                self.change(a, b, lost);
                (self.work < limit).then_some(())?;
            }
        }
        Some(changes)
    }

    fn percolate(
        &mut self,
        mut changes: TieChanges,
        percolation: &mut Percolation,
        snapshot: &Snapshot,
        tables: &mut Tables,
        peers: &Peers,
    ) {
        self.components.take_moves(&mut changes);
        let triangles = std::mem::take(&mut self.triangles);
        let gates = &percolation.gates;
        let owners = match percolation.is_new {
            true => (0..self.friends.accounts()).collect(),
            false => self.stale_owners(&changes.moved, &triangles, gates),
        };
        let found = owners.into_par_iter().with_min_len(16).filter_map(|owner| {
            peers.cancel.check();
            let found = self.gates_of(owner, gates.alpha);
            (found != gates.owned_by(owner)).then_some((owner, found))
        });
        let gates: Found = found.collect();
        let (friends, components, names) = (&self.friends, &self.components, &snapshot.accounts);
        percolation.update(Update { friends, components, names, changes, peers }, gates, tables);
    }

    fn measures(&self) -> Vec<(&'static str, usize)> {
        vec![("friendships", self.friends.friendships), ("strong_ties", self.friends.strong_ties)]
    }

    fn bytes(&self) -> usize {
        self.friends.bytes() + self.components.bytes()
    }
}

impl Graph {
    pub fn new(snapshot: &Snapshot, settings: &Settings, cancel: &Cancel) -> Graph {
        let (beta, ties) = (settings.beta as usize, settings.ties);
        let mut friends = Friends::new(&snapshot.follows, snapshot.accounts.bound(), ties, cancel);
        strong_ties::mark(&mut friends, beta, cancel);
        let components = Components::new(&friends);
        Graph { friends, components, beta, ties, work: 0, triangles: Vec::new() }
    }

    /// Makes or ends a friendship. Only the ties from `a` and `b` to their common friends gain or
    /// lose a common friend by that.
    fn change(&mut self, a: Account, b: Account, lost: bool) {
        if lost {
            if self.friends.tie(a, b).is_some_and(|tie| tie.is_strong()) {
                self.weaken(a, b);
            }
            self.friends.remove(a, b);
        } else {
            self.friends.add(a, b);
            self.recount(a, b, false);
        }
        let (of_a, of_b) = (self.friends.of(a), self.friends.of(b));
        // Moving a list's tail costs about a sixteenth of reading it.
        self.work += of_a.len().min(of_b.len()) + (of_a.len() + of_b.len()) / 16;
        let thirds: Vec<_> = common(of_a, of_b).collect();
        thirds.iter().for_each(|&third| self.friends.prefetch(third));
        for third in thirds {
            self.triangles.push([a, b, third]);
            self.recount(a, third, lost);
            self.recount(b, third, lost);
        }
    }

    /// Recounts a tie that may have changed: a strong one after a loss, a weak one after a gain.
    fn recount(&mut self, a: Account, b: Account, lost: bool) {
        if self.friends.tie(a, b).is_none_or(|tie| tie.is_strong() != lost) {
            return;
        }
        let (of_a, of_b) = (self.friends.of(a), self.friends.of(b));
        self.work += of_a.len().min(of_b.len());
        let is_strong = common(of_a, of_b).nth(self.beta - 1).is_some();
        match (lost, is_strong) {
            (true, false) => self.weaken(a, b),
            (false, true) => {
                self.friends.flip(a, b);
                self.components.join(a, b);
            }
            _ => {}
        }
    }

    fn weaken(&mut self, a: Account, b: Account) {
        self.friends.flip(a, b);
        self.work += self.components.part(|account| Some(self.friends.of(account)), a, b).work;
    }

    /// The accounts whose gates may differ now.
    fn stale_owners(
        &self,
        moved: &[Account],
        triangles: &[[Account; 3]],
        gates: &Gates,
    ) -> Vec<Account> {
        let Graph { friends, components, .. } = self;
        let apart = |a, b| components.of(a) != components.of(b);
        let mut stale = moved.to_vec();
        for &[a, b, c] in triangles {
            for [corner, x, y] in [[a, b, c], [b, c, a], [c, a, b]] {
                if (apart(corner, x) && apart(corner, y)) || gates.has_keeper(corner, &[x, y]) {
                    stale.push(corner);
                }
            }
        }
        for &moved in moved {
            let in_triangle = |friend| {
                common(friends.of(moved), friends.of(friend)).any(|third| apart(friend, third))
            };
            let friends = friends.of(moved).iter().map(|tie| tie.friend());
            stale.extend(friends.filter(|&friend| {
                gates.has_keeper(friend, &[moved]) || (apart(friend, moved) && in_triangle(friend))
            }));
        }
        stale.sort_unstable();
        stale.dedup();
        stale
    }

    fn gates_of(&self, owner: Account, alpha: usize) -> Vec<Gate> {
        let Graph { friends, components, .. } = self;
        let own = components.of(owner);
        let weak = friends.of(owner).iter().filter(|tie| !tie.is_strong());
        let outside = weak.filter(|tie| components.of(tie.friend()) != own);
        if outside.clone().nth(alpha - 1).is_none() {
            return Vec::new();
        }
        let outside: Vec<_> = outside.copied().collect();
        outside.iter().for_each(|tie| friends.prefetch(tie.friend()));
        let links = outside.iter().enumerate().flat_map(|(at, tie)| {
            common(&outside[at + 1..], friends.of(tie.friend())).map(|other| (tie.friend(), other))
        });
        gates::among(owner, links, alpha)
    }
}
