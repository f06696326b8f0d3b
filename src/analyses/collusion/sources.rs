//! Keeps the index equal to what the snapshot has in the window.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use itertools::{EitherOrBoth, Itertools};

use super::index::{Action, Index};
use super::kinds::{FOLLOW, Kind, REPOST, TEXT};
use super::texts::Texts;
use crate::analyses::Cancel;
use crate::graph::rows::Put;
use crate::graph::{Account, Changes, ItemAction, Parts, Snapshot};
use crate::model::time::Time;

/// The snapshot, seen through the window.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub snapshot: &'a Snapshot,
    pub start: Time,
}

impl Window<'_> {
    fn second(self, time: Time) -> Option<u32> {
        (time >= self.start).then(|| time.seconds() as u32)
    }

    /// The earlier of its repost and its quote.
    fn repost(self, account: Account, post: u32) -> Option<u32> {
        let both = [&self.snapshot.reposts, &self.snapshot.quotes];
        both.into_iter().filter_map(|links| self.second(links.time(account, post)?)).min()
    }

    /// Friends follow the same people, so a follow is evidence only by its time.
    fn follow(self, time: Time) -> Option<u32> {
        self.second(time).filter(|&second| second != 0)
    }

    fn action(self, action: ItemAction) -> Option<u32> {
        self.second(action.time()).map(|second| if action.when().bulk { 0 } else { second })
    }

    /// When it acted on one item, in order.
    fn seconds(self, account: Account, kind: Kind, item: u32) -> Vec<u32> {
        let Snapshot { follows, actions, .. } = self.snapshot;
        match kind {
            REPOST => Vec::from_iter(self.repost(account, item)),
            FOLLOW => Vec::from_iter(follows.time(account, item).and_then(|it| self.follow(it))),
            _ => {
                let seconds = actions.between(account, item).filter_map(|it| self.action(it));
                seconds.sorted_unstable().dedup().collect()
            }
        }
    }

    /// `kinds` has each item's.
    fn history(self, account: Account, kinds: &[Option<Kind>], texts: &Texts) -> Vec<Action> {
        let Snapshot { follows, reposts, quotes, actions, .. } = self.snapshot;
        let action = |kind, item, second: Option<u32>| Some(Action { kind, item, second: second? });
        let shares = [reposts, quotes].into_iter().flat_map(|links| links.targets(account).iter());
        let shares = shares.map(|it| action(REPOST, it.target, self.repost(account, it.target)));
        let follows = follows.targets(account).iter().map(|link| {
            action(FOLLOW, link.target, self.follow(Time::from_seconds(link.stamp.into())))
        });
        let actions = actions.of(account).iter();
        let actions = actions.map(|it| action(kinds[it.item as usize]?, it.item, self.action(it)));
        let texts = texts.of(account).map(|(item, second)| action(TEXT, item, Some(second)));
        shares
            .chain(follows)
            .chain(actions)
            .chain(texts)
            .flatten()
            .sorted_unstable()
            .dedup()
            .collect()
    }
}

pub struct Sources {
    pub index: Index,
    pub texts: Texts,
    /// Follows never expire from the state, so its change log cannot tell when one leaves the
    /// window. This has each followed account at least once, no later than its oldest follow.
    oldest_follows: BinaryHeap<Reverse<(u32, Account)>>,
}

impl Sources {
    pub fn new(window: Window, parts: Parts, cancel: &Cancel) -> Sources {
        let mut texts = Texts::default();
        if parts.copies {
            texts.update(window.snapshot, &Changes::default(), window.start, cancel);
        }
        let (mut index, snapshot) = (Index::default(), window.snapshot);
        index.take_names(snapshot);
        let kinds = (0..snapshot.items.bound()).map(|item| {
            let is_used = !snapshot.actions.actors(item).is_empty();
            is_used.then(|| index.kinds.of_action(snapshot.items.get(item).kind()))?
        });
        let (kinds, accounts) = (kinds.collect_vec(), 0..snapshot.accounts.bound());
        let histories =
            accounts.clone().map(|account| (account, window.history(account, &kinds, &texts)));
        index.fill(histories.inspect(|_| cancel.check()));
        let oldest =
            |target| Some(Reverse((index.on(FOLLOW, target).iter().next()?.second, target)));
        Sources { oldest_follows: accounts.filter_map(oldest).collect(), index, texts }
    }

    /// Returns the edits that it made, or `None` if the changes to one of `parts` are not known.
    pub fn update(
        &mut self,
        window: Window,
        parts: Parts,
        changes: &Changes,
        cancel: &Cancel,
    ) -> Option<Vec<Put<Action>>> {
        self.index.take_names(window.snapshot);
        let mut keys = Vec::new();
        for (is_read, kind, changes) in [
            (parts.shares, REPOST, &changes.reposts),
            (parts.shares, REPOST, &changes.quotes),
            (parts.follows, FOLLOW, &changes.follows),
        ] {
            if is_read {
                keys.extend(changes.as_ref()?.iter().map(|it| (it.key.0, kind, it.key.1)));
            }
        }
        if parts.actions {
            keys.extend(changes.actions.as_ref()?.iter().filter_map(|change| {
                let (account, item, _) = change.key;
                let kind = self.index.kinds.of_action(window.snapshot.items.get(item).kind())?;
                Some((account, kind, item))
            }));
        }
        if parts.copies {
            let changed = self.texts.update(window.snapshot, changes, window.start, cancel);
            keys.extend(changed.into_iter().map(|(account, item)| (account, TEXT, item)));
        }
        self.expire_follows(window, &mut keys);
        let mut edits = Vec::new();
        for (row, kind, item) in keys.into_iter().sorted_unstable().dedup() {
            let old = self.index.between(row, kind, item).map(|action| action.second);
            let new = match kind {
                TEXT => self.texts.seconds(row, item),
                _ => window.seconds(row, kind, item),
            };
            for either in old.merge_join_by(new, Ord::cmp) {
                let (second, present) = match either {
                    EitherOrBoth::Left(gone) => (gone, false),
                    EitherOrBoth::Right(new) => (new, true),
                    EitherOrBoth::Both(..) => continue,
                };
                edits.push(Put { row, entry: Action { kind, item, second }, present });
            }
        }
        self.index.edit(&mut edits);
        for Put { entry, .. } in edits.iter().filter(|it| it.present && it.entry.kind == FOLLOW) {
            let oldest = self.index.on(FOLLOW, entry.item).iter().next();
            if oldest.is_some_and(|oldest| oldest.second == entry.second) {
                self.oldest_follows.push(Reverse((entry.second, entry.item)));
            }
        }
        Some(edits)
    }

    fn expire_follows(&mut self, window: Window, keys: &mut Vec<(Account, Kind, u32)>) {
        let is_old = |second: u32| Time::from_seconds(second.into()) < window.start;
        let mut targets = Vec::new();
        while let Some(&Reverse((second, target))) = self.oldest_follows.peek()
            && is_old(second)
        {
            self.oldest_follows.pop();
            targets.push(target);
        }
        for target in targets.into_iter().sorted_unstable().dedup() {
            let mut visits = self.index.on(FOLLOW, target).iter().peekable();
            let old = visits.peeking_take_while(|visit| is_old(visit.second));
            keys.extend(old.map(|visit| (visit.account, FOLLOW, target)));
            self.oldest_follows.extend(visits.next().map(|visit| Reverse((visit.second, target))));
        }
    }
}
