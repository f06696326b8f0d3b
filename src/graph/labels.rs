//! What moderators and classifiers have said of accounts.

use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Account;
use super::deletions::{Marker, Markers};
use super::log::ChangeLog;
use crate::model::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    /// From 0 for normal to 1 for aberrant.
    pub prior: f64,
    pub confidence: f64,
    pub time: Time,
}

/// The labels that stand, as snapshots share them.
#[derive(Clone, Default)]
pub struct Labels {
    pub by_account: Arc<HashMap<Account, Label>>,
    pub version: u64,
}

#[derive(Clone, Default)]
pub struct Labelling {
    pub labels: Labels,
    pub cleared: Markers<Account>,
    /// Of the labels that snapshots show, which are those of active accounts.
    pub log: ChangeLog<Account, Label>,
}

impl Labelling {
    pub fn set(&mut self, account: Account, label: Label, now: Marker) {
        let standing =
            self.labels.by_account.get(&account).map_or(Time::BEFORE, |standing| standing.time);
        if now.ends(standing) && now.time >= self.cleared.time(&account) {
            Arc::make_mut(&mut self.labels.by_account).insert(account, label);
        }
    }

    pub fn clear(&mut self, account: Account, now: Marker, up_to: Time) {
        self.cleared.mark(account, now);
        if self
            .labels
            .by_account
            .get(&account)
            .is_some_and(|it| it.time <= up_to || now.ends(it.time))
        {
            Arc::make_mut(&mut self.labels.by_account).remove(&account);
        }
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        let labelled = self.labels.by_account.keys().chain(self.log.unread_keys());
        labelled.copied().chain(self.cleared.keys())
    }

    pub fn bytes(&self) -> usize {
        self.labels.by_account.allocation_size() + self.cleared.bytes()
    }
}
