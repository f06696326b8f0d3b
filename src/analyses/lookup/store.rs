//! What look-ups read.

use std::sync::Arc;

use super::failure::{Answer, fault};
use super::index::IndexedSnapshot;
use crate::model::shard::Shard;
use crate::output::{Output, OutputSnapshot};

/// One process's part of the state, and a way to the others. No method waits for ingest or a refresh.
pub trait Store {
    fn shard(&self) -> Shard;

    /// A recent one of this process's shard, which may be newer than the tables.
    fn graph(&self) -> Answer<Arc<IndexedSnapshot>>;

    /// Shows `look` the shared rows of the analysis that publishes `output`; only the coordinator's
    /// have its tables filled. That analysis's next commit waits for `look`, so it must be brief,
    /// read no other's, and ask no question.
    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()>;

    /// Takes an encoded question to every other process, and returns their replies in order.
    fn relay(&self, question: Vec<u8>) -> Answer<Vec<Vec<u8>>>;
}

impl dyn Store + '_ {
    /// [`Store::visit`] with a result.
    pub fn read<T>(&self, output: Output, look: impl Fn(&OutputSnapshot) -> T) -> Answer<T> {
        let mut found = None;
        self.visit(output, &mut |tables| found = Some(look(tables)))?;
        found.ok_or_else(fault)
    }
}
