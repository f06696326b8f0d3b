//! The running service: the threads that join Kafka, the engine and HTTP.
//!
//! `input` reads and applies events on leader and standby alike, `watch` follows the topics' ends,
//! `upkeep` tidies the state and `checkpoints` saves it. `leader` stands for election and runs the
//! `workers`, `standby` follows whoever else leads, and `http` answers. On a cluster, `node` takes
//! the place of `input`, and only the coordinator stands for election.

pub mod allocator;
pub mod api;
mod checkpoints;
mod cluster;
mod health;
mod http;
mod input;
mod intake;
pub mod kafka;
mod leader;
mod memory;
pub mod mesh;
mod metrics;
mod reload;
pub mod schemas;
pub mod settings;
mod standby;
mod status;
mod stop;
mod upkeep;
mod watch;
mod workers;

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Result, anyhow};
use parking_lot::Mutex;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

use self::cluster::Node;
use self::health::{Health, Problem};
pub use self::http::ListenAddress;
use self::http::Listener;
use self::metrics::Metrics;
pub use self::stop::Stop;
use self::watch::Watched;
use crate::engine::delivery::{Ingest, Loss};
use crate::graph::{Parts, State};
use crate::model::threads::joined;
use crate::model::time::Time;
use crate::output::shapes::Shaper;
use crate::service::api::{Findings, Survey};
use crate::service::kafka::{Brokers, Clients, Refused, Sender, Topic, Topics};
use crate::service::settings::{Settings, UsageError};

/// Closing a client can hang while its broker is down. Nothing is lost by not waiting for it.
const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(8);
const RETRY: Duration = Duration::from_secs(1);

/// What one thread does, until the service stops.
type Job = fn(&Shared) -> Result<()>;

/// What the threads share.
struct Shared {
    /// As they were at the start.
    settings: Settings,
    /// With the changes that reloads have brought.
    tuning: Mutex<Arc<Settings>>,
    log: Brokers,
    node: Option<Node>,
    ingest: Mutex<Ingest>,
    /// Whether the cursor in `ingest` has been checked against the topics.
    input_checked: AtomicBool,
    watched: Mutex<Watched>,
    health: Health,
    metrics: Metrics,
    findings: Arc<Findings>,
    survey: Arc<Survey>,
    stop: Stop,
}

impl Shared {
    /// Whether this is a cluster whose processes may not all reflect the same input.
    fn is_uneven(&self) -> bool {
        self.node.as_ref().is_some_and(|node| !node.is_level())
    }

    fn tuning(&self) -> Arc<Settings> {
        self.tuning.lock().clone()
    }

    /// Even a loss that the operator has accepted leaves its mark.
    fn accept(&self, losses: &[Loss]) {
        losses
            .iter()
            .for_each(|loss| warn!("{loss}; going on, as `kafka.accept_lost_input` is set"));
        self.metrics.accepted_losses.inc_by(losses.len() as u64);
    }
}

pub struct Service {
    shared: Arc<Shared>,
    listener: Listener,
}

