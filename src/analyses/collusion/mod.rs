//! Collusion: which accounts act together, judged from every kind of action in the window.
//!
//! A refresh goes through these, in order. The `tracker` holds what they keep.
//!
//! 1. `sources` brings the `index` of actions up to the snapshot.
//! 2. `renewal` now and then runs a `pass` over the whole window, for the market signal and CoReRank.
//! 3. `judging` has `pairs` judge the accounts in the `backlog`, by company and by lockstep.
//! 4. `staging` turns the `reports` on them into `cases`, `groups` and `records`.
//!
//! The `dossier` then gives look-ups and files all of the evidence.
//!
//! On a cluster, each process takes the first three steps for its own accounts and items, and the
//! coordinator the last. A single process is a cluster of one.

mod backlog;
mod cases;
pub mod copies;
mod descriptor;
pub mod dossier;
mod evidence;
mod groups;
mod index;
mod judging;
pub mod kinds;
mod lookups;
mod origins;
pub mod pairs;
pub mod pass;
mod questions;
pub mod records;
mod renewal;
mod reports;
pub mod score;
mod scratch;
mod settings;
mod sources;
mod staging;
pub mod texts;
mod tracker;

use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

pub use self::descriptor::COLLUSION;
pub use self::dossier::Dossier;
pub use self::settings::Settings;
use self::sources::Sources;
use self::staging::{Staging, Standing, Tables};
use self::tracker::{Tracker, Turn};
use super::peers::Peers;
use super::{Analysis, Refresh, Signals};
use crate::graph::Kinds;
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
        Some(Dossier { index: self.tracker.as_ref()?.index().without_histories(), cases, rings })
    }
}

impl Analysis for Collusion {
    fn refresh(&mut self, Refresh { snapshot, changes, cancel, peers, .. }: Refresh) {
        let Collusion { settings, tables, tracker, standing } = self;
        let peers = &Peers::for_refresh(peers, cancel);
        settings.agree(peers);
        let turn = Turn { snapshot: &snapshot, settings, peers };
        let is_from_scratch =
            peers.any(tracker.is_none() || !Sources::can_follow(settings.parts(), changes));
        if is_from_scratch {
            let signals = (peers.shard.count == 1).then(Default::default);
            (*tracker, *standing) = (None, Standing { signals, ..Standing::default() });
        }
        tracker.iter_mut().for_each(|tracker| tracker.follow(changes, &standing.cases, turn));
        let tracker = tracker.get_or_insert_with(|| Tracker::new(turn));
        let kinds = &tracker.index().kinds.clone();
        let staging = Staging::new(tables, standing, kinds, settings.threshold, is_from_scratch);
        tracker.judge(staging, turn);
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        // The alert for a group commits with it, and accounts come first so that its id survives.
        let Tables { accounts, posts, groups, alerts } = &mut self.tables;
        vec![accounts, posts, groups, alerts]
    }

    fn notice(&self) -> Option<&'static str> {
        let is_empty = self.tracker.as_ref().is_some_and(|it| it.index().count() == 0);
        (is_empty && self.settings.kinds != Kinds::all())
            .then_some("the window has no action of the kinds that `collusion.kinds` names")
    }

    fn emit_signals(&self, signals: &mut Signals) {
        signals.collusion = self.standing.signals.clone().unwrap_or_default();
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
        let batches: Vec<_> = dossier
            .flagged()
            .cloned()
            .chunks(ACCOUNTS_PER_BATCH)
            .into_iter()
            .map(Vec::from_iter)
            .collect();
        Box::new(batches.into_iter().flat_map(move |accounts| {
            let evidence = accounts.into_par_iter().flat_map_iter(|user| {
                messages(dossier.ties(&user), as_of).chain(messages(dossier.actions(&user), as_of))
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
