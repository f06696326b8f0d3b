//! Finds a peer that is frozen or cut off, for which timely would wait for ever. Heartbeats have a
//! connection and a thread of their own, so that no work delays them.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::wire::Connections;

const PERIOD: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(30);

/// `sockets` has a connection to each process but this one.
pub fn spawn(sockets: Vec<Option<Arc<TcpStream>>>, mesh: Arc<Connections>) -> io::Result<()> {
    sockets.iter().flatten().try_for_each(|socket| socket.set_nonblocking(true))?;
    let beat = move || {
        mesh.wake_on_failure();
        let mut heard = sockets.iter().map(|_| Instant::now()).collect_vec();
        while mesh.failure.get().is_none() {
            for (peer, socket) in sockets.iter().enumerate() {
                let Some(mut socket) = socket.as_deref() else { continue };
                // If the connection is lost, reading says so.
                socket.write_all(&[0]).ok();
                match socket.read(&mut [0; 256]) {
                    Ok(1..) => heard[peer] = Instant::now(),
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    ended => mesh.lose(peer, ended.err()),
                }
                if heard[peer].elapsed() > SILENCE {
                    mesh.fail(format!("process {peer} has been silent for {SILENCE:?}"));
                }
            }
            std::thread::park_timeout(PERIOD);
        }
    };
    std::thread::Builder::new().name("heartbeat".into()).spawn(beat).map(drop)
}
