//! The actions that stand, readable by account and by item. This is what snapshots share.
//!
//! An action takes 16 bytes in its account's row, and each account 4 in the row of an item. Those of
//! an account that has more than [`SCANNED`] take 8 more, to find them by record.

use serde::{Deserialize, Serialize};

use super::items::Item;
use crate::graph::Account;
use crate::graph::log::{Change, ChangeLog};
use crate::graph::rows::{Entry, Put, Row, Rows};
use crate::model::time::Time;

/// Scanning this many is cheaper than keeping an index.
const SCANNED: usize = 1_024;

/// Tells apart one account's actions on one item, such as two posts with one link. It is 43 bits of
/// the hash of an id, so two of an account's 10,000 records clash once in 170,000 such accounts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RecordId(pub(super) u64);

impl RecordId {
    /// Of an action that came without an id.
    pub const NONE: RecordId = RecordId(0);

    pub(super) const BITS: u32 = 43;

    pub(super) fn of(hash: u64) -> RecordId {
        RecordId((hash % (1 << Self::BITS)).max(1))
    }

    /// What the index by record keeps. Records that agree in it are neighbours in a row.
    fn upper(self) -> u32 {
        (self.0 >> (Self::BITS - u32::BITS)) as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct When {
    pub time: Time,
    /// The time is that of a load, and says nothing of when the account acted.
    pub bulk: bool,
}

/// One action, in its account's row.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[repr(C, packed(4))]
pub struct ItemAction {
    pub item: Item,
    low_record: u32,
    /// 52 bits of time, which reach past 2106, then one for `bulk`, and the record's other 11.
    rest: u64,
}

impl ItemAction {
    pub(super) fn new(item: Item, RecordId(record): RecordId, when: When) -> ItemAction {
        let time = when.time.0.clamp(0, (1 << 52) - 1) as u64;
        let rest = time << 12 | u64::from(when.bulk) << 11 | record >> 32;
        ItemAction { item, low_record: record as u32, rest }
    }

    pub fn record(self) -> RecordId {
        RecordId((self.rest % (1 << 11)) << 32 | u64::from(self.low_record))
    }

    pub fn time(self) -> Time {
        Time((self.rest >> 12) as i64)
    }

    pub fn when(self) -> When {
        When { time: self.time(), bulk: self.rest & 1 << 11 != 0 }
    }
}

impl Entry for ItemAction {
    type Key = (Item, RecordId);
    fn key(&self) -> (Item, RecordId) {
        (self.item, self.record())
    }
}

pub type ActionKey = (Account, Item, RecordId);
pub type ActionChange = Change<ActionKey, When>;
pub type ActionLog = ChangeLog<ActionKey, When>;

#[derive(Clone, Default)]
pub struct Actions {
    pub by_account: Rows<ItemAction>,
    pub(in crate::graph) by_item: Rows<Account>,
    /// Part of the record, and the item, of each action of an account with more than [`SCANNED`].
    by_record: Rows<(u32, Item)>,
    /// Grows with every change, so that a refresh can tell that it has nothing to do.
    pub version: u64,
}

impl Actions {
    pub fn count(&self) -> usize {
        self.by_account.entries()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Account, ItemAction)> {
        self.by_account.iter()
    }

    /// In the order of their items.
    pub fn of(&self, account: Account) -> Row<'_, ItemAction> {
        self.by_account.row(account)
    }

    /// Each account once, however often it acted.
    pub fn actors(&self, item: Item) -> Row<'_, Account> {
        self.by_item.row(item)
    }

    pub fn on(&self, item: Item) -> impl Iterator<Item = (Account, ItemAction)> {
        let actors = self.actors(item).iter();
        actors.flat_map(move |account| self.between(account, item).map(move |it| (account, it)))
    }

    pub fn between(&self, account: Account, item: Item) -> impl Iterator<Item = ItemAction> {
        let from = self.of(account).starting_at((item, RecordId::NONE));
        from.take_while(move |action| action.item == item)
    }

    pub fn get(&self, (account, item, record): ActionKey) -> Option<When> {
        self.of(account).get((item, record)).map(ItemAction::when)
    }

    /// Only a post has more than one.
    pub(super) fn with_record(&self, account: Account, record: RecordId) -> Vec<ItemAction> {
        let (row, low) = (self.of(account), record.0 as u32);
        if row.len() <= SCANNED {
            let mut found = Vec::new();
            let alike = row.iter().filter(|it| it.low_record == low && it.record() == record);
            // Unlike `collect`, this scans each chunk in one tight loop.
            alike.for_each(|action| found.push(action));
            return found;
        }
        let listed = self.by_record.row(account).starting_at((record.upper(), 0));
        listed
            .take_while(|it| it.0 == record.upper())
            .filter_map(|it| row.get((it.1, record)))
            .collect()
    }

