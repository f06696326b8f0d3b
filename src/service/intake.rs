//! From the input topics to the state. One thread polls Kafka, rayon decodes, and another thread applies.

use std::iter::once;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use tracing::{info, warn};

use super::compaction::CompactionWatch;
use super::health::Problem;
use super::kafka::InputConsumer;
use super::memory::{Buffers, MemoryLimit, explain_pause};
use super::process::Process;
use super::replica::Replica;
use super::stop::{Guard, RETRY, Stop};
use crate::engine::delivery::{Chunk, Cursor, Log, Loss, Tally};
use crate::graph::Sweep;
use crate::input::{Decoder, Format, Reading};
use crate::model::reject::Cause;
use crate::model::text::Wanted;
use crate::model::threads::joined;
use crate::model::time::Time;

/// How long a step waits for records, or for room.
const IDLE: Duration = Duration::from_millis(40);
/// Among so many waiting chunks, each is decoded while the one before it is applied.
const PIPELINED: usize = 12;

pub struct Intake<'a> {
    pub process: &'a Process,
    pub replica: &'a Replica,
    topics: Vec<String>,
    /// One for each topic.
    decoders: Vec<Decoder>,
    wanted: Wanted,
    memory: MemoryLimit,
    /// Polling was ended at the memory limit, and no chunk has been applied since.
    needs_room: bool,
    started: Time,
    /// Those that polling has met, which the topics' bounds do not show.
    losses: Vec<Loss>,
}

/// The chunks that have been polled and wait to be applied.
pub struct Polled(Receiver<Chunk>);

impl Polled {
    fn next(&self, wait: Duration) -> Result<Option<Chunk>> {
        match self.0.recv_timeout(wait) {
            Err(RecvTimeoutError::Disconnected) => bail!("this process cannot read its input"),
            received => Ok(received.ok()),
        }
    }

    /// As one chunk, until that is full.
    pub fn take_waiting(&self) -> Result<Option<Chunk>> {
        let Some(mut all) = self.next(Duration::ZERO)? else { return Ok(None) };
        while !all.records.is_full()
            && let Some(Chunk { records, cursor }) = self.next(Duration::ZERO)?
        {
            records.iter().for_each(|(record, at)| all.records.push(record, *at));
            all.cursor = cursor;
        }
        Ok(Some(all))
    }
}

impl<'a> Intake<'a> {
    pub fn new(process: &'a Process, replica: &'a Replica) -> Self {
        replica.ingest.lock().holds_letters = true;
        let (topics, memory) = (process.settings.kafka.inputs(), MemoryLimit::default());
        let decoders =
            topics.iter().map(|it| Decoder::for_topic(&process.settings.input, it)).collect();
        Intake {
            process,
            replica,
            topics,
            decoders,
            wanted: process.settings.engine.retention().wanted(),
            memory,
            needs_room: false,
            started: Time::wall(),
            losses: Vec::new(),
        }
    }

    /// For a process that is not one of a cluster.
    pub fn run_alone(mut self) -> Result<()> {
        let Process { health, stop, .. } = self.process;
        while !stop.is_set() {
            match self.checked_cursor() {
                Ok(Some(cursor)) => {
                    // Without records, to tell the state where reading starts.
                    self.apply(&[Chunk { cursor: cursor.clone(), ..Chunk::default() }], Time::ZERO);
                    // The topics have changed, memory is short, or polling has raised a problem.
                    self.drive(&cursor, Intake::apply_next).ok();
                }
                Ok(None) => {}
                Err(error) => health.raise(Problem::Reading, format!("{error:#}")),
            }
            if self.needs_room {
                self.await_room();
            }
            if health.has(Problem::Reading) {
                stop.wait(RETRY);
            }
        }
        Ok(())
    }

    /// Fails at the memory limit, so that polling ends and gives up what it has fetched ahead.
    fn apply_next(&mut self, polled: &Polled) -> Result<()> {
        self.update_memory();
        let Some(first) = polled.next(IDLE)? else { return Ok(()) };
        let chunks = Vec::from_iter(once(first).chain(polled.0.try_iter()).take(PIPELINED));
        let mut readings = self.decode(&chunks[0], self.wanted);
        for (at, chunk) in chunks.iter().enumerate() {
            if !chunk.records.is_empty() && !self.admits_records()? {
                // The service stops, so the other chunks are not missed.
                break;
            }
            let decoded = vec![std::mem::take(&mut readings)];
            rayon::in_place_scope(|scope| {
                if let Some(next) = chunks.get(at + 1) {
                    scope.spawn(|_| readings = self.decode(next, self.wanted));
                }
                self.apply_decoded(std::slice::from_ref(chunk), decoded, Time::ZERO);
            });
        }
        Ok(())
    }

