//! One analysis's thread on the leader: snapshot, refresh, publish, wait.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rayon::ThreadPool;
use tracing::warn;

use super::allocator;
use super::cluster::Node;
use super::health::Problem;
use super::process::Process;
use super::replica::Replica;
use super::settings::Settings;
use super::siblings::Siblings;
use super::stop::Stop;
use crate::engine::Worker;
use crate::engine::delivery::Term;
use crate::engine::scheduler::Schedule;

/// A refresh that took this long has used memory worth giving back.
const LONG_REFRESH: Duration = Duration::from_millis(500);
/// How often a waiting worker looks for new settings.
const RELOAD_POLL: Duration = Duration::from_millis(250);

/// What the analyses' threads share during one term.
pub struct Publisher<'a> {
    pub process: &'a Process,
    pub replica: &'a Replica,
    pub node: Option<&'a Node>,
    pub term: &'a Term,
    pub siblings: &'a Siblings,
    pub ended: &'a Stop,
}

impl Publisher<'_> {
    /// Until the term ends. `settings` are those that the worker was made with.
    pub fn run(&self, mut worker: Worker, mut settings: Arc<Settings>) -> Result<()> {
        let (_term_ends, kind) = (self.ended.on_drop(), worker.kind);
        // In a shared pool, a long task of one analysis would keep the others waiting.
        let pool = rayon::ThreadPoolBuilder::new()
            .thread_name(move |_| kind.name().into())
            .start_handler(|_| lower_priority())
            .build()?;
        let (mut schedule, mut noticed) = (Schedule::default(), None);
        while !self.ended.is_set() {
            let (started, latest) = (Instant::now(), self.process.latest_settings());
            if latest.differs_in(kind.name(), &settings) {
                worker.reconfigure(&latest.engine);
            }
            settings = latest;
            let took = self.refresh(&mut worker, &pool)?;
            let before = std::mem::replace(&mut noticed, worker.analysis.notice());
            if let Some(notice) = noticed.filter(|_| noticed != before) {
                warn!("{}: {notice}", kind.name());
            }
            let due = schedule.next_due(took, settings.period(kind));
            while let Some(left) = due.checked_sub(started.elapsed())
                && Arc::ptr_eq(&settings, &self.process.latest_settings())
                && !self.ended.wait(left.min(RELOAD_POLL))
                && !self.term.awaits_refill(&mut worker)
            {}
        }
        Ok(())
    }

    /// Returns how long the analysis worked, without the publishing.
    fn refresh(&self, worker: &mut Worker, pool: &ThreadPool) -> Result<Duration> {
        let (Process { health, metrics, .. }, ingest) = (self.process, &self.replica.ingest);
        let (started, kind, idle_at) = (Instant::now(), worker.kind, *self.replica.idle_at.lock());
        let taken = match self.node {
            _ if health.has(Problem::LostInput) || self.term.lacks_topic(worker) => None,
            Some(node) => node.snapshot(ingest, worker, idle_at),
            None => Some(ingest.lock().snapshot(worker, idle_at)),
        };
        let Some((snapshot, offsets)) = taken else { return Ok(Duration::ZERO) };
        let (as_of, working) = (snapshot.clock, Instant::now());
        let refreshed = pool.install(|| worker.refresh(snapshot));
        let took = working.elapsed();
        let durations = metrics.refresh_duration.with_label_values(&[kind.name()]);
        durations.observe(started.elapsed().as_secs_f64());
        if let Err(panicked) = refreshed {
            self.process.report_failure(&panicked);
            return Ok(took);
        }
        if !worker.analysis.is_ready() {
            return Ok(took);
        }
        self.siblings.settle(self.term, ingest, self.ended);
        for (output, records) in self.term.publish(ingest, worker, offsets, as_of)? {
            metrics.published.with_label_values(&[output.name()]).inc_by(records as u64);
        }
        health.clear(Problem::Analysis(kind));
        metrics.refreshed_at.insert(kind, started);
        metrics.observe_worker(worker);
        if started.elapsed() > LONG_REFRESH {
            pool.broadcast(|_| allocator::trim());
            allocator::trim();
        }
        Ok(took)
    }
}

/// So that on busy cores, ingest and look-ups need not wait for their turn. Only on Linux is a
/// priority a thread's and not the whole process's.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    rustix::process::nice(5).ok();
}
