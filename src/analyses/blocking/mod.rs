//! Rumor blocking: which few accounts to keep a rumor from for a while, and how far it will get
//! with and without those holds. The problem is DRIMUX's (Wang, Chen, Fu, Song and Wang).
//!
//! This file keeps the rumors' lifecycle and the `ledger` of holds. For each rumor that has moved,
//! `advice` runs: `outbreak` → `learning` → `planning` (by a `strategy`: `fence` and `branching`,
//! `dominator`, or `ranking`) → `forecast`. Planning and forecasting sample a `world` under some
//! `dynamics`, and `replay` it with holds.

mod advice;
pub mod branching;
mod descriptor;
mod dominator;
pub mod dynamics;
mod fence;
mod forecast;
pub mod graph_cache;
pub mod learning;
mod ledger;
mod lookups;
pub mod outbreak;
pub mod planning;
mod ranking;
pub mod records;
pub mod replay;
mod settings;
mod staleness;
mod strategy;
mod subgraph;
pub mod work;
pub mod world;

use std::ops::Range;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use self::advice::{Advice, Adviser};
pub use self::descriptor::BLOCKING;
use self::graph_cache::GraphCache;
use self::ledger::HoldLedger;
use self::outbreak::Posts;
use self::records::{Entry, Hold, Rumor, Status};
pub use self::settings::{Model, Settings, Strategy};
use self::staleness::{Fingerprint, FollowsVersion, Presence, is_worth_holding};
use self::subgraph::Subgraph;
use self::work::Effort;
use super::alert::Alert;
use super::peers::Peers;
use super::{Analysis, Cancel, Refresh};
use crate::graph::{Account, Snapshot};
use crate::model::time::Time;
use crate::output::{AnyTable, Key, Record, Table};

/// One refresh does the work of this many rumors. If more have moved they share it, so that none
/// waits for another, down to this share of the effort each.
const FULL_EFFORT_RUMORS: f64 = 4.0;
const LEAST_EFFORT: f64 = 0.01;

#[derive(Default)]
pub struct Blocking {
    settings: Settings,
    refreshes: u64,
    /// For each open rumor, how things stood when it was last advised on.
    advised: HashMap<CompactString, Advised>,
    /// Where the accounts in the ledger were last found. `None` until the first search.
    accounts: Option<HashMap<CompactString, Account>>,
    /// Within this time no entry of the ledger ends or stops counting.
    ledger_steady: Range<Time>,
    /// On a cluster, the part of the graph that the coordinator plans on.
    subgraph: Subgraph,
    measures: Vec<(&'static str, f64)>,
    ledger: Table<Entry>,
    holds: Table<Hold>,
    rumors: Table<Rumor>,
    alerts: Table<Alert>,
}

struct Advised {
    fingerprint: Fingerprint,
    holds: usize,
    follows: FollowsVersion,
    review_at: Time,
}

impl Blocking {
    pub fn new(settings: Settings) -> Blocking {
        Blocking { settings, ..Blocking::default() }
    }

    /// The ledger's entries whose accounts still exist, each with whether its hold is to stand.
    fn entries(&mut self, snapshot: &Snapshot) -> Vec<(Account, Entry, bool)> {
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
            exists.then(|| (account, entry.clone(), is_to_stand))
        };
        self.ledger.published().filter_map(entry).collect()
    }

