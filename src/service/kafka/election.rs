//! Elects the leader: the member of the consumer group that holds the control topic's only
//! partition. This decides who should write; fencing makes sure that no one else can.

use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};

use super::client::{Clients, Context, is_transient, partition_list};
use super::login::LoggedIn;
use crate::engine::delivery::Offsets;
use crate::output::Output;

/// Dropping it leaves the group, so that a standby takes over at once.
pub struct Election {
    consumer: LoggedIn<BaseConsumer<Context>>,
}

impl Election {
    pub fn join(clients: &Clients) -> Result<Election> {
        let group = clients.settings.group();
        let tuning = [
            ("group.id", group.as_str()),
            ("enable.auto.commit", "false"),
            ("auto.offset.reset", "latest"),
            // A newcomer must not displace a working leader.
            ("partition.assignment.strategy", "cooperative-sticky"),
            // The shortest session that brokers allow by default.
            ("session.timeout.ms", "6000"),
            // A standby learns that the leader has gone only from the answer to a heartbeat.
            ("heartbeat.interval.ms", "200"),
        ];
        let consumer: LoggedIn<BaseConsumer<Context>> = clients.create(&tuning)?;
        consumer.subscribe(&[&clients.settings.topic(Output::CONTROL)])?;
        Ok(Election { consumer })
    }

    /// Takes part in the group for up to `wait`, and tells whether this instance leads, if the
    /// group has said so yet.
    pub fn poll(&self, wait: Duration) -> Result<Option<bool>> {
        let context = self.consumer.context();
        match self.consumer.poll(wait) {
            Some(Err(error)) if !is_transient(&error) => {
                Err(context.explain("take part in the election", &error))
            }
            _ => Ok(*context.has_first_partition.lock()),
        }
    }

    /// Only for lag monitors. kithgraph never reads these offsets.
    pub fn commit_offsets(&self, offsets: &Offsets) -> Result<()> {
        Ok(self.consumer.commit(&partition_list(offsets)?, CommitMode::Async)?)
    }
}
