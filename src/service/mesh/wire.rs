//! A connection as timely uses it.
//!
//! timely answers a lost peer with panics that spread from thread to thread, and can abort the
//! process. So no error reaches it: the mesh is marked as broken, and the worker leaves in order.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::Duration;

use itertools::Itertools;
use prometheus::IntCounter;
use timely::communication::allocator::zero_copy::stream::Stream;

/// A peer that is alive sends something every second, however busy it is.
const SILENCE: Duration = Duration::from_secs(30);

/// Whether a mesh's connections still hold, and what must end if they do not.
pub struct Connections {
    pub failure: OnceLock<String>,
    pub sockets: Vec<TcpStream>,
    /// timely's worker thread.
    pub worker: OnceLock<Thread>,
    pub worker_gone: OnceLock<()>,
    sent: IntCounter,
    received: IntCounter,
}

impl Connections {
    pub fn new(sockets: &[Option<TcpStream>], traffic: [IntCounter; 2]) -> io::Result<Self> {
        let sockets = sockets.iter().flatten().map(TcpStream::try_clone).try_collect()?;
        let ((failure, worker, worker_gone), [sent, received]) = (Default::default(), traffic);
        Ok(Connections { failure, sockets, worker, worker_gone, sent, received })
    }

    /// Closing the connections is how the other processes learn of it.
    pub fn fail(&self, cause: impl Into<String>) {
        if self.failure.set(cause.into()).is_ok() {
            self.sockets.iter().for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
            self.wake_worker();
        }
    }

    pub fn wake_worker(&self) {
        self.worker.get().into_iter().for_each(Thread::unpark);
    }
}

pub struct Wire {
    socket: TcpStream,
    peer: usize,
    mesh: Arc<Connections>,
}

impl Wire {
    pub fn new(socket: TcpStream, peer: usize, mesh: Arc<Connections>) -> io::Result<Wire> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(SILENCE))?;
        Ok(Wire { socket, peer, mesh })
    }
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let what = match self.socket.read(buffer) {
            Ok(0) => "has closed its connection".into(),
            Ok(bytes) => {
                self.mesh.received.inc_by(bytes as u64);
                return Ok(bytes);
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => return self.read(buffer),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                format!("has been silent for {SILENCE:?}")
            }
            Err(error) => format!("cannot be heard: {error}"),
        };
        self.mesh.fail(format!("process {} {what}", self.peer));
        // Unwinding is the only way out of timely's reading thread. By then it harms no one.
        self.mesh.worker_gone.wait();
        detach_this_thread();
        std::panic::resume_unwind(Box::new(()))
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.socket.write_all(bytes) {
            Ok(()) => self.mesh.sent.inc_by(bytes.len() as u64),
            Err(error) => {
                self.mesh.fail(format!("process {} cannot be reached: {error}", self.peer))
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Wire {
    fn try_clone(&self) -> io::Result<Wire> {
        Ok(Wire { socket: self.socket.try_clone()?, peer: self.peer, mesh: self.mesh.clone() })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    /// The last step of timely's writing thread. The mesh closes its sockets itself.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        detach_this_thread();
        Ok(())
    }
}

/// timely keeps the handles of its threads, and can only join them. Without this, each handshake
/// would leave the stacks of two threads for each peer behind.
fn detach_this_thread() {
    // SAFETY: each of timely's threads comes here once, as it ends, and its handle is forgotten, so
    // nothing else joins or detaches it.
    unsafe {
        libc::pthread_detach(libc::pthread_self());
    }
}
