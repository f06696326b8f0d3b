//! A connection as timely uses it.
//!
//! timely answers a lost peer with panics that spread from thread to thread, and can abort the
//! process. So no error reaches it: the mesh is marked as broken, and the worker leaves in order.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

use super::Fate;

/// A peer that is alive sends something every second, however busy it is.
const SILENCE: Duration = Duration::from_secs(30);

pub struct Wire {
    socket: TcpStream,
    peer: usize,
    fate: Arc<Fate>,
}

impl Wire {
    pub(super) fn new(socket: TcpStream, peer: usize, fate: Arc<Fate>) -> io::Result<Wire> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(SILENCE))?;
        Ok(Wire { socket, peer, fate })
    }
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let what = match self.socket.read(buffer) {
            Ok(0) => "has closed its connection".into(),
            Ok(bytes) => {
                self.fate.traffic.received.fetch_add(bytes as u64, Ordering::Relaxed);
                return Ok(bytes);
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => return self.read(buffer),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                format!("has been silent for {SILENCE:?}")
            }
            Err(error) => format!("cannot be heard: {error}"),
        };
        self.fate.fail(format!("process {} {what}", self.peer));
        // Unwinding is the only way out of timely's reading thread. By then it harms no one.
        self.fate.worker_gone.wait();
        detach_this_thread();
        std::panic::resume_unwind(Box::new(()))
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.socket.write_all(bytes) {
            Ok(()) => _ = self.fate.traffic.sent.fetch_add(bytes.len() as u64, Ordering::Relaxed),
            Err(error) => {
                self.fate.fail(format!("process {} cannot be reached: {error}", self.peer))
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
        Ok(Wire { socket: self.socket.try_clone()?, peer: self.peer, fate: self.fate.clone() })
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

/// Or each handshake would leave the stacks of two threads for each peer behind.
fn detach_this_thread() {
    // SAFETY: each of timely's threads comes here once, as it ends, and its handle is forgotten, so
    // nothing else joins or detaches it.
    unsafe {
        libc::pthread_detach(libc::pthread_self());
    }
}
