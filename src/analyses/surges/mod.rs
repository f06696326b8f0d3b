//! Surges: sudden runs of one kind of action on one account, post or item.
//!
//! A surge is flagged for who takes part, never for its size. The work has three steps, and on a
//! cluster each has its own owner:
//!
//! 1. By account. `actors` gives each of its `deeds` the signs of its `standing`, and the `census`
//!    counts how common those are.
//! 2. By target. `audiences` gathers its arrivals, `scan` finds their sudden windows, `watch` judges
//!    those against the census, and `finding` makes the record.
//! 3. On the coordinator, `findings` files the records by target and by suspect.
//!
//! A refresh reads again only the accounts and targets that its `edits` touch, and gives exactly what
//! a start from scratch would. It keeps no copy of the actions, but for `replies`.

mod actors;
mod audiences;
mod census;
mod conduct;
mod deeds;
mod descriptor;
mod edits;
mod finding;
mod findings;
mod lookups;
mod participants;
pub mod records;
mod replies;
mod runs;
mod scan;
mod settings;
mod sieve;
mod signs;
mod standing;
mod steps;
mod survey;
mod suspects;
mod target;
mod threads;
mod tracker;
mod view;
mod watch;

use std::sync::Arc;

use hashbrown::HashSet;

pub use self::descriptor::SURGES;
pub use self::records::Surge;
pub use self::settings::Settings;
use self::tracker::Tracker;
use self::view::View;
use super::lookup::IndexedSnapshot;
use super::peers::Peers;
use super::{Analysis, Refresh, Signals, rounded};
use crate::graph::Parts;
use crate::output::{AnyTable, Key, SharedRows, Table};

const DAY: u32 = 86_400;
/// Since 1970, in UTC.
type Day = u16;

pub struct Surges {
    settings: Settings,
    table: Table<Surge>,
    /// With the ids and profiles that it was last brought up to.
    last: Option<(Tracker, IndexedSnapshot)>,
    rebuilds: u64,
}

impl Surges {
    fn new(settings: Settings) -> Surges {
        Surges { settings, table: Table::default(), last: None, rebuilds: 0 }
    }
}

impl Analysis for Surges {
    fn refresh(&mut self, Refresh { snapshot, changes, cancel, peers, .. }: Refresh) {
        cancel.check();
        let (settings, table) = (&self.settings, &mut self.table);
        let peers = &Peers::for_refresh(peers, cancel);
        // Only the coordinator need have reloaded its settings.
        let clock = peers.all_gather(&snapshot.clock).into_iter().fold(snapshot.clock, Ord::max);
        let (rules, horizon) = peers.broadcast(&(settings.rules(clock), settings.horizon(clock)));
        let can_go_on =
            edits::are_known(changes) && self.last.as_ref().is_some_and(|it| it.0.rules == rules);
        let starts_over = peers.any(!can_go_on);
        let last = self.last.take().filter(|_| !starts_over);
        let mut graph = IndexedSnapshot::lazy(snapshot, Parts::ALL, last.as_ref().map(|it| &it.1));
        let view = &View { graph: &graph, peers, rules, horizon };
        let tracker = match last {
            Some((mut tracker, former)) => {
                let profiles = graph.snapshot.profiles.touched_since(&former.snapshot.profiles);
                let changed = tracker.update(changes, profiles, view);
                let keys = changed.iter().map(|it| Key::pair(&it.record.kind, &it.record.target));
                for key in keys.collect::<HashSet<_>>() {
                    let Key(kind, target) = key;
                    match target.and_then(|it| tracker.findings.catalog.strongest(it, Some(kind))) {
                        Some(finding) => table.put(finding.record.clone()),
                        None => table.remove(key),
                    }
                }
                tracker
            }
            None => {
                self.rebuilds += 1;
                let tracker = Tracker::new(view);
                let catalog = &tracker.findings.catalog;
                let shown = catalog.findings.values().filter(|finding| {
                    let Surge { kind, target, .. } = &finding.record;
                    catalog.strongest(target, Some(kind)).is_some_and(|it| it.key == finding.key)
                });
                table.replace(shown.map(|finding| finding.record.clone()));
                tracker
            }
        };
        let profiles = graph.snapshot.profiles.clone();
        graph.keep_only_ids();
        graph.snapshot.profiles = profiles;
        self.last = Some((tracker, graph));
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.table]
    }

    fn start_over(&mut self) {
        self.last = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let findings = self.last.as_ref().map(|last| &last.0.findings);
        vec![
            ("flagged_surges", findings.map_or(0, |it| it.flagged) as f64),
            ("suspects", findings.map_or(0, |it| it.signals.len()) as f64),
            ("rebuilds", self.rebuilds as f64),
        ]
    }

    fn emit_signals(&self, signals: &mut Signals) {
        if let Some((tracker, _)) = &self.last {
            signals.surges = tracker.findings.signals.clone();
        }
    }

    fn shared_rows(&self) -> Option<SharedRows> {
        Some(Arc::new(self.last.as_ref()?.0.findings.catalog.clone()))
    }

    fn bytes(&self) -> usize {
        self.last.as_ref().map_or(0, |last| last.0.bytes())
    }
}
