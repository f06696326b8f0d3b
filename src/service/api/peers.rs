//! Takes look-ups' questions from the coordinator to the other processes, and their replies back.
//!
//! Each process has one thread for that, on a channel of its own, so neither ingest nor a refresh
//! waits for it. While no one asks, all of them sleep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Instant;

use serde_bytes::ByteBuf;

use super::limits::REPLY_TIME;
use crate::analyses::lookup::{Answer, Code, Failure};
use crate::analyses::peers::Peers;

/// The coordinator's end. Its thread ends with the mesh, or once all clones of this are dropped.
#[derive(Clone)]
pub struct Asker(Sender<Request>);

struct Request {
    question: ByteBuf,
    asked_at: Instant,
    replies: Sender<Vec<ByteBuf>>,
}

impl Asker {
    pub fn start(peers: Peers) -> std::io::Result<Asker> {
        let (sender, requests) = channel();
        spawn(move || ask_each(&peers, requests))?;
        Ok(Asker(sender))
    }

    pub fn ask(&self, question: Vec<u8>) -> Answer<Vec<Vec<u8>>> {
        let (replies, received) = channel();
        self.0.send(Request { question: question.into(), asked_at: Instant::now(), replies }).ok();
        match received.recv_timeout(REPLY_TIME) {
            Ok(replies) => Ok(replies.into_iter().skip(1).map(ByteBuf::into_vec).collect()),
            Err(RecvTimeoutError::Disconnected) => Err(missing()),
            Err(RecvTimeoutError::Timeout) => Err(Code::ProcessMissing.because(format!(
                "a process of the cluster has not replied within {REPLY_TIME:?}, as it is overloaded or cut off; try again"
            ))),
        }
    }
}

pub fn missing() -> Failure {
    Code::ProcessMissing.because(
        "a process of the cluster is missing; /readyz says which. Try again once it is back",
    )
}

fn ask_each(peers: &Peers, requests: Receiver<Request>) {
    for request in requests.iter().filter(|it| it.asked_at.elapsed() < REPLY_TIME) {
        peers.broadcast(&request.question);
        request.replies.send(peers.gather(ByteBuf::new())).ok();
    }
}

/// The end of any other process. Its thread ends with the mesh.
pub fn start_replying(
    peers: Peers,
    reply: impl Fn(&[u8]) -> Vec<u8> + Send + 'static,
) -> std::io::Result<()> {
    spawn(move || {
        loop {
            let question = peers.broadcast(&ByteBuf::new());
            // After a panic the reply is empty, which the look-up takes for a fault.
            let reply = catch_unwind(AssertUnwindSafe(|| reply(&question))).unwrap_or_default();
            peers.gather(ByteBuf::from(reply));
        }
    })
}

/// A broken mesh unwinds the thread, which prints nothing.
fn spawn(work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    std::thread::Builder::new().name("questions".into()).spawn(work).map(drop)
}
