//! What look-ups read.

use std::sync::Arc;

use super::failure::{Answer, fault};
use super::index::IndexedSnapshot;
use crate::output::{Key, Output, OutputSnapshot, Record};

/// Neither method waits for ingest or a refresh.
pub trait Store {
    /// A recent one, which may be newer than the tables.
    fn graph(&self) -> Answer<Arc<IndexedSnapshot>>;

    /// Shows `look` the tables of the analysis that publishes `output`. That analysis's next commit
    /// waits for it, so it must be brief and read no other's.
    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()>;
}

/// A table learns of a deletion only at its next refresh, which can be minutes away. So look-ups
/// take deleted accounts and posts out of each record that they show.
pub trait Redact: Record {
    /// `None` if its subject is deleted.
    fn redact(self, _graph: &IndexedSnapshot) -> Option<Self> {
        Some(self)
    }
}

impl dyn Store + '_ {
    /// [`Store::visit`] with a result.
    pub fn read<T>(&self, output: Output, look: impl Fn(&OutputSnapshot) -> T) -> Answer<T> {
        let mut found = None;
        self.visit(output, &mut |tables| found = Some(look(tables)))?;
        found.ok_or_else(fault)
    }

    pub fn record<R: Redact>(&self, graph: &IndexedSnapshot, id: &str) -> Answer<Option<R>> {
        let found =
            self.read(R::OUTPUT, |tables| tables.table::<R>().get(Key::one(id)).cloned())?;
        Ok(found.and_then(|record| record.redact(graph)))
    }

    /// In the order of their keys.
    pub fn records<R: Redact>(
        &self,
        graph: &IndexedSnapshot,
        wanted: &dyn Fn(&R) -> bool,
    ) -> Answer<Vec<R>> {
        let mut found: Vec<R> = self.read(R::OUTPUT, |tables| {
            tables.table::<R>().records().iter().filter(|record| wanted(record)).cloned().collect()
        })?;
        found.sort_unstable_by(|a, b| a.key().cmp(&b.key()));
        Ok(found.into_iter().filter_map(|record| record.redact(graph)).collect())
    }
}
