//! One kind of link (follows, reposts, quotes or authorship) as the writer sees it.
//!
//! The deletions judges each event as it arrives. What passes waits in a batch, because sorted
//! edits rebuild each block of rows once.

use hashbrown::HashSet;

use super::deletions::{Deletions, Marker};
use super::links::{Change, Links, Stamp};
use super::records::{Named, hashed};
use crate::model::event::RecordName;
use crate::model::time::Time;

/// A batch may reach this share of the links, which bounds the copying for each edit.
const LINKS_PER_WAITING_CHANGE: usize = 12;
const MIN_BATCH: usize = 1 << 16;
/// Past about 1% of the links, redoing an analysis beats replaying the changes.
const LINKS_PER_JOURNAL_ENTRY: usize = 100;
const MIN_JOURNAL: usize = 4_096;

#[derive(Clone, Default)]
pub struct Relation<S: Stamp> {
    /// Lags behind the events until [`Relation::flush`].
    pub links: Links<S>,
    /// The links of inactive accounts. Events change them as they do the others.
    pub hidden: Links<S>,
    hidden_sources: HashSet<u32>,
    hidden_targets: HashSet<u32>,
    pub deletions: Deletions<S>,
    waiting: Vec<Change>,
    /// The pairs linked or unlinked since the journal was taken; `None` if too many to tell.
    pub journal: Option<Vec<(u32, u32)>>,
}

impl<S: Stamp> Relation<S> {
    pub fn link(
        &mut self,
        source: u32,
        target: u32,
        record: Option<&RecordName>,
        weight: f64,
        now: Marker,
    ) {
        let time = Self::round(now).time;
        let stands = match record {
            None => time >= self.deletions.unnamed_deleted(source, target),
            Some(record) => {
                let named = Named { id: hashed(record.name()), target, time };
                self.name(source, named, matches!(record, RecordName::Key(_)), now.arrived)
            }
        };
        if stands {
            self.push(Change { source, target, time, weight });
        }
    }

    /// Enters a record that has an id, and tells whether it stands.
    fn name(&mut self, source: u32, record: Named, is_key: bool, arrived: Time) -> bool {
        let by_key = if is_key { self.deletions.keys.time(&record.id) } else { Time::BEFORE };
        let deleted = self.deletions.ids.time(&(source, record.id)).max(by_key);
        if record.time < deleted {
            // The deletion came first, and only now can we tell which link it meant.
            self.retire(source, record.target, Marker { time: deleted, arrived });
            return false;
        }
        let known = self.deletions.records.get(source, record.id);
        if known.is_some_and(|known| known.time > record.time) {
            return false;
        }
        if let Some(known) = known.filter(|known| known.target != record.target) {
            // The record was rewritten to point elsewhere.
            self.unlink_record(source, known.id, Marker { time: record.time, arrived });
        }
        let stands = record.time >= self.deletions.deleted(source, record.target);
        if stands {
            self.deletions.records.insert(source, record, is_key);
        } else {
            self.deletions.buried.insert((source, record.id), (record.target, arrived));
        }
        stands
    }

    pub fn unlink(&mut self, source: u32, target: u32, now: Marker) {
        let now = Self::round(now);
        self.deletions.pairs.mark((source, target), now);
        self.remove(source, target, now);
    }

    /// Tells whether there was such a record.
    pub fn unlink_record(&mut self, source: u32, id: u64, now: Marker) -> bool {
        let now = Self::round(now);
        self.deletions.ids.mark((source, id), now);
        self.end_record(source, id, now)
    }

    /// The same for a record of any source.
    pub fn unlink_key(&mut self, key: u64, now: Marker) -> bool {
        let now = Self::round(now);
        self.deletions.keys.mark(key, now);
        let owners: Vec<_> = self.deletions.records.owners(key).collect();
        owners.into_iter().filter(|&source| self.end_record(source, key, now)).count() > 0
    }

    fn end_record(&mut self, source: u32, id: u64, now: Marker) -> bool {
        let record = self.deletions.records.get(source, id);
        if let Some(record) = record.filter(|record| record.time <= now.time) {
            self.deletions.records.remove(source, record);
            self.retire(source, record.target, now);
        } else if let Some((target, _)) = self.deletions.buried.remove(&(source, id)) {
            self.retire(source, target, now);
            return true;
        }
        record.is_some()
    }

    pub fn erase_source(&mut self, source: u32, now: Marker) {
        let now = Self::round(now);
        self.deletions.sources.mark(source, now);
        self.flush();
        let links = self.links.targets(source).iter().chain(self.hidden.targets(source).iter());
        for link in links.collect::<Vec<_>>() {
            self.remove(source, link.target, now);
        }
    }

