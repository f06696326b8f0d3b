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
//! 5. A topic that is deleted and created again no longer matches its baseline. All of the baseline
//!    is written to it before the next publication, and only then does the control record vouch
//!    for it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow};
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use parking_lot::{FairMutex, Mutex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::dead_letters::Provenance;
use super::input::{Cursor, Loss};
use super::lock::IngestLock;
use super::log::{Log, Visit, Writer};
use super::offsets::Offsets;
use super::output_topics::{OutputTopics, TopicIds};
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
    /// For each output, the id of the topic that holds all of it.
    #[serde(default)]
    outputs: BTreeMap<String, String>,
}

impl ControlRecord {
    fn read(read_back: impl FnOnce(Visit) -> Result<()>) -> Result<ControlRecord> {
        let mut last = None;
        read_back(&mut |key, value| {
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
    /// Once a write has failed, why it did.
    writer: FairMutex<Result<Box<dyn Writer>, String>>,
    must_reach: Offsets,
    /// The `progress` of peer review at the takeover.
    reviewed: Option<Offsets>,
    /// Held through a report, so that two threads never publish the same letters.
    control: FairMutex<ControlRecord>,
    letters: AtomicU64,
    progress: Mutex<HashMap<String, Progress>>,
    /// A digest of the settings that decide which records cannot be decoded.
    pub decoding: u64,
    /// The analyses whose `progress` went with a deleted topic.
    unwritten_progress: Mutex<HashSet<String>>,
    topics: Mutex<OutputTopics>,
    /// The most records in one transaction.
    pub transaction_records: usize,
}

impl Term {
    /// Fences, and fills the tables of new `workers` with what stands published.
    pub fn take_over(log: &dyn Log, workers: &mut [Worker]) -> Result<Term> {
        let mut writer = log.fence()?;
        let must_reach = log.input_layout()?.ends();
        let common = [Output::CONTROL, Output::PROGRESS, Output::ALERTS, Output::DEAD_LETTERS];
        let outputs = workers.iter_mut().flat_map(outputs_of).chain(common).unique().collect_vec();
        let ids = log.output_ids(&outputs)?;
        let mut control = ControlRecord::read(|visit| writer.restore(Output::CONTROL, visit))?;
        let topics = OutputTopics::new(&outputs, &ids, &control.outputs);
        let mut progress = HashMap::new();
        writer.restore(Output::PROGRESS, &mut |_, value| {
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
            // Only its own analysis waits for a topic that is missing.
            if !topics.is_missing(table.output()) {
                writer.restore(table.output(), &mut |key, value| table.restore(key, value))?;
            }
        }
        workers.iter().for_each(Worker::emit_signals);
        let review = workers.iter().find(|worker| worker.reads.parts.reviews);
        let reviewed = review.and_then(|it| Some(progress.get(it.kind.name())?.offsets.clone()));
        Ok(Term {
            writer: FairMutex::new(Ok(writer)),
            must_reach,
            reviewed,
            control: FairMutex::new(control),
            letters: AtomicU64::new(0),
            progress: Mutex::new(progress),
            decoding: 0,
            unwritten_progress: Mutex::default(),
            topics: Mutex::new(topics),
            transaction_records: TRANSACTION_RECORDS,
        })
    }

    /// For a standby: lets go of the dead letters that the leader has published. Returns the
    /// history that would be missing if this instance took over.
    pub fn follow(log: &dyn Log, ingest: &IngestLock) -> Result<Vec<Loss>> {
        let control = ControlRecord::read(|visit| log.read_back(Output::CONTROL, visit))?;
        let mut ingest = ingest.lock();
        ingest.forget_dead_letters(&control.cursor);
        // The record may have been read before this instance took over, and must not undo what the
        // takeover found.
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
        let is_refilled = self.refill(ingest, worker, as_of, progress.epoch)?;
        let is_due = self.unwritten_progress.lock().remove(worker.kind.name()) || is_refilled;
        let mut tables = worker.analysis.tables();
        for table in tables.iter_mut().filter(|table| table.output().is_optional()) {
            if self.topics.lock().is_missing(table.output()) {
                table.discard();
            }
        }
        let staged = tables.iter().flat_map(|table| table.staged(as_of, progress.epoch));
        // Decisions and their ledger must stand or fall together.
        let mut messages = self.commit_all_but_last(staged, |output| !output.is_decision())?;
        if is_due
            || !messages.is_empty()
            || before.is_none_or(|before| before.offsets != progress.offsets)
        {
            messages.push(progress.message(as_of));
            self.commit(&messages)?;
            if worker.reads.parts.reviews {
                ingest.lock().set_reviewed(Some(progress.offsets.clone()));
            }
            self.progress.lock().insert(progress.analysis.clone(), progress);
        }
        Ok(worker.commit())
    }

    /// Commits `all` in transactions of bounded size, and returns the messages for the last.
    fn commit_all_but_last(
        &self,
        all: impl Iterator<Item = Message>,
        may_split_before: fn(Output) -> bool,
    ) -> Result<Vec<Message>> {
        let (mut messages, mut bytes) = (Vec::new(), 0);
        for message in all {
            let is_full = messages.len() >= self.transaction_records || bytes >= TRANSACTION_BYTES;
            if is_full && may_split_before(message.output) {
                self.commit(&std::mem::take(&mut messages))?;
                bytes = 0;
            }
            bytes += message.value.as_ref().map_or(0, Vec::len);
            messages.push(message);
        }
        Ok(messages)
    }

    /// Writes what stood published to those of the worker's topics that are new. Tells if any was.
    fn refill(
        &self,
        ingest: &IngestLock,
        worker: &mut Worker,
        as_of: Time,
        epoch: u64,
    ) -> Result<bool> {
        let mut is_any_new = false;
        for table in worker.analysis.tables() {
            let Some(id) = self.topics.lock().unfilled(table.output()) else { continue };
            // The new topic may have other partitions than the old.
            self.write(|writer| writer.restore(table.output(), &mut |_, _| {}))?;
            self.commit(&self.commit_all_but_last(table.standing(as_of, epoch), |_| true)?)?;
            self.topics.lock().set_filled(table.output(), id);
            self.report_some(ingest)?;
            is_any_new = true;
        }
        Ok(is_any_new)
    }

    /// Takes in which of the outputs' topics there are now. After an error the term must end.
    pub fn observe_topics(&self, ids: &TopicIds) -> Result<()> {
        let mut topics = self.topics.lock();
        topics.observe(ids)?;
        if let Some(id) = topics.unfilled(Output::PROGRESS) {
            self.unwritten_progress.lock().extend(self.progress.lock().keys().cloned());
            topics.set_filled(Output::PROGRESS, id);
        }
        Ok(())
    }

    /// Then the worker must not publish: the write would hold up all the others, and then fail.
    /// It does without an optional output, unless it has no other.
    pub fn lacks_topic(&self, worker: &mut Worker) -> bool {
        let topics = self.topics.lock();
        let own = outputs_of(worker).filter(|it| it.is_keyed()).collect_vec();
        let mut needed =
            outputs_of(worker).filter(|it| !it.is_optional()).chain([Output::PROGRESS]);
        needed.any(|output| topics.is_missing(output))
            || !own.is_empty() && own.iter().all(|&output| topics.is_missing(output))
    }

    /// Whether the worker's next publication would fill a new topic.
    pub fn awaits_refill(&self, worker: &mut Worker) -> bool {
        let topics = self.topics.lock();
        self.unwritten_progress.lock().contains(worker.kind.name())
            || outputs_of(worker).any(|output| topics.unfilled(output).is_some())
    }

    /// The outputs that have lost records for good since the last call.
    pub fn take_lost_outputs(&self) -> BTreeSet<Output> {
        std::mem::take(&mut self.topics.lock().lost)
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
        let (mut last, outputs) = (published.clone(), self.topics.lock().filled());
        let mut state = ingest.lock();
        state.forget_dead_letters(&last.cursor);
        let (cursor, clock) = (state.cursor.clone(), state.state.clock());
        let mut control = ControlRecord {
            cursor,
            clock,
            quiet_since: state.quiet_since,
            reviewed: state.reviewed().cloned(),
            decoding: self.decoding,
            outputs,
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
        self.write(|writer| writer.commit(messages))
    }

    fn write(&self, step: impl FnOnce(&mut dyn Writer) -> Result<()>) -> Result<()> {
        let mut slot = self.writer.lock();
        let writer = slot.as_mut().map_err(|cause| anyhow!("{cause}"))?;
        step(&mut **writer).inspect_err(|error| *slot = Err(format!("{error:#}")))
    }
}

fn outputs_of(worker: &mut Worker) -> impl Iterator<Item = Output> {
    worker.analysis.tables().into_iter().map(|table| table.output())
}
