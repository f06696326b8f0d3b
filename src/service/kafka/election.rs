//! Elects the leader: the member of the consumer group that holds the control topic's only
//! partition. This decides who should write; fencing makes sure that no one else can.

use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::client::{Clients, Context, is_transient};
use crate::engine::delivery::Offsets;
use crate::output::Output;

/// Dropping it leaves the group, so that a standby takes over at once.
pub struct Election {
    clients: Clients,
    consumer: BaseConsumer<Seat>,
}

#[derive(Default)]
struct Seat {
    /// `None` until the group has assigned its partition.
    held: Mutex<Option<bool>>,
    errors: Context,
}

impl Election {
    pub fn join(clients: &Clients) -> Result<Election> {
        let group = clients.settings.group();
        let tuning = [
            ("group.id", group.as_str()),
            ("enable.auto.commit", "false"),
            ("auto.offset.reset", "latest"),
            // A newcomer must not unseat a working leader.
            ("partition.assignment.strategy", "cooperative-sticky"),
            // The shortest session that brokers allow by default.
            ("session.timeout.ms", "6000"),
            ("heartbeat.interval.ms", "500"),
        ];
        let consumer: BaseConsumer<Seat> = clients.create(&tuning, Seat::default())?;
        consumer.subscribe(&[&clients.settings.topic(Output::Control)])?;
        Ok(Election { clients: clients.clone(), consumer })
    }

    /// Takes part in the group for up to `wait`, and tells whether this instance leads, if the
    /// group has said so yet.
    pub fn poll(&self, wait: Duration) -> Result<Option<bool>> {
        let seat = self.consumer.context();
        match self.consumer.poll(wait) {
            Some(Err(error)) if !is_transient(&error) => {
                Err(self.clients.explain("take part in the election", &error, &seat.errors))
            }
            _ => Ok(*seat.held.lock()),
        }
    }

    /// Only for lag monitors. kithgraph never reads these offsets.
    pub fn commit_offsets(&self, offsets: &Offsets) -> Result<()> {
        let mut list = TopicPartitionList::new();
        for (topic, partition, next) in offsets.iter() {
            list.add_partition_offset(topic, partition, Offset::Offset(next))?;
        }
        Ok(self.consumer.commit(&list, CommitMode::Async)?)
    }
}

impl ClientContext for Seat {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.errors.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.errors.error(error, reason);
    }
}

impl ConsumerContext for Seat {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let has_seat = |list: &TopicPartitionList| {
            list.elements().iter().any(|element| element.partition() == 0)
        };
        let mut held = self.held.lock();
        match rebalance {
            // Assignments are increments, so an empty one leaves a leader its seat.
            Rebalance::Assign(list) => *held = Some(has_seat(list) || *held == Some(true)),
            Rebalance::Revoke(list) if has_seat(list) => *held = Some(false),
            _ => {}
        }
    }
}
