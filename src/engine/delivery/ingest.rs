//! The state together with the exact input that it reflects. Leader and standby both keep one.

use std::collections::VecDeque;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::dead_letters::{DeadLetter, Flood, Provenance};
use super::input::Cursor;
use super::offsets::Offsets;
use crate::engine::Worker;
use crate::graph::{Feed, Receipt, Snapshot, State, Sweep, WARM_EVENTS};
use crate::input::{Batch, Counts, Decoder, Reading};
use crate::model::limits;
use crate::model::reject::{Cause, Reject};
use crate::model::shard::Shard;
use crate::model::text::Wanted;
use crate::model::time::{Time, is_ahead};

/// With this many bytes of dead letters unpublished, reading must wait.
const MAX_DEAD_LETTER_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Position {
    /// A place in the list of input topics.
    pub topic: usize,
    pub partition: i32,
    pub offset: i64,
    pub timestamp: Option<Time>,
    /// The record has no value, and its key stands in the batch instead.
    pub is_tombstone: bool,
    pub translation: Option<Translation>,
}

/// In the batch, an Avro or Protobuf record is followed by its JSON, or by why it has none. A
/// record that has been routed is followed by what it decoded to.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Translation {
    start: u32,
    refusal: Option<Cause>,
}

impl Position {
    /// The record as its dead letter would have it, and what is to be decoded.
    pub(super) fn split<'a>(&self, record: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        let Some(translation) = self.translation else { return (record, record) };
        record.split_at(translation.start as usize)
    }

    /// Adds the record here to a batch, with what `write` makes of it. Only a dead letter still
    /// needs the record itself.
    pub(super) fn push_translated(
        self,
        batch: &mut Batch<Position>,
        record: &[u8],
        refusal: Option<Cause>,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        let kept = &record[..record.len().min(limits::DEAD_LETTER_BYTES + 1)];
        let translation = Some(Translation { start: kept.len() as u32, refusal });
        let write = |bytes: &mut Vec<u8>| {
            bytes.extend_from_slice(kept);
            write(bytes);
        };
        batch.push_with(write, Position { translation, ..self });
    }

    /// As its dead letter would have it. `topics` are the inputs.
    pub fn id(&self, topics: &[String]) -> String {
        format!("{}:{}:{}", topics[self.topic], self.partition, self.offset)
    }

    /// Of the events that the record here decodes to. Those from the future do not count.
    pub fn latest_time(&self, reading: &Reading, wall: Time) -> Time {
        let events = reading.events().iter().filter(|event| event.action.tells_time());
        let times = events.filter_map(|event| event.time.or(self.timestamp));
        times.filter(|&time| !is_ahead(time, wall)).max().unwrap_or(Time::ZERO)
    }
}

/// One decoded record, on its way into the state.
pub struct Incoming<'a> {
    pub reading: Reading<'a>,
    /// The records after it, whose ids are fetched into the cache ahead of time.
    pub coming: &'a [Reading<'a>],
    pub counts: &'a mut Counts,
    /// For events that have none. Without it they take the event clock's.
    pub default_time: Option<Time>,
    pub receipt: Receipt,
    /// Where it came from, and its offset or line.
    pub origin: &'a dyn Fn() -> (Feed, u64),
}

/// Records, and the cursor after them. The cursor can move without records, over transaction
/// markers.
#[derive(Default)]
pub struct Chunk {
    pub records: Batch<Position>,
    pub cursor: Cursor,
}

impl Chunk {
    /// Whether reading on from `before` passed offsets of a topic that hold no record. `index` is the
    /// topic's place among the inputs.
    pub fn has_gap(&self, before: &Cursor, index: usize, topic: &str) -> bool {
        let sum = |cursor: &Cursor| cursor.next.0.get(topic).map_or(0, |it| it.values().sum());
        let records = self.records.iter().filter(|(_, at)| at.topic == index).count();
        sum(&self.cursor) - sum(before) > records as i64
    }