    /// Whether a refresh would change nothing. Most do not, and this spares them the ledger.
    fn is_up_to_date(&self, snapshot: &Snapshot) -> bool {
        let Some(accounts) = &self.accounts else { return false };
        let stands = |Hold { rumor, user, .. }: &Hold| {
            accounts.get(user).is_some_and(|&it| is_worth_holding(rumor, user, it, snapshot))
        };
        self.ledger_steady.contains(&snapshot.now)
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
                then.follows.is_outdated_by(FollowsVersion::of(snapshot, self.refreshes));
            then.fingerprint != Fingerprint::of(posts, snapshot)
                || (is_active && (snapshot.clock >= then.review_at || is_outdated))
        })
    }

    fn raise_breaker_alert(&mut self, now: Time) {
        let day = now.to_string()[..10].to_owned();
        let limit = self.settings.daily_limit;
        self.alerts.put(Alert {
            id: format!("circuit_breaker:{day}"),
            kind: "circuit_breaker".into(),
            group: None,
            message: format!("{limit} holds were issued within a day, so no more are for now; check the flags, or raise `blocking.daily_limit`"),
        });
    }

    fn advise(&mut self, snapshot: &Snapshot, cancel: &Cancel) {
        if self.is_up_to_date(snapshot) {
            return;
        }
        let (entries, settings) = (self.entries(snapshot), self.settings.clone());
        let mut ledger = HoldLedger::new(entries.into_iter(), snapshot, &settings);
        let moved = snapshot.rumors.iter().filter(|&(rumor, posts)| {
            self.has_moved(rumor, posts, snapshot)
                || self.advised[rumor].holds != ledger.standing(rumor)
        });
        let (moved, mut holds) = (moved.collect_vec(), Vec::new());
        if !moved.is_empty() {
            let status = |posts| outbreak::status(posts, snapshot, &settings).0;
            let active = moved.iter().filter(|(_, posts)| status(posts) == Status::Active).count();
            let fraction = (FULL_EFFORT_RUMORS / active as f64).clamp(LEAST_EFFORT, 1.0);
            let mut adviser = Adviser {
                settings: &settings,
                graph: GraphCache::new(snapshot),
                ledger: &mut ledger,
                effort: Effort(settings.effort * fraction),
                new_holds: &mut holds,
                breaker_tripped: false,
            };
            adviser.graph.cancel = cancel.clone();
            for (rumor, posts) in moved {
                cancel.check();
                let Advice { record, review_at } =
                    adviser.advise(rumor, posts, self.rumors.get(Key::one(rumor)));
                let (fingerprint, holds) = (Fingerprint::of(posts, snapshot), record.holds);
                let follows = FollowsVersion::of(snapshot, self.refreshes);
                self.advised
                    .insert(rumor.clone(), Advised { fingerprint, holds, follows, review_at });
                self.rumors.put(record);
            }
            if adviser.breaker_tripped {
                self.raise_breaker_alert(snapshot.now);
            }
        }

        self.advised.retain(|rumor, _| snapshot.rumors.contains_key(rumor));
        let published = self.rumors.published().map(|record| &record.rumor);
        let cleared =
            published.filter(|&it| !snapshot.rumors.contains_key(it)).cloned().collect_vec();
        cleared.iter().for_each(|rumor| self.rumors.remove(Key::one(rumor)));
        let standing =
            ledger.entries().filter(|(_, entry)| !entry.cleared && entry.stands_at(snapshot.now));
        let kept = standing.filter_map(|(_, entry)| self.holds.get(entry.key()));
        holds.extend(
            kept.map(|hold| Hold { enforce: hold.enforce && !settings.shadow, ..hold.clone() }),
        );
        self.holds.replace(holds);
        self.ledger.replace(ledger.entries().map(|(_, entry)| entry.clone()));
        self.accounts =
            Some(ledger.entries().map(|(account, entry)| (entry.user.clone(), *account)).collect());
        self.measures = ledger.measures();
        self.ledger_steady = snapshot.now..ledger.next_change();
    }
}

impl Analysis for Blocking {
    fn refresh(&mut self, Refresh { snapshot, peers, cancel, .. }: Refresh) {
        self.refreshes += 1;
        if peers.is_none() {
            return self.advise(&snapshot, cancel);
        }
        let peers = &Peers::for_refresh(peers, cancel);
        let held =
            self.ledger.published().map(|entry| entry.user.clone()).sorted().dedup().collect();
        let is_due = !self.ledger_steady.contains(&snapshot.now)
            || self.advised.values().any(|then| snapshot.clock >= then.review_at);
        let mut subgraph = std::mem::take(&mut self.subgraph);
        if subgraph.renew(held, is_due, self.refreshes, &snapshot, &self.settings, peers) {
            self.accounts = None;
        }
        if peers.shard.is_coordinator() {
            self.advise(&subgraph.snapshot, cancel);
        }
        self.subgraph = subgraph;
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.ledger, &mut self.holds, &mut self.rumors, &mut self.alerts]
    }

    fn start_over(&mut self) {
        self.advised.clear();
        self.accounts = None;
        self.ledger_steady = Range::default();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        self.measures.clone()
    }
}
