//! The processes of a cluster, as the code that runs on all of them in step sees them.
//!
//! Every call here is collective: it returns once each process has made the same call.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::shard::{COORDINATOR, Shard};

/// Raise it with any change to what is exchanged or in which order, so that builds refuse each other.
pub const PROTOCOL: u32 = 4;
/// Long lists travel this many items at a time, which bounds the memory in transit.
pub const WAVE: usize = 1 << 15;

/// A process has gone, and no call can succeed until all have met again. Or one has
/// [given up](Channel::give_up), and all start their work on this channel over.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the cluster has lost a process")]
pub struct Broken;

pub trait Channel: Send + Sync {
    /// Takes a parcel for each process, and returns the one from each.
    fn exchange(&self, parcels: &[&[u8]]) -> Result<Vec<Vec<u8>>, Broken>;

    /// In place of this process's next exchange: fails that one on the others, and no later one.
    fn give_up(&self);

    /// Fails every call on every channel, here and on the others.
    fn abandon(&self);
}

#[derive(Clone)]
pub struct Peers {
    pub shard: Shard,
    pub channel: Arc<dyn Channel>,
}

impl Peers {
    /// Sends `items[i]` to process `i`. Returns what each sent here.
    pub fn exchange<T: Serialize + DeserializeOwned>(&self, items: &[T]) -> Result<Vec<T>, Broken> {
        let parcels: Vec<_> = items.iter().map(encode).collect();
        self.swap(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// Returns each process's item.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<Vec<T>, Broken> {
        self.swap(&vec![&encode(item)[..]; self.shard.count])
    }

    /// Returns each process's item to the coordinator, and none to the others.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<Vec<T>, Broken> {
        let (parcel, mut parcels) = (encode(item), vec![&[][..]; self.shard.count]);
        parcels[COORDINATOR] = &parcel;
        self.swap(&parcels)
    }

    /// Returns the coordinator's item.
    pub fn broadcast<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<T, Broken> {
        let parcel = if self.shard.is_coordinator() { encode(item) } else { Vec::new() };
        self.swap(&vec![&parcel[..]; self.shard.count])?.pop().ok_or_else(|| self.out_of_step())
    }

    /// [`Peers::broadcast`] for code that the coordinator does not run.
    pub fn listen<T: DeserializeOwned>(&self) -> Result<T, Broken> {
        self.swap(&vec![&[][..]; self.shard.count])?.pop().ok_or_else(|| self.out_of_step())
    }

    /// Whether it holds on any process.
    pub fn any(&self, holds: bool) -> Result<bool, Broken> {
        Ok(self.all_gather(&holds)?.contains(&true))
    }

    /// On the coordinator, `take` gets each process's items, a wave at a time.
    pub fn gather_waves<T: Serialize + DeserializeOwned>(
        &self,
        items: impl Iterator<Item = T>,
        mut take: impl FnMut(Vec<T>),
    ) -> Result<(), Broken> {
        let mut items = items.peekable();
        while self.any(items.peek().is_some())? {
            let wave: Vec<_> = items.by_ref().take(WAVE).collect();
            self.gather(&wave)?.into_iter().for_each(&mut take);
        }
        Ok(())
    }

    /// Everywhere, `take` gets the coordinator's items, a wave at a time.
    pub fn broadcast_waves<T: Serialize + DeserializeOwned>(
        &self,
        mut items: impl Iterator<Item = T>,
        mut take: impl FnMut(Vec<T>) -> Result<(), Broken>,
    ) -> Result<(), Broken> {
        loop {
            let wave = self.broadcast(&items.by_ref().take(WAVE).collect::<Vec<_>>())?;
            let is_last = wave.len() < WAVE;
            take(wave)?;
            if is_last {
                return Ok(());
            }
        }
    }

    /// Leaves out the empty parcels.
    fn swap<T: DeserializeOwned>(&self, parcels: &[&[u8]]) -> Result<Vec<T>, Broken> {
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

fn encode(item: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(item, bincode::config::standard())
        .expect("parcels are plain data")
}

impl Broken {
    /// Leaves a refresh, which then stages nothing. Unlike a panic, it prints nothing.
    pub fn unwind(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}
