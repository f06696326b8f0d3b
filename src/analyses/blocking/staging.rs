//! From the published tables to a refresh's ledger, and from its results back to the tables.

use compact_str::CompactString;
use hashbrown::HashSet;
use itertools::Itertools;

use super::ledger::HoldLedger;
use super::records::{Entry, Hold, Rumor};
use super::staleness::{Presence, is_worth_holding};
use super::{Blocking, approval};
use crate::analyses::alert::Alert;
use crate::graph::{Account, Snapshot};
use crate::model::time::Time;
use crate::output::Record;

impl Blocking {
    /// The ledger's entries whose accounts still exist, each with whether its hold is to stand.
    pub(super) fn entries(&mut self, snapshot: &Snapshot) -> Vec<(Account, Entry, bool)> {
        let accounts = self.accounts.get_or_insert_with(|| {
            let users: HashSet<_> = self.ledger.published().map(|entry| &entry.user).collect();
            let all = snapshot.accounts.iter().zip(0..).take_while(|_| !users.is_empty());
            all.filter(|(name, _)| users.contains(name))
                .map(|(name, at)| (name.clone(), at))
                .collect()
        });
        let entry = |entry @ Entry { rumor, user, .. }: &Entry| {
            let account = *accounts.get(user)?;
            // Once ended, a hold stays ended, even if quiet time then gives way to an earlier
            // event.
            let is_to_stand = self.holds.get(entry.key()).is_some()
                && is_worth_holding(rumor, user, account, snapshot)
                && !self.settings.never_hold.contains(user.as_str());
            let exists = Presence::of(user, account, snapshot) != Presence::Gone;
            let mut entry = entry.clone();
            if is_to_stand && entry.stands_at(snapshot.now) {
                entry.enforce = approval::enforces(rumor, Some(&entry), snapshot, &self.settings);
            }
            exists.then_some((account, entry, is_to_stand))
        };
        self.ledger.published().filter_map(entry).collect()
    }

    /// A forecast can wait, but a record must not count holds that have ended, nor list accounts
    /// or posts that are gone.
    pub(super) fn update_others(
        &mut self,
        advised: &[&CompactString],
        gone: &HashSet<CompactString>,
        ledger: &HoldLedger,
        snapshot: &Snapshot,
    ) {
        let advised: HashSet<_> = advised.iter().copied().collect();
        let outdated = self.rumors.published().filter(
            |Rumor { rumor, holds, spreaders, similar_posts, .. }| {
                (*holds != ledger.standing(rumor)
                    || similar_posts != self.similar.of(rumor)
                    || spreaders.iter().any(|it| gone.contains(&it.user)))
                    && snapshot.rumors.contains_key(rumor)
                    && !advised.contains(rumor)
            },
        );
        for mut record in outdated.cloned().collect_vec() {
            ledger.describe(&mut record);
            record.spreaders.retain(|spreader| !gone.contains(&spreader.user));
            record.similar_posts = self.similar.of(&record.rumor).into();
            self.rumors.put(record);
        }
    }

    /// Stages all but the records of open rumors. `holds` are the new ones.
    pub(super) fn stage(&mut self, ledger: &HoldLedger, mut holds: Vec<Hold>, snapshot: &Snapshot) {
        self.advised.retain(|rumor, _| snapshot.rumors.contains_key(rumor));
        let cleared = self.rumors.published().filter(|it| !snapshot.rumors.contains_key(&it.rumor));
        for record in cleared.cloned().collect_vec() {
            let was_open = |it: &&Entry| self.ledger.get(it.key()).is_some_and(|it| !it.cleared);
            let entries = ledger.ever_of(&record.rumor).filter(was_open);
            self.outcomes.clear(&record, entries, snapshot.now);
            self.rumors.remove(record.key());
        }
        let next_expiry = self.outcomes.expire(snapshot, self.settings.history);
        holds.extend(ledger.all_standing().filter_map(|entry| {
            Some(Hold { enforce: entry.enforce, ..self.holds.get(entry.key())?.clone() })
        }));
        self.holds.replace(holds);
        self.ledger.replace(ledger.entries().map(|(_, entry)| entry.clone()));
        self.accounts =
            Some(ledger.entries().map(|(account, entry)| (entry.user.clone(), *account)).collect());
        self.measures = ledger.measures();
        self.ledger_steady = snapshot.now..ledger.next_change().min(next_expiry);
    }

    pub(super) fn raise_breaker_alert(&mut self, now: Time) {
        let day = now.to_string()[..10].to_owned();
        let limit = self.settings.daily_limit;
        self.alerts.put(Alert {
            id: format!("circuit_breaker:{day}"),
            kind: "circuit_breaker".into(),
            group: None,
            message: format!("{limit} holds were issued within a day, so no more are for now; check the flags, or raise `blocking.daily_limit`"),
        });
    }
}
