//! Triage: one queue of accounts, each with its reasons, in an order that labels and decisions teach.
//!
//! An account's `assessment` has two parts:
//!
//! - Its `evidence`: the signals of other analyses, `churn` and `blocks`. A refresh renews this for
//!   the accounts that its changes have `touched`.
//! - What was learnt from the `examples`: its habits from the `census`, its nearness to them by
//!   `spreading`, and the `model` that weighs all `features`. These rest on the whole graph.
//!
//! A full pass does the `learning`, and then sweeps the whole `queue`. The first runs at once. The
//! others do a slice of their work in each refresh, when and as fast as `pacing` allows.

mod assessment;
mod blocks;
mod census;
mod churn;
mod descriptor;
mod evidence;
mod examples;
mod features;
mod learning;
pub mod logistic;
mod lookups;
mod model;
mod network;
mod pacing;
mod queue;
mod reasons;
pub mod records;
mod settings;
mod spreading;
mod ties;
mod touched;

use self::blocks::Blockers;
use self::descriptor::PARTS;
pub use self::descriptor::TRIAGE;
use self::evidence::Sources;
use self::learning::{Learning, Learnt};
use self::model::LEAST_UNFLAGGED;
use self::network::Network;
use self::pacing::Pacing;
use self::queue::{Queue, Sweep, Touched};
pub use self::settings::Settings;
use super::lookup::IndexedSnapshot;
use super::{Analysis, Cancel, Refresh, Signals};
use crate::output::{AnyTable, SharedRows};

/// At full speed a pass is spread over this many refreshes, but each reads at least so many links.
const SLICES: usize = 160;
const LEAST_SLICE: usize = 1 << 21;
/// Without labels a pass finds little but what has expired, and so can take longer.
const LEAST_SLICE_WITHOUT_LABELS: usize = 1 << 17;

const FEW_UNFLAGGED: &str = "hardly any labelled account is unflagged, so `probability` is a guess \
    for those; have moderators decide on a random sample of all accounts too";

#[derive(Default)]
pub struct Triage {
    settings: Settings,
    queue: Queue,
    last: Option<LastRefresh>,
    blockers: Blockers,
    passes: Passes,
}

/// What the last refresh worked from.
struct LastRefresh {
    index: IndexedSnapshot,
    signals: Signals,
}

#[derive(Default)]
struct Passes {
    learnt: Learnt,
    under_way: Option<Pass>,
    pacing: Pacing,
    ended: u64,
}

enum Pass {
    Learning(Box<Learning>),
    Sweep(Sweep),
}

impl Triage {
    pub fn new(settings: Settings) -> Triage {
        Triage { settings, ..Triage::default() }
    }
}

impl Passes {
    fn begin(&mut self, sources: Sources) {
        let examples = examples::gather(sources);
        self.under_way = Some(if examples.is_empty() {
            self.learnt = Learnt::default();
            Pass::Sweep(Sweep::default())
        } else {
            Pass::Learning(Box::new(Learning::new(sources.network, examples)))
        });
    }

    fn learns(&self) -> bool {
        matches!(self.under_way, Some(Pass::Learning(_))) || self.learnt.has_traits()
    }

    /// The most work that this refresh may do on a pass.
    fn slice(&self, network: Network) -> usize {
        let (least, learning) = match self.learns() {
            true => (LEAST_SLICE, Learning::cost(network)),
            false => (LEAST_SLICE_WITHOUT_LABELS, 0),
        };
        let at_full_speed = least.max((learning + Sweep::cost(network)) / SLICES);
        at_full_speed.min(self.pacing.credit.available())
    }

    /// If `is_whole`, the pass ends within this call, and is free.
    fn advance(
        &mut self,
        queue: &mut Queue,
        sources: Sources,
        touched: &mut Touched,
        is_whole: bool,
        cancel: &Cancel,
    ) {
        let slice = if is_whole { usize::MAX } else { self.slice(sources.network) };
        let mut budget = slice;
        if let Some(Pass::Learning(learning)) = &mut self.under_way
            && let Some(learnt) = learning.advance(sources, &mut budget, cancel)
        {
            (self.learnt, self.under_way) = (learnt, Some(Pass::Sweep(Sweep::default())));
        }
        if let Some(Pass::Sweep(sweep)) = &mut self.under_way
            && sweep.advance(queue, (sources, &self.learnt), touched, &mut budget, cancel)
        {
            self.under_way = None;
            self.ended += 1;
        }
        if !is_whole {
            self.pacing.credit.spend(slice - budget);
        }
    }
}

impl Analysis for Triage {
    fn refresh(&mut self, Refresh { snapshot, changes, signals, cancel, .. }: Refresh) {
        let Triage { settings, queue, blockers, passes, .. } = self;
        let last = self.last.take();
        let is_whole = last.is_none() || !snapshot.is_live;
        let mut index =
            IndexedSnapshot::lazy(snapshot, PARTS, last.as_ref().map(|last| &last.index));
        let (network, mut touched) = (Network::new(&index, settings.window), Touched::new());
        let mut has_new_signals = false;
        if let Some(last) = last {
            touched = touched::by_changes(network, changes, blockers);
            has_new_signals = touched::add_by_signals(&mut touched, &last.signals, signals);
            if last.signals.pending != signals.pending {
                passes.pacing.hurry();
            }
            if changes.labels.is_none() || changes.decisions.is_none() {
                touched.extend(queue.table.published().map(|record| record.user.clone()));
            }
        } else {
            queue.recount();
        }

        passes.pacing.observe(&index.snapshot, changes, has_new_signals);
        if is_whole {
            passes.pacing.hurry();
        }
        let begins = (is_whole || passes.under_way.is_none()) && passes.pacing.begins();
        if begins {
            *blockers = Blockers::default();
        }
        let sources = Sources { network, signals, settings, blockers };
        if begins {
            passes.begin(sources);
        }
        passes.advance(queue, sources, &mut touched, is_whole, cancel);
        for name in &touched {
            cancel.check();
            queue.stage(sources, &passes.learnt, name, index.account(name));
        }
        index.keep_only_ids();
        self.last = Some(LastRefresh { index, signals: signals.clone() });
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        vec![&mut self.queue.table]
    }

    fn start_over(&mut self) {
        (self.last, self.blockers, self.passes) = Default::default();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let Passes { learnt: Learnt { model, .. }, under_way, pacing, ended } = &self.passes;
        let measures = [
            ("flagged_accounts", self.queue.flagged as f64),
            ("abusive_examples", model.examples.abusive as f64),
            ("honest_examples", model.examples.honest as f64),
            ("unflagged_examples", model.examples.unflagged as f64),
            ("calibrated", model.is_calibrated().into()),
            ("full_passes", *ended as f64),
            ("settled", (under_way.is_none() && !pacing.is_due).into()),
        ];
        self.last.iter().flat_map(|_| measures).collect()
    }

    fn notice(&self) -> Option<&'static str> {
        let model = &self.passes.learnt.model;
        (model.is_calibrated() && model.examples.unflagged < LEAST_UNFLAGGED)
            .then_some(FEW_UNFLAGGED)
    }

    fn shared_rows(&self) -> Option<SharedRows> {
        self.last.as_ref().map(|_| self.passes.learnt.model.clone() as SharedRows)
    }

    fn bytes(&self) -> usize {
        let learning = match &self.passes.under_way {
            Some(Pass::Learning(learning)) => learning.bytes(),
            _ => 0,
        };
        self.passes.learnt.bytes() + learning + self.blockers.bytes()
    }
}
