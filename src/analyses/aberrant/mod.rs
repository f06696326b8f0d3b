//! Aberrant accounts: real accounts seldom follow fake ones, so a few labels expose many more.
//!
//! `network` turns the snapshot into a `graph`, and `priors` holds the labels. Two things follow:
//!
//! - `field` solves the Markov random field with `cut`. That gives the score, and `flags` the flags
//!   and their evidence.
//! - `walks` gives PageRank, TrustRank and AntiTrustRank, which `risk` weighs with the score.

mod cut;
mod descriptor;
pub mod field;
mod flags;
pub mod graph;
mod lookups;
pub mod network;
pub mod priors;
pub mod records;
mod risk;
mod settings;
pub mod walks;

use std::sync::Arc;

pub use self::descriptor::ABERRANT;
use self::flags::Flags;
use self::network::Network;
use self::priors::Priors;
use self::records::AccountRisk;
use self::risk::Ranks;
pub use self::settings::Settings;
use super::alert::Alert;
use super::{Analysis, Cancel, Refresh, Signals, rounded};
use crate::graph::Snapshot;
use crate::model::time::Time;
use crate::output::{AnyTable, Table};

const NO_PRIORS: &str = "publishes nothing, as there are no priors to spread; send `label` events, \
    or set `aberrant.degree_priors`";
const CAPPED: &str = "some follows weigh over a billion times the median, and count as about that \
    much; check the `weight` of `follow` events";

#[derive(Default)]
pub struct Aberrant {
    settings: Settings,
    signals: Signals,
    /// Of the relations that the last refresh read.
    versions: Option<[u64; 5]>,
    figures: Figures,
    accounts: Table<AccountRisk>,
    alerts: Table<Alert>,
}

/// Of the last refresh.
#[derive(Clone, Copy, Default)]
struct Figures {
    /// Of the posts and reposts that counted.
    oldest: Option<Time>,
    priors: usize,
    collusion_priors: usize,
    capped_weights: usize,
    flagged: usize,
    cuts: usize,
    lambda: f64,
    objective: f64,
}

impl Figures {
    fn has_priors(&self) -> bool {
        self.priors + self.collusion_priors > 0
    }
}

impl Aberrant {
    pub fn new(settings: Settings) -> Aberrant {
        Aberrant { settings, ..Aberrant::default() }
    }

    /// Stages nothing if there turn out to be no priors.
    fn stage(&mut self, snapshot: Snapshot, since: Option<Time>, cancel: &Cancel) -> Figures {
        let Settings { lambda_norm, degree_priors, innocence, min_score, .. } = self.settings;
        let colluders = &self.signals.colluders;
        if snapshot.labels.by_account.is_empty() && degree_priors == 0.0 && colluders.is_empty() {
            return Figures::default();
        }
        let network = Network::new(snapshot, since, cancel);
        let graph = &network.graph;
        let priors = Priors::by_degree(graph, degree_priors)
            .with_labels(network.labels())
            .with_colluders(colluders.keys().filter_map(|id| network.find(id)));
        let figures = Figures {
            oldest: Some(network.oldest),
            priors: priors.count(),
            collusion_priors: priors.colluders(),
            capped_weights: graph.capped,
            ..Figures::default()
        };
        if !figures.has_priors() {
            return figures;
        }

        let lambda = priors.lambda(graph, lambda_norm);
        let solve = || {
            let springs = priors.springs(graph, lambda, innocence);
            let solution = field::solve(graph, &springs);
            (field::objective(graph, &springs, &solution.scores), solution)
        };
        let ((objective, solution), ranks) = rayon::join(solve, || Ranks::new(graph, &priors));
        let flags = Flags::new(graph, &priors, &solution.scores, min_score);
        self.accounts.replace(graph.vertices().zip(solution.scores).map(|(vertex, score)| {
            cancel.check();
            let [pagerank, trustrank, antitrustrank] = ranks.of(vertex).map(|it| rounded(it, 6));
            let evidence = flags.evidence(vertex, &network, &priors).map(Box::new);
            AccountRisk {
                user: network.id(vertex).clone(),
                score,
                flagged: evidence.is_some(),
                risk: rounded(ranks.risk(vertex, score), 6),
                pagerank,
                trustrank,
                antitrustrank,
                evidence,
            }
        }));
        Figures { flagged: flags.count(), cuts: solution.cuts, lambda, objective, ..figures }
    }

    fn take_colluders(&mut self, signals: &Signals) {
        if self.settings.collusion_priors {
            let (old, new) = (&self.signals.colluders, &signals.colluders);
            if old.len() != new.len() || !new.keys().all(|id| old.contains_key(id)) {
                self.versions = None;
            }
            self.signals.colluders = Arc::clone(new);
        }
    }

    /// Having no labels yet is no cause for an alert, but losing the last of them is.
    fn withdraw(&mut self, clock: Time) {
        if self.accounts.keys() > 0 {
            self.alerts.put(Alert {
                id: format!("no_priors:{clock}"),
                kind: "no_priors".into(),
                message: format!("`aberrant` has withdrawn its records and {NO_PRIORS}"),
                group: None,
            });
        }
        self.accounts.replace([]);
    }
}

impl Analysis for Aberrant {
    fn refresh(&mut self, Refresh { snapshot, signals, cancel, .. }: Refresh) {
        self.take_colluders(signals);
        let Settings { reposts, repost_window, .. } = self.settings;
        let since = reposts.then(|| snapshot.clock.minus(repost_window.0));
        let versions = [
            snapshot.follows.version,
            snapshot.self_follows.version,
            snapshot.labels.version,
            snapshot.reposts.version,
            snapshot.authors.version,
        ];
        let has_expired = self.figures.oldest.zip(since).is_some_and(|(it, since)| it < since);
        if self.versions.replace(versions) == Some(versions) && !has_expired {
            return;
        }
        let clock = snapshot.clock;
        self.figures = self.stage(snapshot, since, cancel);
        if !self.figures.has_priors() {
            self.withdraw(clock);
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.accounts, &mut self.alerts]
    }

    fn start_over(&mut self) {
        self.versions = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let Some(figures) = self.versions.and(Some(self.figures)) else { return Vec::new() };
        vec![
            ("priors", figures.priors as f64),
            ("collusion_priors", figures.collusion_priors as f64),
            ("capped_weights", figures.capped_weights as f64),
            ("flagged_accounts", figures.flagged as f64),
            ("cuts", figures.cuts as f64),
            ("lambda", figures.lambda),
            ("objective", figures.objective),
        ]
    }

    fn notice(&self) -> Option<&'static str> {
        let figures = self.versions.and(Some(self.figures))?;
        match figures.has_priors() {
            false => Some(NO_PRIORS),
            true => (figures.capped_weights > 0).then_some(CAPPED),
        }
    }

    fn emit_signals(&self, signals: &mut Signals) {
        let flagged = self.accounts.published().filter(|record| record.flagged);
        signals.aberrant = Arc::new(flagged.map(|record| record.user.clone()).collect());
    }
}
