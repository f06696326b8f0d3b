//! Processes whose names are not in DNS yet. The names are only ever looked up in a table here.

use std::collections::HashMap;
use std::io::{Error, ErrorKind};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};

use kithgraph::service::mesh::{Digests, Handshake};

use crate::support::broker::free_address;

type Table = Arc<Mutex<HashMap<&'static str, SocketAddr>>>;

const NAMES: [&str; 2] = ["first.test:1", "second.test:1"];

fn open(index: usize, table: &Table) -> anyhow::Result<Handshake> {
    let table = table.clone();
    let resolver = move |name: &str| match table.lock().unwrap().get(name) {
        Some(&address) => Ok(vec![address]),
        None => Err(Error::new(ErrorKind::NotFound, "no such name")),
    };
    Handshake::with_resolver(&NAMES.map(String::from), index, 3, Digests::new(), Box::new(resolver))
}

#[test]
fn a_process_waits_for_its_own_name_says_so_and_then_connects() {
    let table = Table::default();
    let mut handshakes = [0, 1].map(|index| open(index, &table).unwrap());
    let said = handshakes[1].attempt().unwrap_err();
    assert!(said.contains("from second.test:1 to this machine yet (no such name)"), "{said}");

    table.lock().unwrap().extend(NAMES.map(|name| (name, free_address().parse().unwrap())));
    // The connections must outlast both threads, or the slower would see its peer hang up.
    let connected = std::thread::scope(|scope| {
        let threads = handshakes.each_mut().map(|handshake| {
            scope.spawn(|| {
                (0..1_000).find_map(|_| {
                    std::thread::sleep(std::time::Duration::from_millis(10));
                    handshake.attempt().ok()
                })
            })
        });
        threads.map(|thread| thread.join().unwrap().unwrap())
    });
    assert_eq!(connected.map(|sets| sets.iter().flatten().flatten().count()), [3, 3]);
}

#[test]
fn a_port_that_is_taken_is_still_an_error_at_the_start() {
    let (table, taken) = (Table::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    table.lock().unwrap().insert(NAMES[0], taken.local_addr().unwrap());
    let error = open(0, &table).err().unwrap().to_string();
    assert!(error.contains("cannot listen on first.test:1"), "{error}");
}
