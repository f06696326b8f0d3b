//! A refresh on a cluster, where the coordinator advises on a subgraph.

use itertools::Itertools;

use super::Blocking;
use super::subgraph::Gathering;
use crate::analyses::peers::Peers;
use crate::graph::Snapshot;

/// A live cluster gathers follows for at most this many rumors at a time, so that each gets enough.
const RUMORS_PER_SUBGRAPH: usize = 256;
/// A rumor that is not active needs only its carriers' followers, to name its spreaders.
const IDLE_RUMORS_PER_SUBGRAPH: usize = 16_384;

impl Blocking {
    /// Ending holds and choosing rumors takes only the carriers and the held accounts. Follows,
    /// which take far longer, are gathered after that, and only for the rumors whose turn it is.
    pub(super) fn refresh_on_cluster(&mut self, snapshot: &Snapshot, refresh: u64, peers: &Peers) {
        let (mut subgraph, settings) = (std::mem::take(&mut self.subgraph), self.settings.clone());
        let held =
            self.ledger.published().map(|entry| entry.user.clone()).sorted().dedup().collect();
        let mut gathering = Gathering::new(&mut subgraph, snapshot, refresh, peers);
        if gathering.carriers(held) {
            self.forget_numbers();
        }
        self.follows = gathering.follows_version();
        let is_coordinator = peers.shard.is_coordinator();
        let due = is_coordinator.then(|| self.due_rumors(&gathering.subgraph.snapshot, &settings));
        let queue = due.flatten().into_iter().flat_map(|(_, queue)| queue);
        let (mut active, mut idle): (Vec<_>, Vec<_>) = queue.partition(|(_, is_active)| *is_active);
        if snapshot.is_live {
            active.truncate(RUMORS_PER_SUBGRAPH);
            idle.truncate(IDLE_RUMORS_PER_SUBGRAPH);
        }
        if gathering.follows(active.into_iter().chain(idle).collect(), &settings) {
            self.forget_numbers();
            self.follows = gathering.follows_version();
        }
        if is_coordinator {
            let has_follows = |rumor: &str| subgraph.rumors.contains_key(rumor);
            self.advise(&subgraph.snapshot, has_follows, &peers.cancel);
        }
        self.subgraph = subgraph;
    }
}
