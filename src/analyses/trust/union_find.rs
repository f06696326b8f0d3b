//! Union-find on a plain list of parents, which a cluster can send and merge.

use super::friends::Pair;
use crate::graph::Account;

/// Each node's parent once `links` are joined. A parent is never a greater number.
pub fn forest(nodes: u32, links: impl Iterator<Item = Pair>) -> Vec<Account> {
    let mut parent: Vec<Account> = (0..nodes).collect();
    links.for_each(|(a, b)| unite(&mut parent, a, b));
    parent
}

/// From a [`forest`], the least node of each node's tree.
pub fn roots(mut parent: Vec<Account>) -> Vec<Account> {
    (0..parent.len()).for_each(|node| parent[node] = parent[parent[node] as usize]);
    parent
}

pub fn unite(parent: &mut [Account], a: Account, b: Account) {
    let [a, b] = [a, b].map(|mut account| {
        while parent[account as usize] != account {
            parent[account as usize] = parent[parent[account as usize] as usize];
            account = parent[account as usize];
        }
        account
    });
    parent[a.max(b) as usize] = a.min(b);
}
