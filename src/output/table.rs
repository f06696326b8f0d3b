//! What stands published in one output, and the changes that a refresh wants to make to it.
//!
//! Changes are staged, and join the published rows only once their transaction has committed.
//! So a refresh that fails, or a commit that does, leaves the baseline as it was.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Key, Message, Output, Published, Record, SharedRows};
use crate::model::time::Time;

struct Staged<R> {
    record: R,
    ends: bool,
}

/// A refresh may stage one change for each key.
pub struct Table<R> {
    /// Shared with the analysis's [`super::ReadHandle`], except during a commit.
    published: Arc<Published<R>>,
    staged: Vec<Staged<R>>,
    /// Keys read back with a value that is not ours. They get a tombstone before anything else.
    strays: BTreeSet<Vec<u8>>,
    /// While the table is being replaced: for each published record, whether its key has come up.
    heard_of: Vec<bool>,
}

impl<R> Default for Table<R> {
    fn default() -> Self {
        let (published, staged, strays, heard_of) = Default::default();
        Table { published, staged, strays, heard_of }
    }
}

impl<R: Record> Table<R> {
    pub fn get(&self, key: Key) -> Option<&R> {
        self.published.get(key)
    }

    /// In no particular order.
    pub fn published(&self) -> impl Iterator<Item = &R> {
        self.published.records().iter()
    }

    pub fn put(&mut self, record: R) {
        if self.hear_of(record.key()).is_none_or(|published| record.matters(published)) {
            self.staged.push(Staged { record, ends: false });
        }
    }

    pub fn remove(&mut self, key: Key) {
        if let Some(record) = self.hear_of(key).cloned() {
            self.staged.push(Staged { record, ends: true });
        }
    }

    /// Stages whatever makes `records` the whole table.
    pub fn replace(&mut self, records: impl IntoIterator<Item = R>) {
        self.begin_replacing();
        records.into_iter().for_each(|record| self.put(record));
        self.end_replacing();
    }

    /// For records that come a few at a time. Those that are put until [`Table::end_replacing`] will
    /// be the whole table.
    pub fn begin_replacing(&mut self) {
        self.heard_of = vec![false; self.published.records().len()];
    }

    /// Does nothing unless it has begun.
    pub fn end_replacing(&mut self) {
        let records = self.published.records().iter().zip(std::mem::take(&mut self.heard_of));
        let gone = records.filter(|(_, is_heard_of)| !is_heard_of);
        self.staged.extend(gone.map(|(record, _)| Staged { record: record.clone(), ends: true }));
    }

    fn hear_of(&mut self, key: Key) -> Option<&R> {
        let place = self.published.place(key)?;
        self.heard_of.get_mut(place).into_iter().for_each(|it| *it = true);
        Some(&self.published.records()[place])
    }
}

/// A [`Table`] as the engine handles it, whatever its record.
pub trait AnyTable: Any + Send {
    fn output(&self) -> Output;
    /// How many keys stand published.
    fn keys(&self) -> usize;
    fn bytes(&self) -> usize;
    /// Takes in one record of the output's topic, as read back in order.
    fn restore(&mut self, key: &[u8], value: Option<&[u8]>);
    fn sort_staged(&mut self);
    fn staged(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_>;
    /// All that stands published.
    fn standing(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_>;
    /// The staged changes now stand published. Returns how many there were.
    fn commit(&mut self) -> usize;
    fn discard(&mut self);
    /// The published rows. A commit while these are held elsewhere has to copy them.
    fn shared_rows(&self) -> SharedRows;
    /// Takes over what stands published in `other`, if that has the same record.
    fn inherit(&mut self, other: &mut dyn AnyTable);
}

impl<R: Record> AnyTable for Table<R> {
    fn output(&self) -> Output {
        R::OUTPUT
    }

    fn keys(&self) -> usize {
        self.published.records().len()
    }

    fn bytes(&self) -> usize {
        self.published.bytes()
    }

    fn restore(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.strays.remove(key);
        let published = Arc::make_mut(&mut self.published);
        let record = value.and_then(|value| serde_json::from_slice::<R>(value).ok());
        if let Some(record) = record.filter(|record| record.key().to_bytes() == key) {
            return published.insert(record);
        }
        // A table's keys are all single or all pairs, so the wrong reading matches nothing.
        if let Ok(id) = std::str::from_utf8(key) {
            published.delete(Key::one(id));
        }
        if let Ok((first, second)) = serde_json::from_slice::<(String, String)>(key) {
            published.delete(Key::pair(&first, &second));
        }
        if value.is_some() && R::OUTPUT.is_keyed() {
            self.strays.insert(key.to_vec());
        }
    }

    fn sort_staged(&mut self) {
        self.staged.par_sort_unstable_by(|a, b| a.record.key().cmp(&b.record.key()));
    }

    fn staged(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_> {
        let tombstone = |key| Message { output: R::OUTPUT, key, value: None };
        let changes = self.staged.iter().map(move |Staged { record, ends }| match ends {
            true => tombstone(record.key().to_bytes()),
            false => Message::new(R::OUTPUT, record.key(), record, as_of, epoch),
        });
        Box::new(self.strays.iter().cloned().map(tombstone).chain(changes))
    }

    fn standing(&self, as_of: Time, epoch: u64) -> Box<dyn Iterator<Item = Message> + '_> {
        Box::new(
            self.published().map(move |it| Message::new(R::OUTPUT, it.key(), it, as_of, epoch)),
        )
    }

    fn commit(&mut self) -> usize {
        let count = std::mem::take(&mut self.strays).len() + self.staged.len();
        let published = Arc::make_mut(&mut self.published);
        let staged = std::mem::take(&mut self.staged).into_iter();
        if published.records().is_empty() {
            *published = Published::of(staged.map(|change| change.record).collect());
            return count;
        }
        for Staged { record, ends } in staged {
            if ends { published.delete(record.key()) } else { published.insert(record) }
        }
        published.tidy();
        count
    }

    fn discard(&mut self) {
        (self.staged, self.heard_of) = Default::default();
    }

    fn shared_rows(&self) -> SharedRows {
        self.published.clone()
    }

    fn inherit(&mut self, other: &mut dyn AnyTable) {
        if let Some(other) = (other as &mut dyn Any).downcast_mut::<Self>() {
            *self = std::mem::take(other);
        }
    }
}
