//! When the full pass runs, and where.
//!
//! A pass costs as much [`Credit`] as the graph has links and accounts. So a small graph has one at
//! every refresh, and a large one every few minutes, on a thread of its own.
//!
//! That thread must not hold on to its snapshot, or the state would keep a second copy of all that
//! ingest overwrites meanwhile. So each refresh hands it the latest rows, with the weights that the
//! changed links had when the pass began.

use std::sync::Arc;

use arc_swap::ArcSwap;
use hashbrown::HashSet;

use super::adjacency::Adjacency;
use super::link::Edits;
use super::network::Network;
use super::pass::Pass;
use super::priors::Priors;
use super::settings::Settings;
use crate::analyses::{Background, Cancel, Credit, Rates};
use crate::graph::Account;

const CHANGES_PER_BUDGET: usize = 2_000;
/// No refresh earns more budgets than this. A pass that costs no more runs within a refresh.
const MOST_BUDGETS: usize = 16;

pub struct Renewal {
    /// Whether anything has changed since the last pass began.
    pub is_stale: bool,
    pub ended: u64,
    settings: Settings,
    credit: Credit,
    running: Option<Running>,
}

/// How soon a pass is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// Once it is paid for.
    Routine,
    /// At once, by going into debt, unless the credit is in debt already.
    Urgent,
    /// At once and free of charge, as there is nothing to publish without it.
    First,
    /// The same, and within this refresh.
    Files,
}

struct Running {
    pass: Background<Pass>,
    links: Arc<ArcSwap<Adjacency>>,
    /// The accounts whose label or self-follow has changed since the pass began.
    accounts: Vec<Account>,
    /// Those that have lost their last link or label since, and whose numbers others may have by now.
    gone: HashSet<Account>,
}

impl Renewal {
    pub fn new(settings: &Settings) -> Renewal {
        let credit = Credit::new(Rates {
            budget: settings.pass_budget,
            changes_per_budget: CHANGES_PER_BUDGET,
            saved_budgets: 100,
        });
        Renewal { is_stale: false, ended: 0, settings: settings.clone(), credit, running: None }
    }

    /// Gives up the pass under way, if any.
    pub fn abandon(&mut self) {
        (self.is_stale, self.running) = (false, None);
    }

    /// Every refresh calls this. `gone` are the accounts that have just lost their last link or label.
    pub fn advance(&mut self, network: &Network, edits: &Edits, gone: &HashSet<Account>) {
        let changes = edits.links.len().min((MOST_BUDGETS - 1) * CHANGES_PER_BUDGET);
        self.credit.earn(1.0, changes, cost(network));
        if let Some(running) = &mut self.running {
            let links = running.links.load().rebased(&network.links, &edits.links);
            running.links.store(Arc::new(links));
            running.accounts.extend(&edits.accounts);
            running.gone.extend(gone);
        }
    }

    /// Starts a pass if one is due. Returns one that has ended, with the edits since it began and
    /// the accounts that have gone meanwhile.
    pub fn poll(
        &mut self,
        network: &Network,
        priors: &Priors,
        need: Need,
        cancel: &Cancel,
    ) -> Option<(Pass, Edits, HashSet<Account>)> {
        if let Some(ended) = self.running.take_if(|running| running.pass.is_finished()) {
            let pass = ended.pass.join();
            let links = ended.links.load().changes_until(&network.links);
            self.ended += 1;
            return Some((pass, Edits { links, accounts: ended.accounts }, ended.gone));
        }
        let cost = cost(network);
        let (is_due, price) = match need {
            Need::Routine => (self.is_stale && self.credit.available() >= cost, cost),
            Need::Urgent => (self.is_stale && self.credit.available() > 0, cost),
            Need::First | Need::Files => (true, 0),
        };
        if !is_due || self.running.is_some() && need != Need::Files {
            return None;
        }
        self.abandon();
        self.credit.spend(price);
        let links = Arc::new(ArcSwap::from_pointee(network.links.clone()));
        let (network, priors, settings) = (network.clone(), priors.clone(), self.settings.clone());
        let shared = Arc::clone(&links);
        let run =
            move |cancel: &Cancel| Pass::run(network.into_graph(shared, cancel), priors, &settings);
        if need == Need::Files || cost <= self.settings.pass_budget * MOST_BUDGETS {
            let pass = run(cancel);
            self.ended += 1;
            return Some((pass, Edits::default(), HashSet::new()));
        }
        self.running = Some(Running {
            pass: Background::spawn(run),
            links,
            accounts: Vec::new(),
            gone: HashSet::new(),
        });
        None
    }

    /// Whether the latest change has yet to be in a pass that has ended.
    pub fn is_pending(&self) -> bool {
        self.is_stale || self.running.is_some()
    }
}

fn cost(network: &Network) -> usize {
    let Adjacency { follows, overrides } = &network.links;
    1 + follows.count() + overrides.count() + network.bound()
}
