//! The running service: the threads that join Kafka, the engine and HTTP.
//!
//! `intake` reads and applies events on leader and standby alike, `upkeep` follows the topics' ends
//! and tidies the state, and `checkpoints` saves it. `leader` stands for election and runs the
//! `workers`, `standby` follows whoever else leads, and `http` answers. `journal` stores and
//! reads decisions. On a `cluster`, records pass
//! between the processes before they are applied, and only the coordinator stands for election and
//! has the journal.

pub mod allocator;
pub mod api;
mod checkpoints;
mod cluster;
mod compaction;
pub mod embedder;
mod explore;
mod health;
mod http;
mod http_client;
mod intake;
mod jobs;
mod journal;
pub mod kafka;
mod leader;
pub mod memory;
pub mod mesh;
mod metrics;
mod process;
pub mod registry;
mod reload;
mod replica;
pub mod schemas;
pub mod settings;
mod siblings;
mod stalls;
mod standby;
mod status;
mod stop;
mod topics;
mod upkeep;
mod workers;

use std::io::IsTerminal;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;
use tokio::signal::unix::{SignalKind, signal};
use tracing::info;

use self::api::{Access, Decider, LiveStore};
use self::cluster::Node;
pub use self::explore::Explorer;
pub use self::health::Problem;
pub use self::http::ListenAddress;
use self::intake::Intake;
use self::jobs::Jobs;
pub use self::journal::FileJournal;
use self::journal::{Follower, Recorder, TopicJournal};
use self::kafka::{Brokers, Clients, Sender};
use self::leader::Candidate;
use self::process::Process;
use self::replica::Replica;
use self::settings::Settings;
pub use self::stop::Stop;
use crate::engine::delivery::{Ingest, IngestLock};
use crate::graph::State;
use crate::model::time::Time;
use crate::output::shapes::Shaper;

/// A thread's name, and what it does until the service stops.
type Job<'a> = (&'static str, &'a (dyn Fn() -> Result<()> + Sync));

pub struct Service {
    process: Arc<Process>,
    replica: Replica,
    node: Option<Node>,
    lookups: Arc<LiveStore>,
    recorder: Arc<Recorder>,
    decider: Arc<Decider>,
    listener: TcpListener,
    access: Access,
}

impl Service {
    pub fn new(settings: Settings) -> Result<Service> {
        let address = ListenAddress::new(&settings.http)?;
        let shaper = Shaper::new(settings.output, &schemas::of_outputs(&settings.engine.known()));
        let log = Brokers::new(Clients::new(&settings.kafka)?, shaper)?;
        Sender::check_settings(&log.clients)?;
        let state = State::new(settings.engine.retention());
        let ingest = Ingest::new(state, settings.kafka.inputs(), Time::wall());
        let (ingest, listener) =
            (Arc::new(IngestLock::new(ingest)), address.open(&settings.http.listen)?);
        let lookups = Arc::new(LiveStore::new(&settings));
        let node = Node::new(&settings, &lookups)?;
        let (process, journal) =
            (Arc::new(Process::new(settings)?), TopicJournal::new(&log.clients));
        let recorder =
            Arc::new(Recorder::new(process.clone(), ingest.clone(), Some(Box::new(journal))));
        Ok(Service {
            listener,
            access: address.access,
            replica: Replica { ingest, log, layout: Mutex::default(), idle_at: Mutex::default() },
            decider: Arc::new(Decider::new(lookups.clone(), recorder.clone())),
            node,
            lookups,
            recorder,
            process,
        })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// Ends [`Service::run`] as a signal would.
    pub fn stop(&self) -> Stop {
        self.process.stop.clone()
    }

    /// Runs until SIGTERM or SIGINT. SIGHUP reloads the settings.
    pub fn run(self) -> Result<()> {
        info!("serving http://{}", self.address()?);
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let result = runtime.block_on(self.supervise());
        runtime.shutdown_background();
        result
    }

    async fn supervise(self) -> Result<()> {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        tokio::spawn(heed_hangups(self.process.clone())?);
        let (stop, lookups, decider) = (self.stop(), self.lookups.clone(), self.decider.clone());
        let routes = http::routes(self.process.clone(), lookups, decider, self.access.clone());
        let listener = tokio::net::TcpListener::from_std(self.listener.try_clone()?)?;
        tokio::spawn(api::serve(listener, routes));
        let stopped = tokio::task::spawn_blocking({
            let stop = stop.clone();
            move || stop.wait_forever()
        });
        let (process, jobs) = (self.process.clone(), Arc::new(Jobs::new()));
        let running = jobs.clone();
        std::thread::spawn(move || {
            running.run(&self.process, &self.replica.ingest, || self.work(&running));
            drop(self);
            running.end(jobs::WHOLE);
        });
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = stopped => {}
        }
        info!("stopping");
        stop.set();
        tokio::task::spawn_blocking(move || jobs.finish(&process)).await?
    }

