//! What moderators have decided. The `history` is the truth; what stands on each subject, and the
//! labels that follow from that, are derived from it.

mod apply;
mod history;
mod mentions;
mod mirror;

use std::collections::BTreeSet;
use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

pub use self::history::{History, LoggedDecision};
pub use self::mirror::DecisionChanges;
use super::log::ChangeLog;
use super::{Account, Post};
use crate::model::decision::{DecisionKey, Outcome};
use crate::model::time::Time;

/// A decision's subject, by interned id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Decided {
    Account(Account),
    Post(Post),
    Group(CompactString),
    Rumor(CompactString),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Standing {
    /// `Confirm`, `Dismiss` or `Allow`.
    pub outcome: Outcome,
    pub time: Time,
    /// Evidence from after this event time is new to the moderator.
    pub as_of: Time,
}

/// As snapshots share them.
#[derive(Clone, Default)]
pub struct Decisions {
    standing: imbl::HashMap<Decided, Standing>,
    pub history: Arc<History>,
    /// It changes with what stands.
    pub version: u64,
}

impl Decisions {
    /// Its own, or that on a group that it was in.
    pub fn account(&self, account: Account) -> Option<Standing> {
        self.standing.get(&Decided::Account(account)).copied()
    }

    pub fn post(&self, post: Post) -> Option<Standing> {
        self.standing.get(&Decided::Post(post)).copied()
    }

    pub fn group(&self, group: &str) -> Option<Standing> {
        self.standing.get(&Decided::Group(group.into())).copied()
    }

    /// Clearing a rumor ends what stood on it.
    pub fn rumor(&self, rumor: &str) -> Option<Standing> {
        self.standing.get(&Decided::Rumor(rumor.into())).copied()
    }

    /// In no set order.
    pub fn iter(&self) -> impl Iterator<Item = (&Decided, &Standing)> {
        self.standing.iter()
    }
}

/// How the state stands to the topic or file in which the API stores decisions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct JournalMarks {
    pub topic_id: Option<String>,
    /// The next offset to read in each partition.
    pub next: Vec<i64>,
    /// The stored decisions that erasure has changed or removed here, and not yet there.
    pub outdated: BTreeSet<DecisionKey>,
}

/// The decisions as the writer sees them.
#[derive(Clone, Default)]
pub struct Deciding {
    pub decisions: Decisions,
    pub log: ChangeLog<Decided, Standing>,
    pub journal: JournalMarks,
    /// The decisions that name each account or post, by the hash of its id.
    mentions: BTreeSet<(u64, DecisionKey)>,
    turns: u64,
}

impl Deciding {
    /// Takes in a decision of a checkpoint, and tells whether it is new. What stands is derived
    /// afterwards, by [`State::settle_decisions`](super::State::settle_decisions).
    pub fn restore(&mut self, logged: Arc<LoggedDecision>) -> bool {
        let is_new = self.decisions.history.get(logged.key).is_none();
        self.turns = self.turns.max(logged.turn.saturating_add(1));
        self.replace(logged.key, Some(logged));
        is_new
    }

    /// Returns the one that had this key.
    fn replace(
        &mut self,
        key: DecisionKey,
        new: Option<Arc<LoggedDecision>>,
    ) -> Option<Arc<LoggedDecision>> {
        let history = Arc::make_mut(&mut self.decisions.history);
        let old = history.remove(key);
        for name in old.iter().flat_map(|old| mentions::of(&old.decision)) {
            self.mentions.remove(&(name, key));
        }
        if let Some(new) = new {
            self.mentions.extend(mentions::of(&new.decision).into_iter().map(|name| (name, key)));
            history.insert(new);
        }
        old
    }

    pub fn subjects(&self) -> impl Iterator<Item = &Decided> {
        self.decisions.standing.keys().chain(self.log.unread_keys())
    }

    pub fn bytes(&self) -> usize {
        self.decisions.history.bytes() + 24 * self.mentions.len()
    }
}
