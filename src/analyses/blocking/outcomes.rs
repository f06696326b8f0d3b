//! Keeps an account of each rumor that is over, and from those how often forecasts came true.

use itertools::Itertools;

use super::ledger::{HoldLedger, account_hours};
use super::outbreak;
use super::records::{Ending, Entry, Outcome, Rumor, Status};
use super::settings::Settings;
use crate::graph::Snapshot;
use crate::model::time::{Span, Time};
use crate::output::{Key, Record, Table};

/// The coverage is that of the latest so many forecasts that could be judged.
const JUDGED: usize = 200;

#[derive(Default)]
pub struct Outcomes {
    pub table: Table<Outcome>,
}

fn account(record: &Rumor, entries: &[&Entry], ending: Ending, ended: Time) -> Outcome {
    let holds_enforced = entries.iter().filter(|entry| entry.enforce).count();
    let carriers = record.peak();
    // With fewer carriers than at first, its posts were taken down.
    let judged = record
        .first_forecast
        .filter(|it| ending == Ending::Finished && it.carriers <= record.carriers);
    let covered = judged.map(|forecast| {
        // No one knows how far the platform applied the holds, so either interval will do.
        let least = if holds_enforced > 0 { forecast.with_holds } else { forecast.without_holds };
        (least[0]..=forecast.without_holds[2]).contains(&carriers)
    });
    Outcome {
        rumor: record.rumor.clone(),
        ending,
        ended,
        carriers,
        forecast: record.first_forecast,
        covered,
        holds: entries.len(),
        holds_enforced,
        account_hours: account_hours(entries.iter().copied()),
    }
}

impl Outcomes {
    /// Takes in the new record of an open rumor.
    pub fn observe(
        &mut self,
        record: &Rumor,
        ledger: &HoldLedger,
        snapshot: &Snapshot,
        settings: &Settings,
    ) {
        if record.status != Status::Quiet {
            return self.table.remove(record.key());
        }
        let posts = &snapshot.rumors[&record.rumor];
        let moves = posts.values().copied().chain(outbreak::last_share(posts, snapshot));
        let ended = moves.fold(Time::ZERO, Time::max).plus(settings.quiet_after.0);
        let entries = ledger.of(&record.rumor).map(|(_, entry)| entry).collect_vec();
        self.table.put(account(record, &entries, Ending::Finished, ended));
    }

    /// `record` is the last that the rumor had, and `entries` are its holds.
    pub fn clear<'a>(
        &mut self,
        record: &Rumor,
        entries: impl Iterator<Item = &'a Entry>,
        now: Time,
    ) {
        let cleared = account(record, &entries.collect_vec(), Ending::Cleared, now);
        self.table.put(match self.table.get(record.key()) {
            Some(finished) => Outcome { ending: Ending::Cleared, ended: now, ..finished.clone() },
            None => cleared,
        });
    }

    /// Drops the accounts of rumors that were cleared `kept` ago. Returns when the next one is due.
    pub fn expire(&mut self, snapshot: &Snapshot, kept: Span) -> Time {
        let cleared = self.table.published().filter(|outcome| {
            outcome.ending == Ending::Cleared && !snapshot.rumors.contains_key(&outcome.rumor)
        });
        let (due, later): (Vec<_>, Vec<_>) = cleared
            .map(|outcome| (outcome.ended.plus(kept.0), outcome.rumor.clone()))
            .partition(|(time, _)| *time <= snapshot.now);
        due.iter().for_each(|(_, rumor)| self.table.remove(Key::one(rumor)));
        // Any that this refresh has staged is not among them yet.
        later.into_iter().map(|(time, _)| time).fold(snapshot.now.plus(kept.0), Time::min)
    }

    pub fn measures(&self) -> [(&'static str, f64); 2] {
        let judged = self.table.published().filter(|outcome| outcome.covered.is_some());
        let latest = judged.k_largest_by_key(JUDGED, |&it| (it.ended, &it.rumor)).collect_vec();
        let missed = latest.iter().filter(|outcome| outcome.covered == Some(false)).count();
        [
            ("forecasts_judged", latest.len() as f64),
            ("forecast_coverage", 1.0 - missed as f64 / latest.len().max(1) as f64),
        ]
    }
}
