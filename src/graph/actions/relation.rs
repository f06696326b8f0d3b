//! The actions as the writer sees them: those in sight, those of inactive accounts, and what it
//! must remember so that the order of arrival does not matter.

use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::items::{Item, ItemName, Items};
use super::keys::Keys;
use super::kinds::{BUILT_IN, Kinds};
use super::table::{ActionLog, Actions, ItemAction, RecordId};
use crate::graph::Account;
use crate::graph::deletions::{Marker, Markers};
use crate::graph::ids::Used;
use crate::graph::rows::Put;
use crate::model::time::Time;

/// The built-in kinds in the plural, and then all others.
const COUNTED: [&str; BUILT_IN.len() + 1] =
    ["likes", "replies", "urls", "hashtags", "mentions", "media", "blocks", "acts"];
/// How many actions a sweep removes at once.
const SWEPT: usize = 1 << 16;

/// What a deletion was of, by the hashes of the ids, so that a marker keeps none alive. They mean
/// what those of [`crate::graph::deletions::Deletions`] do.
#[derive(Clone, Copy)]
pub enum Scope {
    Account(u64),
    Item(u64),
    Pair(u64, u64),
    Unnamed(u64, u64),
    Record(u64, RecordId),
    Key(u64),
}

impl Scope {
    fn hashed(self) -> u64 {
        let (seed, first, second) = match self {
            Scope::Account(user) => (0, user, 0),
            Scope::Item(item) => (1, item, 0),
            Scope::Pair(user, item) => (2, user, item),
            Scope::Unnamed(user, item) => (3, user, item),
            Scope::Record(user, record) => (4, user, record.0),
            Scope::Key(key) => (5, key, 0),
        };
        xxh3_64_with_seed(&(u128::from(first) << 64 | u128::from(second)).to_le_bytes(), seed)
    }
}

#[derive(Clone, Default)]
pub struct ActionRelation {
    pub shown: Actions,
    /// Those by an inactive account, and its blocks and mentions by others.
    pub hidden: Actions,
    hidden_accounts: HashSet<Account>,
    hidden_items: HashSet<ItemName>,
    pub keys: Keys,
    pub markers: Markers<u64>,
    /// The records that some other deletion ended, with the item and the event clock then.
    pub ended: HashMap<(Account, RecordId), (Item, Time)>,
    /// The changes to `shown`.
    pub log: ActionLog,
    counts: [usize; COUNTED.len()],
    /// Each earlier choice of kinds that lacked some, and the event clock when it ended.
    pub left_out: Vec<(Kinds, Time)>,
    /// The event clock of the last checkpoint by a release that kept no actions. Zero if none.
    pub began: Time,
}

impl ActionRelation {
    pub fn mark(&mut self, scope: Scope, now: Marker) {
        self.markers.mark(scope.hashed(), now);
    }

    pub(super) fn lift(&mut self, scope: Scope, up_to: Time) {
        self.markers.lift(&scope.hashed(), up_to);
    }

    /// What is older than this in any of these scopes is dead.
    pub fn deleted(&self, scopes: &[Scope]) -> Time {
        scopes.iter().map(|scope| self.markers.time(&scope.hashed())).fold(Time::BEFORE, Time::max)
    }

    fn both(&self) -> impl Iterator<Item = &Actions> {
        [&self.shown, &self.hidden].into_iter()
    }

    pub fn of(&self, account: Account) -> impl Iterator<Item = (Account, ItemAction)> {
        self.both().flat_map(move |table| table.of(account).iter()).map(move |it| (account, it))
    }

    pub fn on(&self, item: Item) -> impl Iterator<Item = (Account, ItemAction)> {
        self.both().flat_map(move |table| table.on(item))
    }

    pub fn between(&self, account: Account, item: Item) -> impl Iterator<Item = ItemAction> {
        self.both().flat_map(move |table| table.between(account, item))
    }

    pub fn with_record(&self, account: Account, record: RecordId) -> Vec<ItemAction> {
        self.both().flat_map(|table| table.with_record(account, record)).collect()
    }

    /// Makes these actions stand, or not.
    pub fn put(
        &mut self,
        actions: impl IntoIterator<Item = (Account, ItemAction)>,
        present: bool,
        items: &Items,
    ) {
        let edits = actions.into_iter().map(|(row, entry)| Put { row, entry, present });
        let (mut hidden, mut shown): (Vec<_>, Vec<_>) =
            edits.partition(|edit| self.hides(edit.row, items.get(edit.entry.item)));
        self.hidden.put(&mut hidden);
        self.put_shown(&mut shown, items);
        if !present {
            let gone = shown.iter().chain(&hidden).map(|edit| (edit.row, edit.entry.record()));
            let removals = gone.filter_map(|(account, record)| {
                let removal = self.keys.removal(account, record);
                removal.filter(|_| self.with_record(account, record).is_empty())
            });
            let mut removals: Vec<_> = removals.collect();
            self.keys.0.put(&mut removals);
        }
    }

