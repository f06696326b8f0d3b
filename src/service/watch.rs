//! Follows the ends of the input topics: for lag, for readiness, and to know when to reclaim memory.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::health::Problem;
use super::{Shared, checkpoints};
use crate::allocator;
use crate::delivery::{Flood, Layout, Log, Offsets};
use crate::state::Sweep;
use crate::time::Time;

const PERIOD: Duration = Duration::from_millis(250);
const TRIM_PERIOD: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Watched {
    pub layout: Layout,
    /// The last wall time at which no input was waiting.
    pub idle_at: Time,
    /// Whether the state has ever been as recent as the input was one look earlier.
    pub has_caught_up: bool,
}

pub fn run(shared: &Shared) -> Result<()> {
    let (mut earlier_ends, mut trimmed): (Option<Offsets>, Option<Instant>) = (None, None);
    while !shared.stop.is_set() {
        let asked_at = Time::wall();
        match shared.cluster.input_layout() {
            Ok(layout) => {
                shared.health.clear(Problem::Broker);
                let ends = layout.ends();
                let applied = tend_state(shared, &ends);
                for (topic, partition, end) in ends.iter() {
                    let next = applied.get(topic, partition).unwrap_or(0);
                    shared
                        .metrics
                        .lag
                        .with_label_values(&[topic, &partition.to_string()])
                        .set((end - next).max(0));
                }
                let mut watched = shared.watched.lock();
                watched.layout = layout;
                if shared.input_checked.load(Ordering::Acquire) {
                    watched.idle_at =
                        if applied.covers(&ends) { asked_at } else { watched.idle_at };
                    watched.has_caught_up |= applied.covers(earlier_ends.as_ref().unwrap_or(&ends));
                }
                earlier_ends = Some(ends);
            }
            Err(error) => shared.health.raise(Problem::Broker, format!("{error:#}")),
        }
        let flooded = shared.ingest.lock().flood.lasts(Time::wall());
        shared.health.set(Problem::DeadLetterFlood, flooded.then(|| Flood::ADVICE.into()));
        checkpoints::check_history(shared);
        if shared.watched.lock().has_caught_up
            && trimmed.is_none_or(|trimmed| trimmed.elapsed() > TRIM_PERIOD)
        {
            if trimmed.replace(Instant::now()).is_none() {
                allocator::settle();
            }
            allocator::trim();
        }
        shared.stop.wait(PERIOD);
    }
    Ok(())
}

/// Returns the offsets applied.
fn tend_state(shared: &Shared, ends: &Offsets) -> Offsets {
    let mut ingest = shared.ingest.lock();
    let idle = ingest.cursor.next.covers(ends);
    if idle {
        ingest.state.flush();
    }
    ingest.sweep(ends, if idle { Sweep::Idle } else { Sweep::Busy });
    shared.metrics.observe_state(&ingest.state);
    ingest.cursor.next.clone()
}
