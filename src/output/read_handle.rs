//! Where other threads find what one analysis has published.
//!
//! The read handle shares its rows with the analysis's tables, which only read them during a refresh.
//! So nothing is copied, and a reader waits for a commit at most, never for a refresh.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;

use super::{Published, Record};

/// The rows of a table, or an index that goes with them.
pub type SharedRows = Arc<dyn Any + Send + Sync>;

/// All from one commit.
pub struct OutputSnapshot(Vec<SharedRows>);

/// Empty until the analysis has published.
#[derive(Default)]
pub struct ReadHandle(RwLock<Option<OutputSnapshot>>);

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    Empty,
    /// A large commit is under way.
    Busy,
}

impl ReadHandle {
    /// While `change` runs the read handle holds nothing, so the tables can change their rows in place.
    pub fn replace(&self, change: impl FnOnce() -> Vec<SharedRows>) {
        let mut shared_rows = self.0.write();
        *shared_rows = None;
        *shared_rows = Some(OutputSnapshot(change()));
    }

    /// The next commit waits for `look`, which must not read another read handle.
    pub fn read<T>(
        &self,
        patience: Duration,
        look: impl FnOnce(&OutputSnapshot) -> T,
    ) -> Result<T, Unreadable> {
        let shared_rows = self.0.try_read_for(patience).ok_or(Unreadable::Busy)?;
        shared_rows.as_ref().map(look).ok_or(Unreadable::Empty)
    }
}

impl OutputSnapshot {
    pub fn find<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|shared_rows| shared_rows.downcast_ref())
    }

    /// The table must be one of this analysis's.
    pub fn table<R: Record>(&self) -> &Published<R> {
        self.find().expect("an analysis shares all its tables")
    }
}
