//! What a refresh leaves for look-ups beside its tables. It shares its memory with the model.
//!
//! Most backbones are the anchor's, which holds much of the graph, plus a few accounts of their
//! own. So each process notes where its accounts lie with regard to the anchor.

use std::sync::Arc;

use super::Ties;
use super::domains::Zone;
use super::reaches::ReachIndex;
use crate::analyses::lookup::Index;
use crate::graph::{Account, Names, Paged};
use crate::model::shard::Shard;
use crate::output::OpaqueId;

#[derive(Clone)]
pub struct DomainIndex {
    pub(super) ties: Ties,
    pub(super) accounts: Arc<OwnAccounts>,
    pub(super) zones: Paged<Zone>,
    /// On the coordinator alone, as are the links.
    pub(super) anchor: Option<OpaqueId>,
    pub(super) links: ReachIndex,
}

/// The accounts that this process owns, by their places among those.
pub struct OwnAccounts {
    shard: Shard,
    names: Names,
    /// A single process needs none, as its places are the state's numbers.
    index: Option<Index>,
}

impl OwnAccounts {
    pub fn new(shard: Shard, names: Names, earlier: Option<&OwnAccounts>) -> OwnAccounts {
        let earlier = earlier.and_then(|it| Some((it.index.as_ref()?, &it.names)));
        OwnAccounts { shard, index: (shard.count > 1).then(|| Index::new(&names, earlier)), names }
    }
}

impl DomainIndex {
    /// `Outside` if another process owns it. `number` is the account's in a snapshot.
    pub(super) fn zone(&self, user: &str, number: Option<Account>) -> Zone {
        let OwnAccounts { names, index, .. } = &*self.accounts;
        let place = match index {
            Some(index) => index.find(user, names),
            // The snapshot may be of another moment, when the number stood for another account.
            None => number.filter(|&it| names.find(it).is_some_and(|name| name == user)),
        };
        place.map_or(Zone::Outside, |place| self.zone_at(place))
    }

    /// This process's accounts in that zone or further in.
    pub(super) fn within(&self, zone: Zone) -> impl Iterator<Item = &str> {
        let names = (0..).zip(self.accounts.names.iter());
        names.filter(move |it| self.zone_at(it.0) >= zone).map(|it| it.1.as_str())
    }

    fn zone_at(&self, place: u32) -> Zone {
        self.zones.find(self.accounts.shard.number(place)).copied().unwrap_or_default()
    }
}
