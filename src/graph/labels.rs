//! What moderators and classifiers have said of accounts.

use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Account;
use super::decisions::Standing;
use super::deletions::{Marker, Markers};
use super::log::{Change, ChangeLog};
use crate::model::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    /// From 0 for normal to 1 for aberrant.
    pub prior: f64,
    pub confidence: f64,
    pub time: Time,
}

/// The labels that stand on active accounts, from `label` events and decisions alike.
#[derive(Clone, Default)]
pub struct Labels {
    pub by_account: Arc<HashMap<Account, Label>>,
    pub version: u64,
}

#[derive(Clone, Default)]
pub struct Labelling {
    /// By the latest `label` event.
    pub said: HashMap<Account, Label>,
    pub cleared: Markers<Account>,
    pub shown: Labels,
    /// Of those that are shown.
    pub log: ChangeLog<Account, Label>,
}

impl Labelling {
    pub fn set(&mut self, account: Account, label: Label, now: Marker) {
        let standing = self.said.get(&account).map_or(Time::BEFORE, |standing| standing.time);
        if now.ends(standing) && now.time >= self.cleared.time(&account) {
            self.said.insert(account, label);
        }
    }

    pub fn clear(&mut self, account: Account, now: Marker, up_to: Time) {
        self.cleared.mark(account, now);
        if self.said.get(&account).is_some_and(|it| it.time <= up_to || now.ends(it.time)) {
            self.said.remove(&account);
        }
    }

    /// A later label replaces a decision's, unless it lies between 0 and 1: a classifier's hint must
    /// not overrule a moderator.
    pub fn show(&mut self, account: Account, decision: Option<Standing>, is_active: bool) {
        let said = self.said.get(&account).copied();
        let decided = decision.and_then(|Standing { outcome, time, .. }| {
            Some(Label { prior: outcome.prior()?, confidence: 1.0, time })
        });
        let is_replaced = |decided: &Label| {
            said.is_some_and(|it| it.time > decided.time && it.prior.fract() == 0.0)
        };
        let is = decided.filter(|it| !is_replaced(it)).or(said).filter(|_| is_active);
        let was = self.shown.by_account.get(&account).copied();
        if was != is {
            let shown = Arc::make_mut(&mut self.shown.by_account);
            match is {
                Some(label) => shown.insert(account, label),
                None => shown.remove(&account),
            };
            self.log.record(Change { key: account, was, is }, Time::LAST, shown.len());
            self.shown.version += 1;
        }
    }

    pub fn accounts(&self) -> impl Iterator<Item = Account> {
        self.said.keys().chain(self.log.unread_keys()).copied().chain(self.cleared.keys())
    }

    pub fn bytes(&self) -> usize {
        self.said.allocation_size() + self.shown.by_account.allocation_size() + self.cleared.bytes()
    }
}
