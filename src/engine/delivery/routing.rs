//! On a cluster, takes each record, decoded, from the process that read it to those that keep its events.
//!
//! In each round, every process sends every other one a [`RoutedBatch`]. After a round, all shards
//! reflect the same input.
//!
//! Shards may start from checkpoints of different ages. Reading then starts from the oldest, and a
//! shard is sent only what it lacks, until all have caught up. So any set of checkpoints will do.

use serde::{Deserialize, Serialize};

use super::ingest::{Chunk, Position};
use super::input::{Cursor, Loss};
use super::offsets::Offsets;
use crate::graph::DecisionChanges;
use crate::input::{Batch, Reading};
use crate::model::shard::{COORDINATOR, Shard};
use crate::model::time::Time;

#[derive(Default, Serialize, Deserialize)]
pub struct RoutedBatch {
    /// Each is decoded already, and [`Chunk::unpack`] gives that back.
    pub records: Batch<Position>,
    /// How many more were read, which are only for other processes.
    pub passed_by: u64,
    pub header: RoundHeader,
}

/// What a process tells all others in a round.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RoundHeader {
    /// How far it has read, if it has moved.
    pub read: Option<Offsets>,
    pub clock: Time,
    /// It has read all that one round takes.
    pub is_behind: bool,
    /// It has no room for more records.
    pub is_full: bool,
    /// From the coordinator: whether it publishes, or is about to.
    pub leads: bool,
    /// From the coordinator: what the others must do before they apply this round.
    pub instructions: Vec<Instruction>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Instruction {
    /// Take one for the worker with this index.
    Snapshot(usize),
    Decisions(DecisionChanges),
}

pub struct Router {
    shard: Shard,
    topics: Vec<String>,
    /// What each shard had at the handshake. Empty once all have caught up.
    had: Vec<Offsets>,
    /// How far the cluster has read.
    pub cursor: Cursor,
}

impl Router {
    /// `cursors` are those of all shards. `None` if they were checked against topics of different
    /// shapes. The losses are what this shard lacks and another has.
    pub fn new(
        cursors: &[Cursor],
        shard: Shard,
        topics: Vec<String>,
    ) -> Option<(Router, Vec<Loss>)> {
        let own = &cursors[shard.index];
        let partitions =
            |cursor: &Cursor| cursor.next.0.values().map(|it| it.len()).collect::<Vec<_>>();
        let is_alike = |other: &Cursor| {
            other.topic_ids == own.topic_ids && partitions(other) == partitions(own)
        };
        cursors.iter().all(is_alike).then_some(())?;
        let mut losses: Vec<_> = cursors.iter().flat_map(|other| own.lacks(other)).collect();
        losses.dedup();
        let mut cursor = own.clone();
        for other in cursors {
            cursor.origin.merge(&other.origin, i64::max);
            cursor.next.merge(&other.next, i64::min);
            cursor.bulk_events = cursor.bulk_events.min(other.bulk_events);
        }
        let had = cursors.iter().map(|cursor| cursor.next.clone()).collect();
        Some((Router { shard, topics, had, cursor }, losses))
    }

    /// A batch for each process. `readings` is what the chunk's records decode to.
    pub fn split(
        &self,
        chunk: &Chunk,
        readings: &[Reading],
        mut header: RoundHeader,
        wall: Time,
    ) -> Vec<RoutedBatch> {
        let mut batches: Vec<RoutedBatch> =
            (0..self.shard.count).map(|_| RoutedBatch::default()).collect();
        if !self.is_caught_up() {
            // A shard that replays must not see the present: removals are dated by the clock.
            header.clock = Time::ZERO;
        }
        let mut wanted = vec![false; self.shard.count];
        for ((record, at), reading) in chunk.records.iter().zip(readings) {
            // The coordinator publishes the dead letters, and counts what no analysis uses.
            wanted[COORDINATOR] = reading.problem().is_some() || reading.events().is_empty();
            // The state refuses only events that all processes get.
            let mut may_fail = reading.problem().is_some();
            for event in reading.events() {
                let is_for_all =
                    event.order.as_ref().is_some_and(|it| it.concerns_all(&event.action));
                match event.action.actor().filter(|_| !is_for_all) {
                    Some(actor) => wanted[self.shard.owner(actor)] = true,
                    None => {
                        wanted.fill(true);
                        may_fail = true;
                    }
                }
            }
            header.clock = header.clock.max(at.latest_time(reading, wall));
            for (shard, (wanted, batch)) in wanted.iter_mut().zip(&mut batches).enumerate() {
                match std::mem::take(wanted) {
                    _ if self.has(shard, at) => {}
                    true => {
                        let is_kept = may_fail && shard == COORDINATOR;
                        let kept = if is_kept { at.split(record).0 } else { &[] };
                        at.push_translated(&mut batch.records, kept, None, |it| reading.pack(it));
                    }
                    false => batch.passed_by += 1,
                }
            }
        }
        batches.iter_mut().for_each(|batch| batch.header = header.clone());
        batches
    }

    fn has(&self, shard: usize, at: &Position) -> bool {
        let had = self.had.get(shard).and_then(|had| had.get(&self.topics[at.topic], at.partition));
        had.is_some_and(|next| at.offset < next)
    }

    /// Takes in a round. Each chunk has the cursor that this shard has after all of them.
    pub fn join(&mut self, batches: Vec<RoutedBatch>) -> Vec<Chunk> {
        for read in batches.iter().filter_map(|batch| batch.header.read.as_ref()) {
            self.cursor.next.merge(read, i64::max);
        }
        if self.had.iter().all(|had| self.cursor.next.covers(had)) {
            self.had.clear();
        }
        let mut cursor = self.cursor.clone();
        self.had.get(self.shard.index).into_iter().for_each(|had| cursor.next.merge(had, i64::max));
        batches
            .into_iter()
            .map(|it| Chunk { records: it.records, cursor: cursor.clone() })
            .collect()
    }

    pub fn is_caught_up(&self) -> bool {
        self.had.is_empty()
    }
}
