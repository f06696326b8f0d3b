//! Asks the brokers which partitions a topic has, and where they start and end.

use std::time::Duration;

use anyhow::Result;
use itertools::Itertools;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};

use super::client::{Clients, Context, REQUEST_TIMEOUT, partition_list};
use super::describe::{Description, Descriptions, describe};
use super::login::LoggedIn;
use crate::engine::delivery::{Bounds, Layout, Offsets, TopicLayout};
use crate::output::Output;

/// Where a partition is taken to end.
#[derive(Clone, Copy, PartialEq)]
pub enum Isolation {
    /// At the last stable offset, which is before the first open transaction.
    Committed,
    /// At the high watermark.
    Uncommitted,
}

/// It fetches no records, so its requests never queue behind a fetch.
pub struct Metadata {
    clients: Clients,
    consumer: LoggedIn<BaseConsumer<Context>>,
}

impl Metadata {
    pub fn new(clients: &Clients, isolation: Isolation) -> Result<Metadata> {
        let level = match isolation {
            Isolation::Committed => "read_committed",
            Isolation::Uncommitted => "read_uncommitted",
        };
        Ok(Metadata {
            consumer: clients.create(&[("isolation.level", level)])?,
            clients: clients.clone(),
        })
    }

    pub fn partition_count(&self, topic: &str) -> KafkaResult<usize> {
        let metadata = self.consumer.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
        let count = |found: &rdkafka::metadata::MetadataTopic| match found.error() {
            Some(code) => Err(KafkaError::MetadataFetch(code.into())),
            None => Ok(found.partitions().len()),
        };
        metadata.topics().iter().map(count).sum()
    }

    /// The bounds of every partition, without the topics' ids. However many partitions there are,
    /// each broker is asked once for the starts and once for the ends.
    pub fn layout(&self, topics: &[String]) -> Result<Layout> {
        let (mut layout, mut partitions) = (Layout::default(), TopicPartitionList::new());
        for topic in topics {
            for partition in 0..self.explained(topic, self.partition_count(topic))? {
                partitions.add_partition(topic, partition as i32);
            }
            layout.0.insert(topic.clone(), TopicLayout::default());
        }
        let offsets = |at| self.explained(&topics.join(", "), self.offsets(partitions.clone(), at));
        let (starts, ends) = (offsets(Offset::Beginning)?, offsets(Offset::End)?);
        for ((topic, start), (_, end)) in starts.into_iter().zip(ends) {
            layout.0.entry(topic).or_default().partitions.push(start..end);
        }
        Ok(layout)
    }

    /// The ends of the partitions that `known` has, in one request to each broker.
    pub fn ends(&self, known: &Offsets) -> Result<Offsets> {
        let (found, mut ends) = (self.offsets(partition_list(known)?, Offset::End), known.clone());
        let found = self.explained(&known.0.keys().join(", "), found)?;
        for ((topic, partition, _), (_, end)) in known.iter().zip(found) {
            ends.set(topic, partition, end);
        }
        Ok(ends)
    }

    pub fn bounds(&self, topic: &str) -> Result<Vec<Bounds>> {
        Ok(self.layout(&[topic.into()])?.0.into_values().flat_map(|it| it.partitions).collect())
    }

    /// Those of `topics` that have never had a record.
    pub fn never_written(&self, topics: &[String]) -> Result<Vec<String>> {
        let layout = self.layout(topics)?.0.into_iter();
        let empty = layout.filter(|(_, it)| it.partitions.iter().all(|bounds| bounds.end == 0));
        Ok(empty.map(|(topic, _)| topic).collect())
    }

    /// All that this user may see.
    pub fn topic_names(&self) -> Result<Vec<String>> {
        let all = self.explained("list", self.consumer.fetch_metadata(None, REQUEST_TIMEOUT))?;
        Ok(all.topics().iter().map(|topic| topic.name().into()).collect())
    }

    pub fn describe_outputs(&self, outputs: impl Iterator<Item = Output>) -> Result<Descriptions> {
        let (mut all, mut optional) = (Vec::new(), Vec::new());
        for output in outputs {
            all.push(self.clients.settings.topic(output));
            optional.extend(all.last().filter(|_| output.is_optional()).cloned());
        }
        self.describe(&all, &optional)
    }

    pub fn describe(&self, topics: &[String], optional: &[String]) -> Result<Descriptions> {
        let counted = |topic: &String| {
            Ok((topic.clone(), Description { id: None, partitions: self.partition_count(topic)? }))
        };
        let found = match self.clients.settings.embedded {
            true => topics.iter().map(counted).collect(),
            false => describe(self.consumer.client(), topics, optional),
        };
        self.explained(&topics.join(", "), found)
    }

    /// In the order of `partitions`, each with its topic. Kafka's look-up by time takes the two
    /// ends in place of a time.
    fn offsets(
        &self,
        mut partitions: TopicPartitionList,
        at: Offset,
    ) -> KafkaResult<Vec<(String, i64)>> {
        partitions.set_all_offsets(at)?;
        let found = self.consumer.offsets_for_times(partitions, REQUEST_TIMEOUT)?;
        let offsets = found.elements().into_iter().map(|one| match (one.error(), one.offset()) {
            (Ok(()), Offset::Offset(offset)) => Ok((one.topic().into(), offset)),
            (error, _) => error.and(Err(KafkaError::MetadataFetch(Code::LeaderNotAvailable))),
        });
        offsets.collect()
    }

    /// Adds the cause and the remedy to a failed look-up.
    pub fn explained<T>(&self, topic: &str, answer: KafkaResult<T>) -> Result<T> {
        // Errors reach the context only by polling, and would otherwise pile up.
        let wait = Duration::from_millis(if answer.is_err() { 10 } else { 0 });
        while self.consumer.poll(wait).is_some() {}
        answer.map_err(|error| {
            self.consumer.context().explain(&format!("look up the topic {topic}"), &error)
        })
    }
}
