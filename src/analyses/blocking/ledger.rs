//! Every hold that was issued and still counts, and the limits that follow from them.
//!
//! The ledger is published in the same transaction as the holds, and read back at a takeover.
//! That is why a restart neither reissues a hold nor forgets what an account has borne.

use std::collections::BTreeMap;
use std::time::Duration;

use compact_str::CompactString;
use hashbrown::HashMap;

use super::planning::Budget;
use super::records::{Entry, Hold, Rumor};
use super::settings::Settings;
use crate::analyses::rounded;
use crate::graph::{Account, Snapshot};
use crate::model::time::{Span, Time};

const DAY: Duration = Span::days(1).0;

/// A working copy for one refresh.
pub struct HoldLedger<'a> {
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

    fn all_seconds(&self) -> f64 {
        self.seconds() + self.earlier_seconds
    }

    pub fn stands_at(&self, now: Time) -> bool {
        self.until.is_none_or(|until| until > now)
    }
}

/// `None` if some hold never ends.
pub fn account_hours<'e>(entries: impl Iterator<Item = &'e Entry>) -> Option<f64> {
    let hours: f64 = entries.map(|entry| entry.seconds() / 3_600.0).sum();
    hours.is_finite().then(|| rounded(hours, 2) + 0.0)
}

impl<'a> HoldLedger<'a> {
    /// Each entry comes with its account, and with whether its hold is to stand. One that is not
    /// is ended now, which gives its unused time back.
    pub fn new(
        entries: impl Iterator<Item = (Account, Entry, bool)>,
        snapshot: &'a Snapshot,
        settings: &'a Settings,
    ) -> HoldLedger<'a> {
        let (by_rumor, borne, issued_today) = Default::default();
        let mut ledger = HoldLedger { settings, snapshot, entries: by_rumor, borne, issued_today };
        let window_start = snapshot.now.minus(settings.tolerance_window.0.max(DAY));
        for (account, mut entry, is_to_stand) in entries {
            if entry.stands_at(snapshot.now) && !is_to_stand {
                entry.until = Some(snapshot.now.max(entry.from));
            }
            entry.cleared |= !snapshot.rumors.contains_key(&entry.rumor);
            if !entry.cleared || entry.stands_at(window_start) {
                ledger.issued_today += usize::from(entry.from > snapshot.now.minus(DAY));
                if entry.stands_at(snapshot.now.minus(settings.tolerance_window.0)) {
                    *ledger.borne.entry(account).or_default() += entry.all_seconds().ceil();
                }
                let of_rumor = ledger.entries.entry(entry.rumor.clone()).or_default();
                of_rumor.insert(entry.user.clone(), (account, entry));
            }
        }
        ledger
    }

    /// The entries whose holds have not ended.
    pub fn all_standing(&self) -> impl Iterator<Item = &Entry> {
        let entries = self.entries().map(|(_, entry)| entry);
        entries.filter(|entry| !entry.cleared && entry.stands_at(self.snapshot.now))
    }

    /// Since the rumor was last opened.
    pub fn of(&self, rumor: &str) -> impl Iterator<Item = &(Account, Entry)> {
        let entries = self.entries.get(rumor).into_iter().flat_map(BTreeMap::values);
        entries.filter(|(_, entry)| !entry.cleared)
    }

    /// Also those from before it was cleared.
    pub fn ever_of(&self, rumor: &str) -> impl Iterator<Item = &Entry> {
        self.entries.get(rumor).into_iter().flat_map(BTreeMap::values).map(|(_, entry)| entry)
    }

    /// The number of the rumor's holds that have not ended.
    pub fn standing(&self, rumor: &str) -> usize {
        self.of(rumor).filter(|(_, entry)| entry.stands_at(self.snapshot.now)).count()
    }

    /// Fills in what a rumor's record says of its holds.
    pub fn describe(&self, record: &mut Rumor) {
        record.holds = self.standing(&record.rumor);
        record.account_hours = account_hours(self.of(&record.rumor).map(|(_, entry)| entry));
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
    pub fn time_left(&self, rumor: &str, account: Account) -> f64 {
        let tolerance = self.settings.tolerance_of(self.snapshot.follower_count(account));
        // Reading the id is a cache miss, which most accounts can be spared.
        let name = || self.snapshot.accounts.get(account).as_str();
        let entry = self.entries.get(rumor).and_then(|entries| entries.get(name()));
        let was_held = entry.is_some_and(|(_, entry)| !entry.cleared);
        let never = &self.settings.never_hold;
        match self.borne.get(&account) {
            _ if was_held || (!never.is_empty() && never.contains(name())) => 0.0,
            Some(borne) if tolerance.is_finite() => (tolerance - borne).max(0.0),
            _ => tolerance,
        }
    }

    pub fn issue(&mut self, account: Account, hold: &Hold) {
        let Hold { rumor, user, from, until, enforce, .. } = hold.clone();
        let entries = self.entries.entry(rumor.clone()).or_default();
        let earlier_seconds = entries.get(&user).map_or(0.0, |(_, earlier)| earlier.all_seconds());
        let (price, cleared) =
            (self.settings.price_of(self.snapshot.follower_count(account)), false);
        let entry = Entry { rumor, user, from, until, enforce, price, cleared, earlier_seconds };
        *self.borne.entry(account).or_default() += entry.seconds().ceil();
        self.issued_today += 1;
        entries.insert(entry.user.clone(), (account, entry));
    }

    pub fn entries(&self) -> impl Iterator<Item = &(Account, Entry)> {
        self.entries.values().flat_map(BTreeMap::values)
    }

    /// The paper's Eq. 7 and 9, the share of the tolerance that is left, but over the accounts
    /// that were held. Over all accounts it would always be near 1.
    pub fn measures(&self) -> Vec<(&'static str, f64)> {
        let utility = |followers: &dyn Fn(Account) -> usize| {
            let spent = self.borne.iter().map(|(&account, borne)| {
                // Endless holds under an endless tolerance give NaN, which `min` passes over.
                (borne / self.settings.tolerance_of(followers(account))).min(1.0)
            });
            1.0 - spent.sum::<f64>() / self.borne.len().max(1) as f64
        };
        vec![
            ("utility_homogeneous", utility(&|_| 0)),
            ("utility_heterogeneous", utility(&|account| self.snapshot.follower_count(account))),
            ("accounts_held", self.borne.len() as f64),
            ("holds_in_last_day", self.issued_today as f64),
            ("holds_left_today", self.left_today() as f64),
        ]
    }
}
