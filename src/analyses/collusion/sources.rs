//! Keeps the index equal to what the snapshot has in the window.

use itertools::{EitherOrBoth, Itertools};

use super::index::{Action, Edited, Histories, Index};
use super::kinds::{FOLLOW, Kind, REPOST, TEXT};
use super::texts::Texts;
use crate::analyses::peers::Peers;
use crate::graph::rows::Put;
use crate::graph::{Account, Changes, Item, Kinds, Loads, Parts, Snapshot};
use crate::model::time::Time;

/// From scratch, the index is filled in so many steps. Each holds about 50 bytes for each of its
/// actions, and copies what is there already.
const STEPS: usize = 24;
const LEAST_STEP: usize = 1 << 16;

/// The snapshot, seen through the window.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub snapshot: &'a Snapshot,
    pub start: Time,
    /// Those that any process was told of.
    pub loads: &'a Loads,
}

pub struct Sources {
    pub index: Index,
    pub texts: Texts,
    pub loads: Loads,
    /// The state may keep more kinds, for other analyses.
    chosen: Kinds,
    /// By account: a second no later than that of its oldest action. The state's change logs do not
    /// tell when one leaves the window.
    oldest: Vec<u32>,
}

/// An account, and the kind and number of an item on which its actions may have changed.
type Key = (Account, Kind, u32);

impl Sources {
    pub fn new(
        snapshot: &Snapshot,
        start: Time,
        parts: Parts,
        chosen: Kinds,
        peers: &Peers,
    ) -> Sources {
        let (texts, loads, oldest) = Default::default();
        let mut sources = Sources { index: Index::new(peers.shard), texts, loads, chosen, oldest };
        let items =
            (0..snapshot.items.bound()).filter(|&it| !snapshot.actions.actors(it).is_empty());
        sources.look_at(snapshot, start, snapshot.loads.iter().collect(), items, peers);
        sources.update_texts(snapshot, parts, &Changes::default(), peers);
        let Sources { index, oldest, .. } = &mut sources;
        let step = LEAST_STEP.max(index.histories.most_actions() / STEPS);
        let mut accounts = 0..snapshot.accounts.bound();
        while peers.any(!accounts.is_empty()) {
            let mut edits = Vec::with_capacity(step);
            while edits.len() < step
                && let Some(row) = accounts.next()
            {
                oldest.push(expire(&index.histories, row, start, &mut Vec::new()));
                let history = index.history(row).into_iter();
                edits.extend(history.map(|entry| Put { row, entry, present: true }));
            }
            index.edit(&edits, peers);
        }
        sources
    }

    /// Whether the changes to all of `parts` are known. If not, it must start from scratch.
    pub fn can_follow(parts: Parts, changes: &Changes) -> bool {
        let Changes { reposts, quotes, loads, follows, actions, authors, .. } = changes;
        (!parts.shares || (reposts.is_some() && quotes.is_some() && loads.is_some()))
            && (!parts.follows || follows.is_some())
            && (!parts.actions || actions.is_some())
            && (!parts.authors() || authors.is_some())
            && changes.labels.is_some()
            && changes.decisions.is_some()
    }

