//! All that is kept between refreshes, and which targets each refresh looks at again.

use std::sync::Arc;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::audiences::Audiences;
use super::edits::Edits;
use super::finding::Finding;
use super::findings::Findings;
use super::view::{Target, View};
use super::watch::{Verdict, Watch};
use crate::analyses::Cancel;
use crate::graph::Account;

pub struct Tracker {
    /// The first second that counts.
    pub start: u32,
    audiences: Audiences,
    cases: HashMap<Target, Case>,
    case_bytes: usize,
    pub findings: Findings,
}

/// A target with sudden windows.
struct Case {
    watch: Watch,
    /// `None` until it is judged.
    verdicts: Option<Vec<Verdict>>,
    finding: Option<Arc<Finding>>,
}

impl Tracker {
    pub fn new(horizon: u32, view: &View, cancel: &Cancel) -> Tracker {
        let audiences = Audiences::new(view, cancel);
        let (targets, (cases, findings)) = (audiences.targets().collect(), Default::default());
        let mut tracker = Tracker { start: view.start, audiences, cases, case_bytes: 0, findings };
        tracker.review(targets, horizon, view, cancel);
        tracker
    }

    /// Returns the findings that came or went.
    pub fn update(
        &mut self,
        edits: Edits,
        profiles: impl Iterator<Item = Account>,
        horizon: u32,
        view: &View,
        cancel: &Cancel,
    ) -> Vec<Arc<Finding>> {
        let touched = self.audiences.update(edits, profiles, view, cancel);
        self.review(touched, horizon, view, cancel)
    }

    pub fn bytes(&self) -> usize {
        self.audiences.bytes()
            + self.cases.allocation_size()
            + self.case_bytes
            + self.findings.bytes
    }

    fn review(
        &mut self,
        touched: Vec<Target>,
        horizon: u32,
        view: &View,
        cancel: &Cancel,
    ) -> Vec<Arc<Finding>> {
        let moved = self.audiences.census.settle();
        let Tracker { audiences, cases, findings, case_bytes, .. } = self;
        let scan = |target| {
            cancel.check();
            (target, Watch::new(target, audiences.of(target), view))
        };
        let is_of_note = |it: &(Target, Option<Watch>)| it.1.is_some() || cases.contains_key(&it.0);
        let scanned: Vec<_> = touched.into_par_iter().map(scan).filter(is_of_note).collect();
        // Each is an old finding and the one in its place.
        let mut changes = Vec::new();
        for (target, watch) in scanned {
            let old = cases.remove(&target).inspect(|case| *case_bytes -= case.watch.bytes());
            let finding = old.and_then(|case| case.finding);
            match watch {
                Some(watch) => {
                    *case_bytes += watch.bytes();
                    cases.insert(target, Case { watch, verdicts: None, finding });
                }
                None => changes.push((finding, None)),
            }
        }

        let has_expired = |case: &Case| case.finding.as_ref().is_some_and(|it| it.oldest < horizon);
        let is_due = |case: &Case| {
            moved.as_ref().is_none_or(|moved| case.watch.is_stale(moved)) || has_expired(case)
        };
        let due: Vec<_> = cases.iter_mut().filter(|(_, case)| is_due(case)).collect();
        changes.par_extend(due.into_par_iter().filter_map(|(&target, case)| {
            cancel.check();
            let verdicts = case.watch.judge(target, &audiences.census, view);
            if case.verdicts.as_ref() == Some(&verdicts) && !has_expired(case) {
                return None;
            }
            let (arrivals, windows) = (audiences.of(target), &case.watch.windows);
            let new =
                Finding::new(target, arrivals, windows, &verdicts, horizon, view).map(Arc::new);
            case.verdicts = Some(verdicts);
            Some((std::mem::replace(&mut case.finding, new.clone()), new))
        }));
        changes.iter().for_each(|(old, new)| findings.replace(old.as_ref(), new.as_ref()));
        findings.catalog.accounts = view.graph.snapshot.accounts.clone();
        changes.into_iter().flat_map(|(old, new)| old.into_iter().chain(new)).collect()
    }
}
