//! The timely dataflow of each collective call. It lasts for that call, and hands its result to
//! `done` when its frontier is empty.

use std::rc::Rc;
use std::sync::mpsc::Sender;

use timely::dataflow::channels::pact::{Exchange, ParallelizationContract, Pipeline};
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::generic::operator::source;
use timely::dataflow::operators::vec::Broadcast;
use timely::dataflow::{Scope, StreamVec};

use super::Parcel;
use super::packets::{Pace, Packet, Packets, Receiving, Sending};

/// Parcel `i` goes to process `i`. The later processes may be left out.
pub fn exchange<T: Parcel>(scope: Scope<u64>, parcels: Vec<T>, done: Sender<Vec<T>>) {
    let pace = Rc::default();
    receive(send(scope, parcels, Some, &pace), by_addressee(), pace, done);
}

/// Each process's parcel, if it has one, goes to all.
pub fn broadcast<T: Parcel + Clone>(scope: Scope<u64>, parcel: Option<T>, done: Sender<Vec<T>>) {
    let pace = Rc::default();
    let packets = send(scope, Vec::from_iter(parcel), |_| None, &pace);
    receive(packets.broadcast(), Pipeline, pace, done);
}

/// Question `i` goes to process `i`, and its answer comes back. `answer` is called once, with a
/// question from each process.
pub fn ask<Q: Parcel, A: Parcel>(
    scope: Scope<u64>,
    questions: Vec<Q>,
    answer: Box<dyn Fn(Vec<Q>) -> Vec<A>>,
    done: Sender<Vec<A>>,
) {
    let (there, back) = (Rc::default(), Rc::<Pace>::default());
    let questions = send(scope, questions, Some, &there);
    let answers = questions.unary_frontier::<Packets<A>, _, _, _>(
        by_addressee(),
        "Answer",
        |start, operator| {
            let wake = scope.activator_for(operator.address);
            let mut questions = Receiving::new(there);
            let mut answers = Sending::new(scope.index(), start, back.clone(), wake);
            move |(input, frontier), output| {
                input.for_each(|_, packets| questions.extend(packets));
                for (to, parcel) in
                    questions.finish(frontier).into_iter().flat_map(&answer).enumerate()
                {
                    answers.push(Some(to), parcel);
                }
                if frontier.is_empty() {
                    answers.step(output);
                }
            }
        },
    );
    receive(answers, by_addressee(), back, done);
}

fn by_addressee<T: Parcel>() -> impl ParallelizationContract<u64, Vec<Packet<T>>> {
    Exchange::new(|packet: &Packet<T>| packet.to)
}

fn send<'scope, T: Parcel>(
    scope: Scope<'scope, u64>,
    parcels: Vec<T>,
    addressee: fn(usize) -> Option<usize>,
    pace: &Rc<Pace>,
) -> StreamVec<'scope, u64, Packet<T>> {
    source::<_, Packets<T>, _, _>(scope, "Send", |start, operator| {
        let wake = scope.activator_for(operator.address);
        let mut sending = Sending::new(scope.index(), start, pace.clone(), wake);
        parcels.into_iter().enumerate().for_each(|(at, it)| sending.push(addressee(at), it));
        move |output| sending.step(output)
    })
}

fn receive<T: Parcel>(
    packets: StreamVec<u64, Packet<T>>,
    pact: impl ParallelizationContract<u64, Vec<Packet<T>>>,
    pace: Rc<Pace>,
    done: Sender<Vec<T>>,
) {
    let mut receiving = Receiving::new(pace);
    packets.sink(pact, "Receive", move |(input, frontier)| {
        input.for_each(|_, packets| receiving.extend(packets));
        receiving.finish(frontier).map(|parcels| done.send(parcels));
    });
}
