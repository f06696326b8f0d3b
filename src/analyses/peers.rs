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
pub const PROTOCOL: u32 = 7;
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

/// The channel of a single process, which thereby runs a cluster's code.
struct Loopback;

impl Channel for Loopback {
    fn exchange(&self, parcels: &[&[u8]]) -> Result<Vec<Vec<u8>>, Broken> {
        Ok(vec![parcels[0].to_vec()])
    }
}

#[derive(Clone)]
pub struct Peers {
    pub shard: Shard,
    pub channel: Arc<dyn Channel>,
    /// Checked before each exchange.
    pub cancel: Cancel,
}

impl Peers {
    /// Those of the cluster, or else this process alone.
    pub fn for_refresh(cluster: Option<&Peers>, cancel: &Cancel) -> Peers {
        let cancel = cancel.clone();
        match cluster {
            Some(peers) => Peers { cancel, ..peers.clone() },
            None => Peers { shard: Shard::default(), channel: Arc::new(Loopback), cancel },
        }
    }

    /// Sends `items[i]` to process `i`. Returns what each sent here.
    pub fn try_exchange<T: Parcel>(&self, items: &[T]) -> Result<Vec<T>, Broken> {
        let parcels: Vec<_> = items.iter().map(encode).collect();
        self.swap(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// Returns each process's item.
    pub fn try_all_gather<T: Parcel>(&self, item: &T) -> Result<Vec<T>, Broken> {
        self.swap(&vec![&encode(item)[..]; self.shard.count])
    }

    pub fn exchange<T: Parcel>(&self, items: &[T]) -> Vec<T> {
        or_unwind(self.try_exchange(items))
    }

    pub fn all_gather<T: Parcel>(&self, item: &T) -> Vec<T> {
        or_unwind(self.try_all_gather(item))
    }

    /// Returns each process's item to the coordinator, and none to the others.
    pub fn gather<T: Parcel>(&self, item: &T) -> Vec<T> {
        let (parcel, mut parcels) = (encode(item), vec![&[][..]; self.shard.count]);
        parcels[COORDINATOR] = &parcel;
        or_unwind(self.swap(&parcels))
    }

    /// Returns the coordinator's item. The others' are not looked at.
    pub fn broadcast<T: Parcel>(&self, item: &T) -> T {
        let parcel = if self.shard.is_coordinator() { encode(item) } else { Vec::new() };
        let mut items = or_unwind(self.swap(&vec![&parcel[..]; self.shard.count]));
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
            self.gather(&batch).into_iter().flatten().for_each(&mut take);
        }
    }

    /// Everywhere, `take` gets the coordinator's items, a batch at a time.
    pub fn broadcast_batches<T: Parcel>(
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

    /// Leaves out the empty parcels.
    fn swap<T: Parcel>(&self, parcels: &[&[u8]]) -> Result<Vec<T>, Broken> {
        self.cancel.check();
        let decode = |parcel: Vec<u8>| {
            let decoded = bincode::serde::decode_from_slice(&parcel, bincode::config::standard());
            decoded.map(|(item, _)| item).map_err(|_| self.out_of_step())
        };
        let received = self.channel.exchange(parcels)?.into_iter();
        received.filter(|parcel| !parcel.is_empty()).map(decode).collect()
    }

    fn out_of_step(&self) -> Broken {
        self.channel.abandon();
        Broken
    }
}

/// What can travel between processes.
pub trait Parcel: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Parcel for T {}

fn encode(item: &impl Parcel) -> Vec<u8> {
    bincode::serde::encode_to_vec(item, bincode::config::standard())
        .expect("parcels are plain data")
}

/// Unlike a panic, this prints nothing.
fn or_unwind<T>(result: Result<T, Broken>) -> T {
    result.unwrap_or_else(|broken| std::panic::resume_unwind(Box::new(broken)))
}