    /// `decoders` has one for each input topic.
    pub fn decode(&self, decoders: &[Decoder]) -> Vec<Reading<'_>> {
        self.digest(decoders, Wanted::default())
    }

    /// Decodes, and works out what the state wants of the texts.
    pub fn digest(&self, decoders: &[Decoder], wanted: Wanted) -> Vec<Reading<'_>> {
        self.records.decode(|record, at| {
            let record = at.split(record).1;
            match at.translation.and_then(|it| it.refusal) {
                Some(cause) => Reading::rejected(cause.because(String::from_utf8_lossy(record))),
                None if at.is_tombstone => decoders[at.topic].decode_tombstone(record),
                None => decoders[at.topic].decode(record).digested(wanted),
            }
        })
    }

    /// What [`Chunk::digest`] gives, for a chunk from [`super::Router::join`].
    pub fn unpack(&self, wanted: Wanted) -> Vec<Reading<'_>> {
        self.records.decode(|record, at| {
            let reading = Reading::unpack(at.split(record).1);
            reading.expect("all processes pack alike").digested(wanted)
        })
    }

    /// `translate` gives `None` for a record that needs no translation.
    pub fn translated(
        self,
        translate: impl Fn(&[u8], &Position) -> Option<Result<Vec<u8>, Reject>> + Sync,
    ) -> Chunk {
        let outcomes = self.records.map(translate, |reject| Some(Err(reject)));
        let mut records = Batch::default();
        for ((record, &at), outcome) in self.records.iter().zip(outcomes) {
            let (text, refusal) = match outcome {
                Some(Ok(json)) => (json, None),
                Some(Err(reject)) => (reject.reason.into_bytes(), Some(reject.cause)),
                None => {
                    records.push(record, at);
                    continue;
                }
            };
            at.push_translated(&mut records, record, refusal, |bytes| bytes.extend(text));
        }
        Chunk { records, cursor: self.cursor }
    }
}

#[derive(Default)]
pub struct Tally {
    /// For each input topic.
    pub read: Vec<Counts>,
    /// By [`Cause`].
    pub rejects: [u64; Cause::COUNT],
    pub unmatched_removals: u64,
}

pub struct Ingest {
    pub state: State,
    pub cursor: Cursor,
    /// On a cluster, whose events the state takes.
    pub shard: Shard,
    /// Later events are only counted, in `left_out`.
    pub until: Option<Time>,
    pub left_out: u64,
    /// How many of the events applied since the start were dated in the future.
    pub ahead: u64,
    /// The latest time among all of them, be it in the future.
    pub latest: Time,
    /// The wall time at which the event clock last moved.
    pub quiet_since: Time,
    /// A wall time before which no unread record was written.
    pub current_at: Time,
    /// Not yet known to be published. A standby keeps them too, as it may have to publish them.
    dead_letters: VecDeque<DeadLetter>,
    dead_letter_bytes: usize,
    /// Whether new letters are held, if they are of records that cannot be decoded. Any instance with
    /// the same `[input]` has those too, whereas what the state refuses depends on its analyses.
    pub holds_letters: bool,
    pub flood: Flood,
    /// The input that the published outputs of peer review reflect, if there are any.
    reviewed: Option<Offsets>,
    /// Set only while a record is being applied, and so after a panic in that.
    pub(super) applying: Option<Position>,
    topics: Vec<String>,
    reached: HashMap<(usize, i32), Reached>,
}

/// The latest event times read from one partition.
#[derive(Default)]
struct Reached {
    time: Time,
    /// With no event taken to be later than its record's timestamp.
    believed: Time,
}

impl Ingest {
    pub fn new(state: State, topics: Vec<String>, wall: Time) -> Ingest {
        Ingest {
            state,
            cursor: Cursor::default(),
            shard: Shard::default(),
            until: None,
            left_out: 0,
            ahead: 0,
            latest: Time::ZERO,
            quiet_since: wall,
            current_at: wall,
            dead_letters: VecDeque::new(),
            dead_letter_bytes: 0,
            holds_letters: false,
            flood: Flood::default(),
            reviewed: None,
            applying: None,
            topics,
            reached: HashMap::new(),
        }
    }