    pub fn erase_target(&mut self, target: u32, now: Marker) {
        let now = Self::round(now);
        self.deletions.targets.mark(target, now);
        self.flush();
        let sources = self.links.sources(target).iter().chain(self.hidden.sources(target).iter());
        for source in sources.collect::<Vec<_>>() {
            self.remove(source, target, now);
        }
    }

    /// Drops the links from before `time`, except those to a target that `keep` asks for.
    /// Tells whether there were any.
    pub fn forget_before(&mut self, time: Time, keep: impl Fn(u32) -> bool) -> bool {
        self.flush();
        let (links, hidden) = (self.links.forward.clone(), self.hidden.forward.clone());
        let all = links.iter().chain(hidden.iter());
        for (source, link) in all.filter(|(_, link)| link.stamp.time() < time && !keep(link.target))
        {
            self.remove(source, link.target, Marker { time: link.stamp.time(), arrived: time });
        }
        self.flush();
        self.links.count() + self.hidden.count() < links.entries() + hidden.entries()
    }

    /// When the link that stands was made, whether or not it is hidden.
    pub fn time(&mut self, source: u32, target: u32) -> Option<Time> {
        self.flush();
        self.links.time(source, target).or_else(|| self.hidden.time(source, target))
    }

    /// Moves an account's links out of sight or back: those from it, and with `as_target` those
    /// to it.
    pub fn set_hidden(&mut self, account: u32, as_target: bool, is_hidden: bool) {
        self.flush();
        let sets = [Some(&mut self.hidden_sources), as_target.then_some(&mut self.hidden_targets)];
        for set in sets.into_iter().flatten() {
            if is_hidden {
                set.insert(account)
            } else {
                set.remove(&account)
            };
        }
        let from = if is_hidden { &self.links } else { &self.hidden };
        let outgoing = from.targets(account).iter().map(|link| (account, link.target));
        let incoming =
            from.sources(account).iter().filter(|_| as_target).map(|source| (source, account));
        let moving = outgoing
            .chain(incoming)
            .filter(|&(source, target)| self.hides(source, target) == is_hidden);
        self.waiting = moving.filter_map(|(source, target)| from.change(source, target)).collect();
        let mut removals: Vec<_> =
            self.waiting.iter().map(|&link| Change { weight: 0.0, ..link }).collect();
        if is_hidden {
            self.change_links(&mut removals);
        } else {
            drop(self.hidden.apply(&mut removals));
        }
        self.flush();
    }

    pub fn hides(&self, source: u32, target: u32) -> bool {
        self.hidden_sources.contains(&source) || self.hidden_targets.contains(&target)
    }

    /// One of the pair's records with an id has died.
    fn retire(&mut self, source: u32, target: u32, now: Marker) {
        self.deletions.unnamed.mark((source, target), now);
        if self.deletions.records.between(source, target).next().is_none() {
            self.push(Change { source, target, time: now.time, weight: 0.0 });
            self.remove_if_outlived(source, target, now.time);
        }
    }

    /// Removes the pair's records up to `time`, and the link if none is left.
    fn remove(&mut self, source: u32, target: u32, Marker { time, arrived }: Marker) {
        let records: Vec<_> = self.deletions.records.between(source, target).collect();
        for &record in records.iter().filter(|record| record.time <= time) {
            self.deletions.records.remove(source, record);
            self.deletions.buried.insert((source, record.id), (target, arrived));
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
        let time = self.deletions.unnamed_deleted(source, target);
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
        let mut changes = std::mem::take(&mut self.waiting);
        if !self.hidden_sources.is_empty() {
            let is_hidden = |change: &mut Change| self.hides(change.source, change.target);
            let mut hidden: Vec<_> = changes.extract_if(.., is_hidden).collect();
            drop(self.hidden.apply(&mut hidden));
        }
        self.change_links(&mut changes);
    }

    fn change_links(&mut self, changes: &mut [Change]) {
        if changes.is_empty() {
            return;
        }
        let changed = self.links.apply(changes);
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

    pub fn link_bytes(&self) -> usize {
        self.links.bytes() + self.hidden.bytes()
    }

    /// Marks the sources and targets that this relation still refers to.
    pub fn mark_used(&self, sources: &mut [bool], targets: &mut [bool]) {
        for links in [&self.links, &self.hidden] {
            for (source, used) in (0..links.forward.bound()).zip(sources.iter_mut()) {
                *used |= !links.targets(source).is_empty();
            }
            for (target, used) in (0..links.backward.bound()).zip(targets.iter_mut()) {
                *used |= !links.sources(target).is_empty();
            }
        }
        let (marked_sources, marked_targets) = self.deletions.mentions();
        marked_sources.for_each(|source| sources[source as usize] = true);
        marked_targets.for_each(|target| targets[target as usize] = true);
        // The journal's reader must still find the id of an account that lost its last link.
        for &(source, target) in self.journal.iter().flatten() {
            sources[source as usize] = true;
            targets[target as usize] = true;
        }
    }
}
