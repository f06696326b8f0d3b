//! Stands for election, and while elected runs each analysis on a thread of its own.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use itertools::Itertools;
use tracing::{debug, info, warn};

use super::api::{Availability, LiveStore};
use super::cluster::Node;
use super::health::{Problem, Role};
use super::journal::Follower;
use super::kafka::Election;
use super::process::Process;
use super::replica::Replica;
use super::settings::Settings;
use super::siblings::Siblings;
use super::stop::{RETRY, Stop};
use super::topics::OutputWatch;
use super::workers::Publisher;
use crate::analyses::{Cancel, Kind};
use crate::engine::delivery::{Takeover, Term};
use crate::engine::scheduler::is_far_behind;
use crate::engine::{self, Worker};
use crate::model::threads::joined;
use crate::model::time::Span;
use crate::output::Output;

const POLL: Duration = Duration::from_millis(50);
const REPORT_PERIOD: Duration = Duration::from_millis(500);
const OFFSET_COMMIT_PERIOD: Duration = Duration::from_secs(2);
/// Joining takes up to one session, while the group waits for a dead member.
const JOIN_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Candidate<'a> {
    pub process: &'a Process,
    pub replica: &'a Replica,
    pub node: Option<&'a Node>,
    pub lookups: &'a LiveStore,
    pub follower: &'a Follower,
}

