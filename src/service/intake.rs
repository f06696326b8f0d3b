//! Decodes records, applies them and counts them, if there is room.

use tracing::{info, warn};

use super::Shared;
use super::health::Problem;
use super::memory::MemoryLimit;
use crate::engine::delivery::{Chunk, Tally};
use crate::input::{Decoder, Format};
use crate::model::time::Time;

pub struct Intake<'a> {
    shared: &'a Shared,
    topics: Vec<String>,
    /// One for each topic.
    pub decoders: Vec<Decoder>,
    memory: Option<MemoryLimit>,
    warned_of_future: bool,
}

impl<'a> Intake<'a> {
    pub fn new(shared: &'a Shared) -> Self {
        let topics = shared.settings.kafka.inputs();
        let decoders =
            topics.iter().map(|it| Decoder::for_topic(&shared.settings.input, it)).collect();
        Intake { shared, topics, decoders, memory: MemoryLimit::new(), warned_of_future: false }
    }

    /// As one step, which no snapshot or checkpoint can come between. `clock` is the least that the
    /// event clock is to show afterwards.
    pub fn apply(&mut self, chunks: &[Chunk], clock: Time) {
        let readings: Vec<_> = chunks.iter().map(|chunk| chunk.decode(&self.decoders)).collect();
        let (mut ingest, wall) = (self.shared.ingest.lock(), Time::wall());
        let applied = chunks.iter().zip(readings);
        let tallies: Vec<_> =
            applied.map(|(chunk, read)| ingest.apply(chunk, read, wall)).collect();
        ingest.advance_clock(clock, wall);
        drop(ingest);
        for (tally, _) in tallies.iter().zip(chunks).filter(|(_, chunk)| !chunk.records.is_empty())
        {
            self.shared.metrics.count(tally);
            self.count_formats(tally);
            if tally.ahead > 0 && !std::mem::replace(&mut self.warned_of_future, true) {
                warn!(
                    "some events are dated in the future; they count, but do not move the windows; check their producer's clock"
                );
            }
        }
    }

    /// Says what each topic's records are taken for, the first time that one is.
    fn count_formats(&self, tally: &Tally) {
        for (topic, counts) in self.topics.iter().zip(&tally.read) {
            let seen = Format::NAMES.into_iter().zip(counts.formats).filter(|seen| seen.1 > 0);
            for (format, count) in seen {
                let records = self.shared.metrics.formats.with_label_values(&[topic, format]);
                if records.get() == 0 {
                    info!("reading records of {topic} in the format {format}");
                }
                records.inc_by(count);
            }
        }
    }

    /// Unread input waits safely in Kafka.
    pub fn must_pause(&mut self) -> bool {
        let Shared { health, ingest, metrics, .. } = self.shared;
        let limit =
            self.memory.as_ref().and_then(|it| it.bytes(self.shared.tuning().limits.memory));
        metrics.memory_limit.set(limit.unwrap_or(0) as f64);
        let excess = self.memory.as_mut().zip(limit).and_then(|(it, limit)| it.excess(limit));
        let is_choked = ingest.lock().is_choked_by_dead_letters();
        let must_pause = excess.is_some() || is_choked;
        health.set(Problem::Memory, excess);
        let backlog = "ingest is paused until the waiting dead letters are published; if that lasts, check the leader";
        health.set(Problem::DeadLetterBacklog, is_choked.then(|| backlog.into()));
        must_pause
    }
}
