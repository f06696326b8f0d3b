//! The processes of a cluster, as the code that runs on all of them in step sees them.
//!
//! Every call here is collective: it returns once each process has made the same call. If that
//! cannot happen, it unwinds with [`Broken`], as a cancelled refresh does. So the analyses need no
//! error path of their own. Code outside a refresh uses the `try_` calls.
//!
//! Each call is one of the timely `dataflows`. A single process runs none, and moves the values.

mod dataflows;
mod packets;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;
use timely::dataflow::Scope;

pub use self::packets::PIECE_BYTES;
use self::packets::{decode, encode};
use super::cancel::Cancel;
use crate::model::shard::{COORDINATOR, Shard};

/// Raise it with any change to what is exchanged or in which order, so that builds refuse each
/// other.
pub const PROTOCOL: u32 = 11;
/// Long lists travel this many items at a time, which bounds the memory in transit.
pub const BATCH: usize = 1 << 15;

/// An exchange failed. Either a process has gone, and none succeeds until all have connected again;
/// or one has [given up](Peers::give_up) its refresh, and all must start theirs over.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the cluster has lost a process")]
pub struct Broken;

pub type Dataflow = Box<dyn FnOnce(Scope<u64>) + Send>;

/// A timely worker on each process.
pub trait Channel: Send + Sync {
    /// Starts the dataflow of the next call. It is dropped if that call cannot end.
    fn start(&self, dataflow: Dataflow);
    fn give_up(&self);
    fn abandon(&self);
}

#[derive(Clone)]
pub struct Peers {
    pub shard: Shard,
    /// The channel in use, and the one for [`Peers::background`]. A single process has none.
    pub channels: Option<[Arc<dyn Channel>; 2]>,
    /// Checked before each exchange.
    pub cancel: Cancel,
}

impl Peers {
    /// Those of the cluster, or else this process alone.
    pub fn for_refresh(cluster: Option<&Peers>, cancel: &Cancel) -> Peers {
        let cancel = cancel.clone();
        match cluster {
            Some(peers) => Peers { cancel, ..peers.clone() },
            None => Peers { shard: Shard::default(), channels: None, cancel },
        }
    }

    /// A second channel, for a thread that keeps a pace of its own.
    pub fn background(&self) -> Peers {
        let channels = self.channels.clone().map(|[first, second]| [second, first]);
        Peers { channels, ..self.clone() }
    }

    /// Takes the place of the next call on a process that has failed, so that the others do not
    /// wait for it. That call of theirs fails; later ones work again.
    pub fn give_up(&self) {
        self.channel().inspect(|channel| channel.give_up());
    }

    /// Fails every call on every channel, here and on the others.
    pub fn abandon(&self) {
        self.channel().inspect(|channel| channel.abandon());
    }

    /// Sends `items[i]` to process `i`. Returns what each sent here.
    pub fn try_exchange<T: Parcel>(&self, items: Vec<T>) -> Result<Vec<T>, Broken> {
        let Some(cluster) = self.for_call() else { return Ok(items) };
        wait(&start(cluster, |scope, done| dataflows::exchange(scope, items, done)))
    }

    /// Process `i` answers `questions[i]`. Returns the answers in that order. Each process's
    /// `answer` gets the question of every process in turn.
    pub fn try_ask<Q: Parcel, A: Parcel>(
        &self,
        questions: Vec<Q>,
        answer: impl FnMut(Q) -> A,
    ) -> Result<Vec<A>, Broken> {
        assert_eq!(questions.len(), self.shard.count, "each process gets one question");
        let answer_all = |questions: Vec<Q>| questions.into_iter().map(answer).collect();
        let Some(cluster) = self.for_call() else { return Ok(answer_all(questions)) };
        // The operator leaves the answering to this thread, so that `answer` can borrow, use the
        // analysis's rayon pool, and unwind.
        let ((pass_on, asked), (pass_back, answered)) = (channel(), channel());
        let relay = Box::new(move |questions| {
            pass_on.send(questions).ok();
            answered.recv().unwrap_or_default()
        });
        let done = start(cluster, |scope, done| dataflows::ask(scope, questions, relay, done));
        pass_back.send(answer_all(wait(&asked)?)).ok();
        let answers = wait(&done)?;
        if answers.len() < self.shard.count {
            // A process has failed to answer, and gives up its next call.
            self.give_up();
            return Err(Broken);
        }
        Ok(answers)
    }

    /// Returns each process's item.
    pub fn try_all_gather<T: Parcel + Clone>(&self, item: &T) -> Result<Vec<T>, Broken> {
        self.send_to_all(Some(item))
    }