    /// Waits while there are too many dead letters. False if the service stops meanwhile.
    fn admits_records(&mut self) -> Result<bool> {
        while self.is_choked() {
            if self.process.stop.wait(IDLE) {
                return Ok(false);
            }
        }
        self.update_memory();
        // The first chunk after a pause is always taken: fetching it may be all that is too much.
        self.needs_room = !std::mem::take(&mut self.needs_room) && self.memory.is_exceeded();
        ensure!(!self.needs_room, "the memory limit is reached");
        Ok(true)
    }

    /// Gives back all that it can, and pauses only if that is not enough.
    fn await_room(&mut self) {
        let (ends, mut ingest) = (self.replica.layout.lock().ends(), self.replica.ingest.lock());
        ingest.state.flush();
        ingest.sweep(&ends, Sweep::Idle);
        drop(ingest);
        self.memory.give_back();
        while self.lacks_memory() && !self.process.stop.wait(5 * IDLE) {}
    }

    /// Where the topics continue the state. `None`, after a pause, if input is lost.
    pub fn checked_cursor(&self) -> Result<Option<Cursor>> {
        let (process, cursor) = (self.process, self.replica.ingest.lock().cursor.clone());
        let layout = self.replica.log.input_layout()?;
        let (continued, mut losses) = cursor.continued(&layout);
        losses.extend_from_slice(&self.losses);
        if cursor.next.0.is_empty() {
            // A state that has read nothing yet cannot have missed a delete.
            self.replica.ingest.lock().current_at = Time::wall();
        }
        *self.replica.layout.lock() = layout;
        if process.is_blocked_by(&losses, Problem::LostInput) {
            process.health.clear(Problem::Reading);
            process.stop.wait(5 * RETRY);
            return Ok(None);
        }
        process.accept(&losses);
        for (topic, partition, next) in continued.next.iter() {
            match (cursor.next.get(topic, partition), next) {
                (Some(_), _) => {}
                (None, 0) => info!("reading {topic} partition {partition} from its start"),
                (None, _) => warn!(
                    "reading {topic} partition {partition} from offset {next}, as the broker no longer has what came before"
                ),
            }
        }
        Ok(Some(continued))
    }

    /// Polls this process's partitions from `start` on, and repeats `step` until the service stops.
    /// Fails if `step` does, or when the topics change shape.
    pub fn drive(
        &mut self,
        start: &Cursor,
        step: impl FnMut(&mut Self, &Polled) -> Result<()>,
    ) -> Result<()> {
        let (process, replica, ended) = (self.process, self.replica, &Stop::default());
        let shard = process.settings.cluster.shard();
        let own = start.read_by(shard.unwrap_or_default());
        self.update_memory();
        let partitions = own.next.iter().count();
        let buffers = Buffers::within(self.memory.buffer_budget(), partitions, shard.is_some());
        let tuning = &buffers.tuning.each_ref().map(|(key, value)| (*key, value.as_str()));
        let (sender, chunks) = sync_channel(buffers.chunks);
        let compaction = CompactionWatch::new(replica, self.started);
        std::thread::scope(|scope| {
            let polling = scope.spawn(move || {
                poll(process, replica, own, tuning, compaction, &sender, ended).unwrap_or_else(
                    |error| {
                        process.health.raise(Problem::Reading, format!("{error:#}"));
                        Vec::new()
                    },
                )
            });
            let driven = self.repeat(start, (ended.on_drop(), Polled(chunks)), step);
            self.losses = joined(polling.join());
            driven
        })
    }

    /// Polling ends when this returns, as it drops the guard and the queue.
    fn repeat(
        &mut self,
        start: &Cursor,
        (_polling_ends, polled): (Guard, Polled),
        mut step: impl FnMut(&mut Self, &Polled) -> Result<()>,
    ) -> Result<()> {
        while !self.process.stop.is_set() {
            let has_changed = start.is_outdated_by(&self.replica.layout.lock());
            ensure!(!has_changed, "the input topics have changed");
            step(self, &polled)?;
        }
        Ok(())
    }

