//! Parcels as timely's records.
//!
//! A parcel is one record of its own type, which timely encodes if it leaves the process. But
//! timely's buffers grow to the largest record, and to all that is in transit, and stay so. So a
//! large parcel goes in pieces, one at each timestamp, and the next waits until the receivers'
//! frontier says that the last has arrived.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use bincode::config::legacy as fixed_width;
use bincode::enc::write::{SizeWriter, Writer};
use bincode::error::EncodeError;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::Capability;
use timely::dataflow::operators::generic::OutputBuilderSession;
use timely::progress::frontier::MutableAntichain;
use timely::scheduling::Activator;

use super::Parcel;

/// No record that leaves a process has more content than this.
pub const PIECE_BYTES: usize = 230 << 10;

pub type Packets<T> = CapacityContainerBuilder<Vec<Packet<T>>>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Packet<T> {
    from: usize,
    pub to: u64,
    content: Content<T>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Content<T> {
    Whole(T),
    Piece(ByteBuf),
}

/// What the receiving operator tells the sending one.
#[derive(Default)]
pub struct Pace {
    /// All that any process sent before this timestamp has arrived.
    frontier: Cell<u64>,
    sender: OnceCell<Activator>,
}

pub struct Sending<T> {
    from: usize,
    waiting: Vec<(u64, std::vec::IntoIter<Content<T>>)>,
    /// When the next packets go. `None` once all have gone.
    due: Option<Capability<u64>>,
    pace: Rc<Pace>,
}

pub struct Receiving<T> {
    /// By sender. `None` once they have been handed on.
    parcels: Option<BTreeMap<usize, Vec<Content<T>>>>,
    pace: Rc<Pace>,
}

impl<T: Parcel> Sending<T> {
    pub fn new(from: usize, start: Capability<u64>, pace: Rc<Pace>, wake: Activator) -> Self {
        pace.sender.get_or_init(|| wake);
        Sending { from, waiting: Vec::new(), due: Some(start), pace }
    }

    /// `to` is `None` for a parcel that is to be broadcast.
    pub fn push(&mut self, to: Option<usize>, parcel: T) {
        let contents =
            if to == Some(self.from) { vec![Content::Whole(parcel)] } else { cut(parcel) };
        self.waiting.push((to.unwrap_or_default() as u64, contents.into_iter()));
    }

    /// Sends the next packet of each parcel, if it is due.
    pub fn step(&mut self, output: &mut OutputBuilderSession<u64, Packets<T>>) {
        let Some(now) = self.due.take_if(|it| *it.time() <= self.pace.frontier.get()) else {
            return;
        };
        let mut packets = Vec::new();
        self.waiting.retain_mut(|(to, contents)| {
            packets.extend(contents.next().map(|content| Packet {
                from: self.from,
                to: *to,
                content,
            }));
            contents.len() > 0
        });
        output.session(&now).give_container(&mut packets);
        self.due = (!self.waiting.is_empty()).then(|| now.delayed(&(now.time() + 1)));
    }
}

impl<T: Parcel> Receiving<T> {
    pub fn new(pace: Rc<Pace>) -> Self {
        Receiving { parcels: Some(BTreeMap::new()), pace }
    }

    pub fn extend(&mut self, packets: &mut Vec<Packet<T>>) {
        let Some(parcels) = &mut self.parcels else { return };
        for Packet { from, content, .. } in packets.drain(..) {
            parcels.entry(from).or_default().push(content);
        }
    }

    /// The parcels, in the order of their senders, the first time that no more can come.
    pub fn finish(&mut self, frontier: &MutableAntichain<u64>) -> Option<Vec<T>> {
        if let Some(&least) = frontier.frontier().first() {
            if self.pace.frontier.replace(least) < least {
                self.pace.sender.get().inspect(|sender| sender.activate());
            }
            return None;
        }
        Some(self.parcels.take()?.into_values().map(join).collect())
    }
}

fn cut<T: Parcel>(parcel: T) -> Vec<Content<T>> {
    if write::<SizeWriter>(&parcel).bytes_written <= PIECE_BYTES {
        return vec![Content::Whole(parcel)];
    }
    let pieces: Pieces = write(&parcel);
    let all = pieces.full.into_iter().chain([pieces.last]);
    all.map(|piece| Content::Piece(piece.into())).collect()
}

fn write<W: Writer + Default>(parcel: &impl Parcel) -> W {
    let mut writer = W::default();
    bincode::serde::encode_into_writer(parcel, &mut writer, fixed_width())
        .expect("it is plain data");
    writer
}

/// The reverse of [`cut`].
fn join<T: Parcel>(contents: Vec<Content<T>>) -> T {
    let room = if contents.len() > 1 { contents.len() * PIECE_BYTES } else { 0 };
    let mut bytes = Vec::with_capacity(room);
    for content in contents {
        match content {
            Content::Whole(parcel) => return parcel,
            Content::Piece(piece) => bytes.extend_from_slice(&piece),
        }
    }
    decode(&bytes).expect("all processes make the same call")
}

#[derive(Default)]
struct Pieces {
    full: Vec<Vec<u8>>,
    last: Vec<u8>,
}

impl Writer for Pieces {
    #[inline]
    fn write(&mut self, mut bytes: &[u8]) -> Result<(), EncodeError> {
        while self.last.len() + bytes.len() > PIECE_BYTES {
            let fitting;
            (fitting, bytes) = bytes.split_at(PIECE_BYTES - self.last.len());
            self.last.extend_from_slice(fitting);
            self.full.push(std::mem::replace(&mut self.last, Vec::with_capacity(PIECE_BYTES)));
        }
        self.last.extend_from_slice(bytes);
        Ok(())
    }
}

pub fn encode(parcel: &impl Parcel) -> ByteBuf {
    bincode::serde::encode_to_vec(parcel, fixed_width()).expect("it is plain data").into()
}

pub fn decode<T: Parcel>(bytes: &[u8]) -> Option<T> {
    Some(bincode::serde::decode_from_slice(bytes, fixed_width()).ok()?.0)
}
