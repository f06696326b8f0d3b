//! Opens a connection to every peer: each process calls those before it in the list.
//!
//! timely's own way waits for ever, and takes any caller for a peer. Here the two ends first
//! compare their settings, so that a stray caller or a wrong setting does no harm.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

const TIMEOUT: Duration = Duration::from_secs(2);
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
}

pub struct Handshake {
    /// `None` until this process's own name leads to this machine.
    listener: Option<TcpListener>,
    resolver: Resolver,
    addresses: Vec<String>,
    greeting: Greeting,
    sockets: Vec<Option<TcpStream>>,
    /// Why each peer is not here yet.
    obstacles: Vec<String>,
}

impl Handshake {
    /// Binds this process's own address, and no other. If that is a name which does not lead here
    /// yet, as a new pod's may not, each attempt tries again.
    pub fn open(addresses: &[String], index: usize, digests: Digests) -> Result<Handshake> {
        let system = |address: &str| Ok(address.to_socket_addrs()?.collect());
        Handshake::with_resolver(addresses, index, digests, Box::new(system))
    }

    pub fn with_resolver(
        addresses: &[String],
        index: usize,
        digests: Digests,
        resolver: Resolver,
    ) -> Result<Handshake> {
        let mut handshake = Handshake {
            listener: None,
            resolver,
            addresses: addresses.to_vec(),
            greeting: Greeting { index, digests },
            sockets: addresses.iter().map(|_| None).collect(),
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
        let own = &self.addresses[self.greeting.index];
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

    /// One try. Returns a connection to each peer, or else who is missing and why.
    pub fn attempt(&mut self) -> Result<Vec<Option<TcpStream>>, String> {
        if let Some(obstacle) = self.listen().unwrap_or_else(|error| Some(format!("{error:#}"))) {
            return Err(format!("its own address: {obstacle}"));
        }
        while let Some(Ok((socket, _))) = self.listener.as_ref().map(TcpListener::accept) {
            self.answer(socket).ok();
        }
        for peer in 0..self.greeting.index {
            if self.sockets[peer].is_none() {
                self.settle(peer, self.call(peer));
            }
        }
        self.sockets
            .iter_mut()
            .for_each(|socket| drop(socket.take_if(|socket| has_hung_up(socket))));
        let others = (0..self.addresses.len()).filter(|&peer| peer != self.greeting.index);
        let missing = others
            .filter(|&peer| self.sockets[peer].is_none())
            .map(|peer| {
                format!("process {peer} at {}: {}", self.addresses[peer], self.obstacles[peer])
            })
            .join("; ");
        if missing.is_empty() {
            Ok(self.sockets.iter_mut().map(Option::take).collect())
        } else {
            Err(missing)
        }
    }

    fn settle(&mut self, peer: usize, outcome: Result<TcpStream>) {
        self.obstacles[peer] =
            outcome.as_ref().map_or_else(|error| format!("{error:#}"), |_| "it has gone".into());
        self.sockets[peer] = outcome.ok();
    }

    fn call(&self, peer: usize) -> Result<TcpStream> {
        let mut tries = (self.resolver)(&self.addresses[peer])?.into_iter();
        let socket = tries.find_map(|address| TcpStream::connect_timeout(&address, TIMEOUT).ok());
        let mut socket = socket.context("it takes no connection")?;
        self.greet(&mut socket)?;
        let theirs = read_greeting(&mut socket).context("it does not answer as a peer would")?;
        self.compare(&theirs)?;
        ensure!(theirs.index == peer, "it has `cluster.index` {}", theirs.index);
        Ok(socket)
    }

    fn answer(&mut self, mut socket: TcpStream) -> Result<()> {
        socket.set_nonblocking(false)?;
        let theirs = read_greeting(&mut socket)?;
        self.greet(&mut socket)?;
        if (self.greeting.index + 1..self.addresses.len()).contains(&theirs.index) {
            self.settle(theirs.index, self.compare(&theirs).map(|()| socket));
        }
        Ok(())
    }

    fn compare(&self, theirs: &Greeting) -> Result<()> {
        let (ours, theirs) = (&self.greeting.digests, &theirs.digests);
        match ours.keys().chain(theirs.keys()).find(|&name| ours.get(name) != theirs.get(name)) {
            Some(name) => Err(anyhow!("it has another `{name}`; give every process the same")),
            None => Ok(()),
        }
    }

    fn greet(&self, socket: &mut TcpStream) -> io::Result<()> {
        let greeting = serde_json::to_vec(&self.greeting)?;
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
    Ok(serde_json::from_slice(&greeting)?)
}

fn has_hung_up(socket: &TcpStream) -> bool {
    let waiting = socket.set_nonblocking(true).and_then(|()| socket.peek(&mut [0]));
    waiting.map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |bytes| bytes == 0)
}
