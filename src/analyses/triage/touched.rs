//! The accounts whose records a refresh's changes bear on at once. All else waits for a full pass.

use std::sync::Arc;

use imbl::ordmap::DiffItem;
use itertools::Itertools;

use super::blocks::Blockers;
use super::network::Network;
use super::queue::Touched;
use crate::analyses::{ByAccount, Signals};
use crate::graph::kinds::BLOCK;
use crate::graph::{Changes, Decided};

/// It also has `blockers` forget those whose blocks have changed.
pub fn by_changes(network: Network, changes: &Changes, blockers: &mut Blockers) -> Touched {
    let links = [&changes.follows, &changes.reposts, &changes.quotes, &changes.authors];
    // An account that has lost a follower may have been deleted.
    let unfollowed = changes.follows.iter().flatten().filter(|change| change.is.is_none());
    let actions = changes.actions.iter().flatten().map(|change| change.key);
    let decided = changes.decisions.iter().flatten().filter_map(|change| match change.key {
        Decided::Account(account) => Some(account),
        _ => None,
    });
    let accounts = (links.into_iter().flatten().flatten().map(|change| change.key.0))
        .chain(unfollowed.map(|change| change.key.1))
        .chain(actions.clone().map(|key| key.0))
        .chain(changes.labels.iter().flatten().map(|change| change.key))
        .chain(decided);
    let mut touched: Touched =
        accounts.dedup().map(|account| network.name(account).into()).collect();

    let items = &network.snapshot.items;
    let blocks = actions.filter(|key| items.get(key.1).kind() == BLOCK).collect_vec();
    blocks.iter().for_each(|key| blockers.forget(key.0));
    let counting = blocks.iter().filter(|key| !blockers.blocks_in_bulk(network, key.0));
    touched.extend(counting.map(|key| items.get(key.1).name().into()));
    touched
}

/// Returns whether any differ.
pub fn add_by_signals(touched: &mut Touched, old: &Signals, new: &Signals) -> bool {
    let mut names = differing(&old.collusion, &new.collusion);
    names.extend(differing(&old.surges, &new.surges));
    if !Arc::ptr_eq(&old.aberrant, &new.aberrant) {
        names.extend(old.aberrant.symmetric_difference(&new.aberrant).map(|name| name.as_str()));
    }
    touched.extend(names.iter().map(|&name| name.into()));
    !names.is_empty() || old.pending != new.pending
}

fn differing<'a, T: PartialEq>(old: &'a ByAccount<T>, new: &'a ByAccount<T>) -> Vec<&'a str> {
    let name = |difference| match difference {
        DiffItem::Add(name, _)
        | DiffItem::Remove(name, _)
        | DiffItem::Update { new: (name, _), .. } => name,
    };
    old.diff(new).map(name).map(|name| name.as_str()).collect()
}
