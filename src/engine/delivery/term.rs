//! One instance's time as leader: taking over, and publishing.
//!
//! Why it is safe:
//!
//! 1. It fences first, so what it then reads back is final, and only it can add to that. An old
//!    leader that wakes up cannot commit; one that fences anew goes through these same steps.
//! 2. It publishes nothing until it has read the input as far as that reached after the fence.
//!    No earlier leader can have seen more, so outputs never go back, even if that leader died
//!    between the transactions of one publication, ahead of its `progress`.
//! 3. Baselines advance only after a commit. After a failed commit, whose outcome is unknown,
//!    the term can commit nothing more. The next term finds out by reading back.
//! 4. Dead letters commit together with the control record, which says how far they go, so each is
//!    published once. They go out before any `progress` that covers them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use hashbrown::HashMap;
use parking_lot::{FairMutex, Mutex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::dead_letters::Provenance;
use super::input::{Cursor, Loss};
use super::lock::IngestLock;
use super::log::{Log, Writer};
use super::offsets::Offsets;
use crate::analyses::Kind;
use crate::engine::Worker;
use crate::model::time::Time;
use crate::output::{Key, Message, Output};

/// Between the transactions of a large publication, other analyses get their turn.
const TRANSACTION_RECORDS: usize = 20_000;
const TRANSACTION_BYTES: usize = 16 << 20;
const CONTROL_KEY: &str = "ingest";

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    /// Its name in the setting `analyses`.
    pub analysis: String,
    /// The next offset to read, by topic and partition.
    #[schemars(with = "BTreeMap<String, BTreeMap<u32, u64>>")]
    pub offsets: Offsets,
    #[serde(skip_serializing)]
    pub epoch: u64,
}

impl Progress {
    pub fn message(&self, as_of: Time) -> Message {
        Message::new(Output::PROGRESS, Key::one(&self.analysis), self, as_of, self.epoch)
    }
}

/// What a leader tells its successors, through the control topic.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct ControlRecord {
    /// The leader's history, up to where dead letters are published.
    cursor: Cursor,
    /// The event clock has stood at `clock` since the wall time `quiet_since`.
    clock: Time,
    quiet_since: Time,
    /// The `progress` of peer review, so that a standby can trim its review log too.
    #[serde(default)]
    reviewed: Option<Offsets>,
    /// See [`Term::decoding`].
    #[serde(default)]
    decoding: u64,
}

impl ControlRecord {
    fn read(log: &dyn Log) -> Result<ControlRecord> {
        let mut last = None;
        log.read_back(Output::CONTROL, &mut |key, value| {
            if key == CONTROL_KEY.as_bytes() {
                last = value.map(serde_json::from_slice);
            }
        })?;
        last.unwrap_or(Ok(ControlRecord::default())).context(
            "the control topic holds a record that kithgraph did not write; delete that topic",
        )
    }
}

/// How far a new leader is from publishing.
#[derive(Debug, PartialEq)]
pub enum Takeover {
    /// It lacks history that the outputs rest on.
    Blocked,
    Behind,
    Ready,
}

pub struct Term {
    /// Empty once a commit has failed.
    writer: FairMutex<Option<Box<dyn Writer>>>,
    must_reach: Offsets,
    /// The `progress` of peer review at the takeover.
    reviewed: Option<Offsets>,
    /// Held through a report, so that two threads never publish the same letters.
    control: FairMutex<ControlRecord>,
    letters: AtomicU64,
    progress: Mutex<HashMap<String, Progress>>,
    /// A digest of the settings that decide which records cannot be decoded.
    pub decoding: u64,
    /// The most records in one transaction.
    pub transaction_records: usize,
}

