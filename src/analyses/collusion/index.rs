//! Every action in the window, whatever its kind: by account, and on each item in order of time.
//!
//! An action takes 24 bytes. A clone shares them, so look-ups and the background pass read a
//! moment of the index while refreshes go on changing it.

use std::borrow::Cow;

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::kinds::{FIRST_OF_ACTIONS, FOLLOW, Kind, KindTable, REPOST, TEXT};
use crate::graph::rows::{Entry, Put, Row, Rows};
use crate::graph::{Account, Items, Names, Snapshot};
use crate::model::time::Time;

/// In an account's row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Action {
    pub kind: Kind,
    /// The state's number for the post, account or item.
    pub item: u32,
    /// 0 if the time is not known.
    pub second: u32,
}

/// In an item's row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Visit {
    pub second: u32,
    /// Of the account's id. Within one second, or without times, accounts so keep their order from
    /// item to item, and even in a huge ring each has the same few neighbours every time.
    hash: u32,
    pub account: Account,
}

impl Entry for Action {
    type Key = Action;
    fn key(&self) -> Action {
        *self
    }
}

impl Entry for Visit {
    type Key = Visit;
    fn key(&self) -> Visit {
        *self
    }
}

impl Action {
    pub fn time(self) -> Time {
        Time::from_seconds(self.second.into())
    }

    /// Reposts, follows and texts each number their items apart from the rest.
    fn space(self) -> usize {
        self.kind.min(FIRST_OF_ACTIONS) as usize
    }
}

impl Visit {
    /// Sorts before all others of its second.
    fn first_at(second: u32) -> Visit {
        Visit { second, hash: 0, account: 0 }
    }
}

const SPACES: usize = FIRST_OF_ACTIONS as usize + 1;

#[derive(Clone, Default)]
pub struct Index {
    by_account: Rows<Action>,
    by_item: [Rows<Visit>; SPACES],
    pub kinds: KindTable,
    /// How many actions each kind has.
    totals: Vec<usize>,
    /// The ids behind the numbers, as of the snapshot that the rows reflect.
    pub accounts: Names,
    pub posts: Names,
    items: Items,
}

impl Index {
    /// `histories` gives accounts in order, each with its sorted actions.
    pub fn fill(&mut self, histories: impl Iterator<Item = (Account, Vec<Action>)>) {
        let (mut by_account, mut visits) = (Rows::builder(), [const { Vec::new() }; SPACES]);
        for (account, actions) in histories.filter(|(_, actions)| !actions.is_empty()) {
            by_account.append(account, &actions);
            actions.iter().for_each(|&action| self.tally(action, 1));
            let visit = self.visitor(account);
            actions.iter().for_each(|it| visits[it.space()].push((it.item, visit(it.second))));
        }
        self.by_account = by_account.finish();
        self.by_item = visits.map(|mut visits| {
            visits.par_sort_unstable();
            let mut rows = Rows::builder();
            visits.into_iter().for_each(|(item, visit)| rows.append(item, &[visit]));
            rows.finish()
        });
    }

    pub fn take_names(&mut self, snapshot: &Snapshot) {
        self.accounts = snapshot.accounts.clone();
        self.posts = snapshot.posts.clone();
        self.items = snapshot.items.clone();
    }

    /// Each edit's row is an account, and each must be a change.
    pub fn edit(&mut self, edits: &mut [Put<Action>]) {
        let mut visits = [const { Vec::new() }; SPACES];
        for &Put { row, entry, present } in &*edits {
            self.tally(entry, if present { 1 } else { -1 });
            let visit = self.visitor(row)(entry.second);
            visits[entry.space()].push(Put { row: entry.item, entry: visit, present });
        }
        self.by_account.put(edits);
        self.by_item.iter_mut().zip(&mut visits).for_each(|(rows, visits)| rows.put(visits));
    }

    pub fn count(&self) -> usize {
        self.by_account.entries()
    }

    pub fn total(&self, kind: Kind) -> usize {
        self.totals.get(kind as usize).copied().unwrap_or(0)
    }

    fn tally(&mut self, Action { kind, .. }: Action, change: isize) {
        self.totals.resize(self.kinds.all().len(), 0);
        self.totals[kind as usize] = self.total(kind).strict_add_signed(change);
    }

    pub fn bytes(&self) -> usize {
        self.by_account.bytes() + self.by_item.iter().map(Rows::bytes).sum::<usize>()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Account, Action)> {
        self.by_account.iter()
    }

    /// By kind, then item, then time.
    pub fn of(&self, account: Account) -> Row<'_, Action> {
        self.by_account.row(account)
    }

    pub fn count_of(&self, account: Account, kind: Kind) -> usize {
        let first = |kind| Action { kind, item: 0, second: 0 };
        self.of(account).count_between(first(kind), first(kind + 1))
    }

    /// An account's actions on one item.
    pub fn between(&self, account: Account, kind: Kind, item: u32) -> impl Iterator<Item = Action> {
        let from = self.of(account).starting_at(Action { kind, item, second: 0 });
        from.take_while(move |action| (action.kind, action.item) == (kind, item))
    }

    pub fn on(&self, kind: Kind, item: u32) -> Row<'_, Visit> {
        self.by_item[kind.min(FIRST_OF_ACTIONS) as usize].row(item)
    }

    /// How many actions its item has from one offset to another, in seconds and both included.
    pub fn traffic(&self, action: Action, from: i64, to: i64) -> usize {
        let at = |offset: i64| (i64::from(action.second) + offset).clamp(0, u32::MAX.into()) as u32;
        let row = self.on(action.kind, action.item);
        row.count_between(Visit::first_at(at(from)), Visit::first_at(at(to + 1)))
    }

    /// The other accounts among the `most` visits to its item on either side, up to `seconds` away.
    pub fn neighbours(
        &self,
        visit: Visit,
        action: Action,
        most: usize,
        seconds: u32,
    ) -> impl Iterator<Item = Account> {
        let (before, from) = self.on(action.kind, action.item).split_at(visit);
        let is_near = move |other: &Visit| other.second.abs_diff(visit.second) <= seconds;
        let (before, after) = (before.take(most), from.skip(1).take(most));
        let near = before.take_while(is_near).chain(after.take_while(is_near));
        near.map(|other| other.account).filter(move |&other| other != visit.account)
    }

    /// Makes this account's visit at any second.
    pub fn visitor(&self, account: Account) -> impl Fn(u32) -> Visit + use<> {
        let hash = xxh3_64(self.accounts.get(account).as_bytes()) as u32;
        move |second| Visit { second, hash, account }
    }

    /// As evidence shows it.
    pub fn item_name(&self, kind: Kind, item: u32) -> Cow<'_, str> {
        match kind {
            REPOST | TEXT => self.posts.get(item).as_str().into(),
            FOLLOW => self.accounts.get(item).as_str().into(),
            _ => self.items.get(item).name(),
        }
    }
}
