//! The [`Log`] on Apache Kafka.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::{Clients, Context, REQUEST_TIMEOUT, is_transient};
use super::producer::Transactions;
use super::topic_id::topic_id;
use crate::engine::delivery::{Bounds, Layout, Log, TopicLayout, Visit, Writer};
use crate::output::Output;
use crate::output::shapes::{self, Shaper};

/// Reading back gives up after this long without a record.
const STALL: Duration = Duration::from_secs(30);
/// Another writer's open transaction ends by its timeout, which is a minute by default.
const OPEN_TRANSACTION: Duration = Duration::from_secs(90);

pub struct KafkaLog {
    pub clients: Clients,
    shaper: Arc<Shaper>,
    /// Neither fetches records, so their questions never queue behind a fetch.
    committed: BaseConsumer<Context>,
    uncommitted: BaseConsumer<Context>,
}

impl KafkaLog {
    pub fn new(clients: Clients, shaper: Shaper) -> Result<KafkaLog> {
        let asker =
            |isolation| clients.create(&[("isolation.level", isolation)], Context::default());
        Ok(KafkaLog {
            committed: asker("read_committed")?,
            uncommitted: asker("read_uncommitted")?,
            clients,
            shaper: Arc::new(shaper),
        })
    }

    fn ask<T>(
        &self,
        client: &BaseConsumer<Context>,
        topic: &str,
        question: impl FnOnce() -> KafkaResult<T>,
    ) -> Result<T> {
        let answer = question();
        // Errors reach the context only by polling, and would otherwise pile up.
        while client.poll(Duration::from_millis(u64::from(answer.is_err()) * 10)).is_some() {}
        answer.map_err(|error| {
            self.clients.explain(&format!("look up the topic {topic}"), &error, client.context())
        })
    }

    /// A read-committed client's ends stop at the first open transaction.
    fn bounds(&self, client: &BaseConsumer<Context>, topic: &str) -> Result<Vec<Bounds>> {
        self.ask(client, topic, || {
            let partitions = 0..partition_count(client, topic)? as i32;
            partitions
                .map(|partition| {
                    client
                        .fetch_watermarks(topic, partition, REQUEST_TIMEOUT)
                        .map(|(start, end)| start..end)
                })
                .collect()
        })
    }

    /// Waits out open transactions, as they hide whatever was committed behind them.
    fn settled_bounds(&self, topic: &str) -> Result<Vec<Bounds>> {
        let (written, started) = (self.bounds(&self.uncommitted, topic)?, Instant::now());
        while started.elapsed() < OPEN_TRANSACTION {
            let settled = self.bounds(&self.committed, topic)?;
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

pub fn partition_count(client: &BaseConsumer<Context>, topic: &str) -> KafkaResult<usize> {
    let metadata = client.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
    let count = |found: &rdkafka::metadata::MetadataTopic| match found.error() {
        Some(code) => Err(KafkaError::MetadataFetch(code.into())),
        None => Ok(found.partitions().len()),
    };
    metadata.topics().iter().map(count).sum()
}

impl Log for KafkaLog {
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
        let mut last_heard = Instant::now();
        while !unfinished.is_empty() {
            match consumer.poll(Duration::from_millis(100)) {
                Some(Ok(record)) => {
                    visit(record.key().unwrap_or_default(), record.payload().map(shapes::plain));
                    last_heard = Instant::now();
                }
                Some(Err(KafkaError::PartitionEOF(ended))) => {
                    unfinished.retain(|&partition| partition != ended)
                }
                Some(Err(error)) if !is_transient(&error) => {
                    return Err(self.clients.explain(
                        &format!("read {topic} back"),
                        &error,
                        consumer.context(),
                    ));
                }
                _ if last_heard.elapsed() > STALL => {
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
        let mut layout = Layout::default();
        for topic in self.clients.settings.inputs() {
            let partitions = self.bounds(&self.committed, &topic)?;
            let id = match self.clients.settings.embedded {
                true => None,
                false => {
                    self.ask(&self.committed, &topic, || topic_id(self.committed.client(), &topic))?
                }
            };
            layout.0.insert(topic, TopicLayout { id, partitions });
        }
        Ok(layout)
    }
}