impl Service {
    pub fn new(settings: Settings) -> Result<Service> {
        let listener = ListenAddress::new(&settings.http)?;
        let shaper = Shaper::new(
            settings.output,
            &crate::service::schemas::of_outputs(&settings.engine.known()),
        );
        let log = Brokers::new(Clients::new(&settings.kafka)?, shaper)?;
        Sender::check_settings(&log.clients)?;
        let listener = listener.open(&settings.http.listen)?;
        let metrics = Metrics::new(&settings.engine.analyses)?;
        let ingest = Ingest::new(
            State::new(settings.engine.retention()),
            settings.kafka.inputs(),
            Time::wall(),
        );
        let health = Health::new(metrics.problems.clone(), &settings.engine.known());
        let shared = Shared {
            tuning: Mutex::new(Arc::new(settings.clone())),
            findings: Arc::new(Findings::new(
                &settings.engine.analyses,
                settings.cluster.shard().is_some(),
            )),
            survey: Arc::default(),
            node: Node::new(&settings)?,
            settings,
            log,
            ingest: Mutex::new(ingest),
            input_checked: AtomicBool::new(false),
            watched: Mutex::default(),
            health,
            metrics,
            stop: Stop::default(),
        };
        Ok(Service { shared: Arc::new(shared), listener })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.listener.local_addr()?)
    }

    /// Ends [`Service::run`] as a signal would.
    pub fn stop(&self) -> Stop {
        self.shared.stop.clone()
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
        let Service { shared, listener } = self;
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        tokio::spawn(heed_hangups(shared.clone())?);
        tokio::spawn(http::serve(listener, shared.clone())?);
        let stop = shared.stop.clone();
        let stopped = tokio::task::spawn_blocking({
            let stop = stop.clone();
            move || stop.wait_forever()
        });
        let work = tokio::task::spawn_blocking(move || work(&shared));
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = stopped => {}
        }
        info!("stopping");
        stop.set();
        match tokio::time::timeout(SHUTDOWN_DEADLINE, work).await {
            Ok(ended) => ended.map_err(|_| {
                anyhow!("a thread panicked; this is a fault in kithgraph, so please report it")
            })?,
            Err(_) => {
                warn!(
                    "stopped without waiting longer for the broker; the next start settles what was in flight"
                );
                Ok(())
            }
        }
    }
}

/// SIGHUP is also how a terminal says that it has closed, which must still end the service.
fn heed_hangups(shared: Arc<Shared>) -> Result<impl Future<Output = ()>> {
    let (mut hangups, had_terminal) =
        (signal(SignalKind::hangup())?, std::io::stderr().is_terminal());
    Ok(async move {
        while hangups.recv().await.is_some() {
            if had_terminal && !std::io::stderr().is_terminal() {
                return shared.stop.set();
            }
            let shared = shared.clone();
            tokio::task::spawn_blocking(move || reload::reload(&shared)).await.ok();
        }
    })
}

/// If any thread ends, even by a panic, all do: a service with a part missing would go stale.
fn work(shared: &Shared) -> Result<()> {
    let _all_end = shared.stop.on_drop();
    checkpoints::restore(shared)?;
    prepare_topics(shared)?;
    std::thread::scope(|scope| {
        let mut jobs: Vec<Job> = vec![ingest, watch::run, upkeep::run, checkpoints::run, survey];
        if shared.node.as_ref().is_none_or(|node| node.shard.is_coordinator()) {
            jobs.extend([leader::run, standby::run] as [Job; 2]);
        }
        let start = |job: Job| {
            scope.spawn(move || {
                let _all_end = shared.stop.on_drop();
                job(shared)
            })
        };
        let threads: Vec<_> = jobs.into_iter().map(start).collect();
        threads.into_iter().try_for_each(|thread| joined(thread.join()))
    })
}

fn ingest(shared: &Shared) -> Result<()> {
    match &shared.node {
        Some(node) => cluster::run(shared, node),
        None => input::run(shared),
    }
}

/// Takes the snapshots that look-ups read.
fn survey(shared: &Shared) -> Result<()> {
    let parts = Parts { contents: false, ..Parts::ALL };
    while !shared.stop.is_set() {
        shared.survey.tend(|| shared.ingest.lock().state.snapshot(parts));
    }
    Ok(())
}

/// Waits for a broker that is down, but not for one that refuses.
fn prepare_topics(shared: &Shared) -> Result<()> {
    let (topics, wanted) = (Topics::new(&shared.log.clients)?, Topic::all(&shared.settings));
    while !shared.stop.is_set() {
        match topics.ensure(&wanted) {
            Ok(created) => {
                created.iter().for_each(|topic| info!("created the topic {}", topic.name));
                shared.health.clear(Problem::Broker);
                // In the background, as a broker that cannot answer this must not delay the start.
                std::thread::spawn(move || {
                    wanted
                        .iter()
                        .filter_map(|topic| topics.compaction_warning(topic))
                        .for_each(|warning| warn!("{warning}"))
                });
                break;
            }
            Err(error) if error.is::<Refused>() || error.is::<UsageError>() => return Err(error),
            Err(error) => shared.health.raise(Problem::Broker, format!("{error:#}")),
        }
        shared.stop.wait(RETRY);
    }
    Ok(())
}
