//! Stands for election, and while elected runs each analysis on a thread of its own.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{debug, info, warn};

use super::health::{Problem, Role};
use super::workers::refresh_until;
use super::{RETRY, Shared, Stop};
use crate::engine::delivery::{Loss, Standing, Term};
use crate::engine::{self, Worker};
use crate::model::threads::joined;
use crate::output::Output;
use crate::service::api::Seat;
use crate::service::kafka::Election;

const POLL: Duration = Duration::from_millis(50);
const REPORT_PERIOD: Duration = Duration::from_millis(500);
const OFFSET_COMMIT_PERIOD: Duration = Duration::from_secs(2);
/// Joining takes up to one session, while the group waits for a dead member.
const JOIN_TIMEOUT: Duration = Duration::from_secs(20);

pub fn run(shared: &Shared) -> Result<()> {
    while !shared.stop.is_set() {
        if !is_fit(shared) {
            shared.stop.wait(POLL);
        } else if let Err((problem, error)) = stand(shared) {
            shared.health.raise(problem, format!("{error:#}; standing for election again"));
            shared.stop.wait(RETRY);
        }
    }
    Ok(())
}

/// An instance that lacks input or peers stays out of the election, so that another can lead. So
/// does a cluster that is not level, unless it must publish dead letters to get there.
fn is_fit(shared: &Shared) -> bool {
    !(shared.stop.is_set()
        || (shared.is_uneven() && !shared.health.has(Problem::DeadLetterBacklog))
        || shared.health.has(Problem::LostInput)
        || shared.health.has(Problem::LostHistory)
        || shared.health.has(Problem::Peers))
}

/// Waits as a standby until elected, then leads for one term.
fn stand(shared: &Shared) -> Result<(), (Problem, anyhow::Error)> {
    let in_election = |error| (Problem::Election, error);
    let election = Election::join(&shared.log.clients).map_err(in_election)?;
    let elected = await_seat(shared, &election);
    shared.findings.set(Seat::Starting);
    *shared.health.role.lock() =
        if matches!(elected, Ok(true)) { Role::TakingOver } else { Role::Starting };
    if !elected.map_err(in_election)? {
        return Ok(());
    }
    info!("elected; taking over");
    let ended = Stop::default();
    let (kept_seat, led) = std::thread::scope(|scope| {
        let term = scope.spawn(|| lead(shared, &ended));
        let kept_seat = keep_seat(shared, &election, &ended);
        // A standby must not have to wait for a long refresh here to end.
        step_down(shared);
        drop(election);
        (kept_seat, joined(term.join()))
    });
    step_down(shared);
    shared.ingest.lock().state.drop_follow_journal();
    led.map_err(|error| (Problem::Publishing, error))?;
    kept_seat.map_err(in_election)
}

/// Returns false if this instance stops being a candidate first.
fn await_seat(shared: &Shared, election: &Election) -> Result<bool> {
    let joined = Instant::now();
    while is_fit(shared) {
        let Some(elected) = election.poll(POLL)? else {
            if joined.elapsed() > JOIN_TIMEOUT {
                let remedy = "check that the brokers are up, and no fewer than their `offsets.topic.replication.factor`";
                shared.health.raise(
                    Problem::Election,
                    format!("the consumer group's coordinator does not answer; {remedy}"),
                );
            }
            continue;
        };
        shared.health.clear(Problem::Election);
        if elected {
            return Ok(true);
        }
        shared.findings.set(Seat::Standby);
        if std::mem::replace(&mut *shared.health.role.lock(), Role::Standby) != Role::Standby {
            info!("not elected; standing by");
            shared.health.clear(Problem::Publishing);
        }
    }
    Ok(false)
}

/// Stays in the group until the term ends or the seat is lost.
fn keep_seat(shared: &Shared, election: &Election, ended: &Stop) -> Result<()> {
    let _term_ends = ended.on_drop();
    let mut committed = Instant::now();
    while !ended.is_set() && is_fit(shared) {
        if election.poll(POLL)? != Some(true) {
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

fn step_down(shared: &Shared) {
    *shared.health.role.lock() = Role::Starting;
    shared.findings.set(Seat::Starting);
    shared.metrics.leader.set(0);
    shared.metrics.forget_workers();
    shared
        .settings
        .engine
        .analyses
        .iter()
        .for_each(|&kind| shared.health.clear(Problem::Analysis(kind)));
}

fn lead(shared: &Shared, ended: &Stop) -> Result<()> {
    let _term_ends = ended.on_drop();
    let settings = &shared.tuning();
    let mut workers = engine::workers(&settings.engine);
    let term = &Term::take_over(&shared.log, &mut workers)?;
    shared.health.clear(Problem::Publishing);
    if !wait_for_input(shared, term, ended)? {
        return Ok(());
    }
    info!("caught up; publishing");
    // Tables that no one has published are empty for want of a refresh, not of findings.
    workers
        .iter_mut()
        .filter(|worker| term.last_progress(worker.kind).is_some())
        .for_each(Worker::expose);
    let read_handles = workers.iter().map(|worker| (worker.kind, worker.read_handle.clone()));
    shared.findings.set(Seat::Leader(read_handles.collect()));
    *shared.health.role.lock() = Role::Leader;
    shared.metrics.leader.set(1);
    shared.metrics.takeovers.inc();
    std::thread::scope(|scope| {
        let threads: Vec<_> = workers
            .into_iter()
            .map(|worker| {
                scope.spawn(move || refresh_until(ended, shared, term, worker, settings.clone()))
            })
            .collect();
        let reported = {
            let _term_ends = ended.on_drop();
            std::iter::from_fn(|| (!ended.wait(REPORT_PERIOD)).then(|| report(shared, term)))
                .collect::<Result<()>>()
        };
        let refreshed = threads.into_iter().try_for_each(|thread| joined(thread.join()));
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
                shared.health.raise(Problem::LostHistory, Loss::explain(&losses));
                return Ok(false);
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
        .with_label_values(&[Output::DEAD_LETTERS.name()])
        .inc_by(term.take_letter_count());
    Ok(())
}
