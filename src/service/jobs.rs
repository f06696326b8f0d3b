//! The service's long-lived threads: which still run, and why the first one failed. A stop waits
//! for them only so long, and its outcome must be true all the same.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow};
use itertools::Itertools;
use parking_lot::{Condvar, Mutex};
use tracing::warn;

use super::health::Problem;
use super::process::Process;
use crate::engine::delivery::IngestLock;

/// Closing a client can hang while its broker is down. Nothing is lost by not waiting for it.
const DEADLINE: Duration = Duration::from_secs(8);

/// Jobs are named for the log. This one lasts until the others have ended and the clients are closed.
pub const WHOLE: &str = "starting up or closing the Kafka clients";
pub const CHECKPOINTS: &str = "checkpoints";

pub struct Jobs {
    running: Mutex<BTreeSet<&'static str>>,
    ended: Condvar,
    failure: Mutex<Option<Error>>,
}

impl Jobs {
    pub fn new() -> Jobs {
        Jobs {
            running: Mutex::new([WHOLE].into()),
            ended: Condvar::new(),
            failure: Mutex::new(None),
        }
    }

    /// Before its thread starts, so that a stop cannot overlook it.
    pub fn begin(&self, name: &'static str) {
        self.running.lock().insert(name);
    }

    /// If any job ends, even by a panic, all do: a service with a part missing would go stale.
    pub fn run(&self, process: &Process, ingest: &IngestLock, job: impl FnOnce() -> Result<()>) {
        let failure = match catch_unwind(AssertUnwindSafe(job)) {
            Ok(ended) => ended.err(),
            Err(_) => Some(explain_panic(process, ingest)),
        };
        let mut first = self.failure.lock();
        *first = first.take().or(failure);
        process.stop.set();
    }

    pub fn end(&self, name: &str) {
        self.running.lock().remove(name);
        self.ended.notify_all();
    }

    /// Once the service is told to stop. Fails if a job has, or if the last checkpoint is late.
    pub fn finish(&self, process: &Process) -> Result<()> {
        let (started, deadline) = (Instant::now(), process.settings.state.checkpoint_deadline);
        let mut running = self.running.lock();
        self.ended.wait_while_for(&mut running, |jobs| jobs.contains(CHECKPOINTS), deadline.0);
        let is_late = running.contains(CHECKPOINTS);
        if !is_late {
            self.ended.wait_while_until(&mut running, |jobs| !jobs.is_empty(), started + DEADLINE);
        }
        if !is_late && !running.is_empty() {
            let names =
                running.iter().filter(|&&name| name != WHOLE || running.len() == 1).join(", ");
            let cause = if process.health.has(Problem::Broker) {
                ", as the broker does not answer"
            } else {
                ""
            };
            warn!(
                "stopped without waiting longer for {names}{cause}; the next start settles what was in flight"
            );
        }
        let late = is_late.then(|| {
            anyhow!(
                "stopped without a last checkpoint, as it was not written within {deadline}; the earlier checkpoints stand, and the next start reads the input again from there; raise `state.checkpoint_deadline`, or use a faster disk"
            )
        });
        self.failure.lock().take().or(late).map_or(Ok(()), Err)
    }
}

fn explain_panic(process: &Process, ingest: &IngestLock) -> Error {
    let fault = "this is a fault in kithgraph, so please report it; the checkpoints hold nothing that it left half-done";
    match ingest.failed_record().map(|at| at.id(&process.settings.kafka.inputs())) {
        Some(id) => anyhow!(
            "a thread panicked while applying the record {id}; {fault}; if it fails there again, start with `--set kafka.set_aside={id}`"
        ),
        None => anyhow!("a thread panicked; {fault}"),
    }
}
