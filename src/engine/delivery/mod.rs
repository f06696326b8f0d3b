//! The guarantees: what it takes to read a log and write to one without losing, repeating or
//! going back. It is written against [`Log`], so the simulation runs the very code that `run` does.

mod dead_letters;
mod ingest;
mod input;
mod lag;
mod lock;
mod log;
mod offsets;
mod output_topics;
mod routing;
mod term;

pub use dead_letters::{AlertRecord, DeadLetter, DeadLetterRecord, Flood, Provenance};
pub use ingest::{Chunk, Incoming, Ingest, Position, Tally};
pub use input::{Bounds, Cursor, Layout, Loss, TopicLayout};
pub use lag::Lag;
pub use lock::IngestLock;
pub use log::{Log, Visit, Writer};
pub use offsets::Offsets;
pub use output_topics::TopicIds;
pub use routing::{Instruction, RoundHeader, RoutedBatch, Router};
pub use term::{Progress, Takeover, Term};
