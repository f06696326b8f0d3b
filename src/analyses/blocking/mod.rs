//! Rumor blocking: which few accounts to keep a rumor from for a while, and how far it will get
//! with and without those holds. The problem is DRIMUX's (Wang, Chen, Fu, Song and Wang).
//!
//! This file keeps the rumors' lifecycle and the `ledger` of holds. For each rumor that has moved,
//! `advice` runs: `outbreak` → `learning` → `planning` (by `fence` and `branching`, `dominator`,
//! or `ranking`) → `forecast`.
//! Planning and forecasting sample a `world` under some `dynamics`, and `replay` it with holds.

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
mod subgraph;
pub mod work;
pub mod world;

use std::collections::BTreeMap;
use std::ops::Range;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use self::advice::{Adviser, Flagged};
pub use self::descriptor::BLOCKING;
use self::graph_cache::GraphCache;
use self::ledger::Ledger;
use self::records::{Entry, Hold, Rumor, Status};
pub use self::settings::{Model, Settings, Strategy};
use self::subgraph::{Held, Subgraph};
use self::work::Effort;
use super::alert::Alert;
use super::{Analysis, Refresh};
use crate::graph::{Account, Post, Snapshot};
use crate::model::time::Time;
use crate::output::{AnyTable, Key, Record, Table};

/// One refresh does the work of this many rumors. If more have moved they share it, so that none
/// waits for another, down to this share of the effort each.
const FULL_EFFORT_RUMORS: f64 = 4.0;
const LEAST_EFFORT: f64 = 0.01;
/// On a live platform some follow has always changed. That alone renews a forecast only every so
/// many refreshes, unless the number of follows has changed by this share.
const REFRESHES_PER_REVIEW: u64 = 30;
const NOTABLE_CHANGE: f64 = 0.01;

pub struct Blocking {
    settings: Settings,
    refreshes: u64,
    /// What each open rumor's advice was based on.
    bases: HashMap<CompactString, Basis>,
    /// Where the accounts in the ledger were last found. `None` until the first search.
    accounts: Option<HashMap<CompactString, Account>>,
    /// Within this time no entry of the ledger ends or stops counting.
    calm: Range<Time>,
    /// On a cluster's coordinator, the part of the graph that it plans on.
    subgraph: Option<Subgraph>,
    held: Held,
    measures: Vec<(&'static str, f64)>,
    ledger: Table<Entry>,
    holds: Table<Hold>,
    rumors: Table<Rumor>,
    alerts: Table<Alert>,
}

struct Basis {
    shape: Shape,
    follows: usize,
    follows_version: u64,
    refresh: u64,
    review_at: Time,
}

/// Quick to work out, and it changes with nearly every event about the rumor.
#[derive(PartialEq)]
struct Shape {
    posts: usize,
    last_flag: Option<Time>,
    shares: usize,
    holds: usize,
}

impl Shape {
    fn of(posts: &BTreeMap<Post, Time>, snapshot: &Snapshot, holds: usize) -> Shape {
        let shares = |&post: &Post| {
            snapshot.authors.sources(post).len()
                + snapshot.reposts.sources(post).len()
                + snapshot.quotes.sources(post).len()
        };
        Shape {
            posts: posts.len(),
            last_flag: posts.values().max().copied(),
            shares: posts.keys().map(shares).sum(),
            holds,
        }
    }
}

impl Blocking {
    pub fn new(settings: Settings) -> Blocking {
        Blocking {
            settings,
            refreshes: 0,
            bases: HashMap::new(),
            accounts: None,
            calm: Range::default(),
            subgraph: None,
            held: Held::default(),
            measures: Vec::new(),
            ledger: Table::default(),
            holds: Table::default(),
            rumors: Table::default(),
            alerts: Table::default(),
        }
    }

    /// The ledger's entries whose accounts still exist, each with whether its hold is to stand.
    fn entries(&mut self, snapshot: &Snapshot) -> Vec<(Account, Entry, bool)> {
        let accounts = self.accounts.get_or_insert_with(|| {
            let users: HashSet<_> = self.ledger.published().map(|entry| &entry.user).collect();
            let all = snapshot.accounts.iter().zip(0..).take_while(|_| !users.is_empty());
            all.filter(|(name, _)| users.contains(name))
                .map(|(name, account)| (name.clone(), account))
                .collect()
        });
        let entry = |entry: &Entry| {
            let account = *accounts.get(&entry.user)?;
            if !exists(&entry.user, account, snapshot) {
                return None;
            }
            // Once ended, a hold stays ended, even if quiet time then gives way to an earlier event.
            let is_published = self.holds.get(entry.key()).is_some();
            Some((
                account,
                entry.clone(),
                is_published
                    && is_of_use(&entry.rumor, account, snapshot)
                    && !self.settings.never_hold.contains(entry.user.as_str()),
            ))
        };
        self.ledger.published().filter_map(entry).collect()
    }

    /// Whether a refresh would change nothing. Most do not, and this spares them the ledger.
    fn is_up_to_date(&self, snapshot: &Snapshot) -> bool {
        let Some(accounts) = self.accounts.as_ref().filter(|_| self.calm.contains(&snapshot.now))
        else {
            return false;
        };
        let is_still = |(rumor, posts): (&CompactString, _)| {
            let shape = |basis: &Basis| Shape::of(posts, snapshot, basis.shape.holds);
            self.bases
                .get(rumor)
                .is_some_and(|basis| !self.has_moved(rumor, &shape(basis), snapshot))
        };
        let stands = |hold: &Hold| {
            accounts
                .get(&hold.user)
                .is_some_and(|&account| is_of_use(&hold.rumor, account, snapshot))
        };
        self.bases.len() == snapshot.rumors.len()
            && snapshot.rumors.iter().all(is_still)
            && self.holds.published().all(stands)
            && accounts.iter().all(|(user, &account)| exists(user, account, snapshot))
    }

