//! When the whole-window pass runs, and where.
//!
//! Each refresh earns credit, and a pass costs the size of the window. So passes take a bounded
//! share of the CPU without a clock: a small window has one at every refresh, and a large one every
//! few minutes, on a thread of its own.

use std::thread::JoinHandle;

use super::index::Index;
use super::pass::{Options, Pass};
use super::sources::Window;
use crate::analyses::Cancel;

/// A pass over this many actions, and the judging of as many, each take a fraction of a period.
pub const SLICE: usize = 250_000;
/// So many changes earn as much as one refresh does, so that figures keep up with a fast stream.
const CHANGES_PER_REFRESH: usize = 6_000;
/// So many refreshes' credit can be saved up. A small window thus stays exact through a burst of input.
const SAVED_REFRESHES: usize = 100;

pub struct Renewal {
    /// Whether anything has changed since the last pass began.
    pub is_stale: bool,
    credit: usize,
    running: Option<JoinHandle<Pass>>,
    cancel: Cancel,
}

impl Renewal {
    pub fn new(budget: usize) -> Renewal {
        let credit = budget.saturating_mul(SAVED_REFRESHES);
        Renewal { is_stale: false, credit, running: None, cancel: Cancel::default() }
    }

    pub fn earn(&mut self, budget: usize, changes: usize, index: &Index) {
        let earned = budget.saturating_mul(CHANGES_PER_REFRESH + changes) / CHANGES_PER_REFRESH;
        let most = budget.saturating_mul(SAVED_REFRESHES).max(cost(index));
        self.credit = self.credit.saturating_add(earned).min(most);
    }

    /// Starts a pass if one is due, and returns one that has ended. Files wait for no credit.
    pub fn poll(
        &mut self,
        index: &Index,
        window: Window,
        options: Options,
        cancel: &Cancel,
    ) -> Option<Pass> {
        if let Some(ended) = self.running.take_if(|thread| thread.is_finished()) {
            return Some(ended.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        let is_live = window.snapshot.is_live;
        if !self.is_stale || self.running.is_some() || (is_live && self.credit < cost(index)) {
            return None;
        }
        (self.is_stale, self.credit) = (false, self.credit.saturating_sub(cost(index)));
        if !is_live || cost(index) <= SLICE {
            return Some(Pass::run(index, window, options, cancel));
        }
        let (index, cancel, start) = (index.clone(), self.cancel.clone(), window.start);
        let (mut snapshot, loads) = (window.snapshot.clone(), window.loads.clone());
        // While the pass holds a part, the state keeps a second copy of what ingest overwrites in it.
        (snapshot.follows, snapshot.reposts, snapshot.actions) = Default::default();
        self.running = Some(std::thread::spawn(move || {
            // A pool of its own, or refreshes would queue behind its tasks.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            let run = || {
                Pass::run(
                    &index,
                    Window { snapshot: &snapshot, start, loads: &loads },
                    options,
                    &cancel,
                )
            };
            pool.expect("a thread can be started").install(run)
        }));
        None
    }

    /// Whether some figure has yet to reflect the latest change.
    pub fn is_pending(&self) -> bool {
        self.is_stale || self.running.is_some()
    }
}

/// A pass also steps over the accounts that have no action.
fn cost(index: &Index) -> usize {
    1 + index.count() + index.accounts.bound() as usize / 8
}

impl Drop for Renewal {
    fn drop(&mut self) {
        self.cancel.set();
    }
}
