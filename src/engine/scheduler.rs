//! When an analysis refreshes next. It reads no clock: the caller says how long things took.
//!
//! A refresh that fits its period keeps it. An analysis that keeps overrunning rests about as long
//! as it works, and so leaves half of the time to ingest and the other analyses. Each has a schedule
//! of its own, so a slow one never delays a fast one.

use std::time::Duration;

#[derive(Default)]
pub struct Schedule {
    /// How long the refresh before worked, if it overran its period.
    overrun: Duration,
}

impl Schedule {
    /// Takes in a refresh that worked for `took`. Returns the time from its start to the next one's.
    pub fn next_due(&mut self, took: Duration, period: Duration) -> Duration {
        let overrun = if took > period { took } else { Duration::ZERO };
        let before = std::mem::replace(&mut self.overrun, overrun);
        // After one long refresh, the next few work off what arrived meanwhile. A rest would only
        // add to that, and as long as they shrink this fast, their sum is bounded anyway.
        let is_recovering = took < before.mul_f64(0.75);
        let rest = if is_recovering { Duration::ZERO } else { overrun.min(before) };
        period.max(took + rest)
    }
}

/// Whether outputs of this age are so much older than their period promises that a person must know.
pub fn is_far_behind(age: Duration, period: Duration) -> bool {
    age > period.saturating_mul(10).max(Duration::from_secs(30))
}
