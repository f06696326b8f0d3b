//! Reads every partition of the input topics, from a cursor on.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::message::{BorrowedMessage, Headers};
use rdkafka::{Message, Offset};

use super::client::{Clients, Context, is_transient, partition_list};
use super::login::LoggedIn;
use crate::engine::delivery::{Chunk, Cursor, Position};
use crate::input::Batch;
use crate::model::time::Time;

/// How long a chunk waits to fill up.
const LINGER: Duration = Duration::from_millis(20);

pub struct InputConsumer {
    consumer: LoggedIn<BaseConsumer<Context>>,
    topics: Vec<String>,
    cursor: Cursor,
    has_registry: bool,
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
        let consumer = clients.consumer(tuning)?;
        consumer.assign(&partition_list(&cursor.next)?)?;
        Ok(InputConsumer { consumer, topics: topics.into(), cursor, has_registry: false })
    }

    /// After an error the consumer may have passed over records, so it must be opened anew, from
    /// the last chunk's cursor.
    pub fn read(&mut self) -> Result<Chunk> {
        let (mut records, started) = (Batch::default(), Instant::now());
        while !records.is_full() {
            let waited =
                || LINGER.checked_sub(started.elapsed()).and_then(|left| self.consumer.poll(left));
            match self.consumer.poll(Duration::ZERO).or_else(waited) {
                None => break,
                Some(Ok(record)) => {
                    let Some(value) = record.payload().or(record.key()) else { continue };
                    let topic = match &self.topics[..] {
                        [_] => 0,
                        all => all.iter().position(|topic| topic == record.topic()).unwrap_or(0),
                    };
                    let timestamp = record
                        .timestamp()
                        .to_millis()
                        .and_then(|millis| Time(millis.saturating_mul(1_000)).checked().ok());
                    records.push(
                        &framed(value, &record, self.has_registry),
                        Position {
                            topic,
                            partition: record.partition(),
                            offset: record.offset(),
                            timestamp,
                            is_tombstone: record.payload().is_none(),
                            translation: None,
                        },
                    );
                }
                Some(Err(error)) if is_transient(&error) => {}
                Some(Err(error)) => {
                    return Err(self.consumer.context().explain("read the input", &error));
                }
            }
        }
        // The position also moves over transaction markers, which are never handed to us.
        for partition in self.consumer.position()?.elements() {
            if let Offset::Offset(next) = partition.offset() {
                self.cursor.next.set(partition.topic(), partition.partition(), next);
            }
        }
        Ok(Chunk { records, cursor: self.cursor.clone() })
    }
}

/// Schema Registry's serializers may put the schema's id in a header. The value, or a tombstone's
/// key, gets it back in front, where the decoder looks for it. Without a registry, it serves only to
/// explain a value that is no JSON object.
fn framed<'a>(value: &'a [u8], record: &BorrowedMessage, has_registry: bool) -> Cow<'a, [u8]> {
    let is_key = record.payload().is_none();
    let is_needed = has_registry || !is_key && !value.starts_with(b"{");
    let name = if is_key { "__key_schema_id" } else { "__value_schema_id" };
    let headers = is_needed.then(|| record.headers()).flatten();
    let id = headers.and_then(|all| all.iter().filter(|one| one.key == name).last()?.value);
    id.map_or(value.into(), |id| [id, value].concat().into())
}
