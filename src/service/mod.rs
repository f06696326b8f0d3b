//! The running service: the threads that join Kafka, the engine and HTTP.
//!
//! `intake` reads and applies events on leader and standby alike, `upkeep` follows the topics' ends
//! and tidies the state, and `checkpoints` saves it. `leader` stands for election and runs the
//! `workers`, `standby` follows whoever else leads, and `http` answers. On a `cluster`, records pass
//! between the processes before they are applied, and only the coordinator stands for election.

pub mod allocator;
pub mod api;
mod checkpoints;
mod cluster;
mod compaction;
mod health;
mod http;
mod intake;
pub mod kafka;
mod leader;
mod memory;
pub mod mesh;
mod metrics;
mod process;
mod reload;
mod replica;
pub mod schemas;
pub mod settings;
mod standby;
mod status;
mod stop;
mod upkeep;
mod workers;

use std::io::IsTerminal;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use parking_lot::Mutex;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

use self::api::{Access, LiveStore};
use self::cluster::Node;
use self::health::Problem;
pub use self::http::ListenAddress;
use self::intake::Intake;
use self::kafka::{Brokers, Clients, Refused, Sender, Topic, Topics};
use self::leader::Candidate;
use self::process::Process;
use self::replica::Replica;
use self::settings::{Settings, UsageError};
use self::stop::RETRY;
pub use self::stop::Stop;
use crate::engine::delivery::Ingest;
use crate::graph::{Parts, State};
use crate::model::threads::joined;
use crate::model::time::Time;
use crate::output::shapes::Shaper;

/// Closing a client can hang while its broker is down. Nothing is lost by not waiting for it.
const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(8);

/// What one thread does, until the service stops.
type Job<'a> = &'a (dyn Fn() -> Result<()> + Sync);

pub struct Service {
    process: Arc<Process>,
    replica: Replica,
    node: Option<Node>,
    lookups: Arc<LiveStore>,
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
        let ingest = Mutex::new(Ingest::new(state, settings.kafka.inputs(), Time::wall()));
        Ok(Service {
            listener: address.open(&settings.http.listen)?,
            access: address.access,
            replica: Replica { ingest, log, layout: Mutex::default(), idle_at: Mutex::default() },
            node: Node::new(&settings)?,
            lookups: Arc::new(LiveStore::new(&settings)),
            process: Arc::new(Process::new(settings)?),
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
        let (process, stop) = (self.process.clone(), self.stop());
        let status = Box::new(move || status::describe(&process));
        let routes = http::routes(
            self.process.clone(),
            api::router(self.lookups.clone(), status, self.access.clone()),
        );
        let listener = tokio::net::TcpListener::from_std(self.listener.try_clone()?)?;
        tokio::spawn(api::serve(listener, routes));
        let stopped = tokio::task::spawn_blocking({
            let stop = stop.clone();
            move || stop.wait_forever()
        });
        let work = tokio::task::spawn_blocking(move || self.work());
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

    /// If any thread ends, even by a panic, all do: a service with a part missing would go stale.
    fn work(&self) -> Result<()> {
        let Service { process, replica, lookups, .. } = self;
        let (_all_end, node) = (process.stop.on_drop(), self.node.as_ref());
        checkpoints::restore(process, replica)?;
        prepare_topics(process, &replica.log.clients)?;
        let everywhere: [Job; 4] = [
            &|| match node {
                Some(node) => cluster::run(Intake::new(process, replica), node),
                None => Intake::new(process, replica).run_alone(),
            },
            &|| upkeep::run(process, replica),
            &|| checkpoints::run(process, replica),
            &|| self.take_snapshots_for_lookups(),
        ];
        let on_candidates: [Job; 2] =
            [&|| Candidate { process, replica, node, lookups }.run(), &|| {
                standby::run(process, replica)
            }];
        let may_lead = node.is_none_or(|node| node.shard.is_coordinator());
        std::thread::scope(|scope| {
            let jobs = everywhere.into_iter().chain(on_candidates.into_iter().filter(|_| may_lead));
            let threads = jobs.map(|job| {
                scope.spawn(move || {
                    let _all_end = process.stop.on_drop();
                    job()
                })
            });
            threads.collect::<Vec<_>>().into_iter().try_for_each(|thread| joined(thread.join()))
        })
    }

    fn take_snapshots_for_lookups(&self) -> Result<()> {
        let parts = Parts { contents: false, ..Parts::ALL };
        while !self.process.stop.is_set() {
            self.lookups.renew_snapshot(|| self.replica.ingest.lock().state.snapshot(parts));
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

/// Waits for a broker that is down, but not for one that refuses.
fn prepare_topics(process: &Process, clients: &Clients) -> Result<()> {
    let (topics, wanted) = (Topics::new(clients)?, Topic::all(&process.settings));
    while !process.stop.is_set() {
        match topics.ensure(&wanted) {
            Ok(created) => {
                created.iter().for_each(|topic| info!("created the topic {}", topic.name));
                process.health.clear(Problem::Broker);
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
            Err(error) => process.health.raise(Problem::Broker, format!("{error:#}")),
        }
        process.stop.wait(RETRY);
    }
    Ok(())
}