impl Term {
    /// Fences, and fills the tables of new `workers` with what stands published.
    pub fn take_over(log: &dyn Log, workers: &mut [Worker]) -> Result<Term> {
        let writer = log.fence()?;
        let must_reach = log.input_layout()?.ends();
        let mut control = ControlRecord::read(log)?;
        let mut progress = HashMap::new();
        log.read_back(Output::PROGRESS, &mut |_, value| {
            let record = value.and_then(|value| serde_json::from_slice::<Progress>(value).ok());
            progress.extend(record.map(|record| (record.analysis.clone(), record)));
        })?;
        if control == ControlRecord::default() {
            // An instance of another name may have published these outputs. Its control topic is
            // not ours to read, so it is taken to have had the input from the very start.
            for earlier in workers.iter().filter_map(|worker| progress.get(worker.kind.name())) {
                control.cursor.next.merge(&earlier.offsets, i64::max);
            }
            let Cursor { origin, next, .. } = &mut control.cursor;
            next.iter().for_each(|(topic, partition, _)| origin.set(topic, partition, 0));
        }
        let tables = workers.iter_mut().flat_map(|worker| worker.analysis.tables());
        for table in tables.filter(|table| table.output() != Output::DEAD_LETTERS) {
            log.read_back(table.output(), &mut |key, value| table.restore(key, value))?;
        }
        workers.iter().for_each(Worker::emit_signals);
        let review = workers.iter().find(|worker| worker.reads.parts.reviews);
        let reviewed = review.and_then(|it| Some(progress.get(it.kind.name())?.offsets.clone()));
        Ok(Term {
            writer: FairMutex::new(Some(writer)),
            must_reach,
            reviewed,
            control: FairMutex::new(control),
            letters: AtomicU64::new(0),
            progress: Mutex::new(progress),
            decoding: 0,
            transaction_records: TRANSACTION_RECORDS,
        })
    }

    /// For a standby: lets go of the dead letters that the leader has published. Returns the
    /// history that would be missing if this instance took over.
    pub fn follow(log: &dyn Log, ingest: &IngestLock) -> Result<Vec<Loss>> {
        let (control, mut ingest) = (ControlRecord::read(log)?, ingest.lock());
        ingest.forget_dead_letters(&control.cursor);
        // It may have been read before this instance took over, and must not undo what that found.
        if control
            .reviewed
            .as_ref()
            .is_some_and(|new| ingest.reviewed().is_none_or(|old| new.covers(old)))
        {
            ingest.set_reviewed(control.reviewed);
        }
        Ok(ingest.cursor.lacks(&control.cursor))
    }

    /// Takes the next step towards publishing. Analyses may publish once this says `Ready`. The
    /// losses are the history that this instance lacks. The cursor in `ingest` must have been
    /// checked against the topics.
    pub fn prepare(&self, ingest: &IngestLock, accept_loss: bool) -> Result<(Takeover, Vec<Loss>)> {
        let control = self.control.lock().clone();
        let mut state = ingest.lock();
        let losses = state.cursor.lacks(&control.cursor);
        if !losses.is_empty() && !accept_loss {
            return Ok((Takeover::Blocked, losses));
        }
        // The quiet time before a restart counts too, or each restart would lengthen the holds.
        if state.state.clock() == control.clock && control.quiet_since > Time::ZERO {
            state.quiet_since = state.quiet_since.min(control.quiet_since);
        }
        state.set_reviewed(self.reviewed.clone());
        let caught_up = state.cursor.next.covers(&self.must_reach);
        let has_letters = !state.dead_letters().is_empty();
        drop(state);
        // The control record says which history the outputs rest on, so it precedes them. Dead
        // letters cannot wait for the catching up, as too many of them would stop it.
        if caught_up || has_letters || !losses.is_empty() {
            self.report(ingest)?;
        }
        Ok((if caught_up { Takeover::Ready } else { Takeover::Behind }, losses))
    }

    /// Publishes what `worker` has staged from a snapshot of `ingest` at `offsets`, with `progress` in
    /// the last transaction. Returns how many records each output got.
    pub fn publish(
        &self,
        ingest: &IngestLock,
        worker: &mut Worker,
        offsets: Offsets,
        as_of: Time,
    ) -> Result<Vec<(Output, usize)>> {
        self.report_before(ingest, &offsets)?;
        let before = self.last_progress(worker.kind);
        let progress = Progress {
            analysis: worker.kind.name().into(),
            offsets,
            epoch: before.as_ref().map_or(0, |before| before.epoch) + 1,
        };
        let (mut messages, mut bytes) = (Vec::new(), 0);
        for table in worker.analysis.tables() {
            for message in table.staged(as_of, progress.epoch) {
                // Decisions and their ledger must stand or fall together.
                let may_split = !message.output.is_decision();
                if may_split
                    && (messages.len() >= self.transaction_records || bytes >= TRANSACTION_BYTES)
                {
                    self.commit(&std::mem::take(&mut messages))?;
                    bytes = 0;
                }
                bytes += message.value.as_ref().map_or(0, Vec::len);
                messages.push(message);
            }
        }
        if !messages.is_empty() || before.is_none_or(|before| before.offsets != progress.offsets) {
            messages.push(progress.message(as_of));
            self.commit(&messages)?;
            if worker.reads.parts.reviews {
                ingest.lock().set_reviewed(Some(progress.offsets.clone()));
            }
            self.progress.lock().insert(progress.analysis.clone(), progress);
        }
        Ok(worker.commit())
    }

