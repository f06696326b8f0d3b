//! Opens the connections to every peer: each process calls those before it in the list.
//!
//! timely's own way waits for ever, and takes any caller for a peer. Here the two ends first
//! compare their settings, so that a stray caller or a wrong setting does no harm.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use socket2::{SockRef, TcpKeepalive};

const TIMEOUT: Duration = Duration::from_secs(2);
/// A channel may be idle for hours, and firewalls forget a connection that is.
const KEEPALIVE: Duration = Duration::from_secs(30);
const MAX_GREETING_BYTES: u32 = 1 << 20;

/// What all processes must agree on: a digest for each name.
pub type Digests = BTreeMap<String, u64>;

/// From `host:port` to its addresses.
pub type Resolver = Box<dyn Fn(&str) -> io::Result<Vec<SocketAddr>> + Send>;

#[derive(Serialize, Deserialize)]
struct Greeting {
    index: usize,
    #[serde(rename = "terms")]
    digests: Digests,
    /// Which of the connections between the two this is.
    #[serde(default)]
    connection: usize,
}

pub struct Handshake {
    /// `None` until this process's own name leads to this machine.
    listener: Option<TcpListener>,
    resolver: Resolver,
    addresses: Vec<String>,
    index: usize,
    digests: Digests,
    /// How many each peer needs.
    connections: usize,
    /// By peer.
    sockets: Vec<Vec<TcpStream>>,
    /// Why each peer is not here yet.
    obstacles: Vec<String>,
}

impl Handshake {
    /// Binds this process's own address, and no other. If that is a name which does not lead here
    /// yet, as a new pod's may not, each attempt tries again.
    pub fn open(
        addresses: &[String],
        index: usize,
        connections: usize,
        digests: Digests,
    ) -> Result<Handshake> {
        let system = |address: &str| Ok(address.to_socket_addrs()?.collect());
        Handshake::with_resolver(addresses, index, connections, digests, Box::new(system))
    }

    pub fn with_resolver(
        addresses: &[String],
        index: usize,
        connections: usize,
        digests: Digests,
        resolver: Resolver,
    ) -> Result<Handshake> {
        let mut handshake = Handshake {
            listener: None,
            resolver,
            addresses: addresses.to_vec(),
            index,
            digests,
            connections,
            sockets: addresses.iter().map(|_| Vec::new()).collect(),
            obstacles: vec!["it has not called".into(); addresses.len()],
        };
        handshake.listen()?;
        Ok(handshake)
    }

    /// Returns why it cannot listen yet, if DNS may mend that. Any other cause is an error.
    fn listen(&mut self) -> Result<Option<String>> {
        if self.listener.is_some() {
            return Ok(None);
        }
        let own = &self.addresses[self.index];
        let remedy = "`cluster.index` must pick this machine's entry in `cluster.peers`";
        let bound = (self.resolver)(own).and_then(|addresses| TcpListener::bind(&*addresses));
        // A failed look-up has no kind of its own. An outdated answer gives `AddrNotAvailable`.
        let lasting = [ErrorKind::InvalidInput, ErrorKind::AddrInUse, ErrorKind::PermissionDenied];
        let is_name = own.parse::<SocketAddr>().is_err();
        if let Some(error) =
            bound.as_ref().err().filter(|it| is_name && !lasting.contains(&it.kind()))
        {
            return Ok(Some(format!(
                "DNS does not lead from {own} to this machine yet ({error}); {remedy}"
            )));
        }
        let listener =
            bound.with_context(|| format!("cannot listen on {own}; {remedy}, with a free port"))?;
        listener.set_nonblocking(true)?;
        self.listener = Some(listener);
        Ok(None)
    }

    /// One try. Returns the sets of one connection to each peer, or else who is missing and why.
    pub fn attempt(&mut self) -> Result<Vec<Vec<Option<TcpStream>>>, String> {
        if let Some(obstacle) = self.listen().unwrap_or_else(|error| Some(format!("{error:#}"))) {
            return Err(format!("its own address: {obstacle}"));
        }
        self.answer_all();
        for peer in 0..self.index {
            if self.sockets[peer].is_empty() {
                self.settle(peer, self.call(peer));
            }
        }
        for sockets in &mut self.sockets {
            if sockets.len() < self.connections || sockets.iter().any(has_hung_up) {
                sockets.clear();
            }
        }
        let others = (0..self.addresses.len()).filter(|&peer| peer != self.index);
        let missing = others
            .filter(|&peer| self.sockets[peer].is_empty())
            .map(|peer| {
                format!("process {peer} at {}: {}", self.addresses[peer], self.obstacles[peer])
            })
            .join("; ");
        if !missing.is_empty() {
            return Err(missing);
        }
        let mut peers = self.sockets.iter_mut().map(|it| it.drain(..)).collect_vec();
        Ok((0..self.connections).map(|_| peers.iter_mut().map(Iterator::next).collect()).collect())
    }

