//! While another instance leads, follows its note: to let go of the dead letters that it has
//! published, and to know beforehand whether this instance could take over.

use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Result;
use tracing::debug;

use super::Shared;
use super::health::{Problem, Role};
use crate::engine::delivery::{Loss, Term};

const PERIOD: Duration = Duration::from_secs(2);

/// It has a thread of its own because reading the note waits for open transactions, and a dead
/// leader's is ended only by a takeover.
pub fn run(shared: &Shared) -> Result<()> {
    while !shared.stop.wait(PERIOD) {
        let leads = matches!(*shared.health.role.lock(), Role::TakingOver | Role::Leader);
        if leads || !shared.input_checked.load(Ordering::Acquire) {
            continue;
        }
        match Term::follow(&shared.log, &shared.ingest) {
            Ok(losses) => {
                let is_blocked = !losses.is_empty() && !shared.settings.kafka.accept_lost_input;
                shared.health.set(Problem::LostHistory, is_blocked.then(|| Loss::explain(&losses)));
            }
            Err(error) => debug!("cannot read the leader's note: {error:#}"),
        }
    }
    Ok(())
}
