//! What each of this process's accounts has done in the window. The snapshot has that already, so
//! this is only a view of it.

use std::num::NonZero;

use super::action::Action;
use crate::analyses::collusion::kinds::{FOLLOW, Kind, REPOST, TEXT};
use crate::graph::rows::{Put, Row, Rows};
use crate::graph::{Account, Item, ItemAction, Link, Paged, RecordId, Snapshot, Stamp};
use crate::model::time::Time;

#[derive(Clone, Default)]
pub struct Histories {
    /// Of the window.
    pub start: Time,
    follows: Rows<Link<u32>>,
    /// Reposts and quotes.
    shares: [Rows<Link<Time>>; 2],
    actions: Rows<ItemAction>,
    /// Of each item in `actions`, if that is judged.
    kinds: Paged<Option<NonZero<Kind>>>,
    /// The item and the second of each post.
    texts: Rows<(u32, u32)>,
}

/// One account's rows.
#[derive(Clone, Copy)]
pub struct Conduct<'a> {
    histories: &'a Histories,
    follows: Row<'a, Link<u32>>,
    shares: [Row<'a, Link<Time>>; 2],
    actions: Row<'a, ItemAction>,
    texts: Row<'a, (u32, u32)>,
}

impl Histories {
    /// It takes no more than it needs: the state keeps a second copy of all that ingest overwrites
    /// in these rows.
    pub fn look_at(&mut self, snapshot: &Snapshot, start: Time) {
        (self.start, self.follows) = (start, snapshot.follows.forward.clone());
        self.shares = [&snapshot.reposts, &snapshot.quotes].map(|links| links.forward.clone());
        self.actions = snapshot.actions.by_account.clone();
    }

    pub fn kind(&self, item: Item) -> Option<Kind> {
        Some((*self.kinds.find(item)?)?.get())
    }

    pub fn set_kind(&mut self, item: Item, kind: Option<Kind>) {
        if self.kind(item) != kind {
            self.kinds.set(item, kind.and_then(NonZero::new));
        }
    }

    /// For each account and item, all the seconds at which it posted that text.
    pub fn set_texts(&mut self, texts: impl Iterator<Item = (Account, u32, Vec<u32>)>) {
        let (mut edits, mut old) = (Vec::new(), Vec::new());
        for (row, item, new) in texts {
            self.of(row).seconds(TEXT, item, &mut old);
            for (seconds, present) in [(&old, false), (&new, true)] {
                edits.extend(seconds.iter().map(|&it| Put { row, entry: (item, it), present }));
            }
        }
        self.texts.put(&mut edits);
    }

    pub fn of(&self, account: Account) -> Conduct<'_> {
        Conduct {
            histories: self,
            follows: self.follows.row(account),
            shares: self.shares.each_ref().map(|rows| rows.row(account)),
            actions: self.actions.row(account),
            texts: self.texts.row(account),
        }
    }

    /// The target and the second of each. This is far quicker than a whole history.
    pub fn follows(&self, account: Account) -> impl Iterator<Item = (Account, u32)> {
        self.follows.row(account).iter().filter_map(|it| Some((it.target, self.follow(it)?)))
    }

    /// No fewer than the window has.
    pub fn most_actions(&self) -> usize {
        let shares = self.shares.iter().map(Rows::entries).sum::<usize>();
        shares + self.follows.entries() + self.actions.entries() + self.texts.entries()
    }

    pub fn bytes(&self) -> usize {
        self.kinds.bytes() + self.texts.bytes()
    }

    fn second(&self, time: Time) -> Option<u32> {
        (time >= self.start).then(|| time.seconds() as u32)
    }

    /// Friends follow the same people, so a follow is evidence only by its time.
    fn follow(&self, link: Link<u32>) -> Option<u32> {
        self.second(link.stamp.time()).filter(|&second| second != 0)
    }

    fn action(&self, action: ItemAction) -> Option<u32> {
        self.second(action.time()).map(|second| if action.when().bulk { 0 } else { second })
    }
}

impl Conduct<'_> {
    pub fn warm(&self) {
        self.follows.warm();
        self.shares[0].warm();
        self.actions.warm();
    }

    /// By kind, then item, then time. Of a repost and a quote of one post, the earlier counts.
    pub fn all(self) -> Vec<Action> {
        let Conduct { histories, follows, shares, actions, texts } = self;
        let size = follows.len() + shares[0].len() + actions.len() + texts.len();
        let mut all = Vec::with_capacity(size);
        let mut add = |kind: Option<Kind>, item, second: Option<u32>| {
            all.extend(kind.zip(second).map(|(kind, second)| Action { kind, item, second }));
        };
        let shares = shares.into_iter().flat_map(Row::iter);
        shares.for_each(|it| add(Some(REPOST), it.target, histories.second(it.stamp)));
        follows.iter().for_each(|it| add(Some(FOLLOW), it.target, histories.follow(it)));
        texts.iter().for_each(|(item, second)| add(Some(TEXT), item, Some(second)));
        actions.iter().for_each(|it| add(histories.kind(it.item), it.item, histories.action(it)));
        all.sort_unstable();
        all.dedup_by(|later, first| {
            (later.kind, later.item) == (first.kind, first.item)
                && (later.kind == REPOST || later.second == first.second)
        });
        all
    }

    /// Makes `seconds` say when it acted on one item, in order.
    pub fn seconds(&self, kind: Kind, item: u32, seconds: &mut Vec<u32>) {
        let histories = self.histories;
        seconds.clear();
        match kind {
            REPOST => {
                let both = self.shares.iter().filter_map(|row| row.get(item));
                seconds.extend(both.filter_map(|it| histories.second(it.stamp)).min());
            }
            FOLLOW => seconds.extend(self.follows.get(item).and_then(|it| histories.follow(it))),
            TEXT => {
                let from = self.texts.starting_at((item, 0));
                seconds.extend(from.take_while(|it| it.0 == item).map(|it| it.1));
            }
            _ => {
                let from = self.actions.starting_at((item, RecordId::NONE));
                let on_item = from.take_while(|it| it.item == item);
                seconds.extend(on_item.filter_map(|it| histories.action(it)));
                seconds.sort_unstable();
                seconds.dedup();
            }
        }
    }

    /// The kind, item and true time of all but its texts, whether in the window or not.
    pub fn records(self) -> impl Iterator<Item = (Kind, u32, Time)> {
        let shares = self.shares.into_iter().flat_map(Row::iter);
        let shares = shares.map(|it| (REPOST, it.target, it.stamp));
        let follows = self.follows.iter().map(|it| (FOLLOW, it.target, it.stamp.time()));
        let action =
            move |it: ItemAction| Some((self.histories.kind(it.item)?, it.item, it.time()));
        shares.chain(follows).chain(self.actions.iter().filter_map(action))
    }
}
