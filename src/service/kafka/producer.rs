//! Writing: plainly for events, and in transactions for outputs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use hashbrown::HashMap;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::client::{Clients, Context};
use super::login::LoggedIn;
use super::placement::{Placement, Repair};
use super::read_back::ReadBack;
use crate::engine::delivery::{Visit, Writer};
use crate::output::shapes::{self, Shaper};
use crate::output::{Message, Output};

const DELIVERY_TIMEOUT: Duration = Duration::from_secs(30);
const REPAIRS_PER_TRANSACTION: usize = 20_000;

/// Keeps each key's records in order, waits when the queue is full, and reports failed deliveries.
pub struct Sender {
    pub(super) producer: LoggedIn<BaseProducer<Context>>,
}

impl Sender {
    pub fn new(clients: &Clients) -> Result<Sender> {
        Sender::with(clients, &[])
    }

    /// For records that someone waits on. It gives up in time to say why.
    pub fn for_requests(clients: &Clients) -> Result<Sender> {
        Sender::with(clients, &[("linger.ms", "0"), ("message.timeout.ms", "4000")])
    }

    /// Some client settings, such as `acks=1`, are fine until a producer needs transactions.
    pub fn check_settings(clients: &Clients) -> Result<()> {
        // Until `init_transactions`, the id fences no one.
        Sender::with(clients, &[("transactional.id", &clients.settings.group())]).map(drop)
    }

    pub(super) fn with(clients: &Clients, tuning: &[(&str, &str)]) -> Result<Sender> {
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
        self.enqueue(BaseRecord { key, payload: value, ..BaseRecord::to(topic) })
    }

    fn enqueue(&self, mut record: BaseRecord<[u8], [u8]>) -> Result<()> {
        let topic = record.topic;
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

    /// A transaction that fails is left open. The next writer's fence settles it.
    fn transact(&self, send: impl FnOnce() -> Result<()>) -> Result<()> {
        self.explained("begin a transaction", self.producer.begin_transaction())?;
        send()?;
        self.flush()?;
        self.explained("commit a transaction", self.producer.commit_transaction(DELIVERY_TIMEOUT))
    }

    pub(super) fn deliveries(&self) -> KafkaResult<()> {
        self.producer.context().failed_delivery.lock().clone().map_or(Ok(()), Err)
    }

    fn explained(&self, action: &str, result: KafkaResult<()>) -> Result<()> {
        result.map_err(|error| self.producer.context().explain(action, &error))
    }
}

pub struct Transactions {
    read_back: Arc<ReadBack>,
    sender: Sender,
    /// For alerts in Osprey's shape. Its client has no lz4, and takes a transaction's markers for
    /// records, so this one neither compresses nor has transactions.
    osprey: Option<Sender>,
    shaper: Arc<Shaper>,
    /// For the keyed outputs that have been read back.
    placements: HashMap<Output, Placement>,
}

impl Transactions {
    /// Takes the instance's transactional id from whoever had it.
    pub fn fence(read_back: Arc<ReadBack>, shaper: Arc<Shaper>) -> Result<Transactions> {
        let id = read_back.clients.settings.group();
        let tuning = [
            ("linger.ms", "2"),
            ("retry.backoff.ms", "20"),
            // A write to a deleted topic waits this long for it, and so do all other analyses.
            ("topic.metadata.propagation.max.ms", "3000"),
        ];
        let sender = Sender::with(
            &read_back.clients,
            &[&tuning[..], &[("transactional.id", &*id)]].concat(),
        )?;
        let fenced = sender.producer.init_transactions(DELIVERY_TIMEOUT);
        sender.explained("take over as the writer", fenced)?;
        let osprey = shaper.is_for_osprey(Output::ALERTS).then(|| {
            let clients = read_back.clients.without_compression_settings();
            Sender::with(&clients, &[&tuning[..], &[("compression.type", "none")]].concat())
        });
        let osprey = osprey.transpose()?;
        Ok(Transactions { read_back, sender, osprey, shaper, placements: HashMap::new() })
    }
}

impl Writer for Transactions {
    fn restore(&mut self, output: Output, visit: Visit) -> Result<()> {
        let scan = self.read_back.scan(output)?;
        let mut visit =
            |key: &[u8], value: Option<&[u8]>| visit(key, value.map(shapes::plain).as_deref());
        if !output.is_keyed() {
            return scan.run(|record| visit(record.key, record.value));
        }
        let (placement, repairs) = Placement::read(&scan, &mut visit)?;
        let topic = self.read_back.clients.settings.topic(output);
        for repairs in repairs.chunks(REPAIRS_PER_TRANSACTION) {
            self.sender.transact(|| {
                repairs.iter().try_for_each(|Repair { partition, key, value }| {
                    let record = BaseRecord::to(&topic).partition(*partition).key(&key[..]);
                    self.sender.enqueue(BaseRecord { payload: value.as_deref(), ..record })
                })
            })?;
        }
        if !repairs.is_empty() {
            let count = repairs.len();
            tracing::warn!(
                "replaced {count} outdated records that adding partitions had left in {topic}"
            );
        }
        self.placements.insert(output, placement);
        Ok(())
    }

    fn commit(&mut self, messages: &[Message]) -> Result<()> {
        let Transactions { read_back, sender, osprey, shaper, placements } = self;
        sender.transact(|| {
            for messages in messages.chunk_by(|a, b| a.output == b.output) {
                let topic = read_back.clients.settings.topic(messages[0].output);
                let placement = placements.get(&messages[0].output);
                for message in
                    messages.iter().filter(|message| !shaper.is_for_osprey(message.output))
                {
                    let (key, value) = (&message.key[..], shaper.value(message));
                    let record = || BaseRecord {
                        payload: value.as_deref(),
                        ..BaseRecord::to(&topic).key(key)
                    };
                    match placement {
                        Some(placement) => {
                            placement.partitions_of(key).try_for_each(|partition| {
                                sender.enqueue(record().partition(partition))
                            })?
                        }
                        None => sender.enqueue(record())?,
                    }
                }
            }
            let Some(osprey) = osprey else { return Ok(()) };
            // These go before the commit, so that none is lost, and after the transaction's records
            // have arrived, so that a fenced leader fails first. If the commit fails, they stand.
            sender.flush()?;
            let topic = read_back.clients.settings.topic(Output::ALERTS);
            for alert in messages.iter().filter(|message| message.output == Output::ALERTS) {
                // Osprey cannot read a tombstone either.
                let Some(value) = shaper.value(alert) else { continue };
                osprey.send(&topic, Some(&alert.key), Some(&value))?;
            }
            osprey.flush()
        })
    }
}
