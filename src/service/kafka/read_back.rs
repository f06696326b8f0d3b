//! Reads what is committed to an output's topic, from its start to its end.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::{Clients, is_transient};
use super::metadata::{Isolation, Metadata};
use crate::engine::delivery::Bounds;
use crate::output::Output;

/// Reading back gives up after this long without a record.
const STALL: Duration = Duration::from_secs(30);
/// Another writer's open transaction ends by its timeout, which is a minute by default.
const OPEN_TRANSACTION: Duration = Duration::from_secs(90);

pub struct ReadBack {
    pub clients: Clients,
    pub committed: Metadata,
    pub uncommitted: Metadata,
}

/// One topic, with no transaction open that began before this was made.
pub struct Scan<'a> {
    clients: &'a Clients,
    topic: String,
    bounds: Vec<Bounds>,
}

pub struct Scanned<'a> {
    pub partition: i32,
    pub timestamp_millis: i64,
    pub key: &'a [u8],
    /// In the shape in which it was published.
    pub value: Option<&'a [u8]>,
}

impl ReadBack {
    pub fn new(clients: &Clients) -> Result<ReadBack> {
        Ok(ReadBack {
            clients: clients.clone(),
            committed: Metadata::new(clients, Isolation::Committed)?,
            uncommitted: Metadata::new(clients, Isolation::Uncommitted)?,
        })
    }

    /// Waits out open transactions, as they hide whatever was committed behind them.
    pub fn scan(&self, output: Output) -> Result<Scan<'_>> {
        let topic = self.clients.settings.topic(output);
        let (written, started) = (self.uncommitted.bounds(&topic)?, Instant::now());
        while started.elapsed() < OPEN_TRANSACTION {
            let bounds = self.committed.bounds(&topic)?;
            if bounds.iter().zip(&written).all(|(settled, written)| settled.end >= written.end) {
                return Ok(Scan { clients: &self.clients, topic, bounds });
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        bail!(
            "a transaction stays open on {topic}; find its producer with `kafka-transactions.sh`, and stop it"
        )
    }
}

impl Scan<'_> {
    pub fn partitions(&self) -> u32 {
        self.bounds.len() as u32
    }

    /// Each partition's records come in order.
    pub fn run(&self, mut visit: impl FnMut(Scanned)) -> Result<()> {
        let (topic, mut assignment) = (&self.topic, TopicPartitionList::new());
        let mut unfinished = Vec::new();
        for (partition, bounds) in (0..).zip(&self.bounds).filter(|(_, bounds)| !bounds.is_empty())
        {
            // librdkafka takes half a second to look up `Offset::Beginning`, for each topic.
            assignment.add_partition_offset(topic, partition, Offset::Offset(bounds.start))?;
            unfinished.push(partition);
        }
        if unfinished.is_empty() {
            return Ok(());
        }
        // Markers and compaction leave gaps, so only the end-of-partition event tells the end.
        let consumer = self.clients.consumer(&[
            ("enable.partition.eof", "true"),
            ("fetch.wait.max.ms", "10"),
            // The start may have moved on since it was asked for.
            ("auto.offset.reset", "earliest"),
        ])?;
        consumer.assign(&assignment)?;
        let mut last_record = Instant::now();
        while !unfinished.is_empty() {
            match consumer.poll(Duration::from_millis(100)) {
                Some(Ok(record)) => {
                    visit(Scanned {
                        partition: record.partition(),
                        timestamp_millis: record.timestamp().to_millis().unwrap_or(0),
                        key: record.key().unwrap_or_default(),
                        value: record.payload(),
                    });
                    last_record = Instant::now();
                }
                Some(Err(KafkaError::PartitionEOF(ended))) => {
                    unfinished.retain(|&partition| partition != ended)
                }
                Some(Err(error)) if !is_transient(&error) => {
                    return Err(consumer.context().explain(&format!("read {topic} back"), &error));
                }
                _ if last_record.elapsed() > STALL => {
                    bail!("cannot read {topic} back: the broker stopped answering")
                }
                _ => {}
            }
        }
        // Closing takes a tenth of a second, which a takeover should not wait for.
        std::thread::spawn(move || drop(consumer));
        Ok(())
    }
}