    /// Every record enters the state here, whether from a topic or a file. Returns why it, or some
    /// of its events, could not be used.
    #[inline]
    pub fn apply_record(&mut self, record: Incoming, wall: Time) -> Result<(), Reject> {
        let Incoming { reading, coming, counts, default_time, receipt, origin } = record;
        let applied = reading.take(counts, |decoded| {
            let event = decoded.into_event(default_time.unwrap_or(self.state.clock()), wall);
            if self.until.is_some_and(|until| event.time > until) {
                self.left_out += 1;
            } else if event.action.belongs_to(self.shard) {
                self.state.apply_from(&event, receipt, origin)?;
                self.ahead += u64::from(event.ahead);
                if event.action.tells_time() {
                    self.latest = self.latest.max(event.time);
                }
            } else {
                self.state.pass_by(&event);
            }
            Ok(())
        });
        if coming.len() % WARM_EVENTS == WARM_EVENTS - 1 {
            let coming = coming.iter().take(WARM_EVENTS).flat_map(Reading::events);
            self.state.warm(coming.map(|coming| &coming.action));
        }
        applied
    }

    /// `readings` is what [`Chunk::decode`] made of the chunk's records.
    pub fn apply(&mut self, chunk: &Chunk, readings: Vec<Reading>, wall: Time) -> Tally {
        let (topics, clock) = (self.topics.clone(), self.state.clock());
        let mut tally = Tally { read: vec![Counts::default(); topics.len()], ..Tally::default() };
        let mut readings = readings.into_iter();
        for (record, at) in chunk.records.iter() {
            let Some(reading) = readings.next() else { break };
            let (topic, Position { partition, offset, .. }) = (&topics[at.topic], *at);
            let reached = self.reached.entry((at.topic, partition)).or_default();
            let (latest, recorded) =
                (at.latest_time(&reading, wall), at.timestamp.unwrap_or(wall).min(wall));
            let receipt = Receipt { recorded, preceded_by: reached.believed };
            reached.time = reached.time.max(latest);
            reached.believed = reached.believed.max(latest.min(recorded));
            let is_held = self.holds_letters && reading.problem().is_some();
            let incoming = Incoming {
                reading,
                coming: readings.as_slice(),
                counts: &mut tally.read[at.topic],
                default_time: at.timestamp,
                receipt,
                origin: &|| (Feed::Partition(topic.clone(), partition), offset as u64),
            };
            self.applying = Some(*at);
            let applied = self.apply_record(incoming, wall);
            let is_fault = applied.as_ref().is_err_and(|reject| reject.cause != Cause::Truncation);
            let starts_flood = self.flood.count(is_fault, wall);
            if let Err(reject) = applied {
                if is_fault {
                    tally.rejects[reject.cause as usize] += 1;
                }
                let source = Provenance::Record { topic: topic.clone(), partition, offset };
                let letter = DeadLetter::new(source, reject, at.split(record).0);
                self.add_dead_letter(DeadLetter { starts_flood, is_held, ..letter });
            }
        }
        self.applying = None;
        tally.unmatched_removals = self.state.take_unmatched_removals();
        self.cursor.clone_from(&chunk.cursor);
        if !self.shard.is_coordinator() {
            // The coordinator was sent these records too.
            self.forget_dead_letters(&chunk.cursor);
        }
        if self.state.clock() > clock {
            self.quiet_since = wall;
        }
        tally
    }

    /// To the time of an event that another shard has taken.
    pub fn advance_clock(&mut self, time: Time, wall: Time) {
        if time > self.state.clock() {
            self.state.advance_clock(time);
            self.quiet_since = wall;
        }
    }

