//! Follows the ends of the input topics, for lag and readiness.

use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Result;

use super::Shared;
use super::health::Problem;
use crate::engine::delivery::{Layout, Log, Offsets};
use crate::model::time::Time;

const PERIOD: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Watched {
    pub layout: Layout,
    /// The ends from the last look, until `upkeep` takes them.
    pub fresh_ends: Option<Offsets>,
    /// The last wall time at which no input was waiting.
    pub idle_at: Time,
    /// Whether the state has ever been as recent as the input was one look earlier.
    pub has_caught_up: bool,
}

pub fn run(shared: &Shared) -> Result<()> {
    let mut earlier_ends: Option<Offsets> = None;
    while !shared.stop.is_set() {
        let asked_at = Time::wall();
        match shared.log.input_layout() {
            Ok(layout) => {
                shared.health.clear(Problem::Broker);
                let (ends, applied) = (layout.ends(), shared.ingest.lock().cursor.next.clone());
                shared.metrics.observe_lag(&applied, &ends);
                let mut watched = shared.watched.lock();
                (watched.layout, watched.fresh_ends) = (layout, Some(ends.clone()));
                if shared.input_checked.load(Ordering::Acquire) {
                    watched.idle_at =
                        if applied.covers(&ends) { asked_at } else { watched.idle_at };
                    watched.has_caught_up |= applied.covers(earlier_ends.as_ref().unwrap_or(&ends));
                }
                earlier_ends = Some(ends);
            }
            Err(error) => shared.health.raise(Problem::Broker, format!("{error:#}")),
        }
        shared.stop.wait(PERIOD);
    }
    Ok(())
}
