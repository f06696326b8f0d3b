//! Rumor blocking: which few accounts to keep a rumor from for a while, and how far it will get
//! with and without those holds. The problem is DRIMUX's (Wang, Chen, Fu, Song and Wang).
//!
//! This file keeps the rumors' lifecycle, the `ledger` of holds and the `outcomes`. A rumor that has
//! moved waits in the `backlog`. When its turn comes, `advice` runs: `outbreak` → `learning` →
//! `planning` (by a `strategy`: `fence` and `branching`, `dominator`, or `ranking`) → `forecast` →
//! `recommendation`. Planning and forecasting sample a `world` under some `dynamics`, and `replay`
//! it with holds. Each `future` of a forecast is then corrected by the platform's `history`.

mod advice;
mod approval;
mod backlog;
pub mod branching;
mod descriptor;
mod dominator;
pub mod dynamics;
mod fence;
mod forecast;
mod future;
pub mod graph_cache;
mod history;
pub mod learning;
mod ledger;
mod lookups;
mod on_cluster;
pub mod outbreak;
mod outcomes;
pub mod planning;
mod ranking;
mod recommendation;
pub mod records;
pub mod replay;
mod report;
mod settings;
mod similar;
mod spreaders;
mod staging;
mod staleness;
mod strategy;
mod subgraph;
pub mod work;
pub mod world;

use std::ops::Range;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;

use self::advice::{Adviser, Update};
use self::backlog::Backlog;
pub use self::descriptor::BLOCKING;
use self::graph_cache::GraphCache;
use self::history::History;
use self::ledger::HoldLedger;
use self::outbreak::Posts;
use self::outcomes::Outcomes;
use self::records::{Entry, Hold, Rumor};
pub use self::settings::{Model, Settings, Strategy};
use self::similar::SimilarPosts;
use self::spreaders::Listed;
use self::staleness::{Fingerprint, FollowsVersion, Presence, is_worth_holding};
use self::subgraph::Subgraph;
use self::work::Effort;
use super::alert::Alert;
use super::peers::Peers;
use super::{Analysis, Cancel, Refresh};
use crate::graph::{Account, Snapshot};
use crate::model::time::Time;
use crate::output::{AnyTable, Key, Table};

/// Up to this many waiting rumors get the full effort. More share that much, so that they wait
/// less, down to this fraction of the effort each.
const FULL_EFFORT_RUMORS: f64 = 4.0;
const LEAST_EFFORT: f64 = 0.01;
/// A person is told once a rumor has waited for more refreshes than this.
const LONG_WAIT: u64 = 30;
const BEHIND: &str = "more rumors wait for a plan than it can keep up with, so the most urgent go \
    first; holds still end on time. Clear rumors that were flagged in error, or raise \
    `blocking.refresh_effort`";

#[derive(Default)]
pub struct Blocking {
    settings: Settings,
    /// As of this refresh, with its number.
    follows: FollowsVersion,
    backlog: Backlog,
    history: History,
    similar: SimilarPosts,
    /// For each open rumor, how things stood when it was last advised on.
    advised: HashMap<CompactString, Advised>,
    /// Where the accounts in the ledger were last found. `None` until the first search.
    accounts: Option<HashMap<CompactString, Account>>,
    spreaders: Listed,
    /// Within this time no entry of the ledger ends or stops counting, and no outcome expires.
    ledger_steady: Range<Time>,
    /// On a cluster, the part of the graph that the coordinator plans on.
    subgraph: Subgraph,
    measures: Vec<(&'static str, f64)>,
    ledger: Table<Entry>,
    holds: Table<Hold>,
    rumors: Table<Rumor>,
    outcomes: Outcomes,
    alerts: Table<Alert>,
}

struct Advised {
    fingerprint: Fingerprint,
    holds: usize,
    follows: FollowsVersion,
    history: u64,
    review_at: Time,
}

impl Blocking {
    pub fn new(settings: Settings) -> Blocking {
        Blocking { settings, ..Blocking::default() }
    }

    /// Whether a refresh would change nothing. Most do not, and this spares them the ledger.
    fn is_up_to_date(&self, snapshot: &Snapshot) -> bool {
        let Some(accounts) = &self.accounts else { return false };
        let stands = |Hold { rumor, user, .. }: &Hold| {
            accounts.get(user).is_some_and(|&it| is_worth_holding(rumor, user, it, snapshot))
        };
        self.ledger_steady.contains(&snapshot.now)
            && self.backlog.rumors().len() == 0
            && self.advised.len() == snapshot.rumors.len()
            && !snapshot.rumors.iter().any(|(rumor, posts)| self.has_moved(rumor, posts, snapshot))
            && self.holds.published().all(stands)
            && accounts.iter().all(|(user, &it)| Presence::of(user, it, snapshot) != Presence::Gone)
    }

    /// Whether anything but the rumor's holds calls for new advice.
    fn has_moved(&self, rumor: &str, posts: &Posts, snapshot: &Snapshot) -> bool {
        self.advised.get(rumor).is_none_or(|then| {
            let is_active = then.review_at < Time::LAST;
            let is_outdated =
                then.follows.is_outdated_by(self.follows) || then.history != self.history.digest;
            then.fingerprint != Fingerprint::of(rumor, posts, snapshot)
                || (is_active && (snapshot.clock >= then.review_at || is_outdated))
        })
    }

