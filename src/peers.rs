//! The processes of a cluster, as the code that runs on all of them in step sees them.
//!
//! Every call here is collective: it returns once each process has made the same call.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

/// One process's place among all. The first is the *coordinator*, which alone publishes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    pub index: usize,
    pub count: usize,
}

pub const COORDINATOR: usize = 0;
/// Raise it with any change to what is exchanged or in which order, so that builds refuse each other.
pub const PROTOCOL: u32 = 3;
/// Long lists travel this many items at a time, which bounds the memory in transit.
pub const WAVE: usize = 1 << 15;

/// A process on its own.
impl Default for Share {
    fn default() -> Share {
        Share { index: COORDINATOR, count: 1 }
    }
}

/// Accounts are dealt to *hands*. Each process plays two, but the coordinator one, as it has more
/// to keep besides. So among three processes, the numbers from 0 on belong to 0 1 1 2 2 0 1 1 2 2.
impl Share {
    fn hands(self) -> u32 {
        2 * self.count as u32 - 1
    }

    /// Which process keeps what this account does. Checkpoints rest on it, so it must not change.
    pub fn owner(self, account: &str) -> usize {
        (xxh3_64(account.as_bytes()) % u64::from(self.hands())).div_ceil(2) as usize
    }

    pub fn owns(self, account: &str) -> bool {
        self.count == 1 || self.owner(account) == self.index
    }

    /// How many of `total` accounts are this process's, on average.
    pub fn part_of(self, total: usize) -> usize {
        total * if self.is_coordinator() { 1 } else { 2 } / self.hands() as usize
    }

    /// The number in the cluster of the account at `place` among this process's.
    pub fn number(self, place: u32) -> u32 {
        match self.index as u32 {
            0 => place * self.hands(),
            index => place / 2 * self.hands() + 2 * index - 1 + place % 2,
        }
    }

    /// The reverse of [`Share::number`].
    pub fn place(self, number: u32) -> u32 {
        match (number / self.hands(), number % self.hands()) {
            (deal, 0) => deal,
            (deal, hand) => 2 * deal + 1 - hand % 2,
        }
    }

    pub fn owner_of(self, number: u32) -> usize {
        (number % self.hands()).div_ceil(2) as usize
    }

    pub fn owns_number(self, number: u32) -> bool {
        self.owner_of(number) == self.index
    }

    pub fn is_coordinator(self) -> bool {
        self.index == COORDINATOR
    }
}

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
    pub share: Share,
    pub channel: Arc<dyn Channel>,
}

impl Peers {
    /// Sends `items[i]` to process `i`. Returns what each sent here.
    pub fn exchange<T: Serialize + DeserializeOwned>(&self, items: &[T]) -> Result<Vec<T>, Broken> {
        let parcels: Vec<_> = items.iter().map(encode).collect();
        self.swap(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// Returns each process's item.
    pub fn tell_all<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<Vec<T>, Broken> {
        self.swap(&vec![&encode(item)[..]; self.share.count])
    }

    /// Returns each process's item to the coordinator, and none to the others.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<Vec<T>, Broken> {
        let (parcel, mut parcels) = (encode(item), vec![&[][..]; self.share.count]);
        parcels[COORDINATOR] = &parcel;
        self.swap(&parcels)
    }

    /// Returns the coordinator's item.
    pub fn announce<T: Serialize + DeserializeOwned>(&self, item: &T) -> Result<T, Broken> {
        let parcel = if self.share.is_coordinator() { encode(item) } else { Vec::new() };
        self.swap(&vec![&parcel[..]; self.share.count])?.pop().ok_or_else(|| self.out_of_step())
    }

    /// [`Peers::announce`] for code that the coordinator does not run.
    pub fn listen<T: DeserializeOwned>(&self) -> Result<T, Broken> {
        self.swap(&vec![&[][..]; self.share.count])?.pop().ok_or_else(|| self.out_of_step())
    }

    /// Whether it holds on any process.
    pub fn any(&self, holds: bool) -> Result<bool, Broken> {
        Ok(self.tell_all(&holds)?.contains(&true))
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
    pub fn announce_waves<T: Serialize + DeserializeOwned>(
        &self,
        mut items: impl Iterator<Item = T>,
        mut take: impl FnMut(Vec<T>) -> Result<(), Broken>,
    ) -> Result<(), Broken> {
        loop {
            let wave = self.announce(&items.by_ref().take(WAVE).collect::<Vec<_>>())?;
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
