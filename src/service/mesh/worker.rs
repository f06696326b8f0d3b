//! The timely worker of one channel. It runs the dataflow of each call, and one that lasts, on which
//! a process tells the others that it has given up a call.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io;
use std::net::TcpStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

use itertools::Itertools;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::bytes_slab::BytesRefill;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};
use timely::dataflow::operators::vec::Broadcast;
use timely::dataflow::operators::{Input, Inspect};
use timely::worker::Worker;
use timely::{Bincode, WorkerConfig};

use super::wire::{Connections, Wire};
use crate::analyses::peers::{Dataflow, PIECE_BYTES};

/// timely numbers a worker's edges and operators in order, and all processes must agree. Each call
/// takes this many numbers, so that they still do after one has left a dataflow out.
const IDENTIFIERS_PER_CALL: usize = 32;
/// timely asks for 1 MiB at a time, in each direction of each connection, but needs only room for a
/// record and its headers.
const BUFFER_BYTES: usize = PIECE_BYTES + 1024;

pub enum Call {
    Run(Dataflow),
    GiveUp,
}

pub struct Handle {
    calls: Sender<Call>,
    thread: Thread,
}

impl Handle {
    /// A worker that has ended drops the call.
    pub fn send(&self, call: Call) {
        self.calls.send(call).ok();
        self.thread.unpark();
    }
}

/// `sockets` has a connection to each process but this one.
pub fn spawn(
    sockets: Vec<Option<Arc<TcpStream>>>,
    index: usize,
    connections: Arc<Connections>,
) -> io::Result<Handle> {
    let gone = Arc::new(OnceLock::new());
    let wires = sockets.into_iter().enumerate().map(|(peer, socket)| {
        Some(Wire { socket: socket?, peer, mesh: connections.clone(), worker_gone: gone.clone() })
    });
    let (wires, (sender, calls)) = (wires.collect_vec(), channel());
    let thread = std::thread::Builder::new().name("timely".into()).spawn(move || {
        connections.wake_on_failure();
        match connect(wires, index) {
            // The worker must outlast a panic, or timely would spread that to its other threads.
            Ok(mut worker) => {
                catch_unwind(AssertUnwindSafe(|| serve(&mut worker, calls, &connections))).ok();
                connections.fail("a dataflow has stopped");
            }
            Err(error) => connections.fail(format!("cannot start a worker: {error}")),
        }
        gone.get_or_init(|| ());
    })?;
    Ok(Handle { calls: sender, thread: thread.thread().clone() })
}

fn connect(wires: Vec<Option<Wire>>, index: usize) -> io::Result<Worker> {
    let refill =
        BytesRefill { logic: Arc::new(|_| Box::new(vec![0; BUFFER_BYTES])), limit: Some(0) };
    let local = ProcessBuilder::new_typed_vector(1, refill.clone(), None);
    let hooks = Hooks { refill, ..Hooks::default() };
    let (mut builders, threads) =
        initialize_networking_from_sockets(local, wires, index, 1, hooks)?;
    // It would join the reading threads, and take their way of ending for a fault. `Wire` detaches
    // them instead.
    std::mem::forget(threads);
    let config = WorkerConfig::default().idle_spin(Duration::ZERO);
    // Without a start time, a worker never parks.
    Ok(Worker::new(config, Allocator::Tcp(builders.remove(0).build()), Some(Instant::now())))
}

fn serve(worker: &mut Worker, calls: Receiver<Call>, connections: &Connections) {
    let given_up = Rc::new(RefCell::new(BTreeSet::new()));
    let mut notices = worker.dataflow::<u64, _, _>(|scope| {
        let ((notices, stream), given_up) = (scope.new_input::<Vec<u64>>(), given_up.clone());
        stream.broadcast().inspect(move |&call| _ = given_up.borrow_mut().insert(call));
        notices
    });
    // The number of the latest call, and its dataflow. All took part in those before.
    let (mut latest, mut dataflow) = (0, None);
    while connections.failure.get().is_none() {
        for call in calls.try_iter() {
            latest += 1;
            let first = latest as usize * IDENTIFIERS_PER_CALL;
            assert!(worker.peek_identifier() <= first, "a dataflow took too many identifiers");
            (worker.peek_identifier()..first).for_each(|_| _ = worker.new_identifier());
            dataflow = match call {
                Call::Run(build) => {
                    Some(worker.next_dataflow_index()).inspect(|_| worker.dataflow(build))
                }
                Call::GiveUp => {
                    notices.send(latest);
                    notices.advance_to(latest);
                    discard_arrivals(worker);
                    None
                }
            };
        }
        given_up.borrow_mut().retain(|&call| call >= latest);
        if let Some(dataflow) = dataflow.take_if(|_| given_up.borrow().contains(&latest)) {
            worker.drop_dataflow(dataflow);
        }
        worker.step_or_park(None);
    }
}

/// timely would keep for ever what the others send in a call that this process leaves out. It drops
/// what comes for an edge that was opened and closed.
fn discard_arrivals(worker: &Worker) {
    for _ in 0..IDENTIFIERS_PER_CALL {
        drop(worker.allocate::<Bincode<()>>(worker.new_identifier(), Rc::new([0])));
    }
}