    pub fn exchange<T: Parcel>(&self, items: Vec<T>) -> Vec<T> {
        or_unwind(self.try_exchange(items))
    }

    pub fn ask<Q: Parcel, A: Parcel>(
        &self,
        questions: Vec<Q>,
        answer: impl FnMut(Q) -> A,
    ) -> Vec<A> {
        or_unwind(self.try_ask(questions, answer))
    }

    pub fn all_gather<T: Parcel + Clone>(&self, item: &T) -> Vec<T> {
        or_unwind(self.try_all_gather(item))
    }

    /// Returns each process's item to the coordinator, and none to the others.
    pub fn gather<T: Parcel>(&self, item: T) -> Vec<T> {
        if self.for_call().is_none() {
            return vec![item];
        }
        self.exchange(vec![encode(&item)]).iter().map(|it| or_unwind(self.decode(it))).collect()
    }

    /// Returns the coordinator's item. The others' are not looked at.
    pub fn broadcast<T: Parcel + Clone>(&self, item: &T) -> T {
        let mut items = or_unwind(self.send_to_all(self.shard.is_coordinator().then_some(item)));
        or_unwind(items.pop().ok_or_else(|| self.out_of_step()))
    }

    /// Whether it holds on any process.
    pub fn any(&self, holds: bool) -> bool {
        self.all_gather(&holds).contains(&true)
    }

    /// On the coordinator, `take` gets every process's items.
    pub fn gather_each<T: Parcel>(&self, items: impl Iterator<Item = T>, mut take: impl FnMut(T)) {
        if self.for_call().is_none() {
            return items.for_each(take);
        }
        let (mut items, mut has_more) = (items.fuse(), true);
        while std::mem::take(&mut has_more) {
            // All must learn whether it goes on.
            let batch: Vec<_> = items.by_ref().take(BATCH).collect();
            let is_full = batch.len() == BATCH;
            let mut parcels = vec![encode(&(is_full, Vec::<T>::new())); self.shard.count];
            parcels[COORDINATOR] = encode(&(is_full, batch));
            for parcel in self.exchange(parcels) {
                let (is_full, batch): (bool, Vec<T>) = or_unwind(self.decode(&parcel));
                has_more |= is_full;
                batch.into_iter().for_each(&mut take);
            }
        }
    }

    /// Everywhere, `take` gets the coordinator's items, a batch at a time.
    pub fn broadcast_batches<T: Parcel + Clone>(
        &self,
        mut items: impl Iterator<Item = T>,
        mut take: impl FnMut(Vec<T>),
    ) {
        let mut has_more = true;
        while has_more {
            let own: Vec<_> = items.by_ref().take(BATCH).collect();
            let batch = if self.for_call().is_none() { own } else { self.broadcast(&own) };
            has_more = batch.len() == BATCH;
            take(batch);
        }
    }

    fn channel(&self) -> Option<&dyn Channel> {
        self.channels.as_ref().map(|[channel, _]| &**channel)
    }

    fn for_call(&self) -> Option<&dyn Channel> {
        self.cancel.check();
        self.channel()
    }

    /// The items here, as in `gather`, travel encoded. They are small and of many types,
    /// and a dataflow takes seconds to compile for each type.
    fn send_to_all<T: Parcel + Clone>(&self, item: Option<&T>) -> Result<Vec<T>, Broken> {
        let Some(cluster) = self.for_call() else { return Ok(Vec::from_iter(item.cloned())) };
        let bytes = item.map(encode);
        let done = start(cluster, |scope, done| dataflows::broadcast(scope, bytes, done));
        wait(&done)?.iter().map(|bytes| self.decode(bytes)).collect()
    }

    fn decode<T: Parcel>(&self, bytes: &ByteBuf) -> Result<T, Broken> {
        decode(bytes).ok_or_else(|| self.out_of_step())
    }

    fn out_of_step(&self) -> Broken {
        self.abandon();
        Broken
    }
}

/// What can travel between processes.
pub trait Parcel: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Parcel for T {}

fn start<T: Parcel>(
    cluster: &dyn Channel,
    dataflow: impl FnOnce(Scope<u64>, Sender<Vec<T>>) + Send + 'static,
) -> Receiver<Vec<T>> {
    let (done, result) = channel();
    cluster.start(Box::new(|scope| dataflow(scope, done)));
    result
}

fn wait<T>(from_dataflow: &Receiver<T>) -> Result<T, Broken> {
    from_dataflow.recv().or(Err(Broken))
}

/// Unlike a panic, this prints nothing.
fn or_unwind<T>(result: Result<T, Broken>) -> T {
    result.unwrap_or_else(|broken| std::panic::resume_unwind(Box::new(broken)))
}