    /// Also returns the edits to this process's accounts.
    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        start: Time,
        parts: Parts,
        changes: &Changes,
        peers: &Peers,
    ) -> (Vec<Put<Action>>, Edited) {
        let before = self.index.histories.clone();
        let loads = changes.loads.iter().flatten().map(|change| change.key).collect();
        let items = changes.actions.iter().flatten().map(|change| change.key.1);
        self.look_at(snapshot, start, loads, items, peers);
        let mut keys = self.update_texts(snapshot, parts, changes, peers);

        let now = &self.index.histories;
        let links =
            [(REPOST, &changes.reposts), (REPOST, &changes.quotes), (FOLLOW, &changes.follows)];
        let links = links.into_iter().flat_map(|(kind, changes)| {
            let changes = changes.iter().flatten();
            changes.map(move |it| ((it.key.0, kind, it.key.1), it.is.map(|it| it.time)))
        });
        let actions = changes.actions.iter().flatten().filter_map(|change| {
            let (account, item, _) = change.key;
            Some(((account, now.kind(item)?, item), change.is.map(|it| it.time)))
        });
        self.oldest.resize(snapshot.accounts.bound() as usize, u32::MAX);
        for (key, time) in links.chain(actions) {
            let oldest = &mut self.oldest[key.0 as usize];
            *oldest = time.map_or(*oldest, |time| (time.seconds() as u32).min(*oldest));
            keys.push(key);
        }
        for (account, oldest) in (0..).zip(&mut self.oldest) {
            if Time::from_seconds((*oldest).into()) < start {
                *oldest = expire(now, account, before.start, &mut keys);
            }
        }
        let edits = differences(keys, &before, now);
        let edited = self.index.edit(&edits, peers);
        (edits, edited)
    }

    /// `loads` and `items` are those that may be new. Their kinds get the same numbers everywhere.
    fn look_at(
        &mut self,
        snapshot: &Snapshot,
        start: Time,
        loads: Vec<Time>,
        items: impl Iterator<Item = Item> + Clone,
        peers: &Peers,
    ) {
        let (Index { kinds, histories, .. }, kind) =
            (&mut self.index, |item| snapshot.items.get(item).kind());
        let names = items.clone().map(kind).dedup().unique().map(String::from).collect_vec();
        let mut judged = |name: &str| self.chosen.has(name).then(|| kinds.of_action(name))?;
        for (loads, names) in peers.all_gather(&(loads, names)) {
            loads.into_iter().for_each(|load| _ = self.loads.add(load));
            names.iter().for_each(|name| _ = judged(name));
        }
        self.loads.forget_before(Time::from_seconds(start.seconds()));
        items.for_each(|item| histories.set_kind(item, judged(kind(item))));
        histories.look_at(snapshot, start);
    }

    fn update_texts(
        &mut self,
        snapshot: &Snapshot,
        parts: Parts,
        changes: &Changes,
        peers: &Peers,
    ) -> Vec<Key> {
        let Sources { index, texts, .. } = self;
        let changed = match parts.copies {
            true => texts.update(snapshot, changes, index.histories.start, peers),
            false => Vec::new(),
        };
        let seconds = |&(account, item): &_| (account, item, texts.seconds(account, item));
        index.histories.set_texts(changed.iter().map(seconds));
        index.take_names(snapshot, texts.names());
        changed.into_iter().map(|(account, item)| (account, TEXT, item)).collect()
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.texts.bytes() + self.oldest.capacity() * size_of::<u32>()
    }
}

/// Adds the keys of the account's actions that have left the window since it began at `since`.
/// Returns the second of the oldest that is still in it.
fn expire(histories: &Histories, account: Account, since: Time, keys: &mut Vec<Key>) -> u32 {
    let mut oldest = u32::MAX;
    for (kind, item, time) in histories.of(account).records() {
        if time >= histories.start {
            oldest = oldest.min(time.seconds() as u32);
        } else if time >= since {
            keys.push((account, kind, item));
        }
    }
    oldest
}

fn differences(keys: Vec<Key>, before: &Histories, now: &Histories) -> Vec<Put<Action>> {
    let (mut edits, mut old, mut new) = (Vec::new(), Vec::new(), Vec::new());
    for (row, kind, item) in keys.into_iter().sorted_unstable().dedup() {
        before.of(row).seconds(kind, item, &mut old);
        now.of(row).seconds(kind, item, &mut new);
        for either in old.iter().merge_join_by(&new, Ord::cmp) {
            let (&second, present) = match either {
                EitherOrBoth::Left(gone) => (gone, false),
                EitherOrBoth::Right(new) => (new, true),
                EitherOrBoth::Both(..) => continue,
            };
            edits.push(Put { row, entry: Action { kind, item, second }, present });
        }
    }
    edits
}
