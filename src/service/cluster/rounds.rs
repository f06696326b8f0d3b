//! Ingest on a cluster: in each round, every process reads some of its partitions, sends the
//! records on to their shards, and applies those that it gets.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use tracing::info;

use super::node::{INPUT_CHANNEL, Node, worker_channel};
use crate::analyses::peers::Peers;
use crate::analyses::{Cancel, Kind};
use crate::engine::delivery::{Instruction, RoundHeader, Router};
use crate::engine::{self, Worker};
use crate::graph::Snapshot;
use crate::model::shard::COORDINATOR;
use crate::model::text::Wanted;
use crate::model::time::Time;
use crate::service::allocator;
use crate::service::api::Availability;
use crate::service::health::{Problem, Role};
use crate::service::intake::{Intake, Polled};
use crate::service::mesh::Mesh;
use crate::service::process::Process;
use crate::service::stop::RETRY;

/// Between rounds, unless some process is behind. A round costs much the same however few records it
/// has, and without a pause a steady stream would keep every process busy.
const PAUSE: Duration = Duration::from_millis(80);

/// One of the coordinator's analyses, as another process takes part in it.
struct ShardWorker<'a> {
    kind: Kind,
    worker: &'a Mutex<Worker>,
    snapshots: Sender<Snapshot>,
}

struct Rounds<'a> {
    node: &'a Node,
    mesh: &'a Arc<Mesh>,
    router: Router,
    /// None on the coordinator.
    workers: Vec<ShardWorker<'a>>,
    /// What each process said in the last round.
    headers: Vec<RoundHeader>,
}

/// Returns when the service stops, and fails when the processes must connect again.
pub fn run(intake: &mut Intake, node: &Node, mesh: &Arc<Mesh>) -> Result<()> {
    let (process, peers, cancel) = (intake.process, mesh.peers(INPUT_CHANNEL), Cancel::default());
    let router = agree_on_start(intake, &peers)?;
    let workers: Vec<_> = (engine::workers(&process.settings.engine).into_iter())
        .filter(|_| !node.shard.is_coordinator())
        .map(|worker| Mutex::new(Worker { cancel: cancel.clone(), ..worker }))
        .collect();
    if !node.shard.is_coordinator() {
        let handles = workers.iter().map(Mutex::lock).map(|it| (it.kind, it.read_handle.clone()));
        node.lookups.set(Availability::Working(handles.collect()));
    }
    std::thread::scope(|scope| {
        let workers = workers.iter().map(|worker| {
            let (sender, snapshots) = channel();
            scope.spawn(move || refresh_each(process, worker, snapshots));
            ShardWorker { kind: worker.lock().kind, worker, snapshots: sender }
        });
        let (start, workers) = (router.cursor.clone(), workers.collect());
        let mut rounds = Rounds { node, mesh, router, workers, headers: Vec::new() };
        let driven = intake.drive(&start, |intake, polled| rounds.step(intake, polled));
        cancel.set();
        // Otherwise a refresh could wait for ever for its next exchange.
        peers.abandon();
        driven
    })
}

fn agree_on_start(intake: &Intake, peers: &Peers) -> Result<Router> {
    let process = intake.process;
    let own = intake.checked_cursor()?.context("this process lacks input")?;
    let (router, losses) =
        Router::new(&peers.try_all_gather(&own)?, peers.shard, process.settings.kafka.inputs())
            .context("the input topics changed during the handshake")?;
    let is_blocked = process.is_blocked_by(&losses, Problem::LostInput);
    // None may go on before all know, as it would take the loss into its own cursor.
    if let Some(peer) = peers.try_all_gather(&is_blocked)?.iter().position(|&is_blocked| is_blocked)
    {
        process.stop.wait(5 * RETRY);
        bail!("process {peer} lacks input that the others have");
    }
    process.accept(&losses);
    // Each process reads for all shards, so it must go by the oldest.
    let own = intake.replica.ingest.lock().current_at;
    let oldest = peers.try_all_gather(&own)?.into_iter().fold(own, Time::min);
    intake.replica.ingest.lock().current_at = oldest;
    process.health.clear(Problem::Reading);
    Ok(router)
}

