//! When the full pass runs, and where.
//!
//! Each refresh earns credit, and a pass costs the size of the graph. So passes take a bounded share
//! of the CPU without a clock: a small graph has one at every refresh, and a large one every few
//! minutes, on a thread of its own.
//!
//! That thread must not hold on to its snapshot, or the state would keep a second copy of all that
//! ingest overwrites meanwhile. So each refresh hands it the latest rows, with the weights that the
//! changed links had when the pass began.

use std::sync::Arc;
use std::thread::JoinHandle;

use arc_swap::ArcSwap;
use hashbrown::HashSet;

use super::adjacency::Adjacency;
use super::link::Edits;
use super::network::Network;
use super::pass::Pass;
use super::priors::Priors;
use super::settings::Settings;
use crate::analyses::Cancel;
use crate::graph::Account;

/// So many changes earn as much as one refresh does, so that passes keep up with a fast stream.
const CHANGES_PER_REFRESH: usize = 2_000;
/// No refresh earns more than so many quiet ones. A pass that costs no more runs within a refresh.
const MOST_REFRESHES: usize = 16;
/// So many refreshes' credit can be saved up. A small graph thus stays exact through a burst of input.
const SAVED_REFRESHES: i64 = 100;

pub struct Renewal {
    /// Whether anything has changed since the last pass began.
    pub is_stale: bool,
    pub ended: u64,
    settings: Settings,
    credit: i64,
    running: Option<Running>,
}

/// How soon a pass is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// Once it is paid for.
    Routine,
    /// On credit, unless the last has yet to be paid for.
    Urgent,
    /// At once and for nothing, as there is nothing to publish without it.
    First,
    /// The same, and within this refresh.
    Files,
}

struct Running {
    thread: JoinHandle<Pass>,
    _cancel: CancelOnDrop,
    links: Arc<ArcSwap<Adjacency>>,
    /// Those of [`Edits`], since it began.
    accounts: Vec<Account>,
    /// Those that have been without a link or a label, and whose numbers others may have by now.
    gone: HashSet<Account>,
}

struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.set();
    }
}

impl Renewal {
    pub fn new(settings: &Settings) -> Renewal {
        let credit = settings.pass_budget as i64 * SAVED_REFRESHES;
        Renewal { is_stale: false, ended: 0, settings: settings.clone(), credit, running: None }
    }

    /// Gives up the pass under way, if any.
    pub fn abandon(&mut self) {
        (self.is_stale, self.running) = (false, None);
    }

    /// Every refresh calls this. `gone` are the accounts that have just lost their last link or label.
    pub fn advance(&mut self, network: &Network, edits: &Edits, gone: &HashSet<Account>) {
        let budget = self.settings.pass_budget;
        let earned = budget * (CHANGES_PER_REFRESH + edits.links.len()) / CHANGES_PER_REFRESH;
        let most = cost(network).max(budget as i64 * SAVED_REFRESHES);
        self.credit = most.min(self.credit + earned.min(budget * MOST_REFRESHES) as i64);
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
        if let Some(ended) = self.running.take_if(|running| running.thread.is_finished()) {
            let pass = ended.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            let links = ended.links.load().changes_until(&network.links);
            self.ended += 1;
            return Some((pass, Edits { links, accounts: ended.accounts }, ended.gone));
        }
        let cost = cost(network);
        let (is_due, price) = match need {
            Need::Routine => (self.is_stale && self.credit >= cost, cost),
            Need::Urgent => (self.is_stale && self.credit > 0, cost),
            Need::First | Need::Files => (true, 0),
        };
        if !is_due || self.running.is_some() && need != Need::Files {
            return None;
        }
        self.abandon();
        self.credit -= price;
        let links = Arc::new(ArcSwap::from_pointee(network.links.clone()));
        let (network, priors, settings) = (network.clone(), priors.clone(), self.settings.clone());
        let shared = Arc::clone(&links);
        let run =
            move |cancel: &Cancel| Pass::run(network.into_graph(shared, cancel), priors, &settings);
        if need == Need::Files || cost <= (self.settings.pass_budget * MOST_REFRESHES) as i64 {
            let pass = run(cancel);
            self.ended += 1;
            return Some((pass, Edits::default(), HashSet::new()));
        }
        let cancel = Cancel::default();
        self.running = Some(Running {
            _cancel: CancelOnDrop(cancel.clone()),
            thread: std::thread::spawn(move || run(&cancel)),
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

fn cost(network: &Network) -> i64 {
    let Adjacency { follows, overrides } = &network.links;
    (1 + follows.count() + overrides.count() + network.bound()) as i64
}