    /// Applies the last of the edits for each action, and returns what that changed.
    pub(super) fn put(&mut self, edits: &mut [Put<ItemAction>]) -> Vec<ActionChange> {
        let changes = self.by_account.edit(edits, |old, edits, changes: &mut Vec<_>| {
            let Put { row, entry, present } = edits[edits.len() - 1];
            let new = present.then_some(entry);
            if old != new {
                let [was, is] = [old, new].map(|action| action.map(ItemAction::when));
                changes.push(Change { key: (row, entry.item, entry.record()), was, is });
            }
            new
        });
        let changes: Vec<ActionChange> = changes.into_iter().flatten().collect();
        let (mut by_item, mut by_record) = (Vec::new(), Vec::new());
        for changes in changes.chunk_by(|a, b| a.key.0 == b.key.0) {
            let row = changes[0].key.0;
            let (all, listed) = (self.of(row), self.by_record.row(row));
            let is_long = all.len() > SCANNED;
            if is_long && listed.is_empty() {
                let entries = all.iter().map(|action| (action.record().upper(), action.item));
                by_record.extend(entries.map(|entry| Put { row, entry, present: true }));
            } else if !is_long {
                by_record.extend(listed.iter().map(|entry| Put { row, entry, present: false }));
            }
            for &Change { key: (_, item, record), is, .. } in changes {
                let present = is.is_some() || self.between(row, item).next().is_some();
                by_item.push(Put { row: item, entry: row, present });
                if is_long {
                    let first = RecordId(u64::from(record.upper()) << (RecordId::BITS - u32::BITS));
                    let next = all.starting_at((item, first)).next();
                    let entry = (record.upper(), item);
                    let present = next.is_some_and(|it| (it.record().upper(), it.item) == entry);
                    by_record.push(Put { row, entry, present });
                }
            }
        }
        self.by_item.put(&mut by_item);
        self.by_record.put(&mut by_record);
        self.version += u64::from(!changes.is_empty());
        changes
    }

    /// Derives the other rows from `by_account`. All items are below `items`.
    pub(in crate::graph) fn index(&mut self, items: usize) {
        let (mut pairs, mut by_record) = (Rows::builder(), Rows::builder());
        for account in 0..self.by_account.bound() {
            let row = self.of(account);
            let mut items: Vec<_> = row.iter().map(|action| action.item).collect();
            items.dedup();
            pairs.append(account, &items);
            if row.len() > SCANNED {
                let mut listed: Vec<_> =
                    row.iter().map(|it| (it.record().upper(), it.item)).collect();
                listed.sort_unstable();
                listed.dedup();
                by_record.append(account, &listed);
            }
        }
        (self.by_item, self.by_record) = (pairs.finish().transposed(items), by_record.finish());
    }

    pub(super) fn bytes(&self) -> usize {
        self.by_account.bytes() + self.by_item.bytes() + self.by_record.bytes()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A row grows past `SCANNED` and shrinks back, with records that agree in the indexed part.
    #[test]
    fn actions_are_found_by_item_and_by_record_as_in_a_plain_set() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut actions, mut plain, mut was_long) = (Actions::default(), BTreeSet::new(), 0);
        let when = When { time: Time::from_seconds(u32::MAX.into()), bulk: true };
        for round in 0..240 {
            let record_at = |at: u64| RecordId::of(((at / 2) << 38) + at % 2);
            let mut edits = Vec::new();
            for _ in 0..[1, 300][round % 2] {
                let (item, record) = (rng.random_range(0..30), record_at(rng.random_range(2..60)));
                let present = rng.random_bool(if round % 80 < 40 { 0.9 } else { 0.01 });
                _ = if present {
                    plain.insert((item, record))
                } else {
                    plain.remove(&(item, record))
                };
                edits.push(Put { row: 3, entry: ItemAction::new(item, record, when), present });
            }
            assert!(actions.put(&mut edits).iter().all(|it| it.is.or(it.was) == Some(when)));
            if round % 25 == 0 {
                actions.index(30);
            }
            was_long += usize::from(plain.len() > SCANNED);
            assert_eq!(actions.by_record.entries() > 0, plain.len() > SCANNED);
            let record = record_at(rng.random_range(2..60));
            let found = actions.with_record(3, record).into_iter().map(|action| action.key());
            assert!(found.eq(plain.iter().copied().filter(|key| key.1 == record)));
            let by_item = (0..30).flat_map(|item| actions.on(item)).map(|it| it.1.key());
            assert!(by_item.eq(plain.iter().copied()));
            let items: BTreeSet<_> = plain.iter().map(|key| key.0).collect();
            assert_eq!(actions.by_item.entries(), items.len());
        }
        assert!((40..200).contains(&was_long) && size_of::<ItemAction>() == 16, "{was_long}");
    }
}
