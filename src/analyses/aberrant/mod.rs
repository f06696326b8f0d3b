//! Aberrant accounts: real accounts seldom follow fake ones, so a few labels expose many more.
//!
//! `network` reads the snapshot's rows through `adjacency`, and `priors` holds the labels. Scores
//! come from a Markov random field, and ranks from three random walks. `flags` follow from the
//! scores, and `risk` from both. There are two ways to get them:
//!
//! | | Field | Walks |
//! |---|---|---|
//! | The full `pass`, when `renewal` allows one | `field`, by `cut` and `flow` | `walks` |
//! | The `tracker`, at each refresh in between | `regions` | `residuals` |

pub mod adjacency;
mod colluders;
mod cut;
mod descriptor;
pub mod field;
mod flags;
mod flow;
pub mod graph;
pub mod link;
mod lookups;
pub mod network;
pub mod overrides;
mod pass;
pub mod priors;
pub mod records;
mod regions;
mod renewal;
mod reposts;
mod residuals;
mod risk;
mod settings;
mod tracker;
pub mod walks;

use std::sync::Arc;

use self::colluders::Colluders;
pub use self::descriptor::ABERRANT;
use self::link::{Edits, Reweighted};
use self::network::Network;
use self::priors::{Priors, guessed};
use self::records::AccountRisk;
use self::renewal::{Need, Renewal};
use self::reposts::{RepostWeights, Reposts};
pub use self::settings::Settings;
use self::tracker::Tracker;
use super::alert::Alert;
use super::{Analysis, Cancel, Refresh, Signals};
use crate::graph::{Changes, Snapshot};
use crate::model::time::Time;
use crate::output::{AnyTable, Table};

const NO_PRIORS: &str = "publishes nothing, as there are no priors to spread; send `label` events, \
    or set `aberrant.degree_priors`";
const CAPPED: &str = "some follows weigh over a billion times the median, and count as about that \
    much; check the `weight` of `follow` events";

pub struct Aberrant {
    settings: Settings,
    phase: Phase,
    renewal: Renewal,
    reposts: RepostWeights,
    colluders: Colluders,
    accounts: Table<AccountRisk>,
    alerts: Table<Alert>,
}

enum Phase {
    /// It has had no refresh, so changes mean nothing to it.
    New,
    NoPriors,
    FirstPass,
    Tracking(Box<Tracker>),
}

impl Aberrant {
    pub fn new(settings: Settings) -> Aberrant {
        let (reposts, colluders, accounts, alerts) = Default::default();
        let renewal = Renewal::new(&settings);
        Aberrant { settings, phase: Phase::New, renewal, reposts, colluders, accounts, alerts }
    }

    fn tracker(&self) -> Option<&Tracker> {
        if let Phase::Tracking(tracker) = &self.phase { Some(tracker) } else { None }
    }

    /// What has changed since the last refresh. If that is not known, it starts from scratch.
    fn edits(&mut self, snapshot: &Snapshot, changes: &Changes, cancel: &Cancel) -> Edits {
        let since = snapshot.clock.minus(self.settings.repost_window.0);
        let reposts = self.settings.reposts.then_some(Reposts { snapshot, since, cancel });
        let mut known = || {
            let mut links = Reweighted::of_follows(changes.follows.as_ref()?);
            if let Some(reposts) = reposts {
                links = reposts.update(&mut self.reposts, &links, changes)?;
            }
            let labelled = changes.labels.as_ref()?.iter().map(|change| change.key);
            let self_followed = changes.self_follows.as_ref()?.iter().map(|change| change.key.0);
            Some(Edits { links, accounts: labelled.chain(self_followed).collect() })
        };
        if !matches!(self.phase, Phase::New)
            && let Some(edits) = known()
        {
            return edits;
        }
        self.start_over();
        self.reposts = reposts.map(Reposts::weights).unwrap_or_default();
        Edits::default()
    }

    fn has_priors(&self, network: &Network) -> bool {
        let share = self.settings.degree_priors;
        !network.labels.by_account.is_empty()
            || !self.colluders.accounts.is_empty()
            || share > 0.0 && network.accounts().zip(1..).any(|it| guessed(share, it.1) > 0)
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
        self.renewal.abandon();
        self.phase = Phase::NoPriors;
    }
}

