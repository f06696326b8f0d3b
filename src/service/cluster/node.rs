//! This process's place in a cluster.

use std::sync::Arc;

use anyhow::Result;
use parking_lot::{FairMutex, Mutex};
use tracing::info;

use super::instructions::Instructions;
use crate::engine::Worker;
use crate::engine::delivery::{IngestLock, Offsets};
use crate::graph::Snapshot;
use crate::model::shard::Shard;
use crate::model::time::Time;
use crate::service::api::LiveStore;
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
    /// A round holds the lock, so that a snapshot is always taken between two.
    pub(super) lockstep: FairMutex<Lockstep>,
    pub(super) lookups: Arc<LiveStore>,
}

/// It starts anew with each mesh.
#[derive(Default)]
pub(super) struct Lockstep {
    /// There while all shards reflect the same input.
    pub caught_up: Option<Arc<Mesh>>,
    pub instructions: Instructions,
}

impl Node {
    /// `None` for a process on its own.
    pub fn new(settings: &Settings, lookups: &Arc<LiveStore>) -> Result<Option<Node>> {
        let Some(shard) = settings.cluster.shard() else { return Ok(None) };
        let connections = Mesh::connections(worker_channel(settings.engine.analyses.len()));
        let handshake =
            Handshake::open(&settings.cluster.peers, shard.index, connections, settings.digests())?;
        info!(
            "process {} of {}; process 0 serves the look-ups and the console",
            shard.index, shard.count
        );
        Ok(Some(Node {
            shard,
            handshake: Mutex::new(handshake),
            lockstep: FairMutex::default(),
            lookups: lookups.clone(),
        }))
    }

    /// For the coordinator: a snapshot, of which the others will each take their part. `None` while
    /// a process is missing or behind.
    pub fn snapshot(
        &self,
        ingest: &IngestLock,
        worker: &mut Worker,
        idle_at: Time,
    ) -> Option<(Snapshot, Offsets)> {
        let mut lockstep = self.lockstep.lock();
        worker.peers = Some(lockstep.caught_up.as_ref()?.peers(worker_channel(worker.index)));
        let (snapshot, offsets) = ingest.lock().snapshot(worker, idle_at);
        lockstep.instructions.note_snapshot(worker.index, &snapshot.decisions.history);
        Some((snapshot, offsets))
    }
}
