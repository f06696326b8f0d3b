//! Reads the control topics of the other instances that share this one's prefix.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::{Clients, Context};
use super::login::LoggedIn;
use crate::output::Output;

/// Publishing waits for these requests, and can do without their answers.
const TIMEOUT: Duration = Duration::from_secs(2);
/// Enough offsets to hold the last record, behind markers and aborted transactions.
const TAIL: i64 = 16;

pub struct ControlTopics {
    consumer: LoggedIn<BaseConsumer<Context>>,
    /// This instance's, and what all their names start with.
    pub own: String,
    stem: String,
}

impl ControlTopics {
    pub fn new(clients: &Clients) -> Result<ControlTopics> {
        let own = clients.settings.topic(Output::CONTROL);
        let stem = own[..own.len() - clients.settings.instance.len()].into();
        let tuning = [
            ("enable.partition.eof", "true"),
            ("fetch.wait.max.ms", "10"),
            ("auto.offset.reset", "earliest"),
        ];
        Ok(ControlTopics { consumer: clients.consumer(&tuning)?, own, stem })
    }

    pub fn others(&self) -> Result<Vec<String>> {
        let metadata = self.consumer.fetch_metadata(None, TIMEOUT)?;
        let names = metadata.topics().iter().map(|topic| topic.name());
        Ok(names
            .filter(|&it| it.starts_with(&self.stem) && it != self.own)
            .map(Into::into)
            .collect())
    }

    /// The last value that is committed. It does not wait for open transactions.
    pub fn last_value(&self, topic: &str) -> Result<Option<Vec<u8>>> {
        let mut tail = TopicPartitionList::new();
        tail.add_partition_offset(topic, 0, Offset::OffsetTail(TAIL))?;
        self.consumer.assign(&tail)?;
        let last = self.read_to_end();
        self.consumer.unassign()?;
        last
    }

    fn read_to_end(&self) -> Result<Option<Vec<u8>>> {
        let (started, mut last) = (Instant::now(), None);
        while let Some(left) = TIMEOUT.checked_sub(started.elapsed()) {
            match self.consumer.poll(left).transpose() {
                Ok(record) => last = record.and_then(|it| it.payload().map(Vec::from)).or(last),
                Err(KafkaError::PartitionEOF(_)) => return Ok(last),
                Err(error) => return Err(error.into()),
            }
        }
        bail!("the broker did not answer in time")
    }
}
