//! Writing: plainly for events, and in transactions for outputs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{Clients, Context};
use crate::engine::delivery::Writer;
use crate::output::Message;
use crate::output::shapes::Shaper;

const DELIVERY_TIMEOUT: Duration = Duration::from_secs(30);

/// Keeps each key's records in order, waits when the queue is full, and reports failed deliveries.
pub struct Sender {
    clients: Clients,
    producer: BaseProducer<Context>,
}

impl Sender {
    pub fn new(clients: Clients) -> Result<Sender> {
        Sender::with(clients, &[])
    }

    /// Some client settings, such as `acks=1`, are fine until a producer needs transactions.
    pub fn check_settings(clients: &Clients) -> Result<()> {
        // Until `init_transactions`, the id fences no one.
        Sender::with(clients.clone(), &[("transactional.id", &clients.settings.group())]).map(drop)
    }

    fn with(clients: Clients, tuning: &[(&str, &str)]) -> Result<Sender> {
        let timeout = DELIVERY_TIMEOUT.as_millis().to_string();
        let common = [
            ("enable.idempotence", "true"),
            // As Java's producer does, so that both put a key in the same partition.
            ("partitioner", "murmur2_random"),
            // Unreadable lines have no key. Bunched in one partition, a few would look like a flood.
            ("sticky.partitioning.linger.ms", "0"),
            ("compression.type", "lz4"),
            ("message.timeout.ms", timeout.as_str()),
            // Above the largest event, so that only the topic's own limit refuses one.
            ("message.max.bytes", "1100000"),
        ];
        Ok(Sender {
            producer: clients.create(&[&common, tuning].concat(), Context::default())?,
            clients,
        })
    }

    pub fn send(&self, topic: &str, key: Option<&[u8]>, value: Option<&[u8]>) -> Result<()> {
        let mut record = BaseRecord { key, payload: value, ..BaseRecord::to(topic) };
        let sent = loop {
            match self.producer.send(record) {
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), back)) => {
                    record = back
                }
                sent => break sent.map_err(|(error, _)| error),
            }
            self.producer.poll(Duration::from_millis(5));
            if let Err(error) = self.deliveries() {
                break Err(error);
            }
        };
        sent.map_err(|error| self.explain(&format!("write to {topic}"), &error))
    }

    /// Returns once the broker has every record. The delivery timeout bounds the wait.
    pub fn flush(&self) -> Result<()> {
        let started = Instant::now();
        // The producer's own flush polls in steps of 100 ms, which would add to every commit.
        while self.producer.in_flight_count() > 0 && started.elapsed() < DELIVERY_TIMEOUT {
            self.producer.poll(Duration::from_millis(1));
        }
        let flushed = self.producer.flush(DELIVERY_TIMEOUT).and_then(|()| self.deliveries());
        flushed.map_err(|error| self.explain("deliver every record", &error))
    }

    fn deliveries(&self) -> KafkaResult<()> {
        self.producer.context().failed_delivery.lock().clone().map_or(Ok(()), Err)
    }

    fn explain(&self, action: &str, error: &KafkaError) -> anyhow::Error {
        self.clients.explain(action, error, self.producer.context())
    }
}

pub struct Transactions(Sender, Arc<Shaper>);

impl Transactions {
    /// Takes the instance's transactional id from whoever had it.
    pub fn fence(clients: Clients, shaper: Arc<Shaper>) -> Result<Transactions> {
        let id = clients.settings.group();
        let sender = Sender::with(
            clients,
            &[("transactional.id", &id), ("linger.ms", "2"), ("retry.backoff.ms", "20")],
        )?;
        sender
            .producer
            .init_transactions(DELIVERY_TIMEOUT)
            .map_err(|error| sender.explain("take over as the writer", &error))?;
        Ok(Transactions(sender, shaper))
    }
}

impl Writer for Transactions {
    /// A transaction that fails is left open. The next writer's fence settles it.
    fn commit(&mut self, messages: &[Message]) -> Result<()> {
        let Transactions(sender, shaper) = self;
        sender
            .producer
            .begin_transaction()
            .map_err(|error| sender.explain("begin a transaction", &error))?;
        for messages in messages.chunk_by(|a, b| a.output == b.output) {
            let topic = sender.clients.settings.topic(messages[0].output);
            messages.iter().filter(|message| shaper.is_sent(message)).try_for_each(|message| {
                sender.send(&topic, Some(&message.key), shaper.value(message).as_deref())
            })?;
        }
        sender.flush()?;
        sender
            .producer
            .commit_transaction(DELIVERY_TIMEOUT)
            .map_err(|error| sender.explain("commit a transaction", &error))
    }
}
