//! Joins the processes of a cluster by timely dataflow.
//!
//! Each [`Channel`] has a timely `worker` and connections of its own, so that ingest and each
//! analysis keep their own pace. `handshake` opens the connections, and `wire` hands them to timely.
//! A mesh lasts until its first failure, which may be a missing `heartbeat`; then all connect again.

mod handshake;
mod heartbeat;
mod wire;
mod worker;

use std::io;
use std::net::TcpStream;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use prometheus::IntCounter;

pub use self::handshake::{Digests, Handshake};
use self::wire::Connections;
use self::worker::{Call, Handle};
use crate::analyses::peers::{Channel, Dataflow, Peers};
use crate::model::shard::Shard;

/// Dropping it closes the connections, which the other processes take for a failure.
pub struct Mesh {
    shard: Shard,
    connections: Arc<Connections>,
    /// Each channel, followed by its background.
    ports: Vec<Arc<Port>>,
}

struct Port {
    index: usize,
    sockets: Vec<Option<Arc<TcpStream>>>,
    connections: Arc<Connections>,
    /// Started by the first call, as it has two threads for each peer.
    worker: OnceLock<io::Result<Handle>>,
}

impl Mesh {
    /// How many connections two processes need for this many channels.
    pub const fn connections(channels: usize) -> usize {
        1 + 2 * channels
    }

    /// `sockets` are from a [`Handshake`]. `traffic` counts the bytes sent and received.
    pub fn start(
        sockets: Vec<Vec<Option<TcpStream>>>,
        shard: Shard,
        traffic: [IntCounter; 2],
    ) -> io::Result<Mesh> {
        let share = |set: Vec<Option<_>>| set.into_iter().map(|it| it.map(Arc::new)).collect_vec();
        let mut sets = sockets.into_iter().map(share).collect_vec();
        let all = sets.iter().flatten().flatten().cloned().collect();
        let connections = Arc::new(Connections::new(all, traffic));
        heartbeat::spawn(sets.remove(0), connections.clone())?;
        let ports = sets.into_iter().map(|sockets| {
            let connections = connections.clone();
            Arc::new(Port { index: shard.index, sockets, connections, worker: OnceLock::new() })
        });
        Ok(Mesh { shard, ports: ports.collect(), connections })
    }

    /// One thread at a time may use a channel.
    pub fn peers(&self, channel: usize) -> Peers {
        let channels = [0, 1].map(|at| self.ports[2 * channel + at].clone() as Arc<dyn Channel>);
        Peers { shard: self.shard, channels: Some(channels), cancel: Default::default() }
    }

    /// The first thing that went wrong, if anything has.
    pub fn failure(&self) -> Option<&str> {
        self.connections.failure.get().map(String::as_str)
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        self.connections.fail("this process has left");
    }
}

impl Port {
    fn send(&self, call: Call) {
        let spawn = || worker::spawn(self.sockets.clone(), self.index, self.connections.clone());
        match self.worker.get_or_init(spawn) {
            Ok(worker) => worker.send(call),
            Err(error) => self.connections.fail(format!("cannot start a worker: {error}")),
        }
    }
}

impl Channel for Port {
    fn start(&self, dataflow: Dataflow) {
        self.send(Call::Run(dataflow));
    }

    fn give_up(&self) {
        self.send(Call::GiveUp);
    }

    fn abandon(&self) {
        self.connections.fail("this process could not go on");
    }
}
