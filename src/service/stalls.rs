//! Notices input that has stopped coming: because no one writes any, or because a producer's open
//! transaction hides it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::health::Problem;
use super::process::Process;
use crate::engine::delivery::Offsets;
use crate::model::time::Span;

/// Kafka Connect and Streams commit well within this.
const LONG_TRANSACTION: Duration = Duration::from_secs(90);

#[derive(Default)]
pub struct Stalls {
    /// The high watermarks, and since when they have stood.
    written: Option<(Offsets, Instant)>,
    /// For each partition with an open transaction: its first offset, and when that was first seen.
    open: BTreeMap<(String, i32), (i64, Instant)>,
}

impl Stalls {
    pub fn observe(&mut self, process: &Process, committed: &Offsets, written: &Offsets) {
        let (now, patience) = (Instant::now(), process.settings.kafka.silence_warning);
        let mut open = BTreeMap::new();
        for (topic, partition, end) in committed.iter() {
            // By the watermarks of the call before, or any new record would seem hidden.
            let before = self.written.as_ref().and_then(|it| it.0.get(topic, partition));
            let hidden = (before.unwrap_or(0) - end).max(0);
            let labels = [topic, &partition.to_string()];
            process.metrics.uncommitted.with_label_values(&labels).set(hidden);
            if hidden > 0 {
                let key = (topic.to_owned(), partition);
                let known = self.open.get(&key).filter(|known| known.0 == end);
                open.insert(key, known.copied().unwrap_or((end, now)));
            }
        }
        self.open = open;
        let is_long = |since: Instant| now - since > LONG_TRANSACTION.min(patience.0);
        let long = self.open.iter().filter(|(_, open)| is_long(open.1)).take(5);
        let places = long
            .map(|((topic, partition), (first, _))| {
                format!("{topic} partition {partition} from offset {first}")
            })
            .join(", ");
        let remedy = "find the producer with `kafka-transactions.sh`, and have it commit or abort";
        let held = format!("a producer's open transaction holds back {places}; {remedy}");
        process.health.set(Problem::OpenTransaction, (!places.is_empty()).then_some(held));

        self.written.take_if(|known| known.0 != *written);
        let silence = now - self.written.get_or_insert_with(|| (written.clone(), now)).1;
        process.metrics.silence.set(silence.as_secs_f64());
        let silent = (silence > patience.0).then(|| {
            let topics = process.settings.kafka.inputs().join(", ");
            let silence = Span::seconds(silence.as_secs());
            format!(
                "no input has been written to {topics} for {silence}; check the producers, or raise `kafka.silence_warning`"
            )
        });
        process.health.set(Problem::NoInput, silent);
    }
}
