//! A connection as timely uses it.
//!
//! timely answers a lost peer with panics that spread from thread to thread, and can abort the
//! process. So no error reaches it: the mesh is marked as broken, and the worker leaves in order.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use parking_lot::Mutex;
use prometheus::IntCounter;
use timely::communication::allocator::zero_copy::stream::Stream;

/// Whether a mesh's connections still hold, and what must end if they do not.
pub struct Connections {
    pub failure: OnceLock<String>,
    sockets: Vec<Arc<TcpStream>>,
    threads: Mutex<Vec<Thread>>,
    sent: IntCounter,
    received: IntCounter,
}

impl Connections {
    pub fn new(sockets: Vec<Arc<TcpStream>>, [sent, received]: [IntCounter; 2]) -> Self {
        Connections { failure: OnceLock::new(), sockets, threads: Mutex::default(), sent, received }
    }

    /// Closing the connections is how the other processes learn of it.
    pub fn fail(&self, cause: impl Into<String>) {
        if self.failure.set(cause.into()).is_ok() {
            self.sockets.iter().for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
            self.threads.lock().iter().for_each(Thread::unpark);
        }
    }

    /// Reading from `peer` has met the end, or this error.
    pub fn lose(&self, peer: usize, error: Option<io::Error>) {
        // A connection that is closed with a heartbeat unread is reset.
        self.fail(match error.filter(|error| error.kind() != ErrorKind::ConnectionReset) {
            Some(error) => format!("process {peer} cannot be heard: {error}"),
            None => format!("process {peer} has closed its connection"),
        });
    }

    /// A failure will unpark the calling thread.
    pub fn wake_on_failure(&self) {
        self.threads.lock().push(std::thread::current());
    }
}

#[derive(Clone)]
pub struct Wire {
    pub socket: Arc<TcpStream>,
    pub peer: usize,
    pub mesh: Arc<Connections>,
    pub worker_gone: Arc<OnceLock<()>>,
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (&*self.socket).read(buffer) {
            Ok(bytes @ 1..) => {
                self.mesh.received.inc_by(bytes as u64);
                return Ok(bytes);
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => return self.read(buffer),
            ended => self.mesh.lose(self.peer, ended.err()),
        }
        // Unwinding is the only way out of timely's reading thread. By then it harms no one.
        self.worker_gone.wait();
        detach_this_thread();
        std::panic::resume_unwind(Box::new(()))
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&*self.socket).write_all(bytes) {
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
        Ok(self.clone())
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
