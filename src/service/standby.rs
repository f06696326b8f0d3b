//! While another instance leads, follows its control record: to let go of the dead letters that it
//! has published, and to know beforehand whether this instance could take over.

use std::time::Duration;

use anyhow::Result;
use tracing::debug;

use super::health::Problem;
use super::process::Process;
use super::replica::Replica;
use crate::engine::delivery::Term;

const PERIOD: Duration = Duration::from_secs(2);

/// It has a thread of its own because reading the record waits for open transactions, and a dead
/// leader's is ended only by a takeover.
pub fn run(process: &Process, replica: &Replica) -> Result<()> {
    while !process.stop.wait(PERIOD) {
        let phase = process.health.phase();
        if phase.is_input_checked && !phase.role.is_elected() {
            match Term::follow(&replica.log, &replica.ingest) {
                Ok(losses) => _ = process.is_blocked_by(&losses, Problem::LostHistory),
                Err(error) => debug!("cannot read the leader's control record: {error:#}"),
            }
        }
    }
    Ok(())
}
