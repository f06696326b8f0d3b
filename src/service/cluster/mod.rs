//! This process as one of a cluster. It takes the place of `input`: it meets the other processes,
//! and goes through `rounds` with them until one is lost. Then it meets them again, with its state
//! as it is.
//!
//! The coordinator leads as a single process does, with snapshots that name its peers. The others only
//! run their part of each refresh that it starts.

mod rounds;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::{FairMutex, Mutex};
use tracing::info;

use super::health::{Problem, Role};
use super::{RETRY, Shared};
use crate::analyses::peers::Broken;
use crate::engine::Worker;
use crate::engine::delivery::Offsets;
use crate::graph::Snapshot;
use crate::model::shard::Shard;
use crate::model::time::Time;
use crate::service::allocator;
use crate::service::mesh::{Handshake, Mesh, Traffic};
use crate::service::settings::Settings;

const MEETING_PAUSE: Duration = Duration::from_millis(100);
/// Processes that start together are not reported as missing.
const GRACE: Duration = Duration::from_secs(2);
/// Each worker has the channel of its index plus one.
const INPUT_CHANNEL: usize = 0;

pub struct Node {
    pub shard: Shard,
    handshake: Mutex<Handshake>,
    traffic: Arc<Traffic>,
    /// There while all shards reflect the same input. A round holds it, so that a snapshot is always
    /// taken between two.
    level: FairMutex<Option<Level>>,
    /// The same, for those who cannot wait for a round.
    is_level: AtomicBool,
}

struct Level {
    mesh: Arc<Mesh>,
    /// The analyses that have taken a snapshot here since the last round.
    snapshots: Vec<usize>,
}

impl Node {
    /// `None` for a process on its own.
    pub fn new(settings: &Settings) -> Result<Option<Node>> {
        let Some(shard) = settings.cluster.shard() else { return Ok(None) };
        let handshake = Handshake::open(&settings.cluster.peers, shard.index, settings.terms())?;
        info!(
            "process {} of {}; look-ups need the whole graph, so only /v1/status answers: read the topics instead",
            shard.index, shard.count
        );
        let (traffic, level, is_level) = Default::default();
        Ok(Some(Node { shard, handshake: Mutex::new(handshake), traffic, level, is_level }))
    }

    /// For the coordinator: a snapshot, of which the others will each take their part. `None` while the
    /// cluster is not whole.
    pub fn snapshot(
        &self,
        shared: &Shared,
        worker: &mut Worker,
        idle_at: Time,
    ) -> Option<(Snapshot, Offsets)> {
        let mut level = self.level.lock();
        let Level { mesh, snapshots } = level.as_mut()?;
        let (snapshot, offsets) = shared.ingest.lock().snapshot(worker, idle_at);
        worker.peers = Some(mesh.peers(worker.index + 1));
        snapshots.push(worker.index);
        Some((snapshot, offsets))
    }

    fn meet(&self, shared: &Shared) -> Result<Option<Mesh>> {
        let started = Instant::now();
        while !shared.stop.is_set() {
            match self.handshake.lock().attempt() {
                Ok(sockets) => {
                    let traffic = self.traffic.clone();
                    return Ok(Some(Mesh::start(
                        sockets,
                        self.shard,
                        shared.settings.engine.analyses.len() + 1,
                        traffic,
                    )?));
                }
                Err(missing) if started.elapsed() > GRACE => {
                    shared.health.raise(Problem::Peers, format!("waiting for {missing}"));
                }
                Err(_) => {}
            }
            shared.stop.wait(MEETING_PAUSE);
        }
        Ok(None)
    }

    /// Checkpoints and dead letters cannot wait until all are level: too many letters would stop
    /// the catching up.
    fn declare_met(&self, shared: &Shared) {
        shared.health.clear(Problem::Peers);
        shared.input_checked.store(true, Ordering::Release);
        if !self.shard.is_coordinator() {
            *shared.health.role.lock() = Role::Shard;
        }
    }

    fn declare_level(&self) {
        info!("all {} processes reflect the same input", self.shard.count);
        self.is_level.store(true, Ordering::Release);
    }

    pub fn is_level(&self) -> bool {
        self.is_level.load(Ordering::Acquire)
    }
}

pub fn run(shared: &Shared, node: &Node) -> Result<()> {
    shared.ingest.lock().shard = node.shard;
    // Huge pages would cost every process memory, and rounds are no faster with them.
    allocator::settle();
    while let Some(mesh) = node.meet(shared)?.map(Arc::new) {
        let ended = rounds::run(shared, node, &mesh);
        node.is_level.store(false, Ordering::Release);
        *node.level.lock() = None;
        let failure = mesh.failure().unwrap_or_default().to_owned();
        drop(mesh);
        if let Err(error) = ended
            && !shared.stop.is_set()
        {
            let cause = if error.is::<Broken>() { failure } else { format!("{error:#}") };
            let remedy = "the outputs stand, and the cluster goes on once every process is back";
            shared.health.raise(Problem::Peers, format!("{cause}; {remedy}"));
            shared.stop.wait(RETRY / 2);
        }
    }
    Ok(())
}
