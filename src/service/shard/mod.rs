//! This process as one of a cluster. It takes the place of `input`: it meets the other processes,
//! and goes through `rounds` with them until one is lost. Then it meets them again, with its state
//! as it is.
//!
//! The coordinator leads as a single process does, with views that name its peers. The others only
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
use crate::allocator;
use crate::analyses::Kind;
use crate::delivery::Offsets;
use crate::engine::Lane;
use crate::mesh::{Meeting, Mesh, Traffic};
use crate::peers::{Broken, Share};
use crate::settings::Settings;
use crate::state::View;
use crate::time::Time;

const MEETING_PAUSE: Duration = Duration::from_millis(100);
/// Processes that start together are not reported as missing.
const GRACE: Duration = Duration::from_secs(2);
/// Each analysis has the channel of its place in [`Kind::ALL`], and the input the one after those.
const INPUT_CHANNEL: usize = Kind::ALL.len();

pub struct Shard {
    pub share: Share,
    meeting: Mutex<Meeting>,
    traffic: Arc<Traffic>,
    /// There while all shards reflect the same input. A round holds it, so that a view is always
    /// taken between two.
    level: FairMutex<Option<Level>>,
    /// The same, for those who cannot wait for a round.
    is_level: AtomicBool,
}

struct Level {
    mesh: Arc<Mesh>,
    /// The analyses that have taken a view here since the last round.
    views: Vec<Kind>,
}

impl Shard {
    /// `None` for a process on its own.
    pub fn new(settings: &Settings) -> Result<Option<Shard>> {
        let Some(share) = settings.cluster.share() else { return Ok(None) };
        let meeting = Meeting::open(&settings.cluster.peers, share.index, settings.terms())?;
        info!(
            "process {} of {}; look-ups need the whole graph, so only /v1/status answers: read the topics instead",
            share.index, share.count
        );
        let (traffic, level, is_level) = Default::default();
        Ok(Some(Shard { share, meeting: Mutex::new(meeting), traffic, level, is_level }))
    }

    /// For the coordinator: a view, of which the others will each take their part. `None` while the
    /// cluster is not whole.
    pub fn view(&self, shared: &Shared, lane: &Lane, idle_at: Time) -> Option<(View, Offsets)> {
        let mut level = self.level.lock();
        let Level { mesh, views } = level.as_mut()?;
        let (mut view, offsets) = shared.ingest.lock().view(lane, idle_at);
        view.peers = Some(mesh.peers(lane.kind as usize));
        views.push(lane.kind);
        Some((view, offsets))
    }

    fn meet(&self, shared: &Shared) -> Result<Option<Mesh>> {
        let started = Instant::now();
        while !shared.stop.is_set() {
            match self.meeting.lock().attempt() {
                Ok(sockets) => {
                    let traffic = self.traffic.clone();
                    return Ok(Some(Mesh::start(sockets, self.share, INPUT_CHANNEL + 1, traffic)?));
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
        if !self.share.is_coordinator() {
            *shared.health.role.lock() = Role::Shard;
        }
    }

    fn declare_level(&self) {
        info!("all {} processes reflect the same input", self.share.count);
        self.is_level.store(true, Ordering::Release);
    }

    pub fn is_level(&self) -> bool {
        self.is_level.load(Ordering::Acquire)
    }
}

pub fn run(shared: &Shared, shard: &Shard) -> Result<()> {
    shared.ingest.lock().share = shard.share;
    // Huge pages would cost every process memory, and rounds are no faster with them.
    allocator::settle();
    while let Some(mesh) = shard.meet(shared)?.map(Arc::new) {
        let ended = rounds::run(shared, shard, &mesh);
        shard.is_level.store(false, Ordering::Release);
        *shard.level.lock() = None;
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
