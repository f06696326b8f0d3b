//! Notices that a compacted input topic may have lost deletes which the state has not seen.
//!
//! Kafka keeps a tombstone for at least `delete.retention.ms` after it is written. Once it is gone,
//! all that is left is a gap in the offsets. So a gap is harmless while the state was current less
//! than that long ago. After that, it cannot be told from a lost delete.

use std::time::Duration;

use anyhow::Result;
use tracing::warn;

use super::kafka::Topics;
use super::replica::Replica;
use crate::engine::delivery::{Chunk, Cursor, Loss};
use crate::model::time::{Span, Time};

/// A running process is allowed this much lag whatever the topic says, or a very short retention
/// would stop even one that keeps up. A topic's settings are asked for at most this often.
const LEEWAY: Duration = Duration::from_secs(60);

pub struct CompactionWatch<'a> {
    replica: &'a Replica,
    /// When this process began to read.
    started: Time,
    /// Each input topic, and the wall time until which its gaps are known to be harmless.
    topics: Vec<(String, Time)>,
    has_warned: bool,
}

impl<'a> CompactionWatch<'a> {
    pub fn new(replica: &'a Replica, started: Time) -> Self {
        let topics = replica.log.clients.settings.inputs().into_iter();
        let topics = topics.map(|topic| (topic, Time::ZERO)).collect();
        CompactionWatch { replica, started, topics, has_warned: false }
    }

    /// What applying `chunk` after `before` might lose. Each topic is reported once.
    pub fn losses(&mut self, before: &Cursor, chunk: &Chunk) -> Result<Vec<Loss>> {
        let (now, mut losses) = (Time::wall(), Vec::new());
        for (index, (topic, harmless_until)) in self.topics.iter_mut().enumerate() {
            if now <= *harmless_until || !chunk.has_gap(before, index, topic) {
                continue;
            }
            let current_at = self.replica.ingest.lock().current_at;
            if current_at >= self.started && now <= current_at.plus(LEEWAY) {
                *harmless_until = current_at.plus(LEEWAY);
                continue;
            }
            let retention = Topics::new(&self.replica.log.clients)?.tombstone_retention(topic)?;
            if retention.is_none() && !std::mem::replace(&mut self.has_warned, true) {
                warn!(
                    "cannot tell whether {topic} is compacted, so deletes that it has lost would go unnoticed; grant this user DescribeConfigs on it"
                );
            }
            let expiry = current_at.plus(retention.unwrap_or(Span::FOREVER).0);
            *harmless_until = expiry.min(now.plus(LEEWAY));
            if now > expiry {
                losses.push(Loss::Compacted { topic: topic.clone(), current_at });
                *harmless_until = Time::LAST;
            }
        }
        Ok(losses)
    }
}