    pub fn last_progress(&self, kind: Kind) -> Option<Progress> {
        self.progress.lock().get(kind.name()).cloned()
    }

    /// Publishes waiting dead letters and the control record.
    pub fn report(&self, ingest: &IngestLock) -> Result<()> {
        while self.report_some(ingest)? == self.transaction_records {}
        Ok(())
    }

    /// From the value of another instance's control record: how far it has published dead letters.
    /// `None` if it may take other records to be unreadable than this one does.
    pub fn reported_by_sibling(&self, value: &[u8]) -> Option<Cursor> {
        let control: ControlRecord = serde_json::from_slice(value).ok()?;
        (control.decoding == self.decoding).then_some(control.cursor)
    }

    /// How many dead letters were published since the last call.
    pub fn take_letter_count(&self) -> u64 {
        self.letters.swap(0, Ordering::Relaxed)
    }

    /// Ends once the letters before `offsets` are out, so that a lasting flood stops no analysis.
    fn report_before(&self, ingest: &IngestLock, offsets: &Offsets) -> Result<()> {
        ingest.lock().release_letters(offsets);
        let is_any_due =
            || ingest.lock().dead_letters().iter().any(|letter| letter.is_before(offsets));
        while is_any_due() && self.report_some(ingest)? == self.transaction_records {}
        Ok(())
    }

    fn report_some(&self, ingest: &IngestLock) -> Result<usize> {
        let mut published = self.control.lock();
        let mut last = published.clone();
        let mut state = ingest.lock();
        state.forget_dead_letters(&last.cursor);
        let (cursor, clock) = (state.cursor.clone(), state.state.clock());
        let mut control = ControlRecord {
            cursor,
            clock,
            quiet_since: state.quiet_since,
            reviewed: state.reviewed().cloned(),
            decoding: self.decoding,
        };
        let ready = state.dead_letters().iter().take_while(|letter| !letter.is_held);
        let letters: Vec<_> = ready.take(self.transaction_records).cloned().collect();
        // The record may not pass a letter that is left waiting.
        for letter in state.dead_letters().iter().skip(letters.len()) {
            if let Provenance::Record { topic, partition, offset } = &letter.source
                && letter.is_before(&control.cursor.next)
            {
                control.cursor.next.set(topic, *partition, *offset);
            }
        }
        drop(state);
        // While catching up, this instance is behind its predecessor, whose marks must stay.
        last.cursor.next.0.retain(|topic, _| {
            control.cursor.origin.0.contains_key(topic)
                && last.cursor.topic_ids.get(topic) == control.cursor.topic_ids.get(topic)
        });
        control.cursor.next.merge(&last.cursor.next, i64::max);
        if (control.clock, last.quiet_since) <= (last.clock, control.quiet_since)
            && last.quiet_since > Time::ZERO
        {
            (control.clock, control.quiet_since) = (last.clock, last.quiet_since);
        }
        if letters.is_empty() && control == *published {
            return Ok(0);
        }
        let mut messages: Vec<_> =
            letters.iter().flat_map(|letter| letter.messages(control.clock, 0)).collect();
        let key = Key::one(CONTROL_KEY);
        messages.push(Message::new(Output::CONTROL, key, &control, control.clock, 0));
        self.commit(&messages)?;
        ingest.lock().forget_dead_letters(&control.cursor);
        *published = control;
        self.letters.fetch_add(letters.len() as u64, Ordering::Relaxed);
        Ok(letters.len())
    }

    fn commit(&self, messages: &[Message]) -> Result<()> {
        let mut slot = self.writer.lock();
        let mut writer = slot.take().context("an earlier commit failed")?;
        writer.commit(messages)?;
        *slot = Some(writer);
        Ok(())
    }
}
