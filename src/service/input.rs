//! From the input topics to the state. One thread polls Kafka while another decodes and applies.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use anyhow::Result;
use tracing::{info, warn};

use super::health::Problem;
use super::intake::Intake;
use super::{RETRY, Shared};
use crate::engine::delivery::{Chunk, Cursor, Log, Loss};
use crate::model::time::Time;
use crate::service::kafka::InputConsumer;

/// Enough for polling to go on while the state rebuilds its blocks.
const WAITING_CHUNKS: usize = 32;

pub fn run(shared: &Shared) -> Result<()> {
    let (sender, chunks) = sync_channel(WAITING_CHUNKS);
    std::thread::scope(|scope| {
        scope.spawn(move || poll(shared, &sender));
        apply(shared, chunks);
    });
    Ok(())
}

fn poll(shared: &Shared, chunks: &SyncSender<Chunk>) {
    let mut cursor = shared.ingest.lock().cursor.clone();
    while !shared.stop.is_set() {
        if let Err(error) = poll_until_change(shared, &mut cursor, chunks) {
            shared.health.raise(Problem::Reading, format!("{error:#}"));
            shared.stop.wait(RETRY);
        }
    }
}

/// Checks that the topics continue `cursor`. `None`, after a pause, if input is lost.
pub fn continued(shared: &Shared, cursor: &Cursor) -> Result<Option<Cursor>> {
    let layout = shared.log.input_layout()?;
    let (continued, losses) = cursor.continued(&layout);
    shared.watched.lock().layout = layout;
    if !losses.is_empty() && !shared.settings.kafka.accept_lost_input {
        shared.health.clear(Problem::Reading);
        shared.health.raise(Problem::LostInput, Loss::explain(&losses));
        shared.stop.wait(5 * RETRY);
        return Ok(None);
    }
    shared.accept(&losses);
    shared.health.clear(Problem::LostInput);
    for (topic, partition, next) in continued
        .next
        .iter()
        .filter(|&(topic, partition, _)| cursor.next.get(topic, partition).is_none())
    {
        match next {
            0 => info!("reading {topic} partition {partition} from its start"),
            _ => warn!(
                "reading {topic} partition {partition} from offset {next}, as the broker no longer has what came before"
            ),
        }
    }
    Ok(Some(continued))
}

/// Reads until the topics change shape.
fn poll_until_change(
    shared: &Shared,
    cursor: &mut Cursor,
    chunks: &SyncSender<Chunk>,
) -> Result<()> {
    let Some(continued) = continued(shared, cursor)? else { return Ok(()) };
    *cursor = continued;
    let mut source = InputConsumer::open(&shared.log.clients, cursor.clone(), &[])?;
    // Without records, to tell the state where reading starts.
    chunks.send(Chunk { cursor: cursor.clone(), ..Chunk::default() }).ok();
    while !shared.stop.is_set() && !cursor.is_outdated_by(&shared.watched.lock().layout) {
        let chunk = source.read()?;
        let moved = chunk.cursor != *cursor;
        if moved
            || (shared.health.has(Problem::Reading)
                && cursor.next.covers(&shared.watched.lock().layout.ends()))
        {
            shared.health.clear(Problem::Reading);
        }
        if moved {
            cursor.clone_from(&chunk.cursor);
            chunks.send(chunk).ok();
        }
    }
    Ok(())
}

fn apply(shared: &Shared, chunks: Receiver<Chunk>) {
    let (_all_end, mut intake) = (shared.stop.on_drop(), Intake::new(shared));
    for chunk in chunks {
        // A chunk without records must get through: the leader waits for it before it publishes.
        while !chunk.records.is_empty()
            && intake.must_pause()
            && !shared.stop.wait(Duration::from_millis(20))
        {}
        if shared.stop.is_set() {
            return;
        }
        intake.apply(&[chunk], Time::ZERO);
        shared.input_checked.store(true, Ordering::Release);
    }
}
