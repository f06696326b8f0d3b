//! One reader's place in the change logs.
//!
//! The writer only hands over what it logged. The reader sums that up on its own thread, and keeps
//! the posts of its window in order of time. So it finds those that have expired at the cost of
//! their number, however much longer the state keeps them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::changes::{Changes, Unread};
use super::links::{LinkChange, Links};
use super::log::{Change, Patience};
use super::{Account, Parts, Post, Snapshot, State};
use crate::model::time::{Span, Time};

/// Dropping it releases all that the logs keep for it.
#[derive(Default)]
pub struct ChangeCursor {
    token: Arc<Patience>,
    parts: Parts,
    window: Option<Span>,
    /// Then the next stays empty.
    ignores_expiry: bool,
    /// The authors' links in the window, oldest first.
    in_window: BTreeSet<(Time, (Account, Post))>,
}

impl ChangeCursor {
    /// `window` is how far back from the event clock it reads posts, reposts, quotes and actions.
    pub fn new(parts: Parts, window: Span) -> ChangeCursor {
        ChangeCursor { parts, window: Some(window), ..ChangeCursor::default() }
    }

    /// For a reader that need not be told which posts have left its window. It saves some 30 bytes each.
    pub fn without_expiry(self) -> ChangeCursor {
        ChangeCursor { ignores_expiry: true, ..self }
    }

    pub fn with_patience(self, patience: Patience) -> ChangeCursor {
        ChangeCursor { token: Arc::new(patience), ..self }
    }

    /// Lets go of all that is kept for it, as dropping it would. It then starts from scratch.
    pub fn reset(&mut self) {
        self.token = Arc::new(*self.token);
        self.in_window.clear();
    }

    fn start(&self, clock: Time) -> Time {
        self.window.map_or(Time::BEFORE, |window| clock.minus(window.0))
    }

    /// It must be given every snapshot that was taken for it, in order.
    pub fn advance(&mut self, snapshot: &mut Snapshot) -> Changes {
        let (Unread(logged), start) =
            (std::mem::take(&mut snapshot.unread), self.start(snapshot.clock));
        let mut authors = logged.authors.map(net);
        if self.parts.authors() && !self.ignores_expiry {
            authors = clip(&mut self.in_window, authors, &snapshot.authors, start);
        }
        Changes {
            follows: logged.follows.map(net),
            self_follows: logged.self_follows.map(net),
            hidden_follows: logged.hidden_follows.map(net),
            reposts: logged.reposts.map(net),
            quotes: logged.quotes.map(net),
            authors,
            actions: logged.actions.map(net),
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
        if parts.labels || parts.authors_and_rumors {
            unread.decisions = facts.deciding.log.read(token, Time::BEFORE);
        }
        if parts.authors_and_rumors {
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

/// Moves the window on to `start`, and returns the changes to `links` as seen through it.
fn clip(
    in_window: &mut BTreeSet<(Time, (Account, Post))>,
    changes: Option<Vec<LinkChange>>,
    links: &Links<Time>,
    start: Time,
) -> Option<Vec<LinkChange>> {
    let Some(mut changes) = changes else {
        let all = links.forward.iter().map(|(source, it)| (it.stamp, (source, it.target)));
        *in_window = all.filter(|&(time, _)| time >= start).collect();
        return None;
    };
    changes.retain_mut(|Change { key, was, is }| {
        was.take_if(|was| !in_window.remove(&(was.time, *key)));
        is.take_if(|is| is.time < start);
        in_window.extend(is.map(|is| (is.time, *key)));
        was != is
    });
    while let Some(&(_, key)) = in_window.first().filter(|oldest| oldest.0 < start) {
        in_window.pop_first();
        changes.push(Change { key, was: links.get(key.0, key.1), is: None });
    }
    Some(changes)
}
