//! The summary that rule (b) needs: for each account, who could vouch for it.
//!
//! A backbone is a union of components, so the friends that an outsider has in it are all in
//! other components than the outsider's own. Among those friends, only a connected set of α or
//! more can ever admit it. Each such set is a *gate* of the account, and its members are *keepers*.
//! Few accounts have one, and as the keepers' ties to it are weak, each has under β links there.

use hashbrown::HashMap;
use itertools::{EitherOrBoth, Itertools};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::friends::{Friends, common, position};
use super::graph::{Changes, Graph};
use crate::graph::Account;

/// Up to this many gates of one owner are searched one by one.
const FEW: usize = 16;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Gate {
    pub owner: Account,
    /// Sorted.
    pub keepers: Box<[Account]>,
    /// Friendships among the keepers, as positions in `keepers`: both ways, and sorted.
    pub links: Box<[(u32, u32)]>,
}

/// Accounts, each with all the gates that it has now.
pub type Found = Vec<(Account, Vec<Gate>)>;

/// The way from a keeper to its gates.
pub trait Owners {
    /// Among them is the owner of each gate that `keeper` is in.
    fn near(&self, keeper: Account) -> impl Iterator<Item = Account>;
}

impl Owners for Friends {
    fn near(&self, keeper: Account) -> impl Iterator<Item = Account> {
        self.of(keeper).iter().filter(|tie| !tie.is_strong()).map(|tie| tie.friend())
    }
}

pub struct Gates {
    pub alpha: usize,
    /// Each owner's are in the order of their first keepers.
    by_owner: HashMap<Account, Box<[Gate]>>,
    /// For an owner of many: each keeper, and the place of its gate.
    places: HashMap<Account, HashMap<Account, u32>>,
    pub count: usize,
    gate_bytes: usize,
}

impl Gates {
    pub fn new(graph: &Graph, alpha: usize) -> Gates {
        let accounts = (0..graph.friends.accounts()).into_par_iter();
        Gates::of(accounts.flat_map_iter(|owner| find(owner, graph, alpha)).collect(), alpha)
    }

    /// The gates of one owner must be adjacent.
    pub fn of(found: Vec<Gate>, alpha: usize) -> Gates {
        let mut gates = Gates {
            alpha,
            by_owner: HashMap::with_capacity(found.len()),
            places: HashMap::new(),
            count: 0,
            gate_bytes: 0,
        };
        for (owner, found) in &found.into_iter().chunk_by(|gate| gate.owner) {
            gates.replace(owner, found.collect());
        }
        gates
    }

    pub fn bytes(&self) -> usize {
        let places = self.places.values().map(HashMap::allocation_size).sum::<usize>();
        self.by_owner.allocation_size() + places + self.gate_bytes
    }

    pub fn all(&self) -> impl Iterator<Item = &Gate> {
        self.by_owner.values().flatten()
    }

    pub fn owned_by(&self, account: Account) -> &[Gate] {
        self.by_owner.get(&account).map_or(&[], |gates| gates)
    }

    /// The gates that `account` owns or keeps.
    pub fn around(&self, account: Account, owners: &impl Owners) -> impl Iterator<Item = &Gate> {
        let kept = owners.near(account).filter_map(move |owner| self.kept(account, owner));
        kept.chain(self.owned_by(account))
    }

    fn kept(&self, keeper: Account, owner: Account) -> Option<&Gate> {
        let gates = self.owned_by(owner);
        if gates.len() > FEW {
            return self.places[&owner].get(&keeper).map(|&at| &gates[at as usize]);
        }
        gates.iter().find(|gate| gate.keepers.binary_search(&keeper).is_ok())
    }

    /// For every account whose gates `changes` may have touched.
    pub fn find_anew(&self, graph: &Graph, changes: &Changes) -> Found {
        let stale = self.stale(graph, changes).into_par_iter().with_min_len(16);
        stale.map(|owner| (owner, find(owner, graph, self.alpha))).collect()
    }

    /// Returns the owners and keepers of every gate that changed, or in which someone moved.
    pub fn update(
        &mut self,
        found: Found,
        moved: &[Account],
        owners: &impl Owners,
    ) -> Vec<Account> {
        let mut touched = Vec::new();
        for (owner, found) in found {
            let (old, new) = (self.replace(owner, found), self.owned_by(owner));
            let pairs = old.iter().merge_join_by(new, |old, new| old.id().cmp(&new.id()));
            let changed = pairs.map(EitherOrBoth::left_and_right).filter(|(old, new)| old != new);
            let changed = changed.flat_map(|(old, new)| old.into_iter().chain(new));
            touched.extend(changed.flat_map(Gate::accounts));
        }
        let around_moved = moved.iter().flat_map(|&moved| self.around(moved, owners));
        touched.extend(around_moved.unique_by(|gate| gate.id()).flat_map(Gate::accounts));
        touched
    }

