//! Collusion: which accounts act together, judged from every kind of action in the window.
//!
//! A refresh goes through these, in order:
//!
//! 1. `sources` brings the `index` of actions up to the snapshot.
//! 2. `renewal` now and then runs a `pass` over the whole window, for the market signal and CoReRank.
//! 3. `tracker` has `pairs` judge the accounts in its `backlog`, by company and by lockstep.
//! 4. `staging` turns the verdicts into `cases`, `groups` and `records`.
//!
//! The `dossier` then gives look-ups and files all of the evidence.

mod backlog;
mod cases;
pub mod copies;
mod descriptor;
pub mod dossier;
mod evidence;
mod groups;
mod index;
pub mod kinds;
mod lookups;
mod origins;
pub mod pairs;
pub mod pass;
pub mod records;
mod renewal;
pub mod score;
mod scratch;
mod settings;
mod sources;
mod staging;
mod texts;
mod tracker;

use std::sync::Arc;

use rayon::prelude::*;

pub use self::descriptor::COLLUSION;
pub use self::dossier::Dossier;
pub use self::settings::Settings;
use self::sources::Window;
use self::staging::{Staging, Standing, Tables};
use self::tracker::Tracker;
use super::{Analysis, Refresh, Signals};
use crate::model::time::Time;
use crate::output::{AnyTable, Message, Record, SharedRows};

/// The ties of so many accounts are in memory at once while files are written.
const ACCOUNTS_PER_BATCH: usize = 256;

#[derive(Default)]
pub struct Collusion {
    settings: Settings,
    tables: Tables,
    /// `None` before the first refresh.
    tracker: Option<Tracker>,
    standing: Standing,
}

impl Collusion {
    pub fn new(settings: Settings) -> Collusion {
        Collusion { settings, ..Collusion::default() }
    }

    fn dossier(&self) -> Option<Dossier> {
        let (cases, rings) = (self.standing.cases.all.clone(), self.standing.rings.clone());
        Some(Dossier { index: self.tracker.as_ref()?.index().clone(), cases, rings })
    }
}

impl Analysis for Collusion {
    fn refresh(&mut self, Refresh { snapshot, changes, cancel, .. }: Refresh) {
        let (Collusion { settings, tables, tracker, standing }, snapshot) = (self, &snapshot);
        let window = Window { snapshot, start: snapshot.clock.minus(settings.window.0) };
        let followed = (tracker.take())
            .and_then(|tracker| tracker.follow(window, changes, &standing.cases, settings, cancel));
        let is_whole = followed.is_none();
        let tracker = tracker.insert(followed.unwrap_or_else(|| {
            *standing = Standing::default();
            Tracker::new(window, settings, cancel)
        }));
        let judged = tracker.judge(window, settings, cancel);
        Staging { tables, standing, tracker, snapshot, settings, is_whole }.stage(judged);
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        // The alert for a group commits with it, and accounts come first so that its id survives.
        let Tables { accounts, posts, groups, alerts } = &mut self.tables;
        vec![accounts, posts, groups, alerts]
    }

    fn emit_signals(&self, signals: &mut Signals) {
        signals.collusion = self.standing.signals.clone();
        signals.colluders = match self.tracker {
            Some(_) => self.standing.colluders.clone(),
            None => {
                let flagged = self.tables.accounts.published().filter(|record| record.flagged);
                Arc::new(flagged.map(|record| (record.user.clone(), record.group)).collect())
            }
        };
    }

    fn shared_rows(&self) -> Option<SharedRows> {
        Some(Arc::new(self.dossier()?))
    }

    fn appendices(&self, as_of: Time) -> Box<dyn Iterator<Item = Message> + '_> {
        fn messages<R: Record>(records: Vec<R>, as_of: Time) -> impl Iterator<Item = Message> {
            records.into_iter().map(move |it| Message::new(R::OUTPUT, it.key(), &it, as_of, 1))
        }
        let Some(dossier) = self.dossier() else { return Box::new(std::iter::empty()) };
        let batches: Vec<_> = dossier.flagged().chunks(ACCOUNTS_PER_BATCH).map(Vec::from).collect();
        Box::new(batches.into_iter().flat_map(move |accounts| {
            let evidence = accounts.into_par_iter().flat_map_iter(|account| {
                let ties = messages(dossier.ties(account), as_of);
                ties.chain(messages(dossier.actions(account, None), as_of))
            });
            evidence.collect::<Vec<_>>()
        }))
    }

    fn start_over(&mut self) {
        (self.tracker, self.standing) = Default::default();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let flagged = ("flagged_accounts", self.standing.cases.flagged as f64);
        self.tracker.iter().flat_map(|it| it.measures().into_iter().chain([flagged])).collect()
    }

    fn bytes(&self) -> usize {
        self.tracker.as_ref().map_or(0, Tracker::bytes)
    }
}
