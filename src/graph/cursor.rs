//! One reader's place in the change logs.
//!
//! The writer only hands over what it logged. The reader sums that up on its own thread, and keeps
//! the links of its window in order of time. So it finds those that have expired at the cost of
//! their number, however much longer the state keeps them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::actions::{ActionKey, When};
use super::changes::{Changes, Unread};
use super::links::{LinkValue, Links};
use super::log::{Change, Patience};
use super::{Account, Parts, Post, Snapshot, State};
use crate::model::time::{Span, Time};

/// Dropping it releases all that the logs keep for it.
#[derive(Default)]
pub struct ChangeCursor {
    token: Arc<Patience>,
    parts: Parts,
    window: Option<Span>,
    /// Then the next two stay empty.
    ignores_expiry: bool,
    /// The reposts, quotes and authors' links in the window, oldest first.
    in_window: [BTreeSet<(Time, (Account, Post))>; 3],
    actions_in_window: BTreeSet<(Time, ActionKey)>,
}

impl ChangeCursor {
    /// `window` is how far back from the event clock it reads posts, reposts, quotes and actions.
    pub fn new(parts: Parts, window: Span) -> ChangeCursor {
        ChangeCursor { parts, window: Some(window), ..ChangeCursor::default() }
    }

    /// For a reader that finds by itself what has left its window. It saves some 30 bytes an action.
    pub fn without_expiry(self) -> ChangeCursor {
        ChangeCursor { ignores_expiry: true, ..self }
    }

    pub fn with_patience(self, patience: Patience) -> ChangeCursor {
        ChangeCursor { token: Arc::new(patience), ..self }
    }

    /// Lets go of all that is kept for it, as dropping it would. It then starts from scratch.
    pub fn reset(&mut self) {
        self.token = Arc::new(*self.token);
        (self.in_window, self.actions_in_window) = Default::default();
    }

    fn start(&self, clock: Time) -> Time {
        self.window.map_or(Time::BEFORE, |window| clock.minus(window.0))
    }

    /// It must be given every snapshot that was taken for it, in order.
    pub fn advance(&mut self, snapshot: &mut Snapshot) -> Changes {
        let (Unread(logged), start) =
            (std::mem::take(&mut snapshot.unread), self.start(snapshot.clock));
        let [reposts, quotes, authors] = &mut self.in_window;
        let ignores_expiry = self.ignores_expiry;
        let actions = self.parts.actions.then(|| {
            if ignores_expiry {
                return logged.actions.map(net);
            }
            let Snapshot { actions, .. } = &*snapshot;
            let all = actions.iter().map(|(user, it)| (it.time(), (user, it.item, it.record())));
            let (get, time) = (|key| actions.get(key), |when: &When| when.time);
            clip(&mut self.actions_in_window, logged.actions, all, get, time, start)
        });
        let clip = |is_read: bool, in_window, logged: Option<_>, links: &Links<Time>| {
            if ignores_expiry {
                return logged.map(net);
            }
            let all = links.forward.iter().map(|(source, it)| (it.stamp, (source, it.target)));
            let get = |(source, target)| links.get(source, target);
            is_read.then(|| clip(in_window, logged, all, get, |it: &LinkValue| it.time, start))?
        };
        Changes {
            follows: logged.follows.map(net),
            self_follows: logged.self_follows.map(net),
            hidden_follows: logged.hidden_follows.map(net),
            reposts: clip(self.parts.shares, reposts, logged.reposts, &snapshot.reposts),
            quotes: clip(self.parts.shares, quotes, logged.quotes, &snapshot.quotes),
            authors: clip(self.parts.authors(), authors, logged.authors, &snapshot.authors),
            actions: actions.flatten(),
            contents: logged.contents.map(net),
            loads: logged.loads,
            labels: logged.labels.map(net),
            decisions: logged.decisions.map(net),
            rumors: logged.rumors.map(net),
        }
    }
}

impl State {
    /// A snapshot that carries the changes since the last one for `cursor`. `parts` must include
    /// the cursor's.
    pub fn snapshot_for(&mut self, parts: Parts, cursor: &ChangeCursor) -> Snapshot {
        let (mut snapshot, facts) = (self.snapshot(parts), &mut self.facts);
        let (unread, ChangeCursor { token, parts, .. }) = (&mut snapshot.unread.0, cursor);
        let start = cursor.start(facts.clock);
        if parts.follows {
            unread.follows = facts.follows.log.read(token, Time::BEFORE);
            unread.self_follows = facts.self_follows.log.read(token, Time::BEFORE);
            unread.hidden_follows = facts.follows.hidden_log.read(token, Time::BEFORE);
        }
        if parts.shares {
            unread.reposts = facts.reposts.log.read(token, start);
            unread.quotes = facts.quotes.log.read(token, start);
            unread.loads = facts.loads_log.read(token, start);
        }
        if parts.authors() {
            unread.authors = facts.authors.log.read(token, start);
        }
        if parts.actions {
            unread.actions = facts.actions.log.read(token, start);
        }
        if parts.contents || parts.copies {
            unread.contents = facts.contents_log.read(token, start);
        }
        if parts.labels {
            unread.labels = facts.labelling.log.read(token, Time::BEFORE);
        }
        if parts.labels || parts.rumors {
            unread.decisions = facts.deciding.log.read(token, Time::BEFORE);
        }
        if parts.rumors {
            unread.rumors = facts.rumors.log.read(token, Time::BEFORE);
        }
        snapshot
    }
}

/// Joins each key's changes into one, and drops those that end where they began.
pub fn net<K: Ord, V: PartialEq>(mut changes: Vec<Change<K, V>>) -> Vec<Change<K, V>> {
    changes.sort_by(|a, b| a.key.cmp(&b.key));
    changes.dedup_by(|later, first| {
        let is_same_key = later.key == first.key;
        if is_same_key {
            first.is = later.is.take();
        }
        is_same_key
    });
    changes.retain(|change| change.was != change.is);
    changes
}

/// Moves the window on to `start`, and returns the changes as seen through it. `all` and `get` read
/// the relation as it is now.
fn clip<K: Ord + Copy, V: PartialEq>(
    in_window: &mut BTreeSet<(Time, K)>,
    logged: Option<Vec<Change<K, V>>>,
    all: impl Iterator<Item = (Time, K)>,
    get: impl Fn(K) -> Option<V>,
    time: impl Fn(&V) -> Time,
    start: Time,
) -> Option<Vec<Change<K, V>>> {
    let Some(mut changes) = logged.map(net) else {
        *in_window = all.filter(|&(time, _)| time >= start).collect();
        return None;
    };
    changes.retain_mut(|Change { key, was, is }| {
        was.take_if(|was| !in_window.remove(&(time(was), *key)));
        is.take_if(|is| time(is) < start);
        in_window.extend(is.as_ref().map(|is| (time(is), *key)));
        was != is
    });
    while let Some(&(_, key)) = in_window.first().filter(|oldest| oldest.0 < start) {
        in_window.pop_first();
        changes.push(Change { key, was: get(key), is: None });
    }
    Some(changes)
}
