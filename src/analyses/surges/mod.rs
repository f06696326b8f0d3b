//! Surges: sudden runs of one kind of action on one account, post or item.
//!
//! A surge is flagged for who takes part, never for its size. `actor` gives each action the signs
//! of its account, `audiences` files those by target, and `census` counts how common they are. From
//! there on each target stands alone: `scan` finds its sudden windows, `watch` judges them against
//! the census, and `finding` makes the record.
//!
//! A refresh reads again only the accounts that changed, and gives exactly what a start from
//! scratch would.

mod actor;
mod audiences;
mod census;
mod descriptor;
mod edits;
mod finding;
mod findings;
mod lookups;
pub mod records;
mod scan;
mod settings;
mod signs;
mod tracker;
mod view;
mod watch;

use std::sync::Arc;

use hashbrown::HashSet;

pub use self::descriptor::SURGES;
use self::edits::Edits;
pub use self::records::Surge;
pub use self::settings::Settings;
use self::tracker::Tracker;
use self::view::View;
use super::lookup::IndexedSnapshot;
use super::{Analysis, Refresh, Signals, rounded};
use crate::graph::{Parts, Snapshot};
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
    fn refresh(&mut self, Refresh { snapshot, changes, cancel, .. }: Refresh) {
        cancel.check();
        let Surges { settings, table, .. } = self;
        let (start, horizon) = (settings.start(snapshot.clock), settings.horizon(snapshot.clock));
        let last = self.last.take().filter(|last| last.0.start == start);
        let mut graph = IndexedSnapshot::new(snapshot, Parts::ALL, last.as_ref().map(|it| &it.1));
        let view = &View { graph: &graph, settings, start };
        let tracker = match last.and_then(|last| Some((last, Edits::of(changes, view)?))) {
            Some(((mut tracker, former), edits)) => {
                let profiles = graph.snapshot.profiles.touched_since(&former.snapshot.profiles);
                let changed = tracker.update(edits, profiles, horizon, view, cancel);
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
                let tracker = Tracker::new(horizon, view, cancel);
                let catalog = &tracker.findings.catalog;
                let shown = catalog.findings.values().filter(|finding| {
                    let Surge { kind, target, .. } = &finding.record;
                    catalog.strongest(target, Some(kind)).is_some_and(|it| it.id == finding.id)
                });
                table.replace(shown.map(|finding| finding.record.clone()));
                tracker
            }
        };
        // The rows go, or the state would keep a second copy of those that ingest overwrites.
        let Snapshot { accounts, posts, items, profiles, .. } = std::mem::take(&mut graph.snapshot);
        graph.snapshot = Snapshot { accounts, posts, items, profiles, ..Snapshot::default() };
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
