//! Joins the processes of a cluster by timely dataflow.
//!
//! `handshake` opens a connection to each peer, and `wire` hands it to timely. The `worker` then runs
//! one dataflow for each [`Channel`], so that ingest and each analysis keep a pace of their own.
//! A mesh lasts until its first failure; then all meet again.

mod dataflow;
mod handshake;
mod wire;

use std::io;
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::AtomicU64;
use std::sync::mpsc::{Sender, sync_channel};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use self::dataflow::Request;
pub use self::handshake::{Handshake, Terms};
use crate::analyses::peers::{Broken, Channel, Peers};
use crate::model::shard::Shard;

/// timely's buffers, of which each connection has several, grow to the largest message and stay so.
const PIECE_BYTES: usize = 256 << 10;
/// The last byte of a piece: whether its sender has more for anyone, or has given up.
const LAST: u8 = 0;
const MORE: u8 = 1;
const GIVEN_UP: u8 = 2;

/// Bytes on the connections, over all meshes.
#[derive(Default)]
pub struct Traffic {
    pub sent: AtomicU64,
    pub received: AtomicU64,
}

/// Dropping it breaks it.
pub struct Mesh {
    shard: Shard,
    fate: Arc<Fate>,
    requests: Sender<Request>,
}

/// Whether a mesh still holds, and what must end if it does not.
struct Fate {
    failure: OnceLock<String>,
    sockets: Vec<TcpStream>,
    worker: OnceLock<Thread>,
    worker_gone: OnceLock<()>,
    traffic: Arc<Traffic>,
}

struct Port {
    channel: usize,
    fate: Arc<Fate>,
    requests: Sender<Request>,
}

impl Mesh {
    /// `sockets` has a connection to each other process, from a [`Handshake`].
    pub fn start(
        sockets: Vec<Option<TcpStream>>,
        shard: Shard,
        channels: usize,
        traffic: Arc<Traffic>,
    ) -> io::Result<Mesh> {
        let fate = Arc::new(Fate {
            failure: OnceLock::new(),
            sockets: sockets
                .iter()
                .flatten()
                .map(TcpStream::try_clone)
                .collect::<Result<_, _>>()?,
            worker: OnceLock::new(),
            worker_gone: OnceLock::new(),
            traffic,
        });
        let requests = dataflow::spawn(sockets, shard, channels, fate.clone())?;
        Ok(Mesh { shard, fate, requests })
    }

    /// One thread at a time may use a channel.
    pub fn peers(&self, channel: usize) -> Peers {
        let port = Port { channel, fate: self.fate.clone(), requests: self.requests.clone() };
        Peers { shard: self.shard, channel: Arc::new(port) }
    }

    /// The first thing that went wrong, if anything has.
    pub fn failure(&self) -> Option<&str> {
        self.fate.failure.get().map(String::as_str)
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        self.fate.fail("this process has left");
    }
}

impl Fate {
    /// Closing the connections is how the others learn of it.
    fn fail(&self, cause: impl Into<String>) {
        if self.failure.set(cause.into()).is_ok() {
            self.sockets.iter().for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
            self.wake_worker();
        }
    }

    fn wake_worker(&self) {
        self.worker.get().into_iter().for_each(Thread::unpark);
    }
}

impl Port {
    fn swap(&self, parcels: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Broken> {
        let (reply, received) = sync_channel(1);
        self.requests.send(Request { channel: self.channel, parcels, reply }).or(Err(Broken))?;
        self.fate.wake_worker();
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
        self.swap(vec![vec![GIVEN_UP]; self.fate.sockets.len() + 1]).ok();
    }

    fn abandon(&self) {
        self.fate.fail("this process could not go on");
    }
}
