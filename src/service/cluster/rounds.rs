//! Ingest on a cluster: in each round, every process reads some of its partitions, sends the
//! records on to their shards, and applies those that it gets.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use parking_lot::Mutex;

use super::{INPUT_CHANNEL, Level, Node};
use crate::analyses::Kind;
use crate::analyses::peers::Peers;
use crate::engine::delivery::{Chunk, Cursor, Loss, News, Router};
use crate::engine::{self, Worker};
use crate::graph::Snapshot;
use crate::model::shard::COORDINATOR;
use crate::model::time::Time;
use crate::service::allocator;
use crate::service::health::{Problem, Role};
use crate::service::intake::Intake;
use crate::service::kafka::InputConsumer;
use crate::service::mesh::Mesh;
use crate::service::workers::report_failure;
use crate::service::{RETRY, Shared, Stop, input};

const WAITING_CHUNKS: usize = 4;
/// A round takes one chunk, so fetching far ahead would only cost memory, on every process.
const SHORT_QUEUE: &[(&str, &str)] =
    &[("queued.min.messages", "16384"), ("max.partition.fetch.bytes", "262144")];
/// How long a process waits for records, after a round in which none had any.
const IDLE: Duration = Duration::from_millis(40);

/// One of the coordinator's analyses, as another process takes part in it.
struct Helper<'a> {
    kind: Kind,
    index: usize,
    worker: &'a Mutex<Worker>,
    snapshots: Sender<Snapshot>,
}

/// Returns when the service stops, and fails when the cluster must meet again.
pub fn run(shared: &Shared, node: &Node, mesh: &Arc<Mesh>) -> Result<()> {
    let peers = mesh.peers(INPUT_CHANNEL);
    let router = agree_on_start(shared, &peers)?;
    let workers = engine::workers(&shared.settings.engine)
        .into_iter()
        .filter(|_| !node.shard.is_coordinator());
    let (workers, ended) = (workers.map(Mutex::new).collect::<Vec<_>>(), &Stop::default());
    let (sender, chunks) = sync_channel(WAITING_CHUNKS);
    std::thread::scope(|scope| {
        let assignment = router.assignment();
        scope.spawn(move || {
            if let Err(error) = read(shared, assignment, &sender, ended) {
                shared.health.raise(Problem::Reading, format!("{error:#}"));
            }
        });
        let helpers = workers.iter().map(|worker| {
            let (sender, snapshots) = channel();
            let Worker { kind, index, .. } = *worker.lock();
            scope.spawn(move || help(shared, worker, snapshots));
            Helper { kind, index, worker, snapshots: sender }
        });
        let _reading_ends = ended.on_drop();
        let went = go_round(shared, node, mesh, router, chunks, &helpers.collect::<Vec<_>>());
        // Or a helper could wait for ever for its next exchange.
        peers.channel.abandon();
        went
    })
}

fn agree_on_start(shared: &Shared, peers: &Peers) -> Result<Router> {
    let own = shared.ingest.lock().cursor.clone();
    let own = input::continued(shared, &own)?.context("this process lacks input")?;
    let (router, losses) =
        Router::new(&peers.all_gather(&own)?, peers.shard, shared.settings.kafka.inputs())
            .context("the input topics changed while the processes met")?;
    let is_blocked = !losses.is_empty() && !shared.settings.kafka.accept_lost_input;
    if is_blocked {
        shared.health.raise(Problem::LostInput, Loss::explain(&losses));
    }
    // None may go on before all know, as it would take the loss into its own cursor.
    if let Some(peer) = peers.all_gather(&is_blocked)?.iter().position(|&is_blocked| is_blocked) {
        shared.stop.wait(5 * RETRY);
        bail!("process {peer} lacks input that the others have");
    }
    shared.accept(&losses);
    shared.health.clear(Problem::Reading);
    Ok(router)
}