impl Candidate<'_> {
    pub fn run(&self) -> Result<()> {
        let Process { health, stop, .. } = self.process;
        let mut outputs = OutputWatch::new(self.process, &self.replica.log);
        while !stop.is_set() {
            if !self.may_stand() {
                stop.wait(POLL);
            } else if let Err((problem, error)) = self.stand(&mut outputs) {
                health.raise(problem, format!("{error:#}; standing for election again"));
                // No one can be elected while the control topic is missing.
                if !stop.wait(RETRY) && problem == Problem::Election {
                    outputs.look(None)?;
                }
            }
        }
        Ok(())
    }

    /// An instance that lacks input or peers stays out of the election, so that another can lead. So
    /// does a cluster with a shard that is behind, unless that waits for dead letters to be published.
    fn is_fit(&self) -> bool {
        let Process { health, stop, .. } = self.process;
        !(stop.is_set()
            || (health.phase().awaits_shards && !health.has(Problem::DeadLetterBacklog))
            || health.has(Problem::LostInput)
            || health.has(Problem::LostHistory)
            || health.has(Problem::Peers))
    }

    /// An instance that is still catching up does not stand either, as a warm standby may be there.
    /// It must, though, if it cannot read on until its dead letters are published.
    fn may_stand(&self) -> bool {
        let health = &self.process.health;
        let is_warm = health.phase().has_warmed_up && !health.has(Problem::Memory);
        self.is_fit() && (is_warm || health.has(Problem::DeadLetterBacklog))
    }

    fn take_role(&self, role: Role, availability: Availability) {
        self.lookups.set(availability);
        self.process.health.phase.lock().role = role;
        self.process.metrics.leader.set(i64::from(role == Role::Leader));
    }

    /// Waits as a standby until elected, then leads for one term.
    fn stand(&self, outputs: &mut OutputWatch) -> Result<(), (Problem, anyhow::Error)> {
        let in_election = |error| (Problem::Election, error);
        let election = Election::join(&self.replica.log.clients).map_err(in_election)?;
        let elected = self.await_election(&election);
        if !matches!(elected, Ok(true)) {
            self.take_role(Role::Starting, Availability::Starting);
            return elected.map(drop).map_err(in_election);
        }
        self.take_role(Role::TakingOver, Availability::Starting);
        info!("elected; taking over");
        let (ended, cancel) = (Stop::default(), Cancel::default());
        let (stayed, led) = std::thread::scope(|scope| {
            let term = scope.spawn(|| self.lead(outputs, &ended, &cancel));
            let stayed = self.stay_elected(&election, &ended);
            cancel.set();
            // A standby must not have to wait for a commit here to end.
            self.step_down();
            drop(election);
            (stayed, joined(term.join()))
        });
        self.step_down();
        led.map_err(|error| (Problem::Publishing, error))?;
        stayed.map_err(in_election)
    }

    /// Returns false if this instance stops being a candidate first.
    fn await_election(&self, election: &Election) -> Result<bool> {
        let (health, joined) = (&self.process.health, Instant::now());
        while self.may_stand() {
            let Some(elected) = election.poll(POLL)? else {
                let silence = "the consumer group's coordinator does not answer; check that the brokers are up, and no fewer than their `offsets.topic.replication.factor`";
                if joined.elapsed() > JOIN_TIMEOUT {
                    health.raise(Problem::Election, silence.into());
                }
                continue;
            };
            health.clear(Problem::Election);
            if elected {
                return Ok(true);
            }
            if health.phase().role != Role::Standby {
                self.take_role(Role::Standby, Availability::Standby);
                info!("not elected; standing by");
                health.clear(Problem::Publishing);
                health.clear(Problem::MissingOutput);
                health.clear(Problem::OutputOff);
            }
        }
        Ok(false)
    }

    /// Stays in the group until the term ends or the group elects another.
    fn stay_elected(&self, election: &Election, ended: &Stop) -> Result<()> {
        let (_term_ends, mut committed) = (ended.on_drop(), Instant::now());
        let mut leading_since = Instant::now();
        while !ended.is_set() && self.is_fit() {
            match self.process.health.phase().role {
                Role::Leader => self.check_ages(leading_since),
                _ => leading_since = Instant::now(),
            }
            if election.poll(POLL)? != Some(true) {
                warn!("no longer the leader: the group has not heard from this instance in time");
                break;
            }
            if committed.elapsed() > OFFSET_COMMIT_PERIOD {
                committed = Instant::now();
                let offsets = self.replica.ingest.lock().cursor.next.clone();
                if let Err(error) = election.commit_offsets(&offsets) {
                    debug!("cannot commit offsets for lag monitors: {error:#}");
                }
            }
        }
        Ok(())
    }

    /// On the election's thread, which neither a refresh nor a commit can hold up.
    fn check_ages(&self, leading_since: Instant) {
        let (Process { health, metrics, .. }, settings) =
            (self.process, self.process.latest_settings());
        let describe = |&kind: &Kind| {
            let age = metrics.refreshed_at.get(&kind).map_or(leading_since, |at| *at).elapsed();
            let period = settings.period(kind);
            // One that fails, or waits for a topic, has a problem of its own.
            let is_explained = health.has(Problem::Analysis(kind))
                || health.has(Problem::MissingOutput)
                || health.has(Problem::OutputOff)
                    && kind.outputs.iter().all(|it| it.output.is_optional());
            (is_far_behind(age, period) && !is_explained).then(|| {
                let (name, age, period) = (kind.name, age.as_secs(), Span(period));
                format!("{name} is {age}s behind, with a period of {period} (`refresh.{name}`)")
            })
        };
        for (problem, decides) in [(Problem::AnalysisBehind, false), (Problem::DecisionsLate, true)]
        {
            let is_meant =
                |kind: &&Kind| kind.outputs.iter().any(|it| it.output.is_decision()) == decides;
            let late =
                settings.engine.analyses.iter().filter(is_meant).filter_map(describe).join("; ");
            let remedy = "give the process more cores or less work, or lengthen the period if that is soon enough";
            health.set(problem, (!late.is_empty()).then(|| format!("{late}; {remedy}")));
        }
    }

    fn step_down(&self) {
        let Process { settings, health, metrics, .. } = self.process;
        self.take_role(Role::Starting, Availability::Starting);
        metrics.forget_workers();
        health.clear(Problem::AnalysisBehind);
        health.clear(Problem::DecisionsLate);
        settings.engine.analyses.iter().for_each(|&kind| health.clear(Problem::Analysis(kind)));
    }

    fn lead(&self, outputs: &mut OutputWatch, ended: &Stop, cancel: &Cancel) -> Result<()> {
        let (_term_ends, settings) = (ended.on_drop(), &self.process.latest_settings());
        let mut workers = engine::workers(&settings.engine);
        outputs.look(None)?;
        let mut term = Term::take_over(&self.replica.log, &mut workers)?;
        // As for the input: no earlier leader can have seen more than there is after the fence.
        self.follower.await_reading(Instant::now(), ended);
        term.decoding = settings.decoding();
        let term = &term;
        self.process.health.clear(Problem::Publishing);
        std::thread::scope(|scope| {
            let watch = scope.spawn(|| outputs.run(term, ended));
            let published = self.publish(term, workers, settings, ended, cancel);
            joined(watch.join()).and(published)
        })
    }

    /// Catches up, and then runs the workers until the term ends.
    fn publish(
        &self,
        term: &Term,
        mut workers: Vec<Worker>,
        settings: &Arc<Settings>,
        ended: &Stop,
        cancel: &Cancel,
    ) -> Result<()> {
        let Candidate { process, replica, node, .. } = *self;
        let (_term_ends, siblings) = (ended.on_drop(), &Siblings::new(&replica.log.clients));
        if !self.catch_up(term, siblings, ended)? {
            return Ok(());
        }
        info!("caught up; publishing");
        for worker in &mut workers {
            worker.cancel = cancel.clone();
            // Tables that no one has published are empty for want of a refresh, not of findings.
            if term.last_progress(worker.kind).is_some() {
                worker.expose();
            }
        }
        let read_handles = workers.iter().map(|worker| (worker.kind, worker.read_handle.clone()));
        self.take_role(Role::Leader, Availability::Working(read_handles.collect()));
        process.metrics.takeovers.inc();
        let publisher = &Publisher { process, replica, node, term, siblings, ended };
        std::thread::scope(|scope| {
            let start = |worker| scope.spawn(move || publisher.run(worker, settings.clone()));
            let threads: Vec<_> = workers.into_iter().map(start).collect();
            let reported = self.keep_reporting(term, siblings, ended);
            threads.into_iter().try_for_each(|thread| joined(thread.join())).and(reported)
        })
    }

    /// Returns false if the term ends first.
    fn catch_up(&self, term: &Term, siblings: &Siblings, ended: &Stop) -> Result<bool> {
        let (process, accept_loss) = (self.process, self.process.settings.kafka.accept_lost_input);
        while !ended.is_set() {
            if process.health.phase().is_input_checked {
                siblings.settle(term, &self.replica.ingest, ended);
                let (takeover, losses) = term.prepare(&self.replica.ingest, accept_loss)?;
                if process.is_blocked_by(&losses, Problem::LostHistory) {
                    break;
                }
                process.accept(&losses);
                if takeover == Takeover::Ready {
                    return Ok(true);
                }
            }
            ended.wait(POLL);
        }
        Ok(false)
    }

    fn keep_reporting(&self, term: &Term, siblings: &Siblings, ended: &Stop) -> Result<()> {
        let (_term_ends, published) = (ended.on_drop(), &self.process.metrics.published);
        while !ended.wait(REPORT_PERIOD) {
            siblings.settle(term, &self.replica.ingest, ended);
            term.report(&self.replica.ingest)?;
            let letters = term.take_letter_count();
            published.with_label_values(&[Output::DEAD_LETTERS.name()]).inc_by(letters);
        }
        Ok(())
    }
}
