//! Joins the processes of a cluster by timely dataflow.
//!
//! `handshake` opens a connection to each peer, and `wire` hands it to timely. `dataflow` then runs
//! one for each [`Channel`], so that ingest and each analysis keep a pace of their own.
//! A mesh lasts until its first failure; then all connect again.

mod dataflow;
mod handshake;
mod wire;

use std::io;
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::mpsc::{Sender, sync_channel};

use prometheus::IntCounter;

use self::dataflow::Request;
pub use self::handshake::{Digests, Handshake};
use self::wire::Connections;
use crate::analyses::peers::{Broken, Channel, Peers};
use crate::model::shard::Shard;

/// timely's buffers, of which each connection has several, grow to the largest message and stay so.
const PIECE_BYTES: usize = 256 << 10;
/// The last byte of a piece: whether its sender has more for anyone, or has given up.
const LAST: u8 = 0;
const MORE: u8 = 1;
const GIVEN_UP: u8 = 2;

/// Dropping it breaks it.
pub struct Mesh {
    shard: Shard,
    connections: Arc<Connections>,
    requests: Sender<Request>,
}

struct Port {
    channel: usize,
    connections: Arc<Connections>,
    requests: Sender<Request>,
}

impl Mesh {
    /// `sockets` has a connection to each other process, from a [`Handshake`]. `traffic` counts
    /// the bytes sent and received.
    pub fn start(
        sockets: Vec<Option<TcpStream>>,
        shard: Shard,
        channels: usize,
        traffic: [IntCounter; 2],
    ) -> io::Result<Mesh> {
        let connections = Arc::new(Connections::new(&sockets, traffic)?);
        let requests = dataflow::spawn(sockets, shard, 2 * channels, connections.clone())?;
        Ok(Mesh { shard, connections, requests })
    }

    /// One thread at a time may use a channel.
    pub fn peers(&self, channel: usize) -> Peers {
        let port = |channel| -> Arc<dyn Channel> {
            let (connections, requests) = (self.connections.clone(), self.requests.clone());
            Arc::new(Port { channel, connections, requests })
        };
        let channels = Some([2 * channel, 2 * channel + 1].map(port));
        Peers { shard: self.shard, channels, cancel: Default::default() }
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
    fn swap(&self, parcels: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Broken> {
        let (reply, received) = sync_channel(1);
        self.requests.send(Request { channel: self.channel, parcels, reply }).or(Err(Broken))?;
        self.connections.wake_worker();
        received.recv().or(Err(Broken))
    }
}

impl Channel for Port {
    fn exchange(&self, parcels: &[&[u8]]) -> Result<Vec<Vec<u8>>, Broken> {
        let mut pieces: Vec<_> = parcels.iter().map(|parcel| parcel.chunks(PIECE_BYTES)).collect();
        let (mut received, mut goes_on) = (vec![Vec::new(); parcels.len()], true);
        while std::mem::take(&mut goes_on) {
            let end = [if pieces.iter().any(|pieces| pieces.len() > 1) { MORE } else { LAST }];
            let next = pieces.iter_mut().map(|it| [it.next().unwrap_or(&[]), &end].concat());
            for (parcel, mut piece) in received.iter_mut().zip(self.swap(next.collect())?) {
                match piece.pop() {
                    Some(GIVEN_UP) => return Err(Broken),
                    end => goes_on |= end == Some(MORE),
                }
                parcel.append(&mut piece);
            }
        }
        Ok(received)
    }

    fn give_up(&self) {
        self.swap(vec![vec![GIVEN_UP]; self.connections.sockets.len() + 1]).ok();
    }

    fn abandon(&self) {
        self.connections.fail("this process could not go on");
    }
}
