//! Every action in the window, whatever its kind: by account, and on each item in order of time.
//!
//! An account's actions are read from its owner's snapshot (`histories`). Those on an item are kept
//! by the item's owner (`visits`), at 8 bytes each. `members` and `numbers` let processes speak of
//! accounts and items without their ids.
//!
//! A clone shares nearly all of it, so look-ups and the background pass read a moment of the index
//! while refreshes go on changing it.

mod action;
mod editing;
mod histories;
mod members;
mod numbers;
mod visits;

use std::borrow::Cow;
use std::sync::Arc;

use compact_str::CompactString;
use parking_lot::{RwLock, RwLockReadGuard};
use serde::{Deserialize, Serialize};

pub use self::action::{Action, Spot};
use self::action::{SPACES, space};
pub use self::editing::Edited;
pub use self::histories::{Conduct, Histories};
pub use self::members::{Member, Members};
use self::numbers::Numbers;
pub use self::visits::Audience;
use self::visits::Visit;
use super::kinds::{FOLLOW, Kind, KindTable, REPOST, TEXT};
use crate::graph::kinds::LIKE;
use crate::graph::rows::{Entry, Rows};
use crate::graph::{Account, ItemName, Items, Names, Snapshot};
use crate::model::shard::Shard;

/// How many actions of one kind an account has.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Count {
    pub kind: Kind,
    pub actions: u32,
}

impl Entry for Count {
    type Key = Kind;
    fn key(&self) -> Kind {
        self.kind
    }
}

#[derive(Clone, Default)]
pub struct Index {
    pub shard: Shard,
    /// The same on every process.
    pub kinds: KindTable,
    pub histories: Histories,
    /// By this process's accounts.
    counts: Rows<Count>,
    /// How many actions each kind has in the whole cluster.
    totals: Vec<usize>,
    /// Clones see it change. That does no harm, as a member's number is hardly ever used again.
    members: Arc<RwLock<Members>>,
    /// `None` for a process on its own, which uses the state's numbers.
    numbers: Option<[Numbers; SPACES]>,
    /// By the places of this process's items.
    visits: [Rows<Visit>; SPACES],
    /// The ids behind the state's numbers, as of the snapshot that the index reflects.
    pub accounts: Names,
    pub posts: Names,
    texts: Names,
    items: Items,
}

/// This process's accounts, by the state's numbers.
impl Index {
    pub fn new(shard: Shard) -> Index {
        Index { shard, numbers: (shard.count > 1).then(Default::default), ..Index::default() }
    }

    /// A clone for the pass, which reads by account. Whatever a clone holds is kept twice once it has
    /// been overwritten.
    pub fn without_items(&self) -> Index {
        Index { visits: Default::default(), numbers: None, ..self.clone() }
    }

    /// The same for look-ups, which have a snapshot of their own.
    pub fn without_histories(&self) -> Index {
        let mut index = Index { counts: Rows::default(), ..self.clone() };
        index.histories.look_at(&Snapshot::default(), self.histories.start);
        index
    }

    pub fn take_names(&mut self, snapshot: &Snapshot, texts: &Names) {
        (self.accounts, self.posts) = (snapshot.accounts.clone(), snapshot.posts.clone());
        (self.items, self.texts) = (snapshot.items.clone(), texts.clone());
    }

    pub fn iter(&self) -> impl Iterator<Item = (Account, Action)> {
        let accounts = (0..self.counts.bound()).filter(|&it| !self.counts.row(it).is_empty());
        accounts.flat_map(|account| self.history(account).into_iter().map(move |it| (account, it)))
    }

    /// By kind, then item, then time.
    pub fn history(&self, account: Account) -> Vec<Action> {
        self.histories.of(account).all()
    }

    pub fn has(&self, account: Account, Action { kind, item, second }: Action) -> bool {
        let mut seconds = Vec::new();
        self.histories.of(account).seconds(kind, item, &mut seconds);
        seconds.contains(&second)
    }

    pub fn counts(&self, account: Account) -> impl Iterator<Item = Count> {
        self.counts.row(account).iter()
    }

    pub fn count_of(&self, account: Account, kind: Kind) -> usize {
        self.counts.row(account).get(kind).map_or(0, |count| count.actions as usize)
    }

    /// How many actions it has.
    pub fn activity(&self, account: Account) -> usize {
        self.counts(account).map(|count| count.actions as usize).sum()
    }

    /// As evidence shows it.
    pub fn item_name(&self, kind: Kind, item: u32) -> Cow<'_, str> {
        match kind {
            REPOST => self.posts.get(item).as_str().into(),
            FOLLOW => self.accounts.get(item).as_str().into(),
            TEXT => self.texts.get(item).as_str().into(),
            _ => self.items.get(item).name(),
        }
    }

    /// The same in 24 bytes. Any post's URI packs as that of a liked one does.
    pub fn packed_name(&self, kind: Kind, item: u32) -> ItemName {
        match kind {
            REPOST | FOLLOW | TEXT => ItemName::new(LIKE, &self.item_name(kind, item)),
            _ => self.items.get(item).clone(),
        }
    }
}

/// The whole cluster.
impl Index {
    pub fn count(&self) -> usize {
        self.totals.iter().sum()
    }

    pub fn total(&self, kind: Kind) -> usize {
        self.totals.get(kind as usize).copied().unwrap_or(0)
    }

    pub fn members(&self) -> RwLockReadGuard<'_, Members> {
        self.members.read()
    }

    /// Whether this account has an action.
    pub fn has_member(&self, id: &str) -> bool {
        self.members().has(id)
    }

    /// `None` unless it is this process's.
    pub fn member_name(&self, member: Member) -> Option<&CompactString> {
        let (process, account) = self.members().address(member)?;
        self.accounts.find(account).filter(|_| process == self.shard.index)
    }

    /// An action of this process's, as any process knows it.
    pub fn spot(&self, Action { kind, item, second }: Action) -> Spot {
        let number = self.numbers.as_ref().map_or(item, |it| it[space(kind)].number(item));
        Spot { kind, number, second }
    }

    /// The state's number for its item. `None` if no account here has acted on that.
    pub fn item_at(&self, Spot { kind, number, .. }: Spot) -> Option<u32> {
        self.numbers.as_ref().map_or(Some(number), |it| it[space(kind)].item(number))
    }

    pub fn owner(&self, spot: Spot) -> usize {
        self.shard.owner_of(spot.number)
    }

    pub fn bytes(&self) -> usize {
        let numbers = self.numbers.iter().flatten().map(Numbers::bytes);
        let rows = self.visits.iter().map(Rows::bytes).chain(numbers).sum::<usize>();
        rows + self.counts.bytes() + self.members().bytes() + self.histories.bytes()
    }
}

/// The items that this process owns, each by its place among them.
impl Index {
    pub fn place(&self, spot: Spot) -> u32 {
        self.shard.place(spot.number)
    }

    /// No item of this kind has a place from here on.
    pub fn places(&self, kind: Kind) -> u32 {
        self.visits[space(kind)].bound()
    }

    pub fn audience(&self, kind: Kind, place: u32) -> Audience<'_> {
        Audience(self.visits[space(kind)].row(place))
    }

    pub fn owned_name(&self, kind: Kind, place: u32) -> Cow<'_, str> {
        match &self.numbers {
            Some(numbers) => numbers[space(kind)].owned_name(place).into(),
            None => self.item_name(kind, place),
        }
    }
}