    fn put_shown(&mut self, edits: &mut [Put<ItemAction>], items: &Items) {
        for change in self.shown.put(edits) {
            let count = &mut self.counts[counted(items.get(change.key.1))];
            *count = *count + usize::from(change.is.is_some()) - usize::from(change.was.is_some());
            let times = [change.was, change.is].map(|it| it.map_or(Time::BEFORE, |it| it.time));
            self.log.record(change, times[0].max(times[1]), self.shown.count());
        }
    }

    fn hides(&self, account: Account, item: &ItemName) -> bool {
        self.hidden_accounts.contains(&account) || self.hidden_items.contains(item)
    }

    /// Moves an account's actions out of sight or back, and those on the items that stand for it.
    pub fn set_hidden(
        &mut self,
        account: Account,
        as_items: Vec<(ItemName, Option<Item>)>,
        is_hidden: bool,
        items: &Items,
    ) {
        let from = if is_hidden { &self.shown } else { &self.hidden };
        let mut moving: Vec<_> = from.of(account).iter().map(|action| (account, action)).collect();
        for (name, item) in as_items {
            moving.extend(item.into_iter().flat_map(|item| from.on(item)));
            match is_hidden {
                true => self.hidden_items.insert(name),
                false => self.hidden_items.remove(&name),
            };
        }
        match is_hidden {
            true => self.hidden_accounts.insert(account),
            false => self.hidden_accounts.remove(&account),
        };
        moving.retain(|(account, it)| self.hides(*account, items.get(it.item)) == is_hidden);
        let edits = |present| -> Vec<_> {
            moving.iter().map(|&(row, entry)| Put { row, entry, present }).collect()
        };
        self.hidden.put(&mut edits(is_hidden));
        self.put_shown(&mut edits(!is_hidden), items);
    }

    /// Removes the actions that `is_over` picks. Tells whether there were any.
    pub fn forget(&mut self, items: &Items, is_over: impl Fn(ItemAction) -> bool) -> bool {
        let tables = [self.shown.by_account.clone(), self.hidden.by_account.clone()];
        let mut over =
            tables.iter().flat_map(|rows| rows.iter()).filter(|it| is_over(it.1)).peekable();
        let has_any = over.peek().is_some();
        while over.peek().is_some() {
            self.put(over.by_ref().take(SWEPT), false, items);
        }
        has_any
    }

    pub fn expire(&mut self, arrived_before: Time) {
        self.markers.expire(arrived_before);
        self.ended.retain(|_, (_, arrived)| *arrived >= arrived_before);
        self.ended.shrink_to(self.ended.len() * 2);
    }

    pub fn mark_used(&self, accounts: &Used, items: &Used) {
        let standing = self.both().flat_map(Actions::iter).map(|(account, it)| (account, it.item));
        let ended = self.ended.iter().map(|(key, value)| (key.0, value.0));
        let unread = self.log.unread_keys().map(|key| (key.0, key.1));
        standing.chain(ended).chain(unread).for_each(|(account, item)| {
            accounts.mark([account]);
            items.mark([item]);
        });
    }

    /// Derives what a checkpoint does not hold.
    pub fn index(&mut self, items: &Items) {
        self.shown.index(items.bound() as usize);
        self.hidden.index(items.bound() as usize);
        self.counts = Default::default();
        self.shown.iter().for_each(|(_, action)| self.counts[counted(items.get(action.item))] += 1);
    }

    /// Of those in sight.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, usize)> {
        COUNTED.into_iter().zip(self.counts)
    }

    pub fn bytes(&self) -> usize {
        self.shown.bytes() + self.hidden.bytes() + self.keys.0.bytes()
    }

    pub fn marker_bytes(&self) -> usize {
        self.markers.bytes()
            + self.ended.allocation_size()
            + self.hidden_accounts.allocation_size()
            + self.hidden_items.allocation_size()
    }
}

fn counted(item: &ItemName) -> usize {
    let kind = item.kind();
    BUILT_IN.iter().position(|&known| known == kind).unwrap_or(BUILT_IN.len())
}
