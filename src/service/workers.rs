//! One analysis's thread on the leader: snapshot, refresh, publish, wait.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rayon::ThreadPool;
use tracing::warn;

use super::health::Problem;
use super::{Shared, Stop};
use crate::engine::delivery::Term;
use crate::engine::{Panicked, Worker};
use crate::service::allocator;
use crate::service::settings::Settings;

/// A refresh that took this long has used memory worth giving back.
const LONG_REFRESH: Duration = Duration::from_millis(500);
/// How soon a waiting worker notices new settings.
const ALERTNESS: Duration = Duration::from_millis(250);

/// `settings` are those that the worker was made with.
pub fn refresh_until(
    ended: &Stop,
    shared: &Shared,
    term: &Term,
    mut worker: Worker,
    mut settings: Arc<Settings>,
) -> Result<()> {
    let (_term_ends, kind) = (ended.on_drop(), worker.kind);
    // In a shared pool, a long task of one analysis would keep the others waiting.
    let pool = rayon::ThreadPoolBuilder::new()
        .thread_name(move |_| kind.name().into())
        .start_handler(|_| give_way())
        .build()?;
    let mut noticed = None;
    while !ended.is_set() {
        let (started, latest) = (Instant::now(), shared.tuning());
        if latest.differs_in(kind.name(), &settings) {
            worker.reconfigure(&latest.engine);
        }
        settings = latest;
        if !shared.health.has(Problem::LostInput) {
            refresh(shared, term, &mut worker, &pool)?;
        }
        let before = std::mem::replace(&mut noticed, worker.analysis.notice());
        if let Some(notice) = noticed.filter(|_| noticed != before) {
            warn!("{}: {notice}", kind.name());
        }
        while let Some(left) = settings.period(kind).checked_sub(started.elapsed())
            && Arc::ptr_eq(&settings, &shared.tuning())
            && !ended.wait(left.min(ALERTNESS))
        {}
    }
    Ok(())
}

/// Lowers this thread's priority, so that on busy cores ingest and look-ups need not wait for their
/// turn. Only on Linux is a priority a thread's and not the whole process's.
fn give_way() {
    #[cfg(target_os = "linux")]
    // SAFETY: it takes a number and touches no memory. If it fails, the priority stays.
    unsafe {
        libc::nice(5);
    }
}

fn refresh(shared: &Shared, term: &Term, worker: &mut Worker, pool: &ThreadPool) -> Result<()> {
    let (started, kind, metrics) = (Instant::now(), worker.kind, &shared.metrics);
    let idle_at = shared.watched.lock().idle_at;
    let taken = match &shared.node {
        Some(node) => node.snapshot(shared, worker, idle_at),
        None => Some(shared.ingest.lock().snapshot(worker, idle_at)),
    };
    let Some((snapshot, offsets)) = taken else { return Ok(()) };
    let as_of = snapshot.clock;
    let refreshed = pool.install(|| worker.refresh(snapshot));
    metrics
        .refresh_duration
        .with_label_values(&[kind.name()])
        .observe(started.elapsed().as_secs_f64());
    if let Err(panicked) = refreshed {
        report_failure(shared, &panicked);
        return Ok(());
    }
    for (output, records) in term.publish(&shared.ingest, worker, offsets, as_of)? {
        metrics.published.with_label_values(&[output.name()]).inc_by(records as u64);
    }
    shared.health.clear(Problem::Analysis(kind));
    metrics.refreshed_at.insert(kind, started);
    metrics.observe_worker(worker);
    if started.elapsed() > LONG_REFRESH {
        pool.broadcast(|_| allocator::trim());
        allocator::trim();
    }
    Ok(())
}

/// On a cluster, only the process where it happened reports it.
pub fn report_failure(shared: &Shared, panicked: &Panicked) {
    if !panicked.was_interrupted {
        shared.metrics.refresh_failures.with_label_values(&[panicked.kind.name()]).inc();
        let message = format!("{panicked}; its outputs stand as they are, and it will try again");
        shared.health.raise(Problem::Analysis(panicked.kind), message);
    }
}
