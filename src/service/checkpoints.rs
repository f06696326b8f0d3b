//! Restores the newest good checkpoint at the start, and writes new ones while running.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use tracing::{error, info, warn};

use super::health::Problem;
use super::process::Process;
use super::replica::Replica;
use crate::engine::checkpoint::{Checkpoint, Folder, Store};
use crate::engine::delivery::{Cursor, Ingest};
use crate::graph::Sweep;
use crate::model::time::Time;

/// Even without new input, one is written this often, to record that the state was still current.
const IDLE_INTERVAL: Duration = Duration::from_secs(3_600);

fn open(process: &Process, folder: &Path) -> Result<Store<Folder>> {
    let disk = Folder::create(process.settings.checkpoint_folder(folder));
    Ok(Store::new(disk.with_context(|| {
        format!("cannot create {}; choose another `state.dir`", folder.display())
    })?))
}

pub fn restore(process: &Process, replica: &Replica) -> Result<()> {
    let Some(folder) = process.settings.state.folder() else {
        warn!(
            "`state.dir` is not set, so there are no checkpoints, and each start needs the input's whole history"
        );
        return Ok(());
    };
    let started = Instant::now();
    let found = open(process, folder)?
        .load(&process.settings.engine)
        .with_context(|| format!("cannot restore from {}", folder.display()))?;
    for damage in &found.damaged {
        error!("{damage}; falling back to the checkpoint before it, or else to the input topics");
        process.metrics.damaged_checkpoints.inc();
    }
    if let Some((name, ingest)) = found.good {
        info!("restored {name}, as of {}, in {:.2?}", ingest.state.clock(), started.elapsed());
        if let Some(began) = ingest.state.actions_began() {
            info!(
                "likes and other actions are kept from {began} on, as an earlier release read the input before that; `collusion.kinds` can leave them out"
            );
        }
        process.metrics.restore_duration.set(started.elapsed().as_secs_f64());
        *replica.ingest.lock() = ingest;
    }
    Ok(())
}

/// Writes one every interval, and a last one at the end.
pub fn run(process: &Process, replica: &Replica) -> Result<()> {
    let settings = &process.settings.state;
    let Some(folder) = settings.folder() else {
        process.stop.wait_forever();
        return Ok(());
    };
    let (store, restored) = (open(process, folder)?, replica.ingest.lock());
    let mut saved = (
        (restored.cursor.clone(), 0, restored.state.journal_marks().next.clone()),
        restored.current_at,
    );
    drop(restored);
    loop {
        let is_last = process.stop.wait(settings.checkpoint_interval.0);
        let failure = save(process, replica, &store, &mut saved).err().map(|error| {
            format!("cannot write a checkpoint to {}: {error}; free space there or mend its permissions; the earlier checkpoints stand", folder.display())
        });
        if is_last {
            return failure
                .map_or(Ok(()), |it| Err(anyhow!("stopped without a last checkpoint: {it}")));
        }
        process.health.set(Problem::Checkpoint, failure);
    }
}

/// A checkpoint is current until one of these changes.
type Contents = (Cursor, u64, Vec<i64>);

fn contents(Ingest { cursor, state, .. }: &Ingest) -> Contents {
    (cursor.clone(), state.trimmed_review_events(), state.journal_marks().next.clone())
}

fn save(
    process: &Process,
    replica: &Replica,
    store: &Store<Folder>,
    (saved, saved_at): &mut (Contents, Time),
) -> std::io::Result<()> {
    let (started, ends) = (Instant::now(), replica.layout.lock().ends());
    let mut ingest = replica.ingest.lock();
    let current_at = ingest.current_at;
    let is_due = contents(&ingest) != *saved || current_at > saved_at.plus(IDLE_INTERVAL);
    if process.health.phase().is_input_checked && is_due {
        ingest.sweep(&ends, Sweep::Now);
        let (contents, checkpoint) = (contents(&ingest), Checkpoint::take(&mut ingest));
        drop(ingest);
        process.metrics.checkpoint_pause.set(started.elapsed().as_secs_f64());
        let bytes = store.save(checkpoint, process.settings.state.keep)?;
        process.metrics.checkpoint_bytes.set(bytes as f64);
        (*saved, *saved_at) = (contents, current_at);
    }
    process.metrics.checkpoint_time.set(Time::wall().seconds() as f64);
    Ok(())
}
