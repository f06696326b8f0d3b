//! Restores the newest good checkpoint at the start, and writes new ones while running.

use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Instant;

use anyhow::{Context, Result};
use tracing::{error, info, warn};

use super::Shared;
use super::health::Problem;
use crate::engine::checkpoint::{Checkpoint, Folder, Store};
use crate::engine::delivery::Cursor;
use crate::graph::Sweep;
use crate::model::time::Time;

fn open(shared: &Shared, folder: &Path) -> Result<Store<Folder>> {
    let disk = Folder::create(shared.settings.checkpoint_folder(folder));
    Ok(Store::new(disk.with_context(|| {
        format!("cannot create {}; choose another `state.dir`", folder.display())
    })?))
}

pub fn restore(shared: &Shared) -> Result<()> {
    let Some(folder) = shared.settings.state.folder() else {
        warn!(
            "`state.dir` is not set, so there are no checkpoints, and each start needs the input's whole history"
        );
        return Ok(());
    };
    let started = Instant::now();
    let found = open(shared, folder)?
        .load(&shared.settings.engine)
        .with_context(|| format!("cannot restore from {}", folder.display()))?;
    for damage in &found.damaged {
        error!("{damage}; falling back to the checkpoint before it, or else to the input topics");
        shared.metrics.damaged_checkpoints.inc();
    }
    if let Some((name, ingest)) = found.good {
        info!("restored {name}, as of {}, in {:.2?}", ingest.state.clock(), started.elapsed());
        shared.metrics.restore_duration.set(started.elapsed().as_secs_f64());
        *shared.ingest.lock() = ingest;
    }
    Ok(())
}

/// The results are incomplete until the window has moved past the gap, which for follows is never.
pub fn check_history(shared: &Shared) {
    let missing = shared.settings.engine.missing_history(&shared.ingest.lock().state);
    let remedy = "to rebuild them from the input topics, stop, empty `state.dir` and start again";
    shared.health.set(
        Problem::MissingHistory,
        (!missing.is_empty()).then(|| format!("{}; {remedy}", missing.join("; "))),
    );
}

/// Writes one every interval, and a last one at the end.
pub fn run(shared: &Shared) -> Result<()> {
    let settings = &shared.settings.state;
    let Some(folder) = settings.folder() else {
        shared.stop.wait_forever();
        return Ok(());
    };
    let (store, mut saved) = (open(shared, folder)?, shared.ingest.lock().cursor.clone());
    loop {
        let is_last = shared.stop.wait(settings.checkpoint_interval.0);
        let failure = save(shared, &store, &mut saved).err().map(|error| {
            format!("cannot write a checkpoint to {}: {error}; free space there or mend its permissions; the earlier checkpoints stand", folder.display())
        });
        shared.health.set(Problem::Checkpoint, failure);
        if is_last {
            return Ok(());
        }
    }
}

fn save(shared: &Shared, store: &Store<Folder>, saved: &mut Cursor) -> std::io::Result<()> {
    let (started, ends) = (Instant::now(), shared.watched.lock().layout.ends());
    let mut ingest = shared.ingest.lock();
    if shared.input_checked.load(Ordering::Acquire) && ingest.cursor != *saved {
        ingest.sweep(&ends, Sweep::Now);
        let (cursor, checkpoint) = (ingest.cursor.clone(), Checkpoint::take(&mut ingest));
        drop(ingest);
        shared.metrics.checkpoint_pause.set(started.elapsed().as_secs_f64());
        let bytes = store.save(checkpoint, shared.settings.state.keep)?;
        shared.metrics.checkpoint_bytes.set(bytes as f64);
        *saved = cursor;
    }
    shared.metrics.checkpoint_time.set(Time::wall().seconds() as f64);
    Ok(())
}
