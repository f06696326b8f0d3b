//! This process as one of a cluster. It connects to the other processes, and goes through `rounds`
//! with them until one is lost. Then it connects again, with its state as it is.
//!
//! The coordinator leads as a single process does. The others only run their part of each refresh
//! that it starts, and reply to its look-ups' questions.

mod instructions;
mod node;
mod rounds;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

pub use self::node::Node;
use self::node::{LOOKUP_CHANNEL, Lockstep};
use crate::analyses::peers::Broken;
use crate::service::allocator;
use crate::service::api;
use crate::service::health::Problem;
use crate::service::intake::Intake;
use crate::service::mesh::Mesh;
use crate::service::process::Process;
use crate::service::replica::Replica;
use crate::service::status::describe;
use crate::service::stop::RETRY;

const HANDSHAKE_PAUSE: Duration = Duration::from_millis(100);
/// Processes that start together are not reported as missing.
const GRACE: Duration = Duration::from_secs(2);

pub fn run(process: &Arc<Process>, replica: &Replica, node: &Node) -> Result<()> {
    let mut intake = Intake::new(process, replica);
    replica.ingest.lock().shard = node.shard;
    // Huge pages would cost every process memory, and rounds are no faster with them.
    allocator::settle();
    while let Some(mesh) = connect(process, node)?.map(Arc::new) {
        let described = process.clone();
        api::connect(&node.lookups, mesh.peers(LOOKUP_CHANNEL), move || describe(&described))?;
        let ended = rounds::run(&mut intake, node, &mesh);
        node.lookups.disconnect();
        process.health.phase.lock().awaits_shards = true;
        *node.lockstep.lock() = Lockstep::default();
        let failure = mesh.failure().unwrap_or_default().to_owned();
        drop(mesh);
        if let Err(error) = ended
            && !process.stop.is_set()
        {
            let cause = if error.is::<Broken>() { failure } else { format!("{error:#}") };
            let remedy = "the outputs stand, and the cluster goes on once every process is back";
            process.health.raise(Problem::Peers, format!("{cause}; {remedy}"));
            process.stop.wait(RETRY / 2);
        }
    }
    Ok(())
}

/// `None` if the service stops first.
fn connect(process: &Process, node: &Node) -> Result<Option<Mesh>> {
    let started = Instant::now();
    let traffic = ["sent", "received"].map(|way| process.metrics.traffic.with_label_values(&[way]));
    while !process.stop.is_set() {
        match node.handshake.lock().attempt() {
            Ok(sockets) => {
                return Ok(Some(Mesh::start(sockets, node.shard, traffic)?));
            }
            Err(missing) if started.elapsed() > GRACE => {
                process.health.raise(Problem::Peers, format!("waiting for {missing}"));
            }
            Err(_) => {}
        }
        process.stop.wait(HANDSHAKE_PAUSE);
    }
    Ok(None)
}
