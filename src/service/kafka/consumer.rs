//! Reads every partition of the input topics, from a cursor on.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{ClientContext, Offset};

use super::client::{Clients, is_transient};
use super::fetched::{Fetched, Record};
use crate::engine::delivery::{Chunk, Cursor, Position};
use crate::input::Batch;
use crate::model::time::Time;

/// How long a chunk waits to fill up.
const LINGER: Duration = Duration::from_millis(20);
/// How many records are taken at once. It starts low in each chunk, in case they are large.
const TAKEN: [usize; 2] = [8, 256];

pub struct InputConsumer {
    fetched: Fetched,
    topics: Vec<String>,
    cursor: Cursor,
    has_registry: bool,
    /// The records and bytes of the last chunk, which the next is likely to need too.
    size: (usize, usize),
}

impl InputConsumer {
    pub fn open(
        clients: &Clients,
        cursor: Cursor,
        tuning: &[(&str, &str)],
        has_registry: bool,
    ) -> Result<InputConsumer> {
        let consumer = InputConsumer::of(&clients.settings.inputs(), clients, cursor, tuning)?;
        Ok(InputConsumer { has_registry, ..consumer })
    }

    pub fn of(
        topics: &[String],
        clients: &Clients,
        cursor: Cursor,
        tuning: &[(&str, &str)],
    ) -> Result<InputConsumer> {
        let fetched = Fetched::assign(clients.consumer(tuning)?, &cursor.next)?;
        Ok(InputConsumer {
            fetched,
            topics: topics.into(),
            cursor,
            has_registry: false,
            size: (0, 0),
        })
    }

    /// After an error the consumer may have passed over records, so it must be opened anew, from
    /// the last chunk's cursor.
    pub fn read(&mut self) -> Result<Chunk> {
        let (mut records, started) = (Batch::with_capacity(self.size), Instant::now());
        while !records.is_full() {
            let count = records.len().clamp(TAKEN[0], TAKEN[1]);
            let taken = self.fetched.take(count, LINGER.saturating_sub(started.elapsed()));
            let is_drained = taken.len() < count;
            taken.into_iter().try_for_each(|record| self.add(&record, &mut records))?;
            if is_drained {
                break;
            }
        }
        self.size = (records.len(), records.bytes());
        while let Some(event) = self.fetched.consumer.poll(Duration::ZERO) {
            let Err(error) = event else {
                bail!("a record came out of turn; reading starts again")
            };
            self.tolerate(error)?;
        }
        // The position also moves over transaction markers, which are never handed to us.
        for partition in self.fetched.consumer.position()?.elements() {
            if let Offset::Offset(next) = partition.offset() {
                self.cursor.next.set(partition.topic(), partition.partition(), next);
            }
        }
        Ok(Chunk { records, cursor: self.cursor.clone() })
    }

    fn add(&self, record: &Record, records: &mut Batch<Position>) -> Result<()> {
        if let Some(code) = record.error() {
            let reason = String::from_utf8_lossy(record.value().unwrap_or_default());
            self.fetched.consumer.context().error(KafkaError::Global(code), reason.trim());
            return self.tolerate(KafkaError::MessageConsumption(code));
        }
        let Some(value) = record.value().or(record.key()) else { return Ok(()) };
        let position = Position {
            topic: match &self.topics[..] {
                [_] => 0,
                all => all.iter().position(|it| it.as_bytes() == record.topic()).unwrap_or(0),
            },
            partition: record.partition(),
            offset: record.offset(),
            timestamp: Time(record.timestamp_millis().saturating_mul(1_000)).checked().ok(),
            is_tombstone: record.value().is_none(),
            translation: None,
        };
        records.push(&framed(value, record, self.has_registry), position);
        Ok(())
    }

    fn tolerate(&self, error: KafkaError) -> Result<()> {
        match is_transient(&error) {
            true => Ok(()),
            false => Err(self.fetched.consumer.context().explain("read the input", &error)),
        }
    }
}

/// Schema Registry's serializers may put the schema's id in a header. The value, or a tombstone's
/// key, gets it back in front, where the decoder looks for it. Without a registry, it serves only to
/// explain a value that is no JSON object.
fn framed<'a>(value: &'a [u8], record: &Record, has_registry: bool) -> Cow<'a, [u8]> {
    let is_key = record.value().is_none();
    let is_needed = has_registry || !is_key && !value.starts_with(b"{");
    let name = if is_key { c"__key_schema_id" } else { c"__value_schema_id" };
    let id = is_needed.then(|| record.last_header(name)).flatten();
    id.map_or(value.into(), |id| [id, value].concat().into())
}
