//! Chores between batches: flushing and sweeping the state, checking it, and giving memory back.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::health::Problem;
use super::{Shared, checkpoints};
use crate::engine::delivery::Flood;
use crate::graph::Sweep;
use crate::model::time::Time;
use crate::service::allocator;

const PERIOD: Duration = Duration::from_millis(250);
const TRIM_PERIOD: Duration = Duration::from_secs(2);

pub fn run(shared: &Shared) -> Result<()> {
    let mut trimmed: Option<Instant> = None;
    while !shared.stop.is_set() {
        tend_state(shared);
        let flooded = shared.ingest.lock().flood.lasts(Time::wall());
        shared.health.set(Problem::DeadLetterFlood, flooded.then(|| Flood::ADVICE.into()));
        checkpoints::check_history(shared);
        if shared.watched.lock().has_caught_up
            && trimmed.is_none_or(|trimmed| trimmed.elapsed() > TRIM_PERIOD)
        {
            if trimmed.replace(Instant::now()).is_none() {
                allocator::settle();
                // Memory is what a cluster is for.
                if shared.node.is_some() {
                    allocator::be_frugal();
                }
            }
            allocator::trim();
        }
        shared.stop.wait(PERIOD);
    }
    Ok(())
}

fn tend_state(shared: &Shared) {
    // Each report of the ends is used once. By old ones, a partition that is behind could seem idle.
    let ends = shared.watched.lock().fresh_ends.take();
    let mut ingest = shared.ingest.lock();
    if let Some(ends) = ends {
        let idle = ingest.cursor.next.covers(&ends);
        if idle {
            ingest.state.flush();
        }
        ingest.sweep(&ends, if idle { Sweep::Idle } else { Sweep::Busy });
    }
    shared.metrics.observe_state(&ingest.state);
}
