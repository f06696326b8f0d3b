//! When the whole-window pass runs, and where.
//!
//! A pass costs as much [`Credit`] as the window has actions. So a small window has one at every
//! refresh, and a large one seldom, on a thread of its own. The processes of a cluster start each
//! pass at the same refresh, and adopt it at the same refresh.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use serde::{Deserialize, Serialize};

use super::index::Index;
use super::pass::{Options, Pass};
use super::sources::Window;
use crate::analyses::peers::{Broken, Peers};
use crate::analyses::{Background, Credit, Rates};

/// A pass over this many actions, and the judging of as many, each take a fraction of a period.
pub const SLICE: usize = 250_000;
/// Once this part of a window has changed, each refresh earns a whole budget, however large it is.
const MUCH_CHANGE: f64 = 0.01;

/// The processes must drop theirs together, as that ends a pass under way.
pub struct Renewal {
    /// Whether anything has changed since the last pass began. One process may set it for all.
    pub is_stale: bool,
    /// How many actions have changed since the last pass began.
    changes: usize,
    budget: usize,
    credit: Credit,
    /// It ends with `None` if another process has failed.
    running: Option<Background<Option<Pass>>>,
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
        let credit = Credit::new(Rates { budget, changes_per_budget: 6_000, saved_budgets: 100 });
        Renewal { is_stale: false, changes: 0, budget, credit, running: None }
    }

    /// For one refresh, in which the whole cluster has had so many `changes`. A pass would alter
    /// little in a large window with few of them, so there a refresh earns only part of a budget.
    pub fn earn(&mut self, changes: usize, index: &Index) {
        self.changes += changes;
        let size = cost(index) as f64;
        let part = (self.budget as f64 / size).sqrt().max(self.changes as f64 / size / MUCH_CHANGE);
        self.credit.earn(part.min(1.0), changes, cost(index));
    }

    /// Starts a pass if one is due, and returns one that has ended. On files a pass is free.
    pub fn poll(
        &mut self,
        index: &Index,
        window: Window,
        options: Options,
        peers: &Peers,
    ) -> Option<Pass> {
        let (cost, is_live) = (cost(index), window.snapshot.is_live);
        let price = if is_live { cost } else { 0 };
        let all = peers.all_gather(&Status {
            is_stale: self.is_stale,
            is_running: self.running.as_ref().is_some_and(|pass| !pass.is_finished()),
            lacks_credit: self.credit.available() < price,
            is_large: is_live && cost > SLICE,
        });
        self.is_stale = all.iter().any(|it| it.is_stale);
        if all.iter().any(|it| it.is_running) {
            return None;
        }
        if let Some(ended) = self.running.take() {
            let pass = ended.join();
            self.is_stale |= pass.is_none();
            return pass;
        }
        if !self.is_stale || all.iter().any(|it| it.lacks_credit) {
            return None;
        }
        (self.is_stale, self.changes) = (false, 0);
        self.credit.spend(price);
        if !all.iter().any(|it| it.is_large) {
            return Some(Pass::run(index, window, options, peers));
        }
        let (index, mut snapshot, loads) =
            (index.without_items(), window.snapshot.clone(), window.loads.clone());
        let (start, peers) = (window.start, peers.background());
        // While the pass holds a part, the state keeps a second copy of what ingest overwrites in it.
        (snapshot.follows, snapshot.reposts, snapshot.actions) = Default::default();
        self.running = Some(Background::spawn(move |cancel| {
            let peers = Peers { cancel: cancel.clone(), ..peers };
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
        // A process that fails tells the others by giving up its next call, so one must be left.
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
