//! What must be remembered of a database's rows to follow its log.
//!
//! Only updates and deletions are remembered, for the lateness horizon. An insert that is repeated
//! before either makes the same record again.

use compact_str::CompactString;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::model::row_version::{Operation, RowTime, RowVersion};
use crate::model::time::Time;

/// A place in a log. Neither part can be trusted alone: clocks are set back, MySQL dates a change
/// by the start of its statement, and positions start again after a failover.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub committed: Time,
    position: u64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct ChangedRow {
    place: Place,
    /// The event clock then.
    arrived: Time,
    is_removed: bool,
    /// The log has told of a delete, so a tombstone adds nothing.
    has_deletes: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Table {
    /// The furthest that its log has been read.
    pub head: Place,
    /// Some of its rows were dated after their commit.
    pub is_postdated: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SubjectKind {
    Account,
    Post,
    Rumor,
}

#[derive(Clone, Default)]
pub struct RowHistory {
    /// By [`RowVersion::row`].
    pub changed: HashMap<u64, ChangedRow>,
    pub tables: HashMap<u64, Table>,
    /// What each row is about, for a delete that has only its key. Empty for an erased account.
    pub subjects: HashMap<u64, (SubjectKind, CompactString)>,
    /// For a table and a subject that can have only one row at a time: the latest to name it.
    pub holders: HashMap<u64, (u64, Place)>,
}

/// What came before a change that is no replay.
pub struct Past {
    /// The row has been updated or removed before.
    pub is_known: bool,
    pub was_removed: bool,
    /// A removal by its two ends came before it.
    pub were_ends_removed: bool,
    /// Nothing later has been read from its table.
    pub is_at_head: bool,
    pub table: Table,
}

impl Place {
    fn of(version: &RowVersion) -> Option<Place> {
        Some(Place { committed: version.committed?, position: version.position })
    }

    fn is_before(self, other: Place) -> bool {
        self != other && self.committed <= other.committed && self.position <= other.position
    }
}

impl RowHistory {
    /// Takes note of a change. `None` if a later one has been seen. Changes at one place count in
    /// the order in which they come.
    pub fn judge(&mut self, version: &RowVersion, arrived: Time) -> Option<Past> {
        let is_before = |other| Place::of(version).is_some_and(|place| place.is_before(other));
        let known = self.changed.get(&version.row).copied();
        let is_tombstone = version.operation == Operation::Tombstone;
        if known.is_some_and(|known| is_before(known.place) || is_tombstone && known.has_deletes) {
            return None;
        }
        let were_ends_removed = (self.changed.get(&version.ends))
            .is_some_and(|ends| ends.is_removed && !is_before(ends.place));
        if known.is_some() || version.removes || version.operation == Operation::Update {
            self.note(version.row, version, arrived);
        }
        let table = self.tables.entry(version.table).or_default();
        table.is_postdated |= version.dating == RowTime::Postdated;
        let (is_at_head, before) = (!is_before(table.head), *table);
        if let Some(place) = in_log(version).filter(|_| is_at_head) {
            table.head = place;
        }
        Some(Past {
            is_known: known.is_some(),
            was_removed: known.is_some_and(|known| known.is_removed),
            were_ends_removed,
            is_at_head,
            table: before,
        })
    }

    pub fn note(&mut self, row: u64, version: &RowVersion, arrived: Time) {
        let known = self.changed.entry(row).or_default();
        *known = ChangedRow {
            place: in_log(version).unwrap_or(known.place),
            arrived,
            is_removed: version.removes,
            has_deletes: known.has_deletes || version.operation == Operation::Delete,
        };
    }

    /// Makes this the subject's row, and tells whether it could: not if another came later.
    pub fn hold(&mut self, version: &RowVersion, subject: &str) -> bool {
        let holder = self.holders.entry(xxh3_64_with_seed(subject.as_bytes(), version.table));
        let holder = holder.or_insert((version.row, Place::default()));
        let is_late =
            holder.0 != version.row && Place::of(version).is_some_and(|it| it.is_before(holder.1));
        if !is_late {
            *holder = (version.row, in_log(version).unwrap_or_default());
        }
        !is_late
    }

    pub fn is_held_by_another(&self, version: &RowVersion, subject: &str) -> bool {
        let holder = self.holders.get(&xxh3_64_with_seed(subject.as_bytes(), version.table));
        holder.is_some_and(|holder| holder.0 != version.row)
    }

    /// `keep` may also blank a subject's name.
    pub fn expire(
        &mut self,
        horizon: Time,
        mut keep: impl FnMut(SubjectKind, &mut CompactString) -> bool,
    ) {
        let is_deleted = |row: &ChangedRow| row.is_removed && row.has_deletes;
        self.subjects.retain(|row, (kind, name)| {
            !self.changed.get(row).is_some_and(is_deleted) && keep(*kind, name)
        });
        self.subjects.shrink_to(self.subjects.len() * 2);
        self.holders.retain(|_, (row, _)| {
            self.subjects.contains_key(row)
                || self.changed.get(row).is_some_and(|it| it.arrived >= horizon)
        });
        self.holders.shrink_to(self.holders.len() * 2);
        self.changed.retain(|_, row| row.arrived >= horizon);
        self.changed.shrink_to(self.changed.len() * 2);
    }

    pub fn bytes(&self) -> usize {
        self.changed.allocation_size()
            + self.tables.allocation_size()
            + self.subjects.allocation_size()
            + self.holders.allocation_size()
    }
}

/// A snapshot has no place in the log: changes that were committed while it ran come after it.
fn in_log(version: &RowVersion) -> Option<Place> {
    Place::of(version).filter(|_| version.operation != Operation::Snapshot)
}
