//! This process's place in a cluster.

use std::sync::Arc;

use anyhow::Result;
use parking_lot::{FairMutex, Mutex};
use tracing::info;

use crate::engine::Worker;
use crate::engine::delivery::{IngestLock, Offsets};
use crate::graph::Snapshot;
use crate::model::shard::Shard;
use crate::model::time::Time;
use crate::service::mesh::{Handshake, Mesh};
use crate::service::settings::Settings;

pub const INPUT_CHANNEL: usize = 0;
pub const LOOKUP_CHANNEL: usize = 1;

pub fn worker_channel(index: usize) -> usize {
    LOOKUP_CHANNEL + 1 + index
}

pub struct Node {
    pub shard: Shard,
    pub(super) handshake: Mutex<Handshake>,
    /// There while all shards reflect the same input. A round holds the lock, so that a snapshot is
    /// always taken between two.
    pub(super) caught_up: FairMutex<Option<CaughtUp>>,
}

pub(super) struct CaughtUp {
    pub mesh: Arc<Mesh>,
    /// The workers, by index, that have taken a snapshot here since the last round.
    pub snapshots: Vec<usize>,
}

impl Node {
    /// `None` for a process on its own.
    pub fn new(settings: &Settings) -> Result<Option<Node>> {
        let Some(shard) = settings.cluster.shard() else { return Ok(None) };
        let handshake = Handshake::open(&settings.cluster.peers, shard.index, settings.digests())?;
        info!(
            "process {} of {}; look-ups need the whole graph, so only /v1/status answers: read the topics instead",
            shard.index, shard.count
        );
        Ok(Some(Node { shard, handshake: Mutex::new(handshake), caught_up: FairMutex::default() }))
    }

    /// For the coordinator: a snapshot, of which the others will each take their part. `None` while
    /// a process is missing or behind.
    pub fn snapshot(
        &self,
        ingest: &IngestLock,
        worker: &mut Worker,
        idle_at: Time,
    ) -> Option<(Snapshot, Offsets)> {
        let mut caught_up = self.caught_up.lock();
        let CaughtUp { mesh, snapshots } = caught_up.as_mut()?;
        worker.peers = Some(mesh.peers(worker_channel(worker.index)));
        snapshots.push(worker.index);
        Some(ingest.lock().snapshot(worker, idle_at))
    }
}
