//! The guarantees: what it takes to read a log and write to one without losing, repeating or
//! going back. It is written against [`Log`], so the simulation runs the very code that `run` does.

mod dead_letters;
mod ingest;
mod input;
mod offsets;
mod routing;
mod term;

pub use dead_letters::{DeadLetter, Flood, Provenance};
pub use ingest::{Chunk, Ingest, Position, Tally};
pub use input::{Bounds, Cursor, Layout, Loss, TopicLayout};
pub use offsets::Offsets;
pub use routing::{News, Parcel, Router};
pub use term::{Progress, Standing, Term};

use crate::output::{Message, Output};

/// Takes a key, and a value or a tombstone.
pub type Visit<'a> = &'a mut dyn FnMut(&[u8], Option<&[u8]>);

/// The topics, as a leader uses them.
pub trait Log {
    /// Returns a new writer. From then on no earlier writer can commit, and whatever transaction
    /// one of them left open has been committed or aborted.
    fn fence(&self) -> anyhow::Result<Box<dyn Writer>>;

    /// Visits every record committed to `output` so far, those of one key in order.
    fn read_back(&self, output: Output, visit: Visit) -> anyhow::Result<()>;

    /// The input topics as they are now.
    fn input_layout(&self) -> anyhow::Result<Layout>;
}

pub trait Writer: Send {
    /// Writes all the messages or none. After an error it is unknown which.
    fn commit(&mut self, messages: &[Message]) -> anyhow::Result<()>;
}