    pub fn decode<'c>(&self, chunk: &'c Chunk, wanted: Wanted) -> Vec<Reading<'c>> {
        let (mut readings, ids) =
            (chunk.digest(&self.decoders, wanted), &self.process.settings.kafka.set_aside);
        if !ids.is_empty() {
            let records = readings.iter_mut().zip(chunk.records.iter());
            for (reading, _) in records.filter(|(_, (_, at))| ids.contains(&at.id(&self.topics))) {
                *reading = Reading::rejected(Cause::Fault.because("`kafka.set_aside` names it"));
            }
        }
        readings
    }

    /// As one step, which no snapshot or checkpoint can come between. `clock` is the least that the
    /// event clock is to show afterwards. On a cluster, the chunks are those of a round.
    pub fn apply(&self, chunks: &[Chunk], clock: Time) {
        let read = |chunk| match self.process.settings.cluster.shard() {
            Some(_) => Chunk::unpack(chunk, self.wanted),
            None => self.decode(chunk, self.wanted),
        };
        self.apply_decoded(chunks, chunks.iter().map(read).collect(), clock);
    }

    fn apply_decoded(&self, chunks: &[Chunk], readings: Vec<Vec<Reading>>, clock: Time) {
        let (mut ingest, wall) = (self.replica.ingest.lock(), Time::wall());
        let (applied, ahead) = (chunks.iter().zip(readings), ingest.ahead);
        let tallies: Vec<_> =
            applied.map(|(chunk, read)| ingest.apply(chunk, read, wall)).collect();
        ingest.advance_clock(clock, wall);
        let ahead = ingest.ahead - ahead;
        drop(ingest);
        self.process.health.phase.lock().is_input_checked = true;
        for (tally, _) in tallies.iter().zip(chunks).filter(|it| !it.1.records.is_empty()) {
            self.count(tally);
        }
        let future_events = &self.process.metrics.future_events;
        if ahead > 0 && future_events.get() == 0 {
            warn!(
                "some events are dated in the future; they count, but do not move the windows; check their producer's clock"
            );
        }
        future_events.inc_by(ahead);
    }

    /// Also says what each topic's records are taken for, the first time that one is.
    fn count(&self, tally: &Tally) {
        self.process.metrics.count(tally);
        for (topic, counts) in self.topics.iter().zip(&tally.read) {
            let seen = Format::NAMES.into_iter().zip(counts.formats).filter(|seen| seen.1 > 0);
            for (format, count) in seen {
                let records = self.process.metrics.formats.with_label_values(&[topic, format]);
                if records.get() == 0 {
                    info!("reading records of {topic} in the format {format}");
                }
                records.inc_by(count);
            }
        }
    }

    /// Unread input waits safely in Kafka.
    pub fn must_pause(&mut self) -> bool {
        self.lacks_memory() | self.is_choked()
    }

    fn update_memory(&mut self) {
        self.memory.update(self.process.latest_settings().limits.memory);
        self.process.metrics.memory_limit.set(self.memory.limit.unwrap_or(0) as f64);
    }

    fn lacks_memory(&mut self) -> bool {
        self.update_memory();
        let explain = |limit| {
            let structures = self.replica.ingest.lock().state.memory();
            explain_pause(self.memory.used, limit, &structures, &self.process.latest_settings())
        };
        let exceeded = self.memory.limit.filter(|_| self.memory.is_exceeded());
        self.process.health.set(Problem::Memory, exceeded.map(explain));
        exceeded.is_some()
    }

    fn is_choked(&self) -> bool {
        let is_choked = self.replica.ingest.lock().is_choked_by_dead_letters();
        let backlog = "ingest is paused until the waiting dead letters are published; if that lasts, check the leader";
        self.process.health.set(Problem::DeadLetterBacklog, is_choked.then(|| backlog.into()));
        is_choked
    }
}

/// Returns the losses that end it, if any do.
fn poll(
    process: &Process,
    replica: &Replica,
    mut cursor: Cursor,
    tuning: &[(&str, &str)],
    mut compaction: CompactionWatch,
    chunks: &SyncSender<Chunk>,
    ended: &Stop,
) -> Result<Vec<Loss>> {
    let (clients, translator) = (&replica.log.clients, process.translator.as_ref());
    let mut consumer = InputConsumer::open(clients, cursor.clone(), tuning, translator.is_some())?;
    while !ended.is_set() {
        let chunk = consumer.read()?;
        let has_moved = chunk.cursor != cursor;
        if process.health.has(Problem::Reading)
            && (has_moved || cursor.next.covers(&replica.layout.lock().ends()))
        {
            process.health.clear(Problem::Reading);
        }
        if has_moved {
            let losses = compaction.losses(&cursor, &chunk)?;
            if !losses.is_empty() && process.is_blocked_by(&losses, Problem::LostInput) {
                return Ok(losses);
            }
            process.accept(&losses);
            cursor.clone_from(&chunk.cursor);
            let chunk = match translator {
                Some(translator) => translator.translate(chunk, &process.health, ended),
                None => Some(chunk),
            };
            let Some(chunk) = chunk else { break };
            chunks.send(chunk).ok();
        }
    }
    Ok(Vec::new())
}
