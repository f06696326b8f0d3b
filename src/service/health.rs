//! What is wrong right now. Raising a problem logs it, sets its metric and may end readiness, so
//! the three never disagree.

use std::time::{Duration, Instant};

use dashmap::DashMap;
use itertools::Itertools;
use parking_lot::Mutex;
use prometheus::IntGaugeVec;
use tracing::{error, info};

use crate::analyses::Kind;

/// A problem that lasts is logged again this often.
const REMINDER: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    Broker,
    Reading,
    Registry,
    Election,
    Publishing,
    LostInput,
    LostHistory,
    Memory,
    DeadLetterBacklog,
    Checkpoint,
    DeadLetterFlood,
    MissingHistory,
    Model,
    Peers,
    /// An analysis is far behind its period. With `DecisionsLate`, it is one whose records are acted on.
    AnalysisBehind,
    DecisionsLate,
    EmptyInput,
    NoInput,
    OpenTransaction,
    MissingOutput,
    /// An optional output lacks its topic.
    OutputOff,
    LostOutput,
    DecidingOff,
    Analysis(Kind),
}

impl Problem {
    const NAMES: &[(Problem, &str)] = &[
        (Problem::Broker, "broker"),
        (Problem::Reading, "reading"),
        (Problem::Registry, "registry"),
        (Problem::Election, "election"),
        (Problem::Publishing, "publishing"),
        (Problem::LostInput, "lost_input"),
        (Problem::LostHistory, "lost_history"),
        (Problem::Memory, "memory"),
        (Problem::DeadLetterBacklog, "dead_letter_backlog"),
        (Problem::Checkpoint, "checkpoint"),
        (Problem::DeadLetterFlood, "dead_letter_flood"),
        (Problem::MissingHistory, "missing_history"),
        (Problem::Model, "model"),
        (Problem::Peers, "peers"),
        (Problem::AnalysisBehind, "analysis_behind"),
        (Problem::DecisionsLate, "decisions_late"),
        (Problem::EmptyInput, "empty_input"),
        (Problem::NoInput, "no_input"),
        (Problem::OpenTransaction, "open_transaction"),
        (Problem::MissingOutput, "missing_output"),
        (Problem::OutputOff, "output_off"),
        (Problem::LostOutput, "lost_output"),
        (Problem::DecidingOff, "deciding_off"),
    ];

    /// All that can arise while these analyses are on.
    pub fn all(analyses: &[Kind]) -> impl Iterator<Item = Problem> {
        let failures = analyses.iter().copied().map(Problem::Analysis);
        Problem::NAMES.iter().map(|it| it.0).chain(failures)
    }

    /// The others need a person too, but this instance is still the best one to ask. The alert rules
    /// and the runbook list them as well, and a test holds those lists to this one.
    pub fn ends_readiness(self) -> bool {
        !matches!(
            self,
            Problem::Checkpoint
                | Problem::AnalysisBehind
                | Problem::DeadLetterFlood
                | Problem::MissingHistory
                | Problem::Model
                | Problem::EmptyInput
                | Problem::NoInput
                | Problem::OpenTransaction
                | Problem::OutputOff
                | Problem::LostOutput
                | Problem::DecidingOff
        )
    }

    pub fn name(self) -> String {
        match self {
            Problem::Analysis(kind) => format!("{}_failed", kind.name()),
            _ => Problem::NAMES.iter().filter(|it| it.0 == self).map(|it| it.1).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Role {
    #[default]
    Starting,
    Standby,
    TakingOver,
    Leader,
    /// Any process of a cluster but its coordinator.
    Shard,
    /// On files, with no broker.
    Explore,
}

impl Role {
    pub fn name(self) -> &'static str {
        ["starting", "standby", "taking_over", "leader", "shard", "explore"][self as usize]
    }

    pub fn is_elected(self) -> bool {
        matches!(self, Role::TakingOver | Role::Leader)
    }
}

/// How far the process has come since its start.
#[derive(Clone, Copy, Default)]
pub struct Phase {
    pub role: Role,
    /// The state's cursor has been checked against the topics.
    pub is_input_checked: bool,
    /// The state has once been as recent as the input was one look earlier.
    pub has_caught_up: bool,
    /// It has once come within seconds of the input's end, or has stopped gaining on it.
    pub has_warmed_up: bool,
    /// This is a cluster whose shards may not all reflect the same input.
    pub awaits_shards: bool,
}

pub struct Health {
    /// With the message, and when it was last logged.
    problems: DashMap<Problem, (String, Instant)>,
    gauges: IntGaugeVec,
    pub phase: Mutex<Phase>,
}

impl Health {
    pub fn new(gauges: IntGaugeVec, analyses: &[Kind]) -> Health {
        for problem in Problem::all(analyses) {
            gauges.with_label_values(&[problem.name()]).set(0);
        }
        Health { problems: DashMap::new(), gauges, phase: Mutex::default() }
    }

    pub fn phase(&self) -> Phase {
        *self.phase.lock()
    }

    /// `message` gives cause and remedy.
    pub fn raise(&self, problem: Problem, message: String) {
        let logged = self
            .problems
            .get(&problem)
            .map(|known| known.1)
            .filter(|logged| logged.elapsed() < REMINDER);
        if logged.is_none() {
            error!(problem = problem.name(), "{message}");
        }
        self.problems.insert(problem, (message, logged.unwrap_or_else(Instant::now)));
        self.gauges.with_label_values(&[problem.name()]).set(1);
    }

    /// Raises the problem, and logs it even if it stands already.
    pub fn renew(&self, problem: Problem, message: String) {
        self.problems.remove(&problem);
        self.raise(problem, message);
    }

    pub fn clear(&self, problem: Problem) {
        if self.problems.remove(&problem).is_some() {
            info!(problem = problem.name(), "the problem is over");
            self.gauges.with_label_values(&[problem.name()]).set(0);
        }
    }

    /// Raises the problem if there is a message, and clears it if not.
    pub fn set(&self, problem: Problem, message: Option<String>) {
        match message {
            Some(message) => self.raise(problem, message),
            None => self.clear(problem),
        }
    }

    pub fn has(&self, problem: Problem) -> bool {
        self.problems.contains_key(&problem)
    }

    /// Each with its message, by name.
    pub fn problems(&self) -> Vec<(Problem, String)> {
        let all = self.problems.iter().map(|entry| (*entry.key(), entry.value().0.clone()));
        all.sorted_by_key(|(problem, _)| problem.name()).collect()
    }

    /// One line for each problem that keeps the outputs from being fresh.
    pub fn obstacles(&self) -> Vec<String> {
        let grave = self.problems().into_iter().filter(|(problem, _)| problem.ends_readiness());
        grave.map(|(problem, message)| format!("{}: {message}", problem.name())).collect()
    }
}
