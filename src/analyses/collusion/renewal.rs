//! When the whole-window pass runs, and where.
//!
//! Refreshes and changes earn credit, and a pass costs the size of the window. So passes take a
//! bounded share of the CPU without a clock: a small window has one at every refresh, and a large
//! one seldom, on a thread of its own. The processes of a cluster start each pass at the same
//! refresh, and adopt it at the same refresh.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread::JoinHandle;

use serde::{Deserialize, Serialize};

use super::index::Index;
use super::pass::{Options, Pass};
use super::sources::Window;
use crate::analyses::Cancel;
use crate::analyses::peers::{Broken, Peers};

/// A pass over this many actions, and the judging of as many, each take a fraction of a period.
pub const SLICE: usize = 250_000;
/// So many changes earn a whole budget, so that figures keep up with a fast stream.
const CHANGES_PER_BUDGET: f64 = 6_000.0;
/// Once this part of a window has changed, each refresh earns a whole budget, however large it is.
const MUCH_CHANGE: f64 = 0.01;
/// So many budgets can be saved up. A small window thus stays exact through a burst of input.
const SAVED_BUDGETS: usize = 100;

/// The processes must drop theirs together, as that ends a pass under way.
pub struct Renewal {
    /// Whether anything has changed since the last pass began. One process may set it for all.
    pub is_stale: bool,
    /// Since then too.
    changes: usize,
    credit: usize,
    /// It ends with `None` if another process has failed.
    running: Option<JoinHandle<Option<Pass>>>,
    cancel: Cancel,
}

/// What each process tells the others.
#[derive(Clone, Serialize, Deserialize)]
struct Status {
    is_stale: bool,
    is_running: bool,
    lacks_credit: bool,
    is_large: bool,
}

impl Renewal {
    pub fn new(budget: usize) -> Renewal {
        let credit = budget.saturating_mul(SAVED_BUDGETS);
        Renewal { is_stale: false, changes: 0, credit, running: None, cancel: Cancel::default() }
    }

    /// For one refresh, in which the whole cluster has had so many `changes`. A pass would alter
    /// little in a large window with few of them, so there a refresh earns only part of `budget`.
    pub fn earn(&mut self, budget: usize, changes: usize, index: &Index) {
        self.changes += changes;
        let size = cost(index) as f64;
        let part = (budget as f64 / size).sqrt().max(self.changes as f64 / size / MUCH_CHANGE);
        let earned = budget as f64 * (part.min(1.0) + changes as f64 / CHANGES_PER_BUDGET);
        let most = budget.saturating_mul(SAVED_BUDGETS).max(cost(index));
        self.credit = self.credit.saturating_add(earned.ceil() as usize).min(most);
    }

    /// Starts a pass if one is due, and returns one that has ended. Files wait for no credit.
    pub fn poll(
        &mut self,
        index: &Index,
        window: Window,
        options: Options,
        peers: &Peers,
    ) -> Option<Pass> {
        let (cost, is_live) = (cost(index), window.snapshot.is_live);
        let all = peers.all_gather(&Status {
            is_stale: self.is_stale,
            is_running: self.running.as_ref().is_some_and(|thread| !thread.is_finished()),
            lacks_credit: is_live && self.credit < cost,
            is_large: is_live && cost > SLICE,
        });
        self.is_stale = all.iter().any(|it| it.is_stale);
        if all.iter().any(|it| it.is_running) {
            return None;
        }
        if let Some(ended) = self.running.take() {
            let pass = ended.join().unwrap_or_else(|panic| resume_unwind(panic));
            self.is_stale |= pass.is_none();
            return pass;
        }
        if !self.is_stale || all.iter().any(|it| it.lacks_credit) {
            return None;
        }
        (self.is_stale, self.changes, self.credit) = (false, 0, self.credit.saturating_sub(cost));
        if !all.iter().any(|it| it.is_large) {
            return Some(Pass::run(index, window, options, peers));
        }
        let peers = Peers { cancel: self.cancel.clone(), ..peers.background() };
        let (index, mut snapshot, loads) =
            (index.without_items(), window.snapshot.clone(), window.loads.clone());
        let start = window.start;
        // While the pass holds a part, the state keeps a second copy of what ingest overwrites in it.
        (snapshot.follows, snapshot.reposts, snapshot.actions) = Default::default();
        self.running = Some(std::thread::spawn(move || {
            let window = Window { snapshot: &snapshot, start, loads: &loads };
            in_step(|| Pass::run(&index, window, options, &peers), &peers)
        }));
        None
    }

    /// Whether some figure has yet to reflect the latest change.
    pub fn is_pending(&self) -> bool {
        self.is_stale || self.running.is_some()
    }
}

/// Either all processes get a pass or none does, and all have then made as many calls on the channel.
fn in_step(run: impl FnOnce() -> Pass + Send, peers: &Peers) -> Option<Pass> {
    let run = || {
        // A pool of its own, or refreshes would queue behind its tasks.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let pass = pool.expect("a thread can be started").install(run);
        // So a process that fails always has a call left to give up.
        peers.any(false);
        pass
    };
    match catch_unwind(AssertUnwindSafe(run)) {
        Ok(pass) => Some(pass),
        Err(cause) if cause.is::<Broken>() => None,
        Err(cause) => {
            peers.give_up();
            resume_unwind(cause)
        }
    }
}

/// A pass also steps over the accounts that have no action.
fn cost(index: &Index) -> usize {
    1 + index.count() + index.accounts.bound() as usize / 8
}

impl Drop for Renewal {
    /// It waits, as the next pass must have the channel to itself.
    fn drop(&mut self) {
        self.cancel.set();
        drop(self.running.take().map(JoinHandle::join));
    }
}
