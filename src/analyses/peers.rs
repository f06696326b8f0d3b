//! The processes of a cluster, as the code that runs on all of them in step sees them.
//!
//! Every call here is collective: it returns once each process has made the same call. If that
//! cannot happen, it unwinds with [`Broken`], as a cancelled refresh does. So the analyses need no
//! error path of their own. Code outside a refresh uses the `try_` calls.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::cancel::Cancel;
use crate::model::shard::{COORDINATOR, Shard};

/// Raise it with any change to what is exchanged or in which order, so that builds refuse each
/// other.
pub const PROTOCOL: u32 = 8;
/// Long lists travel this many items at a time, which bounds the memory in transit.
pub const BATCH: usize = 1 << 15;

/// An exchange failed. Either a process has gone, and none succeeds until all have connected again;
/// or one has [given up](Channel::give_up) its refresh, and all must start theirs over.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the cluster has lost a process")]
pub struct Broken;

pub trait Channel: Send + Sync {
    /// Takes a parcel for each process, and returns the one from each.
    fn exchange(&self, parcels: &[&[u8]]) -> Result<Vec<Vec<u8>>, Broken>;

    /// Called instead of `exchange` by a process whose refresh has failed, so that the others do
    /// not wait for it. Their current exchange fails; later ones work again.
    fn give_up(&self) {}

    /// Fails every call on every channel, here and on the others.
    fn abandon(&self) {}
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
        self.send(items.into_iter().enumerate().collect())
    }

    /// Process `i` answers `questions[i]`. Returns the answers in that order. Each process's
    /// `answer` runs on the thread that called, once for every process, in any order.
    pub fn try_ask<Q: Parcel, A: Parcel>(
        &self,
        questions: Vec<Q>,
        answer: impl FnMut(Q) -> A,
    ) -> Result<Vec<A>, Broken> {
        self.try_exchange(self.try_exchange(questions)?.into_iter().map(answer).collect())
    }

    /// Returns each process's item.
    pub fn try_all_gather<T: Parcel + Clone>(&self, item: &T) -> Result<Vec<T>, Broken> {
        self.try_exchange(vec![item.clone(); self.shard.count])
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
    pub fn gather<T: Parcel + Clone>(&self, item: &T) -> Vec<T> {
        or_unwind(self.send(vec![(COORDINATOR, item.clone())]))
    }

    /// Returns the coordinator's item. The others' are not looked at.
    pub fn broadcast<T: Parcel + Clone>(&self, item: &T) -> T {
        let copies = if self.shard.is_coordinator() { self.shard.count } else { 0 };
        let mut items = self.exchange(vec![item; copies].into_iter().cloned().collect());
        or_unwind(items.pop().ok_or_else(|| self.out_of_step()))
    }

    /// Whether it holds on any process.
    pub fn any(&self, holds: bool) -> bool {
        self.all_gather(&holds).contains(&true)
    }

    /// On the coordinator, `take` gets every process's items.
    pub fn gather_each<T: Parcel>(&self, items: impl Iterator<Item = T>, mut take: impl FnMut(T)) {
        let mut items = items.peekable();
        while self.any(items.peek().is_some()) {
            let batch: Vec<_> = items.by_ref().take(BATCH).collect();
            or_unwind(self.send(vec![(COORDINATOR, batch)]))
                .into_iter()
                .flatten()
                .for_each(&mut take);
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
            let batch = self.broadcast(&items.by_ref().take(BATCH).collect::<Vec<_>>());
            has_more = batch.len() == BATCH;
            take(batch);
        }
    }

    fn channel(&self) -> Option<&dyn Channel> {
        self.channels.as_ref().map(|[channel, _]| &**channel)
    }

    /// Takes each item to the process named with it. Returns those sent here, by sender.
    fn send<T: Parcel>(&self, items: Vec<(usize, T)>) -> Result<Vec<T>, Broken> {
        self.cancel.check();
        let Some(channel) = self.channel() else {
            return Ok(items.into_iter().map(|(_, item)| item).collect());
        };
        let (mut parcels, config) =
            (vec![Vec::new(); self.shard.count], bincode::config::standard());
        for (to, item) in items {
            // The first byte tells an item without bytes from none.
            parcels[to] =
                bincode::serde::encode_to_vec((0u8, item), config).expect("it is plain data");
        }
        let decode = |parcel: Vec<u8>| {
            let decoded = bincode::serde::decode_from_slice(&parcel, config);
            decoded.map(|((_, item), _): ((u8, T), _)| item).map_err(|_| self.out_of_step())
        };
        let received = channel.exchange(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        received.into_iter().filter(|parcel| !parcel.is_empty()).map(decode).collect()
    }

    fn out_of_step(&self) -> Broken {
        self.abandon();
        Broken
    }
}

/// What can travel between processes.
pub trait Parcel: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Parcel for T {}

/// Unlike a panic, this prints nothing.
fn or_unwind<T>(result: Result<T, Broken>) -> T {
    result.unwrap_or_else(|broken| std::panic::resume_unwind(Box::new(broken)))
}