    /// Reclaims memory, but only up to the event time of the partition that is furthest behind:
    /// what is still unread there may need today's deletion markers. An idle one holds nothing up.
    pub fn sweep(&mut self, ends: &Offsets, when: Sweep) {
        let behind = ends.iter().filter(|&(topic, partition, end)| {
            self.cursor.next.get(topic, partition).is_none_or(|next| next < end)
        });
        let reached = behind.map(|(topic, partition, _)| {
            let topic = self.topics.iter().position(|known| known == topic);
            topic
                .and_then(|topic| self.reached.get(&(topic, partition)))
                .map_or(Time::ZERO, |reached| reached.time)
        });
        self.state.sweep(reached.min().unwrap_or(self.state.clock()), when);
    }

    /// A snapshot and the input that it reflects. `caught_up_at` is the wall time at which no input
    /// was last known to be waiting: only up to then does quiet time count.
    pub fn snapshot(&mut self, worker: &Worker, caught_up_at: Time) -> (Snapshot, Offsets) {
        let mut snapshot = worker.snapshot(&mut self.state);
        snapshot.now = snapshot.clock.plus(caught_up_at.since(self.quiet_since));
        snapshot.is_live = true;
        (snapshot, self.cursor.next.clone())
    }

    pub fn reviewed(&self) -> Option<&Offsets> {
        self.reviewed.as_ref()
    }

    pub fn set_reviewed(&mut self, offsets: Option<Offsets>) {
        if offsets != self.reviewed {
            let by_feed = |(topic, partition, next): (&str, i32, i64)| {
                (Feed::Partition(topic.into(), partition), next as u64)
            };
            let next = offsets.as_ref().map(|offsets| offsets.iter().map(by_feed).collect());
            self.state.note_published_reviews(next);
            self.reviewed = offsets;
        }
    }

    /// For a checkpoint: the latest believable time in each partition, which a deletion that is
    /// read after a restart needs.
    pub fn believed_times(&self) -> Vec<(String, i32, Time)> {
        let named = |(&(topic, partition), reached): (&(usize, i32), &Reached)| {
            (self.topics[topic].clone(), partition, reached.believed)
        };
        self.reached.iter().map(named).collect()
    }

    pub fn restore_believed_time(&mut self, (topic, partition, time): (String, i32, Time)) {
        if let Some(topic) = self.topics.iter().position(|known| *known == topic) {
            self.reached.entry((topic, partition)).or_default().believed = time;
        }
    }

    pub fn dead_letters(&self) -> &VecDeque<DeadLetter> {
        &self.dead_letters
    }

    pub fn add_dead_letter(&mut self, letter: DeadLetter) {
        self.dead_letter_bytes += letter.weight();
        self.dead_letters.push_back(letter);
    }

    pub fn is_choked_by_dead_letters(&self) -> bool {
        self.dead_letter_bytes >= MAX_DEAD_LETTER_BYTES
    }

    /// Drops the held letters of records that another instance has read and published up to `reported`.
    pub fn forget_held_letters(&mut self, reported: &Cursor) {
        self.dead_letters.retain(|it| !(it.is_held && it.was_read_by(reported, &self.cursor)));
        self.dead_letter_bytes = self.dead_letters.iter().map(DeadLetter::weight).sum();
    }

    /// Lets all letters be published but those of records that were read after `offsets`.
    pub fn release_letters(&mut self, offsets: &Offsets) {
        for letter in &mut self.dead_letters {
            letter.is_held &= !letter.is_before(offsets) && letter.is_before(&self.cursor.next);
        }
    }

    /// Drops the dead letters from before `reported`, which some leader has published.
    pub fn forget_dead_letters(&mut self, reported: &Cursor) {
        let topic_ids = &self.cursor.topic_ids;
        self.dead_letters.retain(|letter| {
            let Provenance::Record { topic, .. } = &letter.source else { return true };
            reported.is_other_topic(topic, topic_ids.get(topic))
                || !letter.is_before(&reported.next)
        });
        self.dead_letter_bytes = self.dead_letters.iter().map(DeadLetter::weight).sum();
    }
}
