//! A cluster's connections within one process.

use std::time::Duration;

use kithgraph::model::shard::Shard;
use kithgraph::service::mesh::{Digests, Handshake, Mesh};
use prometheus::IntCounter;

use super::broker::free_address;

/// Each has four channels.
pub fn meshes(count: usize) -> Vec<Mesh> {
    let addresses: Vec<_> = (0..count).map(|_| free_address()).collect();
    let open =
        |index| Handshake::open(&addresses, index, Mesh::connections(4), Digests::new()).unwrap();
    let handshakes: Vec<_> = (0..count).map(open).collect();
    let traffic = || ["sent", "received"].map(|name| IntCounter::new(name, name).unwrap());
    let join = |index, mut handshake: Handshake| loop {
        match handshake.attempt() {
            Ok(sockets) => break Mesh::start(sockets, Shard { index, count }, traffic()),
            Err(_) => std::thread::sleep(Duration::from_millis(1)),
        }
    };
    std::thread::scope(|scope| {
        let handshakes = handshakes.into_iter().enumerate();
        let threads: Vec<_> =
            handshakes.map(|(at, it)| scope.spawn(move || join(at, it))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap().unwrap()).collect()
    })
}