    /// The accounts whose gates may differ now.
    fn stale(&self, Graph { friends, components, .. }: &Graph, changes: &Changes) -> Vec<Account> {
        let apart = |a, b| components.of(a) != components.of(b);
        let keeps = |keeper, owner| self.kept(keeper, owner).is_some();
        let mut stale = changes.moved.clone();
        for &[a, b, c] in &changes.triangles {
            for [corner, x, y] in [[a, b, c], [b, c, a], [c, a, b]] {
                if (apart(corner, x) && apart(corner, y)) || keeps(x, corner) || keeps(y, corner) {
                    stale.push(corner);
                }
            }
        }
        for &moved in &changes.moved {
            let in_triangle = |friend| {
                common(friends.of(moved), friends.of(friend)).any(|third| apart(friend, third))
            };
            let friends = friends.of(moved).iter().map(|tie| tie.friend());
            stale.extend(friends.filter(|&friend| {
                keeps(moved, friend) || (apart(friend, moved) && in_triangle(friend))
            }));
        }
        stale.sort_unstable();
        stale.dedup();
        stale
    }

    fn replace(&mut self, owner: Account, gates: Vec<Gate>) -> Box<[Gate]> {
        let bytes = |gates: &[Gate]| {
            gates
                .iter()
                .map(|gate| {
                    size_of::<Gate>() + size_of_val(&*gate.keepers) + size_of_val(&*gate.links)
                })
                .sum::<usize>()
        };
        let old = self.by_owner.remove(&owner).unwrap_or_default();
        self.count = self.count + gates.len() - old.len();
        self.gate_bytes = self.gate_bytes + bytes(&gates) - bytes(&old);
        self.places.remove(&owner);
        if gates.len() > FEW {
            let keepers =
                |(at, gate): (u32, &Gate)| gate.keepers.iter().map(|&it| (it, at)).collect_vec();
            self.places.insert(owner, (0..).zip(&gates).flat_map(keepers).collect());
        }
        if !gates.is_empty() {
            self.by_owner.insert(owner, gates.into());
        }
        old
    }
}

impl Gate {
    /// Its owner and first keeper, which no other gate shares.
    pub fn id(&self) -> (Account, Account) {
        (self.owner, self.keepers[0])
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        self.keepers.iter().copied().chain([self.owner])
    }
}

fn find(owner: Account, Graph { friends, components, .. }: &Graph, alpha: usize) -> Vec<Gate> {
    let own = components.of(owner);
    let outside = friends
        .of(owner)
        .iter()
        .filter(|tie| !tie.is_strong() && components.of(tie.friend()) != own);
    if outside.clone().nth(alpha - 1).is_none() {
        return Vec::new();
    }
    let outside: Vec<_> = outside.copied().collect();
    outside.iter().for_each(|tie| friends.prefetch(tie.friend()));
    let mut links = Vec::new();
    for (from, tie) in (0..).zip(&outside) {
        let later = common(&outside[from as usize + 1..], friends.of(tie.friend()));
        links.extend(
            later
                .map(|friend| position(&outside, friend) as u32)
                .flat_map(|to| [(from, to), (to, from)]),
        );
    }
    links.sort_unstable();
    among(owner, &outside.iter().map(|tie| tie.friend()).collect::<Vec<_>>(), &links, alpha)
}

/// The gates among some of `owner`'s friends. `links` are positions in `outside`, as in a [`Gate`].
pub fn among(owner: Account, outside: &[Account], links: &[(u32, u32)], alpha: usize) -> Vec<Gate> {
    let links_of = |from: u32| {
        links[links.partition_point(|link| link.0 < from)..]
            .iter()
            .take_while(move |link| link.0 == from)
    };

    let (mut gates, mut seen, mut piece) = (Vec::new(), vec![false; outside.len()], Vec::new());
    let mut is_new = |at: u32| !std::mem::replace(&mut seen[at as usize], true);
    for &(start, _) in links {
        piece.clear();
        piece.extend(is_new(start).then_some(start));
        let mut next = 0;
        while let Some(&from) = piece.get(next) {
            piece.extend(links_of(from).map(|link| link.1).filter(|&to| is_new(to)));
            next += 1;
        }
        if piece.len() >= alpha {
            piece.sort_unstable();
            let place = |at: u32| piece.partition_point(|&other| other < at) as u32;
            gates.push(Gate {
                owner,
                keepers: piece.iter().map(|&at| outside[at as usize]).collect(),
                links: piece
                    .iter()
                    .flat_map(|&from| links_of(from))
                    .map(|&(from, to)| (place(from), place(to)))
                    .collect(),
            });
        }
    }
    gates
}
