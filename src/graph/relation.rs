//! One kind of link (follows, reposts, quotes or authorship) as the writer sees it.
//!
//! Each event is checked against the deletion markers as it arrives. Its edit then waits in a
//! batch, because sorted edits rebuild each block of rows once.

use hashbrown::HashSet;

use super::deletions::{Deletions, Marker};
use super::ids::Used;
use super::links::{LinkEdit, LinkLog, Links, Stamp};
use super::records::{NamedRecord, hashed};
use super::undone::Undone;
use crate::model::event::RecordName;
use crate::model::time::Time;

/// A batch may reach this fraction of the links, which bounds the copying for each edit.
const LINKS_PER_WAITING_EDIT: usize = 8;
const MIN_BATCH: usize = 1 << 16;

#[derive(Clone, Default)]
pub struct Relation<S: Stamp> {
    /// Lags behind the events until [`Relation::flush`].
    pub links: Links<S>,
    /// The links of inactive accounts. Events change them as they do the others.
    pub hidden: Links<S>,
    hidden_sources: HashSet<u32>,
    hidden_targets: HashSet<u32>,
    pub deletions: Deletions<S>,
    pub undone: Undone<S>,
    waiting: Vec<LinkEdit>,
    /// The changes to `links`, and those to `hidden`.
    pub log: LinkLog,
    pub hidden_log: LinkLog,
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
                let named = NamedRecord { id: hashed(record.name()), target, time };
                self.enter(source, named, matches!(record, RecordName::Key(_)), now.arrived)
            }
        };
        if stands {
            self.push(LinkEdit { source, target, time, weight });
        } else if time
            >= self.deletions.sources.time(&source).max(self.deletions.targets.time(&target))
        {
            self.undone.note([(source, target, time)]);
            self.flush_if_full();
        }
    }

    /// Enters a record that has an id, and tells whether it stands.
    fn enter(&mut self, source: u32, record: NamedRecord, is_key: bool, arrived: Time) -> bool {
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
            self.deletions.ended.insert((source, record.id), (record.target, arrived));
        }
        stands
    }

    /// Only if `may_be_postdated` does it look at what stands, which ends the batch.
    pub fn unlink(&mut self, source: u32, target: u32, now: Marker, may_be_postdated: bool) {
        let now = Self::round(now);
        self.deletions.pairs.mark((source, target), now);
        let made = may_be_postdated.then(|| self.time(source, target)).flatten();
        self.remove(source, target, now.reaching(now.time, made));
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
        if let Some(record) = record.filter(|record| now.ends(record.time)) {
            self.deletions.records.remove(source, record);
            self.retire(source, record.target, now.reaching(record.time, None));
        } else if let Some((target, _)) = self.deletions.ended.remove(&(source, id)) {
            self.retire(source, target, now);
            return true;
        }
        record.is_some()
    }

    /// It also removes the links that are newer than `now`, as far as `up_to`.
    pub fn erase_source(&mut self, source: u32, now: Marker, up_to: Time) {
        let now = Self::round(now);
        self.deletions.sources.mark(source, now);
        self.flush();
        let links = self.links.targets(source).iter().chain(self.hidden.targets(source).iter());
        for link in links.collect::<Vec<_>>() {
            self.remove(source, link.target, now.reaching(up_to, Some(link.stamp.time())));
        }
        self.flush_undone();
        self.undone.forget_from(source, |made| made <= up_to || now.ends(made));
    }

    pub fn erase_target(&mut self, target: u32, now: Marker, up_to: Time) {
        let now = Self::round(now);
        self.deletions.targets.mark(target, now);
        self.flush();
        let sources = self.links.sources(target).iter().chain(self.hidden.sources(target).iter());
        for source in sources.collect::<Vec<_>>() {
            self.remove(source, target, now.reaching(up_to, self.flushed_time(source, target)));
        }
        self.flush_undone();
        self.undone.forget_to(target, |made| made <= up_to || now.ends(made));
    }

    fn flush_undone(&mut self) {
        if self.undone.is_kept {
            self.flush();
        }
    }

    /// Drops the links from before `time`, except those to a target that `keep` asks for.
    /// Tells whether there were any.
    pub fn forget_before(&mut self, time: Time, keep: impl Fn(u32) -> bool) -> bool {
        self.flush();
        let (links, hidden) = (self.links.forward.clone(), self.hidden.forward.clone());
        let all = links.iter().chain(hidden.iter());
        let old = all.filter(|(_, link)| link.stamp.time() < time && !keep(link.target));
        old.for_each(|(source, link)| {
            self.remove(source, link.target, Marker { time: link.stamp.time(), arrived: time })
        });
        self.flush();
        self.links.count() + self.hidden.count() < links.entries() + hidden.entries()
    }

    /// When the link that stands was made, whether or not it is hidden.
    pub fn time(&mut self, source: u32, target: u32) -> Option<Time> {
        self.flush();
        self.flushed_time(source, target)
    }

    fn flushed_time(&self, source: u32, target: u32) -> Option<Time> {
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
        self.waiting = moving.filter_map(|(source, target)| from.edit(source, target)).collect();
        let mut removals: Vec<_> =
            self.waiting.iter().map(|&link| LinkEdit { weight: 0.0, ..link }).collect();
        if is_hidden {
            self.links.apply(&mut removals, &mut self.log);
        } else {
            self.hidden.apply(&mut removals, &mut self.hidden_log);
        }
        self.flush();
    }

    fn hides(&self, source: u32, target: u32) -> bool {
        self.hidden_sources.contains(&source) || self.hidden_targets.contains(&target)
    }

    /// One of the pair's records was deleted by its id.
    fn retire(&mut self, source: u32, target: u32, now: Marker) {
        self.deletions.unnamed.mark((source, target), now);
        if self.deletions.records.between(source, target).next().is_none() {
            self.push(LinkEdit { source, target, time: now.time, weight: 0.0 });
            self.remove_if_outlived(source, target, now.time);
        }
    }

    /// Removes the pair's records up to `time`, and the link if none is left.
    fn remove(&mut self, source: u32, target: u32, Marker { time, arrived }: Marker) {
        let records: Vec<_> = self.deletions.records.between(source, target).collect();
        for &record in records.iter().filter(|record| record.time <= time) {
            self.deletions.records.remove(source, record);
            self.deletions.ended.insert((source, record.id), (target, arrived));
        }
        if records.iter().all(|record| record.time <= time) {
            self.push(LinkEdit { source, target, time, weight: 0.0 });
            if !records.is_empty() {
                self.remove_if_outlived(source, target, time);
            }
        }
    }

    /// A link bears the time of its latest record, and keeps it if that is deleted by id while an
    /// older one stands. When the older one goes too, the removal must be as late as that deletion.
    fn remove_if_outlived(&mut self, source: u32, target: u32, removed_up_to: Time) {
        let time = self.deletions.unnamed_deleted(source, target);
        if time > removed_up_to {
            self.push(LinkEdit { source, target, time, weight: 0.0 });
        }
    }

    fn round(now: Marker) -> Marker {
        Marker { time: S::new(now.time).time(), ..now }
    }

    fn push(&mut self, edit: LinkEdit) {
        self.waiting.push(edit);
        self.flush_if_full();
    }

    fn flush_if_full(&mut self) {
        if self.waiting.len() + self.undone.waiting()
            >= MIN_BATCH.max(self.links.count() / LINKS_PER_WAITING_EDIT)
        {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        let mut edits = std::mem::take(&mut self.waiting);
        if !self.hidden_sources.is_empty() {
            let is_hidden = |edit: &mut LinkEdit| self.hides(edit.source, edit.target);
            let mut hidden: Vec<_> = edits.extract_if(.., is_hidden).collect();
            self.undone.note(self.hidden.apply(&mut hidden, &mut self.hidden_log));
        }
        self.undone.note(self.links.apply(&mut edits, &mut self.log));
        self.undone.flush();
    }

    pub fn link_bytes(&self) -> usize {
        self.links.bytes() + self.hidden.bytes() + self.undone.links.bytes()
    }

    /// Marks the sources and targets that this relation still refers to.
    pub fn mark_used(&self, sources: &Used, targets: &Used) {
        for links in [&self.links, &self.hidden, &self.undone.links] {
            sources.mark((0..links.forward.bound()).filter(|&row| !links.targets(row).is_empty()));
            targets.mark((0..links.backward.bound()).filter(|&row| !links.sources(row).is_empty()));
        }
        let Deletions { pairs, unnamed, ids, ended, .. } = &self.deletions;
        let unread = self.log.unread_keys().chain(self.hidden_log.unread_keys());
        let ended = ended.iter().map(|(&(source, _), &(target, _))| (source, target));
        for (source, target) in
            pairs.keys().chain(unnamed.keys()).chain(unread.copied()).chain(ended)
        {
            sources.mark([source]);
            targets.mark([target]);
        }
        sources.mark(self.deletions.sources.keys().chain(ids.keys().map(|(source, _)| source)));
        targets.mark(self.deletions.targets.keys());
    }
}