    fn has_moved(&self, rumor: &str, shape: &Shape, snapshot: &Snapshot) -> bool {
        self.bases.get(rumor).is_none_or(|basis| {
            let is_active = basis.review_at < Time::LAST;
            let graph_changed = basis.follows_version != snapshot.follows.version
                && (self.refreshes >= basis.refresh + REFRESHES_PER_REVIEW
                    || snapshot.follows.count().abs_diff(basis.follows) as f64
                        > NOTABLE_CHANGE * basis.follows as f64);
            basis.shape != *shape
                || (is_active && (snapshot.clock >= basis.review_at || graph_changed))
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

    fn advise(&mut self, snapshot: &Snapshot) {
        self.refreshes += 1;
        if self.is_up_to_date(snapshot) {
            return;
        }
        let (entries, settings) = (self.entries(snapshot), self.settings.clone());
        let mut ledger = Ledger::new(entries.into_iter(), snapshot, &settings);
        let moved: Vec<_> = snapshot
            .rumors
            .iter()
            .filter(|(rumor, posts)| {
                self.has_moved(rumor, &Shape::of(posts, snapshot, ledger.standing(rumor)), snapshot)
            })
            .map(|(rumor, posts)| Flagged::new(rumor, posts, snapshot, &settings))
            .collect();
        let mut holds = Vec::new();
        if !moved.is_empty() {
            let active = moved.iter().filter(|flagged| flagged.status == Status::Active).count();
            let effort = Effort(
                settings.effort * (FULL_EFFORT_RUMORS / active as f64).clamp(LEAST_EFFORT, 1.0),
            );
            let mut adviser = Adviser {
                settings: &settings,
                graph_cache: GraphCache::new(snapshot),
                ledger,
                effort,
                new_holds: Vec::new(),
                breaker_tripped: false,
            };
            for flagged @ &Flagged { rumor, posts, .. } in &moved {
                let advice = adviser.advise(flagged, self.rumors.get(Key::one(rumor)));
                let (shape, follows) =
                    (Shape::of(posts, snapshot, advice.record.holds), &snapshot.follows);
                let basis = Basis {
                    shape,
                    follows: follows.count(),
                    follows_version: follows.version,
                    refresh: self.refreshes,
                    review_at: advice.review_at,
                };
                self.bases.insert(rumor.clone(), basis);
                self.rumors.put(advice.record);
            }
            if adviser.breaker_tripped {
                self.raise_breaker_alert(snapshot.now);
            }
            (ledger, holds) = (adviser.ledger, adviser.new_holds);
        }

        self.bases.retain(|rumor, _| snapshot.rumors.contains_key(rumor));
        let cleared: Vec<_> = self
            .rumors
            .published()
            .map(|record| record.rumor.clone())
            .filter(|rumor| !snapshot.rumors.contains_key(rumor))
            .collect();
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
        self.calm = snapshot.now..ledger.next_change();
    }
}

/// An inactive account exists, so that it still has its history of holds when it returns.
fn exists(user: &str, account: Account, snapshot: &Snapshot) -> bool {
    (is_in_sight(account, snapshot) || snapshot.degrees_of(account).has_hidden_follows)
        && snapshot.accounts.get(account) == user
}

fn is_in_sight(account: Account, snapshot: &Snapshot) -> bool {
    snapshot.following(account) + snapshot.follower_count(account) > 0
}

/// Whether someone carries the rumor, and `account` is in sight and does not.
fn is_of_use(rumor: &str, account: Account, snapshot: &Snapshot) -> bool {
    let posts = snapshot.rumors.get(rumor).into_iter().flat_map(BTreeMap::keys);
    let mut shares = posts.flat_map(|&post| {
        [&snapshot.authors, &snapshot.reposts, &snapshot.quotes].map(|links| (links, post))
    });
    is_in_sight(account, snapshot)
        && shares.clone().any(|(links, post)| !links.sources(post).is_empty())
        && shares.all(|(links, post)| links.time(account, post).is_none())
}

impl Analysis for Blocking {
    fn refresh(&mut self, Refresh { snapshot, peers, .. }: Refresh) {
        let snapshot = &snapshot;
        let Some(peers) = peers else { return self.advise(snapshot) };
        let held =
            self.ledger.published().map(|entry| entry.user.clone()).sorted().dedup().collect();
        let is_due = !self.calm.contains(&snapshot.now)
            || self.bases.values().any(|basis| snapshot.clock >= basis.review_at);
        let renewed = self.held.update(held, snapshot, peers).and_then(|()| {
            Subgraph::renew(
                self.subgraph.take(),
                is_due,
                snapshot,
                &mut self.held,
                &self.settings,
                peers,
            )
        });
        if let Some(subgraph) = renewed.unwrap_or_else(|broken| broken.unwind()) {
            self.accounts.take_if(|_| subgraph.is_new);
            self.advise(&subgraph.snapshot);
            self.subgraph = Some(subgraph);
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.ledger, &mut self.holds, &mut self.rumors, &mut self.alerts]
    }

    fn start_over(&mut self) {
        self.bases.clear();
        self.accounts = None;
        self.calm = Range::default();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        self.measures.clone()
    }
}