    fn settle(&mut self, peer: usize, outcome: Result<Vec<TcpStream>>) {
        self.obstacles[peer] =
            outcome.as_ref().map_or_else(|error| format!("{error:#}"), |_| "it has gone".into());
        self.sockets[peer] = outcome.unwrap_or_default();
    }

    fn call(&self, peer: usize) -> Result<Vec<TcpStream>> {
        let mut addresses = (self.resolver)(&self.addresses[peer])?;
        let open = |connection| {
            let socket =
                addresses.iter().find_map(|it| TcpStream::connect_timeout(it, TIMEOUT).ok());
            let mut socket = socket.context("it takes no connection")?;
            // The others go where the first went.
            addresses = vec![socket.peer_addr()?];
            self.greet(&mut socket, connection)?;
            let theirs =
                read_greeting(&mut socket).context("it does not answer as a peer would")?;
            self.compare(&theirs)?;
            ensure!(theirs.index == peer, "it has `cluster.index` {}", theirs.index);
            Ok(socket)
        };
        (0..self.connections).map(open).collect()
    }

    /// A peer opens its connections one after another, so this waits for one that has begun.
    fn answer_all(&mut self) {
        let mut answered = Instant::now();
        loop {
            let has_begun = |sockets: &Vec<_>| (1..self.connections).contains(&sockets.len());
            match self.listener.as_ref().map(TcpListener::accept) {
                Some(Ok((socket, _))) => {
                    self.answer(socket).ok();
                    answered = Instant::now();
                }
                _ if self.sockets.iter().any(has_begun) && answered.elapsed() < TIMEOUT => {
                    std::thread::sleep(Duration::from_micros(200));
                }
                _ => return,
            }
        }
    }

    fn answer(&mut self, mut socket: TcpStream) -> Result<()> {
        socket.set_nonblocking(false)?;
        let theirs = read_greeting(&mut socket)?;
        self.greet(&mut socket, theirs.connection)?;
        if (self.index + 1..self.addresses.len()).contains(&theirs.index) {
            let mut sockets = std::mem::take(&mut self.sockets[theirs.index]);
            sockets.truncate(theirs.connection);
            ensure!(sockets.len() == theirs.connection, "its earlier connections are gone");
            sockets.push(socket);
            self.settle(theirs.index, self.compare(&theirs).map(|()| sockets));
        }
        Ok(())
    }

    fn compare(&self, theirs: &Greeting) -> Result<()> {
        let (ours, theirs) = (&self.digests, &theirs.digests);
        match ours.keys().chain(theirs.keys()).find(|&name| ours.get(name) != theirs.get(name)) {
            Some(name) => Err(anyhow!("it has another `{name}`; give every process the same")),
            None => Ok(()),
        }
    }

    fn greet(&self, socket: &mut TcpStream, connection: usize) -> io::Result<()> {
        socket.set_nodelay(true)?;
        SockRef::from(&*socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        let greeting = Greeting { index: self.index, digests: self.digests.clone(), connection };
        let greeting = serde_json::to_vec(&greeting)?;
        socket.write_all(&[&(greeting.len() as u32).to_be_bytes()[..], &greeting].concat())
    }
}

/// Reads no further than the greeting, as what follows is timely's.
fn read_greeting(socket: &mut TcpStream) -> Result<Greeting> {
    socket.set_read_timeout(Some(TIMEOUT))?;
    let mut length = [0; 4];
    socket.read_exact(&mut length)?;
    let length = u32::from_be_bytes(length);
    ensure!(length <= MAX_GREETING_BYTES, "its greeting is too long");
    let mut greeting = vec![0; length as usize];
    socket.read_exact(&mut greeting)?;
    socket.set_read_timeout(None)?;
    Ok(serde_json::from_slice(&greeting)?)
}

fn has_hung_up(socket: &TcpStream) -> bool {
    let waiting = socket.set_nonblocking(true).and_then(|()| socket.peek(&mut [0]));
    waiting.map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |bytes| bytes == 0)
}
