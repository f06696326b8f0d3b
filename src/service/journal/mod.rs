//! Where the API stores decisions: the `decisions` topic, or under `explore` a file.
//!
//! Why it is safe:
//!
//! 1. A decision enters the state, and is acknowledged, only once the journal has it for good.
//! 2. Every instance reads the journal, and its checkpoints say how far. The state takes duplicates
//!    and any order, so the journal needs no place among the inputs, and its failure stops nothing else.
//! 3. Erasure changes the state first, which notes the decisions that the journal has yet to
//!    follow in. That note is checkpointed, and is dropped only after the write.

mod file;
mod topic;

use std::sync::Arc;

use anyhow::Result;
use itertools::Itertools;
use parking_lot::Mutex;

pub use self::file::FileJournal;
pub use self::topic::{Follower, TopicJournal};
use super::health::Problem;
use super::process::Process;
use crate::engine::delivery::IngestLock;
use crate::graph::{History, State};
use crate::input::{decode, encode};
use crate::model::decision::{Decision, DecisionKey};
use crate::model::event::{Action, Event};
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;

/// A decision as an event in JSON, or nothing once it is erased.
pub type Entry = (DecisionKey, Option<Vec<u8>>);

/// Both methods return once what they wrote would survive a crash.
pub trait Journal: Send + Sync {
    fn append(&self, key: DecisionKey, event: &[u8]) -> Result<()>;

    fn replace(&self, entries: &[Entry]) -> Result<()>;
}

pub struct Recorder {
    process: Arc<Process>,
    ingest: Arc<IngestLock>,
    /// Without one, decisions last as long as the process.
    journal: Option<Box<dyn Journal>>,
    faults: Mutex<Faults>,
}

#[derive(Default)]
struct Faults {
    reading: Option<String>,
    writing: Option<String>,
}

impl Recorder {
    pub fn new(
        process: Arc<Process>,
        ingest: Arc<IngestLock>,
        journal: Option<Box<dyn Journal>>,
    ) -> Recorder {
        Recorder { process, ingest, journal, faults: Mutex::default() }
    }

    /// Why no decision is taken. A failed write is no such reason, as only the next one shows
    /// whether that is over.
    pub fn obstacle(&self) -> Option<String> {
        self.faults.lock().reading.clone()
    }

    pub fn history(&self) -> Arc<History> {
        self.ingest.lock().state.decisions().history.clone()
    }

    /// After a failure the journal may have the decision all the same, and it then counts.
    pub fn record(&self, decision: Decision, time: Time) -> Result<()> {
        let (key, action) = (decision.key(time), Action::Decision(Box::new(decision)));
        self.write(|journal| journal.append(key, &encode(&action, Some(time))))?;
        Ok(apply(&mut self.ingest.lock().state, action, time)?)
    }

    /// Brings the journal in line with what erasure has done to the state.
    pub fn erase(&self) -> Result<()> {
        let entry = |state: &State, key: DecisionKey| {
            let logged = state.decisions().history.get(key);
            let event = logged.map(|it| (Action::Decision(Box::new(it.decision.clone())), it.time));
            (key, event.map(|(action, time)| encode(&action, Some(time))))
        };
        let ingest = self.ingest.lock();
        let outdated = ingest.state.journal_marks().outdated.iter().take(1_000);
        let entries = outdated.map(|&key| entry(&ingest.state, key)).collect_vec();
        drop(ingest);
        if entries.is_empty() {
            return Ok(());
        }
        self.write(|journal| journal.replace(&entries))?;
        let state = &mut self.ingest.lock().state;
        for written in entries {
            if entry(state, written.0) == written {
                state.journal_marks_mut().outdated.remove(&written.0);
            }
        }
        Ok(())
    }

    fn write(&self, step: impl FnOnce(&dyn Journal) -> Result<()>) -> Result<()> {
        let written = self.journal.as_deref().map_or(Ok(()), step);
        self.note(|faults| faults.writing = written.as_ref().err().map(|it| format!("{it:#}")));
        written
    }

    fn note(&self, change: impl FnOnce(&mut Faults)) {
        let mut faults = self.faults.lock();
        change(&mut faults);
        let cause = faults.reading.as_ref().or(faults.writing.as_ref());
        let message =
            cause.map(|it| format!("decisions cannot be stored, and all else goes on: {it}"));
        self.process.health.set(Problem::DecidingOff, message);
    }
}

/// Applies one of the journal's records. `stored_at` counts if it has no time.
fn replay(state: &mut State, record: &[u8], stored_at: Option<Time>) -> Result<(), Reject> {
    let (decision, time) = read(record, stored_at)?;
    apply(state, Action::Decision(decision), time)
}

fn read(record: &[u8], stored_at: Option<Time>) -> Result<(Box<Decision>, Time), Reject> {
    let event = decode(record)?;
    let (Action::Decision(mut decision), Some(time)) = (event.action, event.time.or(stored_at))
    else {
        return Err(Cause::UnknownType.because("only `decision` events with a `time` belong here"));
    };
    // Erasure follows up those that have evidence, so one that was added by hand gets some.
    decision.evidence.get_or_insert_with(|| Decision::NO_EVIDENCE.into());
    Ok((decision, time))
}

fn apply(state: &mut State, action: Action, time: Time) -> Result<(), Reject> {
    state.apply(&Event { time, ahead: false, action, order: None })
}
