//! The summary that rule (b) needs: for each account, who could vouch for it.
//!
//! A backbone is a union of components, so the friends that an outsider has in it are all in
//! other components than the outsider's own. Among those friends, only a connected set of α or
//! more can ever admit it. Each such set is a *gate* of the account, and its members are *keepers*.
//! Few accounts have one, and as the keepers' ties to it are weak, each has under β links there.

use hashbrown::HashMap;
use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};

use super::friends::Pair;
use super::union_find::{forest, roots};
use crate::graph::Account;
use crate::graph::rows::{Put, Rows};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Gate {
    pub owner: Account,
    /// Sorted.
    pub keepers: Box<[Account]>,
    /// Friendships among the keepers, as positions in `keepers`: both ways, and sorted.
    pub links: Box<[(u32, u32)]>,
}

/// Accounts whose gates have changed, each with all that it has now.
pub type Found = Vec<(Account, Vec<Gate>)>;

#[derive(Default)]
pub struct Gates {
    pub alpha: usize,
    /// Each owner's are in the order of their ids.
    by_owner: HashMap<Account, Box<[Gate]>>,
    /// The ids of the gates that each account is a keeper in.
    by_keeper: Rows<Pair>,
    pub count: usize,
    gate_bytes: usize,
}

impl Gates {
    pub fn new(alpha: usize) -> Gates {
        Gates { alpha, ..Gates::default() }
    }

    pub fn bytes(&self) -> usize {
        self.by_owner.allocation_size() + self.by_keeper.bytes() + self.gate_bytes
    }

    pub fn all(&self) -> impl Iterator<Item = &Gate> {
        self.by_owner.values().flatten()
    }

    pub fn owned_by(&self, account: Account) -> &[Gate] {
        self.by_owner.get(&account).map_or(&[], |gates| gates)
    }

    /// The gates that `account` keeps or owns.
    pub fn around(&self, account: Account) -> impl Iterator<Item = &Gate> {
        let kept = self.by_keeper.row(account).iter().map(|id| {
            let gates = self.owned_by(id.0);
            &gates[gates.partition_point(|gate| gate.id() < id)]
        });
        kept.chain(self.owned_by(account))
    }

    /// Whether any of `accounts` is a keeper in a gate of `owner`.
    pub fn has_keeper(&self, owner: Account, accounts: &[Account]) -> bool {
        let next = |&keeper: &Account| self.by_keeper.row(keeper).starting_at((owner, 0)).next();
        self.by_owner.contains_key(&owner)
            && accounts.iter().filter_map(next).any(|id| id.0 == owner)
    }

    /// Returns the owners and keepers of every gate that changed, or in which someone moved.
    pub fn update(&mut self, found: Found, moved: &[Account]) -> Vec<Account> {
        let (mut touched, mut puts) = (Vec::new(), Vec::new());
        for (owner, new) in found {
            let old = self.by_owner.remove(&owner).unwrap_or_default();
            let pairs = old.iter().merge_join_by(&new, |old, new| old.id().cmp(&new.id()));
            let changed = pairs.map(EitherOrBoth::left_and_right).filter(|(old, new)| old != new);
            for (gate, present) in changed.flat_map(|(old, new)| [(old, false), (new, true)]) {
                let Some(gate) = gate else { continue };
                touched.extend(gate.accounts());
                puts.extend(gate.keepers.iter().map(|&row| Put { row, entry: gate.id(), present }));
            }
            let bytes = |gates: &[Gate]| gates.iter().map(Gate::bytes).sum::<usize>();
            self.count = self.count + new.len() - old.len();
            self.gate_bytes = self.gate_bytes + bytes(&new) - bytes(&old);
            if !new.is_empty() {
                self.by_owner.insert(owner, new.into());
            }
        }
        self.by_keeper.put(&mut puts);
        let around_moved = moved.iter().flat_map(|&moved| self.around(moved));
        touched.extend(around_moved.unique_by(|gate| gate.id()).flat_map(Gate::accounts));
        touched
    }
}

impl Gate {
    /// Its owner and first keeper, which no other gate shares.
    pub fn id(&self) -> Pair {
        (self.owner, self.keepers[0])
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        self.keepers.iter().copied().chain([self.owner])
    }

    fn bytes(&self) -> usize {
        size_of::<Gate>() + size_of_val(&*self.keepers) + size_of_val(&*self.links)
    }
}

/// The gates of `owner`, from the friendships among its friends in other components, each once.
pub fn among(owner: Account, links: impl Iterator<Item = Pair>, alpha: usize) -> Vec<Gate> {
    let mut links = links.flat_map(|(a, b)| [(a, b), (b, a)]).collect_vec();
    links.sort_unstable();
    let starts = |links: &[Pair]| links.iter().map(|link| link.0).dedup().collect_vec();
    let place = |among: &[Account], account| among.partition_point(|&it| it < account) as u32;
    let places = |among: &[Account], &(a, b): &Pair| (place(among, a), place(among, b));
    let linked = starts(&links);
    let roots = roots(forest(linked.len() as u32, links.iter().map(|it| places(&linked, it))));
    let root = |link: &Pair| roots[place(&linked, link.0) as usize];
    links.sort_by_key(root);
    let gate = |links: &[Pair]| {
        let keepers = Some(starts(links)).filter(|keepers| keepers.len() >= alpha)?;
        let links = links.iter().map(|link| places(&keepers, link)).collect();
        Some(Gate { owner, keepers: keepers.into(), links })
    };
    links.chunk_by(|a, b| root(a) == root(b)).filter_map(gate).collect()
}
