//! Runs the sentence-embedding model of `text.model` on the texts that wait for it in the state.
//!
//! In the service it has threads of its own, which hold ingest's lock only to borrow a few texts
//! and to return them.

#[cfg_attr(not(feature = "text-model"), path = "absent.rs")]
mod model;

use std::iter::zip;
use std::time::Duration;

use anyhow::Result;
use rayon::prelude::*;
use tracing::{info, warn};

pub use self::model::*;
use super::health::Problem;
use super::process::Process;
use super::settings::Settings;
use crate::engine::delivery::IngestLock;
use crate::graph::{Awaited, State};
use crate::model::threads::joined;

/// Enough tokens for the matrix products to run at full speed.
const BATCH: usize = 16;
const IDLE: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(60);

/// `None` if none is set, or no analysis that is on would use it.
pub fn open(settings: &Settings) -> Result<Option<Model>> {
    is_used(settings)
        .then(|| Model::open(&settings.text.model, settings.state.folder()))
        .transpose()
}

fn is_used(settings: &Settings) -> bool {
    let parts = settings.engine.retention().parts;
    !settings.text.model.is_empty() && (parts.contents || parts.copies)
}

/// Embeds up to `count` of the texts that wait, on every core. Returns how many got a vector.
pub fn embed_waiting(model: &Model, state: &mut State, count: usize) -> usize {
    let lent = state.lend_texts(count);
    let vectors: Vec<_> = lent.par_chunks(BATCH).flat_map_iter(|it| embed(model, it)).collect();
    zip(lent, &vectors).for_each(|(text, vector)| state.return_text(text, vector.as_deref()));
    vectors.iter().flatten().count()
}

fn embed(model: &Model, lent: &[Awaited]) -> Vec<Option<Vec<i8>>> {
    model.embed(&Vec::from_iter(lent.iter().map(|it| &*it.text)))
}

/// Until the service stops. Without its model the service goes on, and matches texts by their letters.
pub(super) fn run(process: &Process, ingest: &IngestLock) -> Result<()> {
    let Process { settings, health, stop, .. } = process;
    let model = loop {
        let opened = open(settings);
        health.set(Problem::Model, opened.as_ref().err().map(|error| format!("{error:#}")));
        match opened {
            Ok(Some(model)) => break model,
            _ if stop.wait(RETRY) => return Ok(()),
            _ => {}
        }
    };
    info!("loaded the model {}", settings.text.model);
    if let dropped @ 1.. = ingest.lock().state.use_model(model.hash) {
        warn!("dropped the vectors of {dropped} posts, which another model had made");
    }
    let work = || {
        let _all_end_with_one = stop.on_drop();
        while !stop.is_set() {
            let lent = ingest.lock().state.lend_texts(BATCH);
            if lent.is_empty() {
                // Those that were taken off may all have been deleted.
                let is_idle = ingest.lock().state.texts_waiting() == 0;
                stop.wait(if is_idle { IDLE } else { Duration::ZERO });
                continue;
            }
            let vectors = embed(&model, &lent);
            process.metrics.embedded.inc_by(vectors.iter().flatten().count() as u64);
            let state = &mut ingest.lock().state;
            zip(lent, vectors).for_each(|(text, it)| state.return_text(text, it.as_deref()));
        }
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..settings.text.threads).map(|_| scope.spawn(work)).collect();
        threads.into_iter().for_each(|thread| joined(thread.join()));
    });
    Ok(())
}
