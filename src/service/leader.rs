//! Stands for election, and while elected runs each analysis on a thread of its own.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{debug, info, warn};

use super::health::{Problem, Role};
use super::{RETRY, Shared, Stop};
use crate::delivery::{Loss, Standing, Term};
use crate::diff::Output;
use crate::engine::{self, Lane};
use crate::kafka::Election;

const POLL: Duration = Duration::from_millis(50);
const REPORT_PERIOD: Duration = Duration::from_millis(500);
const STANDBY_PERIOD: Duration = Duration::from_secs(2);
const OFFSET_COMMIT_PERIOD: Duration = Duration::from_secs(2);
/// A lone instance wins its election well within this, so it never calls itself a standby.
const FIRST_ELECTION: Duration = Duration::from_secs(4);

pub fn run(shared: &Shared) -> Result<()> {
    while !shared.stop.is_set() {
        match stand(shared) {
            Ok(()) => {}
            Err((problem, error)) => {
                shared.health.raise(problem, format!("{error:#}; standing for election again"));
                shared.stop.wait(RETRY);
            }
        }
    }
    Ok(())
}

/// Waits as a standby until elected, then leads for one term.
fn stand(shared: &Shared) -> Result<(), (Problem, anyhow::Error)> {
    let in_election = |error| (Problem::Election, error);
    let election = Election::join(&shared.cluster.clients).map_err(in_election)?;
    let (joined, mut followed) = (Instant::now(), Instant::now());
    while !election.poll(POLL).map_err(in_election)? {
        if shared.stop.is_set() {
            return Ok(());
        }
        if joined.elapsed() > FIRST_ELECTION && followed.elapsed() > STANDBY_PERIOD {
            followed = Instant::now();
            be_standby(shared);
        }
    }
    shared.health.clear(Problem::Election);
    *shared.health.role.lock() = Role::TakingOver;
    info!("elected; taking over");
    let ended = Stop::default();
    let (kept_seat, led) = std::thread::scope(|scope| {
        let term = scope.spawn(|| lead(shared, &ended));
        let kept_seat = keep_seat(shared, &election, &ended);
        (kept_seat, term.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    *shared.health.role.lock() = Role::Starting;
    shared.metrics.leader.set(0);
    shared.metrics.forget_lanes();
    shared.health.clear(Problem::LostHistory);
    shared.settings.analyses.iter().for_each(|&kind| shared.health.clear(Problem::Analysis(kind)));
    led.map_err(|error| (Problem::Publishing, error))?;
    kept_seat.map_err(in_election)
}

fn be_standby(shared: &Shared) {
    if std::mem::replace(&mut *shared.health.role.lock(), Role::Standby) != Role::Standby {
        info!("not elected; standing by");
    }
    shared.health.clear(Problem::Election);
    shared.health.clear(Problem::Publishing);
    let has_dead_letters = !shared.ingest.lock().dead_letters().is_empty();
    if has_dead_letters && let Err(error) = Term::follow(&shared.cluster, &shared.ingest) {
        debug!("cannot tell which dead letters the leader has published: {error:#}");
    }
}

/// Stays in the group until the term ends or the seat is lost.
fn keep_seat(shared: &Shared, election: &Election, ended: &Stop) -> Result<()> {
    let _term_ends = ended.on_drop();
    let mut committed = Instant::now();
    while !ended.is_set() && !shared.stop.is_set() {
        if !election.poll(POLL)? {
            warn!("no longer the leader: the group has not heard from this instance in time");
            break;
        }
        if committed.elapsed() > OFFSET_COMMIT_PERIOD {
            committed = Instant::now();
            let offsets = shared.ingest.lock().cursor.next.clone();
            election.commit_offsets(&offsets).unwrap_or_else(|error| {
                debug!("cannot commit offsets for lag monitors: {error:#}")
            });
        }
    }
    Ok(())
}

fn lead(shared: &Shared, ended: &Stop) -> Result<()> {
    let _term_ends = ended.on_drop();
    let mut lanes = engine::lanes(&shared.settings);
    let term = &Term::take_over(&shared.cluster, &mut lanes)?;
    shared.health.clear(Problem::Publishing);
    if !wait_for_input(shared, term, ended)? {
        return Ok(());
    }
    info!("caught up; publishing");
    *shared.health.role.lock() = Role::Leader;
    shared.metrics.leader.set(1);
    shared.metrics.takeovers.inc();
    std::thread::scope(|scope| {
        let threads: Vec<_> = lanes
            .into_iter()
            .map(|lane| scope.spawn(move || refresh_until(ended, shared, term, lane)))
            .collect();
        let reported = {
            let _term_ends = ended.on_drop();
            std::iter::from_fn(|| (!ended.wait(REPORT_PERIOD)).then(|| report(shared, term)))
                .collect::<Result<()>>()
        };
        let refreshed = threads.into_iter().try_for_each(|thread| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        refreshed.and(reported)
    })
}

/// Returns false if the term ended first.
fn wait_for_input(shared: &Shared, term: &Term, ended: &Stop) -> Result<bool> {
    while !shared.input_checked.load(Ordering::Acquire) {
        if ended.wait(POLL) {
            return Ok(false);
        }
    }
    loop {
        match term.prepare(&shared.ingest, shared.settings.kafka.accept_lost_input)? {
            Standing::Blocked(losses) => {
                shared.health.raise(Problem::LostHistory, Loss::explain(&losses))
            }
            Standing::Behind(losses) => shared.accept(&losses),
            Standing::Ready(losses) => {
                shared.accept(&losses);
                return Ok(true);
            }
        }
        if ended.wait(POLL) {
            return Ok(false);
        }
    }
}

fn report(shared: &Shared, term: &Term) -> Result<()> {
    term.report(&shared.ingest)?;
    shared
        .metrics
        .published
        .with_label_values(&[Output::DeadLetters.name()])
        .inc_by(term.take_letter_count());
    Ok(())
}

fn refresh_until(ended: &Stop, shared: &Shared, term: &Term, mut lane: Lane) -> Result<()> {
    let _term_ends = ended.on_drop();
    let (kind, metrics) = (lane.kind, &shared.metrics);
    // In a shared pool, a long task of one analysis would keep the others waiting.
    let pool = rayon::ThreadPoolBuilder::new().thread_name(move |_| kind.name().into()).build()?;
    while !ended.is_set() {
        let started = Instant::now();
        if !shared.health.has(Problem::LostInput) {
            let idle_at = shared.watched.lock().idle_at;
            let (view, offsets) = shared.ingest.lock().view(kind, idle_at);
            let as_of = view.clock;
            let refreshed = pool.install(|| lane.refresh(view));
            metrics
                .refresh_duration
                .with_label_values(&[kind.name()])
                .observe(started.elapsed().as_secs_f64());
            if let Err(panicked) = refreshed {
                metrics.refresh_failures.with_label_values(&[kind.name()]).inc();
                shared.health.raise(
                    Problem::Analysis(kind),
                    format!("{panicked}; its outputs stand as they are, and it will try again"),
                );
            } else {
                for (output, records) in term.publish(&mut lane, offsets, as_of)? {
                    metrics.published.with_label_values(&[output.name()]).inc_by(records as u64);
                }
                shared.health.clear(Problem::Analysis(kind));
                metrics.refreshed_at.insert(kind, started);
                metrics.observe_lane(&mut lane);
            }
        }
        ended.wait(shared.settings.period(kind).saturating_sub(started.elapsed()));
    }
    Ok(())
}