    fn work(&self, jobs: &Jobs) -> Result<()> {
        let Service { process, replica, lookups, .. } = self;
        let node = self.node.as_ref();
        checkpoints::restore(process, replica)?;
        topics::prepare(process, &replica.log.clients)?;
        let (follower, started) = (&Follower::default(), Instant::now());
        let may_lead = node.is_none_or(|node| node.shard.is_coordinator());
        let ingest = || {
            if may_lead {
                // Decisions come first, so that every deletion in the input reaches them.
                follower.await_reading(started, &process.stop);
            }
            match node {
                Some(node) => cluster::run(process, replica, node),
                None => Intake::new(process, replica).run_alone(),
            }
        };
        let everywhere: &[Job] = &[
            // First, so that a stop waits for it as soon as there is anything to save.
            (jobs::CHECKPOINTS, &|| checkpoints::run(process, replica)),
            ("ingest", &ingest),
            ("upkeep", &|| upkeep::run(process, replica)),
            ("watching the inputs", &|| topics::watch_inputs(process, &replica.log)),
            ("the text model", &|| embedder::run(process, &replica.ingest)),
            ("look-ups", &|| self.take_snapshots_for_lookups()),
        ];
        let on_candidates: &[Job] = &[
            ("leading", &|| Candidate { process, replica, node, lookups, follower }.run()),
            ("standing by", &|| standby::run(process, replica)),
            ("reading decisions", &|| follower.run(&self.recorder, &replica.log)),
            ("finding groups' members", &|| self.find_members_of_groups()),
        ];
        std::thread::scope(|scope| {
            for &(name, job) in everywhere.iter().chain(on_candidates.iter().filter(|_| may_lead)) {
                jobs.begin(name);
                scope.spawn(move || {
                    jobs.run(process, &replica.ingest, job);
                    jobs.end(name);
                });
            }
        });
        Ok(())
    }

    fn take_snapshots_for_lookups(&self) -> Result<()> {
        self.lookups.keep_renewing(&self.replica.ingest, &self.process.stop);
        Ok(())
    }

    fn find_members_of_groups(&self) -> Result<()> {
        while !self.process.stop.wait(Duration::from_millis(500)) {
            self.decider.find_members();
        }
        Ok(())
    }
}

/// SIGHUP is also how a terminal says that it has closed, which must still end the service.
fn heed_hangups(process: Arc<Process>) -> Result<impl Future<Output = ()>> {
    let (mut hangups, had_terminal) =
        (signal(SignalKind::hangup())?, std::io::stderr().is_terminal());
    Ok(async move {
        while hangups.recv().await.is_some() {
            if had_terminal && !std::io::stderr().is_terminal() {
                return process.stop.set();
            }
            let process = process.clone();
            tokio::task::spawn_blocking(move || reload::reload(&process)).await.ok();
        }
    })
}
