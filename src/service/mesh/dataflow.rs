//! This process's timely worker. A channel is a dataflow that routes parcels to their processes.
//! Its timestamp counts the exchanges, so one is complete when the frontier has passed it.

use std::cell::RefCell;
use std::io;
use std::net::TcpStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel};
use std::time::{Duration, Instant};

use serde_bytes::ByteBuf;
use timely::WorkerConfig;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Operator;
use timely::worker::Worker;

use super::wire::{Connections, Wire};
use crate::model::shard::Shard;

const HEARTBEAT: Duration = Duration::from_secs(1);

pub struct Request {
    pub channel: usize,
    pub parcels: Vec<Vec<u8>>,
    pub reply: SyncSender<Vec<Vec<u8>>>,
}

/// A parcel in transit: to whom, from whom, in which exchange, and its bytes.
type Packet = (usize, usize, u64, ByteBuf);

struct Dataflow {
    input: InputHandle<u64, CapacityContainerBuilder<Vec<Packet>>>,
    inbox: Rc<RefCell<Inbox>>,
    reply: Option<SyncSender<Vec<Vec<u8>>>>,
}

#[derive(Default)]
struct Inbox {
    parcels: Vec<Packet>,
    /// Every exchange before this one is complete.
    frontier: u64,
}

pub(super) fn spawn(
    sockets: Vec<Option<TcpStream>>,
    shard: Shard,
    channels: usize,
    connections: Arc<Connections>,
) -> io::Result<Sender<Request>> {
    let wires = sockets.into_iter().enumerate().map(|(peer, socket)| {
        socket.map(|socket| Wire::new(socket, peer, connections.clone())).transpose()
    });
    let hooks = Hooks::default();
    let local = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
    let wires = wires.collect::<io::Result<_>>()?;
    let (mut builders, threads) =
        initialize_networking_from_sockets(local, wires, shard.index, 1, hooks)?;
    // It would join the reading threads, and take their way of ending for a fault. `Wire` detaches
    // them instead.
    std::mem::forget(threads);
    let (builder, (sender, requests)) = (builders.remove(0), channel());
    std::thread::Builder::new().name("timely".into()).spawn(move || {
        connections.worker.get_or_init(std::thread::current);
        let work = || {
            let config = WorkerConfig::default().idle_spin(Duration::ZERO);
            // Without a start time, a worker never parks.
            let started = Some(Instant::now());
            let mut worker = Worker::new(config, Allocator::Tcp(builder.build()), started);
            serve(&mut worker, shard, channels, &requests, &connections);
        };
        catch_unwind(AssertUnwindSafe(work)).ok();
        connections.fail("the dataflow has stopped");
        connections.worker_gone.get_or_init(|| ());
    })?;
    Ok(sender)
}

fn serve(
    worker: &mut Worker,
    shard: Shard,
    channels: usize,
    requests: &Receiver<Request>,
    connections: &Connections,
) {
    let mut dataflows: Vec<_> = (0..channels).map(|_| Dataflow::new(worker)).collect();
    let (mut heart, mut beat) = (Dataflow::new(worker), Instant::now());
    while connections.failure.get().is_none() {
        for Request { channel, parcels, reply } in requests.try_iter() {
            dataflows[channel].send(parcels, shard);
            dataflows[channel].reply = Some(reply);
        }
        if beat.elapsed() >= HEARTBEAT {
            beat = Instant::now();
            heart.send(vec![Vec::new(); shard.count], shard);
            heart.inbox.borrow_mut().parcels.clear();
        }
        worker.step_or_park(Some(HEARTBEAT));
        dataflows.iter_mut().for_each(Dataflow::answer);
    }
}

impl Dataflow {
    fn new(worker: &mut Worker) -> Dataflow {
        let (mut input, inbox) = (InputHandle::new(), Rc::new(RefCell::new(Inbox::default())));
        let filled = inbox.clone();
        worker.dataflow(|scope| {
            let to_addressee = Exchange::new(|parcel: &Packet| parcel.0 as u64);
            input.to_stream(scope).sink(to_addressee, "inbox", move |(parcels, frontier)| {
                let mut inbox = filled.borrow_mut();
                parcels.for_each(|_, parcels: &mut Vec<Packet>| inbox.parcels.append(parcels));
                // It is empty only when all have left, which completes nothing.
                inbox.frontier = frontier.frontier().first().copied().unwrap_or(inbox.frontier);
            });
        });
        Dataflow { input, inbox, reply: None }
    }

    fn send(&mut self, parcels: Vec<Vec<u8>>, shard: Shard) {
        let exchange = *self.input.time();
        for (to, bytes) in parcels.into_iter().enumerate() {
            self.input.send((to, shard.index, exchange, ByteBuf::from(bytes)));
        }
        self.input.advance_to(exchange + 1);
    }

    fn answer(&mut self) {
        let (next, mut inbox) = (*self.input.time(), self.inbox.borrow_mut());
        if let Some(reply) = self.reply.take_if(|_| inbox.frontier >= next) {
            // A quicker process may already have sent its next one.
            let mut parcels: Vec<_> =
                inbox.parcels.extract_if(.., |parcel| parcel.2 < next).collect();
            parcels.sort_unstable_by_key(|parcel| parcel.1);
            reply.send(parcels.into_iter().map(|parcel| parcel.3.into_vec()).collect()).ok();
        }
    }
}