impl Analysis for Aberrant {
    fn refresh(&mut self, Refresh { snapshot, changes, signals, cancel, .. }: Refresh) {
        let (clock, is_live) = (snapshot.clock, snapshot.is_live);
        let edits = self.edits(&snapshot, changes, cancel);
        let network = Network::new(snapshot, self.reposts.links.clone());
        self.renewal.is_stale |= edits.accounts().next().is_some();
        if self.settings.collusion_priors {
            self.renewal.is_stale |= self.colluders.update(signals, &network, &edits);
        }
        if !self.has_priors(&network) {
            return self.withdraw(clock);
        }

        let priors = Priors {
            labels: Arc::clone(&network.labels.by_account),
            colluders: Arc::clone(&self.colluders.accounts),
            ..Priors::default()
        };
        let need = match self.tracker() {
            Some(_) if !is_live && !self.renewal.is_pending() => return,
            _ if !is_live => Need::Files,
            None => Need::First,
            Some(tracker) if tracker.is_far_off() => Need::Urgent,
            Some(_) => Need::Routine,
        };
        let gone = edits.accounts().filter(|&account| !network.has(account)).collect();
        self.renewal.advance(&network, &edits, &gone);
        if let Some((pass, edits, gone)) = self.renewal.poll(&network, &priors, need, cancel) {
            // The old tracker goes first, so that there are never two.
            self.phase = Phase::FirstPass;
            let now = (&network, priors.keeping_guesses(&pass.priors, &gone), &edits);
            let tracker = Tracker::new(pass, &self.settings, now, &mut self.accounts, cancel);
            self.phase = Phase::Tracking(Box::new(tracker));
        } else if let Phase::Tracking(tracker) = &mut self.phase {
            let now = (&network, priors.keeping_guesses(&tracker.priors, &gone), &edits);
            tracker.update(now, &mut self.accounts, cancel);
        } else {
            self.phase = Phase::FirstPass;
        }
    }

    fn is_ready(&self) -> bool {
        !matches!(self.phase, Phase::FirstPass)
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.accounts, &mut self.alerts]
    }

    fn start_over(&mut self) {
        self.renewal.abandon();
        (self.phase, self.reposts, self.colluders) =
            (Phase::New, Default::default(), Default::default());
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        if matches!(self.phase, Phase::New | Phase::FirstPass) {
            return Vec::new();
        }
        let count = |count: fn(&Tracker) -> usize| self.tracker().map_or(0, count) as f64;
        let figures = self.tracker().map(|tracker| tracker.figures).unwrap_or_default();
        vec![
            ("priors", count(|it| it.priors.count())),
            ("collusion_priors", count(|it| it.priors.count_colluders())),
            ("capped_weights", figures.capped_weights as f64),
            ("flagged_accounts", count(|it| it.flagged.len())),
            ("cuts", figures.cuts as f64),
            ("lambda", figures.lambda),
            ("objective", figures.objective),
            ("full_passes", self.renewal.ended as f64),
            ("settled", (!self.renewal.is_pending()).into()),
        ]
    }

    fn notice(&self) -> Option<&'static str> {
        match &self.phase {
            Phase::NoPriors => Some(NO_PRIORS),
            Phase::Tracking(tracker) if tracker.figures.capped_weights > 0 => Some(CAPPED),
            _ => None,
        }
    }

    fn emit_signals(&self, signals: &mut Signals) {
        let published = || {
            let flagged = self.accounts.published().filter(|record| record.flagged);
            Arc::new(flagged.map(|record| record.user.clone()).collect())
        };
        let flagged = self.tracker().map_or_else(published, |tracker| Arc::clone(&tracker.flagged));
        // Readers take a new pointer to mean a change, so an equal set is left in place.
        if signals.aberrant != flagged {
            signals.aberrant = flagged;
        }
    }

    fn bytes(&self) -> usize {
        self.tracker().map_or(0, Tracker::bytes) + self.reposts.links.bytes()
    }
}
