//! Keeps the coordinator's components up, although no process has all the strong ties.
//!
//! After a strong tie is lost, the coordinator searches from its ends as a single process does, and
//! fetches the lists that the search needs. Until its search has ended, a lost tie counts as standing,
//! so the searches can go in any order, and all wait for one fetch.

use hashbrown::HashMap;
use itertools::Itertools;

use super::super::components::Components;
use super::super::friends::{Pair, Tie};
use super::super::union_find::{forest, unite};
use super::columns::Columns;
use crate::analyses::peers::{BATCH, Peers};
use crate::graph::Account;

/// Each round of fetching lists takes the searches one step further.
const MAX_FETCHES: usize = 32;
/// The searches may read this many times as many ties as they may fetch.
const READS_PER_TIE: usize = 8;

/// Takes each tie that has turned strong or weak, from one process. Tells whether it has given up,
/// as [`merge_forests`] is cheaper.
pub fn update(
    components: &mut Components,
    flips: Vec<(Pair, bool)>,
    columns: &Columns,
    peers: &Peers,
) -> bool {
    let mut lost = Vec::new();
    for ((a, b), is_strong) in peers.gather(flips).concat() {
        if is_strong { components.join(a, b) } else { lost.push((a, b)) }
    }
    // The coordinator has room for arrays by account, but not for all ties.
    let limit = BATCH + 2 * columns.accounts as usize;
    let (mut lists, mut fetched, mut work) = (HashMap::<Account, Vec<Tie>>::new(), 0, 0);
    let mut wanted = lost.iter().flat_map(|&(a, b)| [a, b]).collect_vec();
    for fetch in 0.. {
        wanted.sort_unstable();
        wanted.dedup();
        let goes_on =
            fetch < MAX_FETCHES && fetched + wanted.len() < limit && work < READS_PER_TIE * limit;
        let Some(accounts) = peers.broadcast(&goes_on.then_some(std::mem::take(&mut wanted)))
        else {
            return true;
        };
        if accounts.is_empty() {
            break;
        }
        let mut halves = Vec::new();
        peers.gather_each(columns.strong_friends(&accounts), |half| {
            fetched += 1;
            halves.extend((fetched < limit).then_some(half));
        });
        // Each process's are in order already, which this sort makes use of.
        halves.sort_by_key(|half| half.0);
        let mut halves = &halves[..];
        for &account in accounts.iter().filter(|_| peers.shard.is_coordinator()) {
            let own;
            (own, halves) = halves.split_at(halves.iter().take_while(|it| it.0 == account).count());
            lists.insert(account, own.iter().map(|half| Tie::new(half.1, true)).collect());
        }
        if fetch == 0 {
            lost.iter().for_each(|&tie| link(&mut lists, tie));
        }
        lost.retain(|&(a, b)| {
            if fetched >= limit || work >= READS_PER_TIE * limit {
                return true;
            }
            work += unlink(&mut lists, (a, b));
            let search = components.part(|account| lists.get(&account).map(Vec::as_slice), a, b);
            work += search.work;
            wanted.extend(&search.lacks);
            if !search.lacks.is_empty() {
                link(&mut lists, (a, b));
            }
            !search.lacks.is_empty()
        });
    }
    false
}

fn link(lists: &mut HashMap<Account, Vec<Tie>>, (a, b): Pair) {
    for (account, friend) in [(a, b), (b, a)] {
        lists.entry(account).or_default().push(Tie::new(friend, true));
    }
}

/// Returns the ties read.
fn unlink(lists: &mut HashMap<Account, Vec<Tie>>, (a, b): Pair) -> usize {
    let remove = |(account, friend)| {
        let list = lists.entry(account).or_default();
        list.retain(|tie| tie.friend() != friend);
        list.len()
    };
    [(a, b), (b, a)].into_iter().map(remove).sum()
}

/// On the coordinator, a [`forest`] of all strong ties. It takes time in proportion to
/// the graph, but each process sends at most one link for each account.
pub fn merge_forests(columns: &Columns, peers: &Peers) -> Vec<Account> {
    let strong_ties = columns.ties().filter(|tie| tie.1).map(|tie| tie.0);
    let links = (0..).zip(forest(columns.accounts, strong_ties));
    let mut merged =
        (0..if peers.shard.is_coordinator() { columns.accounts } else { 0 }).collect_vec();
    peers.gather_each(links.filter(|(a, b)| a != b), |(a, b)| unite(&mut merged, a, b));
    merged
}