fn read(
    shared: &Shared,
    mut cursor: Cursor,
    chunks: &SyncSender<Chunk>,
    ended: &Stop,
) -> Result<()> {
    let mut source = InputConsumer::open(&shared.log.clients, cursor.clone(), SHORT_QUEUE)?;
    while !ended.is_set() {
        let chunk = source.read()?;
        if chunk.cursor != cursor {
            cursor.clone_from(&chunk.cursor);
            chunks.send(chunk).ok();
        }
    }
    Ok(())
}

fn help(shared: &Shared, worker: &Mutex<Worker>, snapshots: Receiver<Snapshot>) {
    for snapshot in snapshots {
        let mut worker = worker.lock();
        match worker.refresh(snapshot) {
            Ok(()) => shared.health.clear(Problem::Analysis(worker.kind)),
            Err(panicked) => report_failure(shared, &panicked),
        }
        shared.metrics.observe_share(&worker);
        drop(worker);
        allocator::trim();
    }
}

fn go_round(
    shared: &Shared,
    node: &Node,
    mesh: &Arc<Mesh>,
    mut router: Router,
    chunks: Receiver<Chunk>,
    helpers: &[Helper],
) -> Result<()> {
    let (peers, mut intake, mut last) =
        (mesh.peers(INPUT_CHANNEL), Intake::new(shared), Vec::<News>::new());
    while !shared.stop.is_set() {
        let has_changed = router.cursor.is_outdated_by(&shared.watched.lock().layout);
        ensure!(!has_changed, "the input topics have changed");
        let chunk = if last.iter().any(|news| news.is_full) {
            shared.stop.wait(IDLE);
            None
        } else {
            let is_busy = last.iter().any(|news| news.read.is_some());
            match chunks.recv_timeout(if is_busy { Duration::ZERO } else { IDLE }) {
                Err(RecvTimeoutError::Disconnected) => bail!("this process cannot read its input"),
                received => received.ok(),
            }
        };
        let clock = shared.ingest.lock().state.clock();
        let news = News {
            read: chunk.as_ref().map(|chunk| chunk.cursor.next.clone()),
            clock,
            is_full: intake.must_pause(),
            leads: matches!(*shared.health.role.lock(), Role::TakingOver | Role::Leader),
            snapshots: Vec::new(),
        };
        let (chunk, wall) = (chunk.unwrap_or_default(), Time::wall());
        let mut parcels = router.split(&chunk, &chunk.decode(&intake.decoders), news, wall);

        let mut level = node.level.lock();
        let snapshots =
            level.as_mut().map(|level| std::mem::take(&mut level.snapshots)).unwrap_or_default();
        parcels.iter_mut().for_each(|parcel| parcel.news.snapshots.clone_from(&snapshots));
        let parcels = peers.exchange(&parcels)?;
        let is_first = last.is_empty();
        last = parcels.iter().map(|parcel| parcel.news.clone()).collect();
        for helper in
            helpers.iter().filter(|helper| last[COORDINATOR].snapshots.contains(&helper.index))
        {
            let mut worker = helper.worker.lock();
            worker.peers = Some(mesh.peers(helper.index + 1));
            let (snapshot, _) = shared.ingest.lock().snapshot(&worker, Time::ZERO);
            helper.snapshots.send(snapshot).ok();
        }
        if !helpers.is_empty() && !last[COORDINATOR].leads {
            // With no one to read it, it would keep deleted ids in the checkpoints.
            shared.ingest.lock().state.drop_follow_journal();
            helpers.iter().for_each(|helper| shared.health.clear(Problem::Analysis(helper.kind)));
        }
        let clock = last.iter().map(|news| news.clock).max().unwrap_or_default();
        let passed_by = parcels.iter().map(|parcel| parcel.passed_by).sum();
        shared.ingest.lock().flood.count_records(passed_by, wall);
        intake.apply(&router.join(parcels), clock);
        if is_first {
            node.declare_met(shared);
        }
        if level.is_none() && router.is_level() {
            *level = Some(Level { mesh: mesh.clone(), snapshots: Vec::new() });
            node.declare_level();
        }
        drop(level);
        let traffic = [&node.traffic.sent, &node.traffic.received];
        shared.metrics.count_traffic(traffic.map(|bytes| bytes.swap(0, Ordering::Relaxed)));
    }
    Ok(())
}