    /// Accounts will be looked up anew, by their ids.
    fn forget_numbers(&mut self) {
        (self.accounts, self.spreaders) = Default::default();
    }

    /// The ledger with all holds ended that are to end, and the rumors to advise on, in order and
    /// each with whether it is active. `None` if a refresh would change nothing.
    fn due_rumors<'a>(
        &mut self,
        snapshot: &'a Snapshot,
        settings: &'a Settings,
    ) -> Option<(HoldLedger<'a>, Vec<(CompactString, bool)>)> {
        if self.is_up_to_date(snapshot) {
            return None;
        }
        let ledger = HoldLedger::new(self.entries(snapshot).into_iter(), snapshot, settings);
        let moved = snapshot.rumors.iter().filter(|&(rumor, posts)| {
            self.has_moved(rumor, posts, snapshot)
                || self.advised[rumor].holds != ledger.standing(rumor)
        });
        let moved = moved.collect_vec();
        self.backlog.update(moved.into_iter(), snapshot, settings, self.follows.refresh);
        // With a backlog, the end of a hold is published at once and alone. The next refresh then
        // advises whatever else ends, or holds that end one after another would stop all plans.
        let ends_a_hold = ledger.all_standing().count() < self.holds.keys();
        let defers = ends_a_hold && self.backlog.was_cut_short;
        Some((ledger, if defers { Vec::new() } else { self.backlog.queue(snapshot) }))
    }

    /// `has_follows` tells whether the snapshot has the follows that a rumor needs.
    fn advise(&mut self, snapshot: &Snapshot, has_follows: impl Fn(&str) -> bool, cancel: &Cancel) {
        let (settings, gone) =
            (self.settings.clone(), self.spreaders.take_gone(&self.rumors, snapshot));
        if !gone.is_empty() {
            self.ledger_steady = Range::default();
        }
        let Some((mut ledger, queue)) = self.due_rumors(snapshot, &settings) else { return };
        let (mut holds, mut advised) = (Vec::new(), Vec::new());
        if !queue.is_empty() {
            let active = queue.iter().filter(|(_, is_active)| *is_active).count();
            let fraction = (FULL_EFFORT_RUMORS / active as f64).clamp(LEAST_EFFORT, 1.0);
            let mut adviser = Adviser {
                settings: &settings,
                graph: GraphCache::new(snapshot),
                history: &self.history,
                outlooks: HashMap::new(),
                ledger: &mut ledger,
                effort: Effort(settings.effort * fraction),
                new_holds: &mut holds,
                breaker_tripped: false,
            };
            adviser.graph.cancel = cancel.clone();
            let most_steps = Effort(settings.refresh_effort).steps();
            for (rumor, _) in queue.iter().filter(|(rumor, _)| has_follows(rumor)) {
                cancel.check();
                let (posts, published) =
                    (&snapshot.rumors[rumor], self.rumors.get(Key::one(rumor)));
                let Update { mut record, spreaders, review_at } =
                    adviser.advise(rumor, posts, published);
                spreaders.into_iter().for_each(|account| self.spreaders.add(account, snapshot));
                record.similar_posts = self.similar.of(rumor).into();
                let (fingerprint, holds) = (Fingerprint::of(rumor, posts, snapshot), record.holds);
                let (follows, history) = (self.follows, self.history.digest);
                let then = Advised { fingerprint, holds, follows, history, review_at };
                self.advised.insert(rumor.clone(), then);
                self.outcomes.observe(&record, adviser.ledger, snapshot, &settings);
                self.rumors.put(record);
                advised.push(rumor);
                if snapshot.is_live && adviser.graph.steps.get() >= most_steps {
                    break;
                }
            }
            if adviser.breaker_tripped {
                self.raise_breaker_alert(snapshot.now);
            }
        }
        self.backlog.finish(&advised);
        self.update_others(&advised, &gone, &ledger, snapshot);
        self.stage(&ledger, holds, snapshot);
    }
}

impl Analysis for Blocking {
    fn refresh(&mut self, Refresh { snapshot, peers, cancel, .. }: Refresh) {
        let refresh = self.follows.refresh + 1;
        self.follows = FollowsVersion::of(&snapshot, refresh);
        let all = Peers::for_refresh(peers, cancel);
        if all.broadcast(&(self.settings.learn && self.settings.model == Model::Hazard)) {
            self.history.renew(&snapshot, self.settings.history, refresh, &all);
        }
        if all.broadcast(&self.settings.similar_posts)
            && self.similar.renew(&snapshot, refresh, &all)
        {
            self.ledger_steady = Range::default();
        }
        match peers {
            None => self.advise(&snapshot, |_| true, cancel),
            Some(_) => self.refresh_on_cluster(&snapshot, refresh, &all),
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        let outcomes = &mut self.outcomes.table;
        vec![&mut self.ledger, &mut self.holds, &mut self.rumors, outcomes, &mut self.alerts]
    }

    fn start_over(&mut self) {
        self.advised.clear();
        self.forget_numbers();
        self.ledger_steady = Range::default();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let backlog = [
            ("rumors_waiting", self.backlog.rumors().len() as f64),
            ("longest_wait_refreshes", self.backlog.longest_wait(self.follows.refresh) as f64),
        ];
        self.measures.iter().copied().chain(backlog).chain(self.outcomes.measures()).collect()
    }

    fn notice(&self) -> Option<&'static str> {
        (self.backlog.longest_wait(self.follows.refresh) > LONG_WAIT).then_some(BEHIND)
    }
}
