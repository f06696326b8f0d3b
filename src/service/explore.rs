//! The console and the look-ups on a state that came from files. Only decisions change it.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

use super::api::{self, Access, Availability, Decider, LiveStore};
use super::health::{Phase, Problem, Role};
use super::http::{self, ListenAddress};
use super::journal::{FileJournal, Journal, Recorder};
use super::process::Process;
use super::settings::Settings;
use crate::engine::Worker;
use crate::engine::delivery::{Ingest, IngestLock, Tally};
use crate::graph::History;

const POLL: Duration = Duration::from_millis(50);

pub struct Explorer {
    process: Arc<Process>,
    listener: TcpListener,
    access: Access,
}

impl Explorer {
    /// Takes the address now, as reading the files may take long.
    pub fn new(settings: &Settings) -> Result<Explorer> {
        let address = ListenAddress::new(&settings.http)?;
        let listener = address.open(&settings.http.listen)?;
        let process = Arc::new(Process::new(settings.clone())?);
        Ok(Explorer { process, listener, access: address.access })
    }

    /// Runs until SIGTERM or SIGINT. The `workers` have refreshed once, and `tally` is what was read.
    pub fn run(
        self,
        (ingest, mut workers): (Ingest, Vec<Worker>),
        journal: Option<FileJournal>,
        tally: &Tally,
        on_ready: impl FnOnce(SocketAddr),
    ) -> Result<()> {
        let Explorer { process, listener, access } = self;
        let (ingest, store) =
            (Arc::new(IngestLock::new(ingest)), LiveStore::new(&process.settings));
        let (store, journal) =
            (Arc::new(store), journal.map(|it| Box::new(it) as Box<dyn Journal>));
        let recorder = Arc::new(Recorder::new(process.clone(), ingest.clone(), journal));
        while !ingest.lock().state.journal_marks().outdated.is_empty() {
            recorder.erase()?;
        }
        let handles = workers.iter().map(|worker| (worker.kind, worker.read_handle.clone()));
        store.set(Availability::Working(handles.collect()));
        let (role, seen) = (Role::Explore, recorder.history());
        *process.health.phase.lock() =
            Phase { role, is_input_checked: true, has_caught_up: true, ..Phase::default() };
        process.metrics.count(tally);
        observe(&process, &ingest, &mut workers);
        let decider = Arc::new(Decider::new(store.clone(), recorder));
        let routes = http::routes(process.clone(), store.clone(), decider, access);
        // All that was acknowledged is on disk, so neither thread is waited for.
        std::thread::spawn({
            let (process, ingest) = (process.clone(), ingest.clone());
            move || store.keep_renewing(&ingest, &process.stop)
        });
        std::thread::spawn(move || keep_refreshing(&process, &ingest, workers, seen));
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let served = runtime.block_on(async {
            let (mut terminate, mut interrupt) =
                (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
            on_ready(listener.local_addr()?);
            tokio::spawn(api::serve(tokio::net::TcpListener::from_std(listener)?, routes));
            tokio::select! {
                _ = terminate.recv() => Ok(()),
                _ = interrupt.recv() => Ok(()),
            }
        });
        runtime.shutdown_background();
        served
    }
}

/// After each decision, in the order in which signals flow.
fn keep_refreshing(
    process: &Process,
    ingest: &IngestLock,
    mut workers: Vec<Worker>,
    mut seen: Arc<History>,
) {
    while !process.stop.wait(POLL) {
        let latest = ingest.lock().state.decisions().history.clone();
        if !Arc::ptr_eq(&std::mem::replace(&mut seen, latest), &seen) {
            for worker in &mut workers {
                let snapshot = worker.snapshot(&mut ingest.lock().state);
                match worker.refresh(snapshot) {
                    Ok(()) => {
                        worker.commit();
                        process.health.clear(Problem::Analysis(worker.kind));
                    }
                    Err(panicked) => process.report_failure(&panicked),
                }
            }
            observe(process, ingest, &mut workers);
        }
        // Findings do not age while nothing changes.
        process.metrics.refreshed_at.alter_all(|_, _| Instant::now());
    }
}

fn observe(process: &Process, ingest: &IngestLock, workers: &mut [Worker]) {
    process.metrics.observe_state(&ingest.lock().state);
    for worker in workers {
        process.metrics.observe_worker(worker);
        process.metrics.refreshed_at.insert(worker.kind, Instant::now());
    }
}
