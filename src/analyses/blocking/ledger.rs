//! Every hold that was issued and still counts, and the limits that follow from them.
//!
//! The ledger is published in the same transaction as the holds, and read back at a takeover.
//! That is why a restart neither reissues a hold nor forgets what an account has borne.

use std::collections::BTreeMap;
use std::time::Duration;

use compact_str::CompactString;
use hashbrown::HashMap;

use super::planning::Budget;
use super::records::Entry;
use super::settings::Settings;
use crate::graph::{Account, Snapshot};
use crate::model::time::{Span, Time};

const DAY: Duration = Span::days(1).0;

/// A working copy for one refresh.
pub struct Ledger<'a> {
    settings: &'a Settings,
    snapshot: &'a Snapshot,
    /// By rumor, then account.
    entries: BTreeMap<CompactString, BTreeMap<CompactString, (Account, Entry)>>,
    /// The seconds that each account was or will be held, over all rumors.
    borne: HashMap<Account, f64>,
    issued_today: usize,
}

impl Entry {
    pub fn seconds(&self) -> f64 {
        self.until.map_or(f64::INFINITY, |until| until.seconds_since(self.from))
    }

    pub fn stands_at(&self, now: Time) -> bool {
        self.until.is_none_or(|until| until > now)
    }
}

impl<'a> Ledger<'a> {
    /// Each entry comes with its account, and with whether its hold is to stand. One that is not
    /// is ended now, which gives its unused time back.
    pub fn new(
        entries: impl Iterator<Item = (Account, Entry, bool)>,
        snapshot: &'a Snapshot,
        settings: &'a Settings,
    ) -> Ledger<'a> {
        let mut ledger = Ledger {
            settings,
            snapshot,
            entries: BTreeMap::new(),
            borne: HashMap::new(),
            issued_today: 0,
        };
        let window_start = snapshot.now.minus(settings.tolerance_window.0.max(DAY));
        for (account, mut entry, is_to_stand) in entries {
            if entry.stands_at(snapshot.now) && !is_to_stand {
                entry.until = Some(snapshot.now.max(entry.from));
            }
            entry.cleared |= !snapshot.rumors.contains_key(&entry.rumor);
            if !entry.cleared || entry.stands_at(window_start) {
                ledger.issued_today += usize::from(entry.from > snapshot.now.minus(DAY));
                if entry.stands_at(snapshot.now.minus(settings.tolerance_window.0)) {
                    *ledger.borne.entry(account).or_default() +=
                        (entry.seconds() + entry.earlier_seconds).ceil();
                }
                ledger
                    .entries
                    .entry(entry.rumor.clone())
                    .or_default()
                    .insert(entry.user.clone(), (account, entry));
            }
        }
        ledger
    }

    /// Since the rumor was last opened.
    pub fn of(&self, rumor: &str) -> impl Iterator<Item = &(Account, Entry)> {
        self.entries
            .get(rumor)
            .into_iter()
            .flat_map(BTreeMap::values)
            .filter(|(_, entry)| !entry.cleared)
    }

    /// The number of the rumor's holds that have not ended.
    pub fn standing(&self, rumor: &str) -> usize {
        self.of(rumor).filter(|(_, entry)| entry.stands_at(self.snapshot.now)).count()
    }

    /// The next time at which a hold ends, or stops counting towards some limit.
    pub fn next_change(&self) -> Time {
        let times = self.entries().flat_map(|(_, entry)| {
            let until = entry.until.unwrap_or(Time::LAST);
            [
                entry.from.plus(DAY),
                until,
                until.plus(DAY),
                until.plus(self.settings.tolerance_window.0),
            ]
        });
        times.filter(|&time| time > self.snapshot.now).min().unwrap_or(Time::LAST)
    }

    pub fn budget_left(&self, rumor: &str) -> Budget {
        let mut left = Budget::of(self.settings);
        self.of(rumor).for_each(|(_, entry)| left.spend(entry.seconds() * entry.price));
        left
    }

    /// How many more holds the circuit breaker lets through.
    pub fn left_today(&self) -> usize {
        (self.settings.daily_limit as usize).saturating_sub(self.issued_today)
    }

    /// The seconds for which `rumor` may still hold `account`.
    pub fn room(&self, rumor: &str, account: Account) -> f64 {
        let tolerance = self.settings.tolerance_of(self.snapshot.follower_count(account));
        let name = || self.snapshot.accounts.get(account);
        let was_held = self
            .entries
            .get(rumor)
            .and_then(|entries| entries.get(name()))
            .is_some_and(|(_, entry)| !entry.cleared);
        match self.borne.get(&account) {
            _ if was_held
                || (!self.settings.never_hold.is_empty()
                    && self.settings.never_hold.contains(name().as_str())) =>
            {
                0.0
            }
            Some(borne) if tolerance.is_finite() => (tolerance - borne).max(0.0),
            _ => tolerance,
        }
    }

    pub fn issue(&mut self, account: Account, mut entry: Entry) {
        *self.borne.entry(account).or_default() += entry.seconds().ceil();
        self.issued_today += 1;
        let entries = self.entries.entry(entry.rumor.clone()).or_default();
        entry.earlier_seconds = entries
            .get(&entry.user)
            .map_or(0.0, |(_, earlier)| earlier.seconds() + earlier.earlier_seconds);
        entries.insert(entry.user.clone(), (account, entry));
    }

    pub fn entries(&self) -> impl Iterator<Item = &(Account, Entry)> {
        self.entries.values().flat_map(BTreeMap::values)
    }

    /// The paper's Eq. 7 and 9, the share of the tolerance that is left, but over the accounts
    /// that were held. Over all accounts it would always be near 1.
    pub fn measures(&self) -> Vec<(&'static str, f64)> {
        let utility = |tolerance: &dyn Fn(Account) -> f64| {
            let spent = self.borne.iter().map(|(&account, borne)| {
                if borne.is_finite() { (borne / tolerance(account)).min(1.0) } else { 1.0 }
            });
            1.0 - spent.sum::<f64>() / self.borne.len().max(1) as f64
        };
        vec![
            ("utility_homogeneous", utility(&|_| self.settings.tolerance_of(0))),
            (
                "utility_heterogeneous",
                utility(&|account| {
                    self.settings.tolerance_of(self.snapshot.follower_count(account))
                }),
            ),
            ("accounts_held", self.borne.len() as f64),
            ("holds_in_last_day", self.issued_today as f64),
            ("holds_left_today", self.left_today() as f64),
        ]
    }
}
