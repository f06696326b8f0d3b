//! The [`Log`] on Apache Kafka.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::{Clients, is_transient};
use super::metadata::{Isolation, Metadata};
use super::producer::Transactions;
use crate::engine::delivery::{Bounds, Layout, Log, Visit, Writer};
use crate::output::Output;
use crate::output::shapes::{self, Shaper};

/// Reading back gives up after this long without a record.
const STALL: Duration = Duration::from_secs(30);
/// Another writer's open transaction ends by its timeout, which is a minute by default.
const OPEN_TRANSACTION: Duration = Duration::from_secs(90);

pub struct Brokers {
    pub clients: Clients,
    shaper: Arc<Shaper>,
    committed: Metadata,
    uncommitted: Metadata,
}

impl Brokers {
    pub fn new(clients: Clients, shaper: Shaper) -> Result<Brokers> {
        Ok(Brokers {
            committed: Metadata::new(&clients, Isolation::Committed)?,
            uncommitted: Metadata::new(&clients, Isolation::Uncommitted)?,
            clients,
            shaper: Arc::new(shaper),
        })
    }

    /// The bounds of the input's partitions, without the topics' ids.
    pub fn input_bounds(&self, isolation: Isolation) -> Result<Layout> {
        let metadata = match isolation {
            Isolation::Committed => &self.committed,
            Isolation::Uncommitted => &self.uncommitted,
        };
        metadata.layout(&self.clients.settings.inputs())
    }

    /// Waits out open transactions, as they hide whatever was committed behind them.
    fn settled_bounds(&self, topic: &str) -> Result<Vec<Bounds>> {
        let (written, started) = (self.uncommitted.bounds(topic)?, Instant::now());
        while started.elapsed() < OPEN_TRANSACTION {
            let settled = self.committed.bounds(topic)?;
            if settled.iter().zip(&written).all(|(settled, written)| settled.end >= written.end) {
                return Ok(settled);
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        bail!(
            "a transaction stays open on {topic}; find its producer with `kafka-transactions.sh`, and stop it"
        )
    }
}

impl Log for Brokers {
    fn fence(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(Transactions::fence(self.clients.clone(), Arc::clone(&self.shaper))?))
    }

    fn read_back(&self, output: Output, visit: Visit) -> Result<()> {
        let topic = self.clients.settings.topic(output);
        let mut assignment = TopicPartitionList::new();
        let mut unfinished = Vec::new();
        for (partition, _) in
            (0..).zip(self.settled_bounds(&topic)?).filter(|(_, bounds)| !bounds.is_empty())
        {
            assignment.add_partition_offset(&topic, partition, Offset::Beginning)?;
            unfinished.push(partition);
        }
        if unfinished.is_empty() {
            return Ok(());
        }
        // Markers and compaction leave gaps, so only the end-of-partition event tells the end.
        let consumer = self
            .clients
            .consumer(&[("enable.partition.eof", "true"), ("fetch.wait.max.ms", "10")])?;
        consumer.assign(&assignment)?;
        let mut last_record = Instant::now();
        while !unfinished.is_empty() {
            match consumer.poll(Duration::from_millis(100)) {
                Some(Ok(record)) => {
                    visit(record.key().unwrap_or_default(), record.payload().map(shapes::plain));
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

    fn input_layout(&self) -> Result<Layout> {
        let mut layout = self.input_bounds(Isolation::Committed)?;
        for (topic, found) in &mut layout.0 {
            found.id = self.committed.topic_id(topic)?;
        }
        Ok(layout)
    }
}
