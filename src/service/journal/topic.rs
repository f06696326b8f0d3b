//! The `decisions` topic as the journal. It is compacted, and each decision has a key of its own: so
//! none expires, and erasure can remove one.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use parking_lot::Mutex;
use tracing::{debug, info, warn};

use super::{Entry, Journal, Recorder, replay};
use crate::engine::delivery::{Chunk, Cursor, Layout};
use crate::model::decision::DecisionKey;
use crate::output::Output;
use crate::service::kafka::{Brokers, Clients, InputConsumer, Sender, Topic, Topics};
use crate::service::stop::{RETRY, Stop};

const PERIOD: Duration = Duration::from_millis(500);
const POLL: Duration = Duration::from_millis(10);
const SETTLING: Duration = Duration::from_secs(5);
/// The longest that ingest or a takeover waits for the journal.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct TopicJournal {
    clients: Clients,
    /// Made for the first write, and anew after one has failed.
    sender: Mutex<Option<Sender>>,
}

impl TopicJournal {
    pub fn new(clients: &Clients) -> TopicJournal {
        TopicJournal { clients: clients.clone(), sender: Mutex::default() }
    }
}

impl Journal for TopicJournal {
    fn append(&self, key: DecisionKey, event: &[u8]) -> Result<()> {
        self.replace(&[(key, Some(event.into()))])
    }

    fn replace(&self, entries: &[Entry]) -> Result<()> {
        let mut slot = self.sender.lock();
        let sender = slot.take().map_or_else(|| Sender::for_requests(&self.clients), Ok)?;
        let topic = self.clients.settings.topic(Output::DECISIONS);
        for (key, event) in entries {
            sender.send(&topic, Some(key.to_string().as_bytes()), event.as_deref())?;
        }
        sender.flush()?;
        *slot = Some(sender);
        Ok(())
    }
}

/// Reads the topic into the state, on leader and standby alike.
#[derive(Default)]
pub struct Follower {
    /// The state has all that the topic held at this moment. While the topic cannot be read it lies
    /// ahead, so that no one waits.
    read_at: Mutex<Option<Instant>>,
    /// Someone waits for a look at the topic's end.
    is_awaited: AtomicBool,
}

impl Follower {
    pub fn run(&self, recorder: &Recorder, log: &Brokers) -> Result<()> {
        let stop = &recorder.process.stop;
        while !stop.is_set() {
            if let Err(error) = self.follow(recorder, log) {
                recorder.note(|faults| faults.reading = Some(format!("{error:#}")));
                *self.read_at.lock() = Some(Instant::now() + PATIENCE);
                stop.wait(3 * RETRY);
            }
        }
        Ok(())
    }

    /// Returns once the state has all that was stored before `moment`, unless that cannot be read.
    pub fn await_reading(&self, moment: Instant, ended: &Stop) {
        let is_done = || *self.read_at.lock() >= Some(moment) || moment.elapsed() > PATIENCE;
        self.is_awaited.store(true, Ordering::Relaxed);
        while !is_done() && !ended.wait(POLL) {}
    }

    /// Until the topic is replaced or gets more partitions.
    fn follow(&self, recorder: &Recorder, log: &Brokers) -> Result<()> {
        let (topic, stop) = (Topic::decisions(&log.clients.settings), &recorder.process.stop);
        let names = [topic.name.clone()];
        let admin = Topics::new(&log.clients)?;
        let created = admin.ensure(std::slice::from_ref(&topic))?;
        created.iter().for_each(|topic| info!("created the topic {}", topic.name));
        // In the background, as a broker that cannot answer this must not delay the start.
        std::thread::spawn(move || admin.compaction_warning(&topic).inspect(|it| warn!("{it}")));
        let (mut asked_at, mut layout) = (Instant::now(), log.layout(&names));
        // Not every broker knows a topic at once, if this instance or another has just created it.
        while layout.is_err() && asked_at.elapsed() < SETTLING && !stop.wait(10 * POLL) {
            layout = log.layout(&names);
        }
        let mut layout = layout?;
        let mut cursor = resume(recorder, &layout);
        let tuning = [("queued.max.messages.kbytes", "4096")];
        let mut consumer = InputConsumer::of(&names, &log.clients, cursor.clone(), &tuning)?;
        while !stop.is_set() && !cursor.is_outdated_by(&layout) {
            let is_current = cursor.next.covers(&layout.ends());
            if is_current {
                recorder.note(|faults| faults.reading = None);
                *self.read_at.lock() = Some(asked_at);
            }
            let waited = asked_at.elapsed();
            if is_current && (waited > PERIOD || self.is_awaited.swap(false, Ordering::Relaxed)) {
                recorder.erase().unwrap_or_else(|error| debug!("{error:#}"));
                (asked_at, layout) = (Instant::now(), log.layout(&names)?);
            }
            ensure!(is_current || waited < PATIENCE, "{} is not read to its end", names[0]);
            let chunk = consumer.read()?;
            if chunk.cursor != cursor {
                apply(recorder, &chunk, &names[0]);
                cursor = chunk.cursor;
            }
        }
        Ok(())
    }
}

/// Where reading goes on. A new topic is filled with the decisions that the old one held.
fn resume(recorder: &Recorder, layout: &Layout) -> Cursor {
    let (state, mut cursor) = (&mut recorder.ingest.lock().state, Cursor::default());
    for (topic, found) in &layout.0 {
        let marks = state.journal_marks();
        let ends = found.partitions.iter().map(|bounds| bounds.end).chain(std::iter::repeat(0));
        let is_other =
            marks.topic_id != found.id || marks.next.iter().zip(ends).any(|it| *it.0 > it.1);
        if is_other && !marks.next.is_empty() {
            warn!("{topic} is a new topic; storing the decisions that this instance has in it");
            let all = state.decisions().history.all();
            let stored: Vec<_> =
                all.filter(|it| it.decision.evidence.is_some()).map(|it| it.key).collect();
            state.journal_marks_mut().outdated.extend(stored);
            state.journal_marks_mut().next.clear();
        }
        let marks = state.journal_marks_mut();
        marks.topic_id.clone_from(&found.id);
        marks.next.resize(found.partitions.len(), 0);
        for ((partition, bounds), next) in (0..).zip(&found.partitions).zip(&mut marks.next) {
            if *next < bounds.start {
                warn!("{topic} has lost records before offset {}; keep it compacted", bounds.start);
                *next = bounds.start;
            }
            cursor.next.set(topic, partition, *next);
        }
        cursor.topic_ids.extend(found.id.clone().map(|id| (topic.clone(), id)));
    }
    cursor
}

fn apply(recorder: &Recorder, chunk: &Chunk, topic: &str) {
    let (metrics, state) = (&recorder.process.metrics, &mut recorder.ingest.lock().state);
    for (record, at) in chunk.records.iter() {
        if at.is_tombstone {
            let key = str::from_utf8(record).ok().and_then(|key| key.parse().ok());
            key.into_iter().for_each(|key| state.forget_decision(key));
        } else if let Err(reject) = replay(state, record, at.timestamp) {
            warn!("passed over the record {topic}:{}:{}: {reject}", at.partition, at.offset);
            metrics.rejects.with_label_values(&[reject.cause.name()]).inc();
        }
    }
    state.journal_marks_mut().next = chunk.cursor.next.iter().map(|place| place.2).collect();
}
