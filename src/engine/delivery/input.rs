//! Which input a state was built from, and whether the topics can still continue it.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::offsets::Offsets;
use crate::model::shard::Shard;
use crate::model::time::Time;

/// The input topics as the broker has them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout(pub BTreeMap<String, TopicLayout>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TopicLayout {
    /// Changes when the topic is deleted and created again. Brokers before 2.8 give none.
    pub id: Option<String>,
    pub partitions: Vec<Bounds>,
}

/// From the first offset still kept to the end of what is committed.
pub type Bounds = Range<i64>;

impl Layout {
    pub fn ends(&self) -> Offsets {
        let ends = |layout: &TopicLayout| {
            (0..).zip(layout.partitions.iter().map(|bounds| bounds.end)).collect()
        };
        Offsets(self.0.iter().map(|(topic, layout)| (topic.clone(), ends(layout))).collect())
    }
}

/// Input that a state should reflect, and cannot.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Loss {
    #[error("offsets {} to {} of {topic} partition {partition} expired before they were read", .offsets.start, .offsets.end - 1)]
    Expired { topic: String, partition: i32, offsets: Range<i64> },
    #[error("the topic {0} was recreated or truncated, so the offsets kept for it mean nothing")]
    Recreated(String),
    #[error(
        "compaction may have removed deletes from {topic} before they were read: the state was last current at {current_at}, which is more than the topic's `delete.retention.ms` ago (if the topics hold the whole history, empty `state.dir` and restart, which rebuilds the state)"
    )]
    Compacted { topic: String, current_at: Time },
    #[error("the checkpoint holds events from {0}, which is not in `kafka.inputs`")]
    Dropped(String),
    #[error(
        "the published outputs rest on input that this instance does not have and cannot read again ({0})"
    )]
    History(String),
}

impl Loss {
    pub fn explain(losses: &[Loss]) -> String {
        let causes: Vec<String> = losses.iter().take(5).map(Loss::to_string).collect();
        format!(
            "{}. This instance will not publish, so the outputs stand unless another can. Put a recent checkpoint into `state.dir` and restart, \
             or start once with `--set kafka.accept_lost_input=true` to go on without that input",
            causes.join("; ")
        )
    }
}

/// The input that a state reflects: `origin` up to `next`, after any bulk export.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cursor {
    pub origin: Offsets,
    pub next: Offsets,
    pub topic_ids: BTreeMap<String, String>,
    /// Events that came from files, before any topic was read.
    pub bulk_events: u64,
}

impl Cursor {
    /// With only the partitions that `shard` reads: every `count`-th.
    pub fn read_by(&self, shard: Shard) -> Cursor {
        let mut own = Cursor { next: Offsets::default(), ..self.clone() };
        for (topic, partition, next) in self.next.iter().skip(shard.index).step_by(shard.count) {
            own.next.set(topic, partition, next);
        }
        own
    }

    /// Whether the topics have changed in a way that [`Cursor::continued`] must look at.
    pub fn is_outdated_by(&self, layout: &Layout) -> bool {
        layout.0.iter().any(|(topic, now)| {
            self.is_other_topic(topic, now.id.as_ref())
                || self.next.0.get(topic).map(BTreeMap::len) != Some(now.partitions.len())
        })
    }

    pub fn is_other_topic(&self, topic: &str, id: Option<&String>) -> bool {
        self.topic_ids.get(topic).zip(id).is_some_and(|(known, id)| known != id)
    }

    /// Where reading can go on, and what is lost by going on there. `layout` must be newer than
    /// this cursor.
    pub fn continued(&self, layout: &Layout) -> (Cursor, Vec<Loss>) {
        let (mut cursor, mut losses) =
            (Cursor { bulk_events: self.bulk_events, ..Cursor::default() }, Vec::new());
        for (topic, now) in &layout.0 {
            let past_end = |(&partition, &next): (&i32, &i64)| {
                now.partitions.get(partition as usize).is_none_or(|bounds| next > bounds.end)
            };
            let read = self.next.0.get(topic);
            let recreated = self.is_other_topic(topic, now.id.as_ref())
                || read.into_iter().flatten().any(past_end);
            if recreated {
                losses.push(Loss::Recreated(topic.clone()));
            }
            cursor.topic_ids.extend(now.id.clone().map(|id| (topic.clone(), id)));
            for (partition, bounds) in (0..).zip(&now.partitions) {
                let (origin, next) = match read.filter(|_| !recreated) {
                    // A partition added to a known topic is wanted from its very start.
                    Some(read) => (
                        self.origin.get(topic, partition).unwrap_or(0),
                        read.get(&partition).copied().unwrap_or(0),
                    ),
                    None => (bounds.start, bounds.start),
                };
                if next < bounds.start {
                    losses.push(Loss::Expired {
                        topic: topic.clone(),
                        partition,
                        offsets: next..bounds.start,
                    });
                }
                cursor.origin.set(topic, partition, origin);
                cursor.next.set(topic, partition, next.max(bounds.start));
            }
        }
        let dropped = self.next.0.keys().filter(|topic| !layout.0.contains_key(*topic));
        losses.extend(dropped.cloned().map(Loss::Dropped));
        (cursor, losses)
    }

    /// What the state behind `published` had and this one lacks. Publishing regardless would
    /// tombstone whatever rests on that input.
    pub fn lacks(&self, published: &Cursor) -> Vec<Loss> {
        let mut losses = Vec::new();
        if published.bulk_events > 0 && self.bulk_events == 0 {
            losses.push(Loss::History("a bulk export".into()));
        }
        for (topic, partition, origin) in self.origin.iter() {
            let Some((first, next)) =
                published.origin.get(topic, partition).zip(published.next.get(topic, partition))
            else {
                continue;
            };
            if published.is_other_topic(topic, self.topic_ids.get(topic)) {
                losses.push(Loss::History(format!("an earlier topic named {topic}")));
            } else if first < origin.min(next) {
                losses.push(Loss::History(format!(
                    "{topic} partition {partition} before offset {origin}"
                )));
            }
        }
        for (topic, partition, next) in
            published.next.iter().filter(|(topic, ..)| !self.origin.0.contains_key(*topic))
        {
            if published.origin.get(topic, partition).is_some_and(|first| first < next) {
                losses.push(Loss::History(format!("{topic}, which is not in `kafka.inputs`")));
            }
        }
        losses.dedup();
        losses
    }
}
