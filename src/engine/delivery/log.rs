//! What a leader needs of the topics.

use super::input::Layout;
use super::output_topics::TopicIds;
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

    fn output_ids(&self, outputs: &[Output]) -> anyhow::Result<TopicIds>;
}

pub trait Writer: Send {
    /// Like [`Log::read_back`], and later writes of a key follow its records, wherever those lie.
    fn restore(&mut self, output: Output, visit: Visit) -> anyhow::Result<()>;

    /// Writes all the messages or none. After an error it is unknown which.
    fn commit(&mut self, messages: &[Message]) -> anyhow::Result<()>;
}
