//! Where a change to a row stands in its database's log.

use serde::{Deserialize, Serialize};

use super::time::Time;

/// It puts the changes to one row in order. The event's own time says only when the account acted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RowVersion {
    pub operation: Operation,
    /// The row is gone, or marked as deleted.
    pub removes: bool,
    pub committed: Option<Time>,
    /// The log's own number, such as PostgreSQL's LSN. Zero if there is none.
    pub position: u64,
    /// A hash of the table's name.
    pub table: u64,
    /// A hash of the table's name and the row's key, or without a key, `ends`.
    pub row: u64,
    /// A hash of the table's name, the account and what it acted on.
    pub ends: u64,
    /// The name of the follow, repost or other record that the row makes or made.
    pub key: Option<String>,
    /// The account, post or rumor that the row is about, where that is not its key.
    pub subject: Option<String>,
    /// The row has come with nothing but its key, which stands in for its subject in the event.
    pub lacks_subject: bool,
    pub dating: RowTime,
    /// The log left out a large value that has not changed.
    pub is_partial: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    #[default]
    Insert,
    /// The row was there before the log began.
    Snapshot,
    Update,
    Delete,
    /// A Kafka record without a value, which may follow a delete or stand for one.
    Tombstone,
}

/// What the row's own time is worth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RowTime {
    #[default]
    Sound,
    Missing,
    /// It is after the commit, as a local time east of UTC is.
    Postdated,
}

impl Operation {
    pub fn deletes(self) -> bool {
        matches!(self, Operation::Delete | Operation::Tombstone)
    }
}
