//! Writing: plainly for events, and in transactions for outputs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{Clients, Context};
use super::login::LoggedIn;
use crate::engine::delivery::Writer;
use crate::output::Message;
use crate::output::shapes::Shaper;

const DELIVERY_TIMEOUT: Duration = Duration::from_secs(30);

/// Keeps each key's records in order, waits when the queue is full, and reports failed deliveries.
pub struct Sender {
    producer: LoggedIn<BaseProducer<Context>>,
}

impl Sender {
    pub fn new(clients: &Clients) -> Result<Sender> {
        Sender::with(clients, &[])
    }

    /// Some client settings, such as `acks=1`, are fine until a producer needs transactions.
    pub fn check_settings(clients: &Clients) -> Result<()> {
        // Until `init_transactions`, the id fences no one.
        Sender::with(clients, &[("transactional.id", &clients.settings.group())]).map(drop)
    }

    fn with(clients: &Clients, tuning: &[(&str, &str)]) -> Result<Sender> {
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
        Ok(Sender { producer: clients.create(&[&common, tuning].concat())? })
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
        sent.or_else(|error| self.explained(&format!("write to {topic}"), Err(error)))
    }

    /// Returns once the broker has every record. The delivery timeout bounds the wait.
    pub fn flush(&self) -> Result<()> {
        let started = Instant::now();
        // The producer's own flush polls in steps of 100 ms, which would add to every commit.
        while self.producer.in_flight_count() > 0 && started.elapsed() < DELIVERY_TIMEOUT {
            self.producer.poll(Duration::from_millis(1));
        }
        let flushed = self.producer.flush(DELIVERY_TIMEOUT).and_then(|()| self.deliveries());
        self.explained("deliver every record", flushed)
    }

    fn deliveries(&self) -> KafkaResult<()> {
        self.producer.context().failed_delivery.lock().clone().map_or(Ok(()), Err)
    }

    fn explained(&self, action: &str, result: KafkaResult<()>) -> Result<()> {
        result.map_err(|error| self.producer.context().explain(action, &error))
    }
}

pub struct Transactions {
    clients: Clients,
    sender: Sender,
    shaper: Arc<Shaper>,
}

impl Transactions {
    /// Takes the instance's transactional id from whoever had it.
    pub fn fence(clients: Clients, shaper: Arc<Shaper>) -> Result<Transactions> {
        let id = clients.settings.group();
        let tuning = [("transactional.id", &*id), ("linger.ms", "2"), ("retry.backoff.ms", "20")];
        let sender = Sender::with(&clients, &tuning)?;
        let fenced = sender.producer.init_transactions(DELIVERY_TIMEOUT);
        sender.explained("take over as the writer", fenced)?;
        Ok(Transactions { clients, sender, shaper })
    }
}

impl Writer for Transactions {
    /// A transaction that fails is left open. The next writer's fence settles it.
    fn commit(&mut self, messages: &[Message]) -> Result<()> {
        let Transactions { clients, sender, shaper } = self;
        sender.explained("begin a transaction", sender.producer.begin_transaction())?;
        for messages in messages.chunk_by(|a, b| a.output == b.output) {
            let topic = clients.settings.topic(messages[0].output);
            messages.iter().filter(|message| shaper.is_sent(message)).try_for_each(|message| {
                sender.send(&topic, Some(&message.key), shaper.value(message).as_deref())
            })?;
        }
        sender.flush()?;
        let committed = sender.producer.commit_transaction(DELIVERY_TIMEOUT);
        sender.explained("commit a transaction", committed)
    }
}