fn refresh_each(process: &Process, worker: &Mutex<Worker>, snapshots: Receiver<Snapshot>) {
    for snapshot in snapshots {
        let mut worker = worker.lock();
        match worker.refresh(snapshot) {
            Ok(()) => {
                worker.expose();
                process.health.clear(Problem::Analysis(worker.kind));
            }
            Err(panicked) => process.report_failure(&panicked),
        }
        process.metrics.observe_memory(&worker);
        drop(worker);
        allocator::trim();
    }
}

impl Rounds<'_> {
    fn step(&mut self, intake: &mut Intake, polled: &Polled) -> Result<()> {
        let (Process { health, stop, .. }, ingest) = (intake.process, &intake.replica.ingest);
        let is_full = self.headers.iter().any(|header| header.is_full);
        if is_full || !self.headers.iter().any(|header| header.is_behind) {
            stop.wait(PAUSE);
        }
        let chunk = if is_full { None } else { polled.take_waiting()? };
        let clock = ingest.lock().state.clock();
        let header = RoundHeader {
            read: chunk.as_ref().map(|chunk| chunk.cursor.next.clone()),
            clock,
            is_behind: chunk.as_ref().is_some_and(|chunk| chunk.records.is_full()),
            is_full: intake.must_pause(),
            leads: health.phase().role.is_elected(),
            instructions: Vec::new(),
        };
        let (chunk, wall) = (chunk.unwrap_or_default(), Time::wall());
        // The process that takes a post digests it.
        let mut batches =
            self.router.split(&chunk, &intake.decode(&chunk, Wanted::default()), header, wall);

        let mut lockstep = self.node.lockstep.lock();
        if self.node.shard.is_coordinator() {
            let decisions = ingest.lock().state.decisions().history.clone();
            let instructions = lockstep.instructions.take(&decisions);
            batches[1..].iter_mut().for_each(|it| it.header.instructions.clone_from(&instructions));
        }
        let batches = self.mesh.peers(INPUT_CHANNEL).try_exchange(batches)?;
        let is_first = self.headers.is_empty();
        self.headers = batches.iter().map(|batch| batch.header.clone()).collect();
        self.follow_coordinator(intake);
        let clock = self.headers.iter().map(|header| header.clock).max().unwrap_or_default();
        ingest.lock().flood.count_records(batches.iter().map(|it| it.passed_by).sum(), wall);
        intake.apply(&self.router.join(batches), clock);
        if is_first {
            health.clear(Problem::Peers);
            if !self.node.shard.is_coordinator() {
                health.phase.lock().role = Role::Shard;
            }
        }
        if lockstep.caught_up.is_none() && self.router.is_caught_up() {
            lockstep.caught_up = Some(self.mesh.clone());
            info!("all {} processes reflect the same input", self.node.shard.count);
            health.phase.lock().awaits_shards = false;
        }
        Ok(())
    }

    /// Takes the coordinator's decisions, and starts this process's part of its refreshes.
    fn follow_coordinator(&self, intake: &Intake) {
        let (coordinator, ingest) = (&self.headers[COORDINATOR], &intake.replica.ingest);
        for instruction in &coordinator.instructions {
            match *instruction {
                Instruction::Decisions(ref changes) => {
                    ingest.lock().state.mirror_decisions(changes)
                }
                Instruction::Snapshot(index) => {
                    let ShardWorker { worker, snapshots, .. } = &self.workers[index];
                    let mut worker = worker.lock();
                    worker.peers = Some(self.mesh.peers(worker_channel(index)));
                    snapshots.send(ingest.lock().snapshot(&worker, Time::ZERO).0).ok();
                }
            }
        }
        for ShardWorker { kind, worker, .. } in self.workers.iter().filter(|_| !coordinator.leads) {
            // Unread changes would keep deleted ids in the checkpoints.
            if let Some(mut idle) = worker.try_lock() {
                idle.cursor.reset();
            }
            intake.process.health.clear(Problem::Analysis(kind));
        }
    }
}
