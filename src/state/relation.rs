//! One kind of link (follows, reposts, quotes or authorship) as the writer sees it.
//!
//! The ledger judges each event as it arrives. What passes waits in a batch, because sorted
//! edits rebuild each block of rows once.

use super::ledger::{Ledger, Marker, Named};
use super::links::{Change, Links, Stamp};
use crate::event::RecordId;
use crate::time::Time;

/// A batch may reach this share of the links, which bounds the copying for each edit.
const LINKS_PER_WAITING_CHANGE: usize = 12;
const MIN_BATCH: usize = 1 << 16;
/// Past about 1% of the links, redoing an analysis beats replaying the changes.
const LINKS_PER_JOURNAL_ENTRY: usize = 100;
const MIN_JOURNAL: usize = 4_096;

#[derive(Clone, Default)]
pub struct Relation<S: Copy> {
    /// Lags behind the events until [`Relation::flush`].
    pub links: Links<S>,
    pub ledger: Ledger,
    waiting: Vec<Change>,
    /// The pairs linked or unlinked since the journal was taken; `None` if too many to tell.
    pub journal: Option<Vec<(u32, u32)>>,
}

impl<S: Stamp> Relation<S> {
    pub fn link(
        &mut self,
        source: u32,
        target: u32,
        id: Option<RecordId>,
        weight: f64,
        now: Marker,
    ) {
        let time = Self::round(now).time;
        let stands = match id {
            None => time >= self.ledger.unnamed_deleted(source, target),
            Some(id) => self.name(source, Named { id: id.0, target, time }, now.arrived),
        };
        if stands {
            self.push(Change { source, target, time, weight });
        }
    }

    /// Enters a record that has an id, and tells whether it stands.
    fn name(&mut self, source: u32, record: Named, arrived: Time) -> bool {
        let deleted = self.ledger.ids.time(&(source, record.id));
        if record.time < deleted {
            // The deletion came first, and only now can we tell which link it meant.
            self.retire(source, record.target, Marker { time: deleted, arrived });
            return false;
        }
        let known = self.ledger.record(source, RecordId(record.id));
        if known.is_some_and(|known| known.time > record.time) {
            return false;
        }
        if let Some(known) = known.filter(|known| known.target != record.target) {
            // The record was rewritten to point elsewhere.
            self.unlink_record(source, RecordId(known.id), Marker { time: record.time, arrived });
        }
        let stands = record.time >= self.ledger.deleted(source, record.target);
        if stands {
            self.ledger.put(source, record, true);
        } else {
            self.ledger.buried.insert((source, record.id), (record.target, arrived));
        }
        stands
    }

    pub fn unlink(&mut self, source: u32, target: u32, now: Marker) {
        let now = Self::round(now);
        self.ledger.pairs.mark((source, target), now);
        self.remove(source, target, now);
    }

    pub fn unlink_record(&mut self, source: u32, id: RecordId, now: Marker) {
        let now = Self::round(now);
        self.ledger.ids.mark((source, id.0), now);
        if let Some(record) =
            self.ledger.record(source, id).filter(|record| record.time <= now.time)
        {
            self.ledger.put(source, record, false);
            self.retire(source, record.target, now);
        } else if let Some((target, _)) = self.ledger.buried.remove(&(source, id.0)) {
            self.retire(source, target, now);
        }
    }

    pub fn erase_source(&mut self, source: u32, now: Marker) {
        let now = Self::round(now);
        self.ledger.sources.mark(source, now);
        self.flush();
        for link in self.links.targets(source).iter().collect::<Vec<_>>() {
            self.remove(source, link.target, now);
        }
    }

    pub fn erase_target(&mut self, target: u32, now: Marker) {
        let now = Self::round(now);
        self.ledger.targets.mark(target, now);
        self.flush();
        for source in self.links.sources(target).iter().collect::<Vec<_>>() {
            self.remove(source, target, now);
        }
    }

    /// Drops the links from before `time`, except those to a target that `keep` asks for.
    /// Tells whether there were any.
    pub fn forget_before(&mut self, time: Time, keep: impl Fn(u32) -> bool) -> bool {
        self.flush();
        let links = self.links.forward.clone();
        for (source, link) in
            links.iter().filter(|(_, link)| link.stamp.time() < time && !keep(link.target))
        {
            self.remove(source, link.target, Marker { time: link.stamp.time(), arrived: time });
        }
        self.flush();
        self.links.count() < links.entries()
    }

    /// One of the pair's records with an id has died.
    fn retire(&mut self, source: u32, target: u32, now: Marker) {
        self.ledger.unnamed.mark((source, target), now);
        if self.ledger.records(source, target).next().is_none() {
            self.push(Change { source, target, time: now.time, weight: 0.0 });
            self.remove_if_outlived(source, target, now.time);
        }
    }

    /// Removes the pair's records up to `time`, and the link if none is left.
    fn remove(&mut self, source: u32, target: u32, Marker { time, arrived }: Marker) {
        let records: Vec<_> = self.ledger.records(source, target).collect();
        for &record in records.iter().filter(|record| record.time <= time) {
            self.ledger.put(source, record, false);
            self.ledger.buried.insert((source, record.id), (target, arrived));
        }
        if records.iter().all(|record| record.time <= time) {
            self.push(Change { source, target, time, weight: 0.0 });
            if !records.is_empty() {
                self.remove_if_outlived(source, target, time);
            }
        }
    }

    /// A link may bear the time of a record that was deleted while an older one still stood.
    fn remove_if_outlived(&mut self, source: u32, target: u32, removed_up_to: Time) {
        let time = self.ledger.unnamed_deleted(source, target);
        if time > removed_up_to {
            self.push(Change { source, target, time, weight: 0.0 });
        }
    }

    fn round(now: Marker) -> Marker {
        Marker { time: S::new(now.time).time(), ..now }
    }

    fn push(&mut self, change: Change) {
        self.waiting.push(change);
        if self.waiting.len() >= MIN_BATCH.max(self.links.count() / LINKS_PER_WAITING_CHANGE) {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        if self.waiting.is_empty() {
            return;
        }
        let changed = self.links.apply(&mut std::mem::take(&mut self.waiting));
        let room = MIN_JOURNAL.max(self.links.count() / LINKS_PER_JOURNAL_ENTRY);
        match &mut self.journal {
            Some(journal) if journal.len() + changed.len() <= room => journal.extend(changed),
            _ => self.journal = None,
        }
    }

    /// Returns the journal and starts a new one.
    pub fn take_journal(&mut self) -> Option<Vec<(u32, u32)>> {
        self.journal.replace(Vec::new())
    }

    /// Marks the sources and targets that this relation still refers to.
    pub fn mark_used(&self, sources: &mut [bool], targets: &mut [bool]) {
        for (source, used) in (0..).zip(sources.iter_mut()) {
            *used |= !self.links.targets(source).is_empty();
        }
        for (target, used) in (0..).zip(targets.iter_mut()) {
            *used |= !self.links.sources(target).is_empty();
        }
        let (marked_sources, marked_targets) = self.ledger.mentions();
        marked_sources.for_each(|source| sources[source as usize] = true);
        marked_targets.for_each(|target| targets[target as usize] = true);
        // The journal's reader must still find the id of an account that lost its last link.
        for &(source, target) in self.journal.iter().flatten() {
            sources[source as usize] = true;
            targets[target as usize] = true;
        }
    }
}
