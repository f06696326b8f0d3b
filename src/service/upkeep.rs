//! Follows the ends of the input topics, for lag and readiness, and does the chores between
//! batches: flushing and sweeping the state, checking it, and giving memory back.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::allocator;
use super::health::Problem;
use super::process::Process;
use super::replica::Replica;
use super::stalls::Stalls;
use crate::engine::delivery::{Flood, Ingest, Lag, Log, Offsets};
use crate::graph::Sweep;
use crate::model::time::Time;

const PERIOD: Duration = Duration::from_millis(250);
const TRIM_PERIOD: Duration = Duration::from_secs(2);

pub fn run(process: &Process, replica: &Replica) -> Result<()> {
    let (mut ends, mut lag, mut trimmed) = (None, Lag::default(), None::<Instant>);
    let mut stalls = Stalls::default();
    while !process.stop.is_set() {
        let followed = follow_ends(process, replica, &mut ends, &mut lag, &mut stalls);
        process.health.set(Problem::Broker, followed.err().map(|error| format!("{error:#}")));
        inspect(process, &mut replica.ingest.lock());
        if process.health.phase().has_caught_up
            && trimmed.is_none_or(|trimmed| trimmed.elapsed() > TRIM_PERIOD)
        {
            if trimmed.replace(Instant::now()).is_none() {
                allocator::settle();
                allocator::be_frugal();
            }
            allocator::trim();
        }
        process.stop.wait(PERIOD);
    }
    Ok(())
}

/// Sweeping needs ends that were just asked for. By older ones, a partition with unread events could
/// seem idle, and the sweep would drop deletion markers that those events need.
fn follow_ends(
    process: &Process,
    replica: &Replica,
    earlier: &mut Option<Offsets>,
    lag: &mut Lag,
    stalls: &mut Stalls,
) -> Result<()> {
    let (asked_at, layout) = (Time::wall(), replica.log.input_layout()?);
    let ends = layout.ends();
    *replica.layout.lock() = layout;
    let written = replica.log.metadata().ends(&ends)?;
    stalls.observe(process, &ends, &written);
    let mut ingest = replica.ingest.lock();
    process.metrics.observe_lag(&ingest.cursor.next, &written);
    let is_idle = ingest.cursor.next.covers(&ends);
    if is_idle {
        ingest.state.flush();
    }
    let phase = process.health.phase();
    let busy = if phase.has_warmed_up { Sweep::Busy } else { Sweep::CatchingUp };
    ingest.sweep(&ends, if is_idle { Sweep::Idle } else { busy });
    if phase.is_input_checked {
        if is_idle {
            *replica.idle_at.lock() = asked_at;
        }
        let has_caught_up = ingest.cursor.next.covers(earlier.as_ref().unwrap_or(&ends));
        let passed = lag.observe(&ingest.cursor.next, &ends, asked_at);
        if let Some(passed) = passed.filter(|_| !phase.awaits_shards) {
            ingest.current_at = passed;
        }
        let mut phase = process.health.phase.lock();
        phase.has_caught_up |= has_caught_up;
        phase.has_warmed_up = lag.has_warmed_up || phase.has_caught_up;
    }
    *earlier = Some(ends);
    Ok(())
}

fn inspect(process: &Process, ingest: &mut Ingest) {
    let Process { settings, health, metrics, .. } = process;
    metrics.observe_state(&ingest.state);
    metrics.texts_left_out.inc_by(ingest.state.take_texts_left_out());
    let is_flooded = ingest.flood.lasts(Time::wall());
    health.set(Problem::DeadLetterFlood, is_flooded.then(|| Flood::ADVICE.into()));
    // The results are incomplete until the window has moved past the gap, which for follows is never.
    let missing = settings.engine.missing_history(&ingest.state).join("; ");
    let remedy = "to rebuild them from the input topics, stop, empty `state.dir` and start again";
    health.set(
        Problem::MissingHistory,
        (!missing.is_empty()).then(|| format!("{missing}; {remedy}")),
    );
}
