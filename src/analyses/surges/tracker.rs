//! All that is kept between refreshes, and which targets each refresh looks at again.

use std::cell::Cell;
use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::{Itertools, izip};
use rayon::prelude::*;

use super::actors::Actors;
use super::audiences::{Audience, Audiences};
use super::census::Census;
use super::finding::Finding;
use super::findings::Findings;
use super::survey::batches;
use super::target::NamedTarget;
use super::threads::{Thread, contested};
use super::view::{Rules, View};
use super::watch::{Verdict, Watch, is_pile_on};
use super::{runs, suspects};
use crate::graph::{Account, Changes};
use crate::model::shard::COORDINATOR;

/// How many targets' audiences are held at once.
const BATCH: usize = 1 << 11;

pub struct Tracker {
    pub rules: Rules,
    actors: Actors,
    audiences: Audiences,
    /// Of this process's targets. Boxed, as the table has spare room.
    cases: HashMap<NamedTarget, Box<Case>>,
    case_bytes: usize,
    /// Those of all processes on the coordinator, and none on the others.
    pub findings: Findings,
}

/// A target with sudden windows.
struct Case {
    watch: Watch,
    /// Judged as if every sudden run of strangers were a pile-on.
    verdicts: Box<[Verdict]>,
    /// If the verdicts turn on a pile-on: the posts that had more repliers than likes and reposts.
    contested: Option<Box<[CompactString]>>,
    /// If it has a finding: the last second of its oldest run.
    oldest: Option<u32>,
}

impl Case {
    /// Tells whether the verdicts have changed.
    fn judge(&mut self, census: &Census, rules: &Rules) -> bool {
        let has_strangers = Cell::new(false);
        let verdicts = self.watch.judge(census, rules, |_| {
            has_strangers.set(true);
            true
        });
        self.contested = has_strangers.get().then(|| self.contested.take().unwrap_or_default());
        let former = std::mem::replace(&mut self.verdicts, verdicts.into());
        former != self.verdicts
    }

    fn bytes(&self) -> usize {
        size_of::<Case>() + self.watch.bytes()
    }
}

impl Tracker {
    pub fn new(view: &View) -> Tracker {
        let (mut actors, targets) = Actors::new(view);
        actors.census.settle();
        let (audiences, cases, findings) = Default::default();
        let mut tracker =
            Tracker { rules: view.rules, actors, audiences, cases, case_bytes: 0, findings };
        tracker.review(targets, view);
        tracker
    }

    /// `profiles` are the accounts whose age may have changed. Returns the findings that came or went.
    pub fn update(
        &mut self,
        changes: &Changes,
        profiles: impl Iterator<Item = Account>,
        view: &View,
    ) -> Vec<Arc<Finding>> {
        let (touched, restated) = self.actors.update(changes, profiles, view);
        self.audiences.apply(&touched);
        let restated =
            restated.into_iter().filter_map(|it| Some(self.cases.get_key_value(&it)?.0.clone()));
        let mut due: HashSet<_> = touched.into_keys().chain(restated).collect();
        self.add_outdated(&mut due, view);
        self.review(due, view)
    }

    pub fn bytes(&self) -> usize {
        let cases = self.cases.allocation_size() + self.case_bytes;
        self.actors.bytes() + self.audiences.bytes() + cases + self.findings.bytes
    }

    /// Adds the cases whose findings may have changed although their arrivals have not.
    fn add_outdated(&mut self, due: &mut HashSet<NamedTarget>, view: &View) {
        let moved = self.actors.census.settle();
        let (census, mut pile_ons) = (&self.actors.census, Vec::new());
        for (target, case) in &mut self.cases {
            let is_stale = moved.as_ref().is_none_or(|moved| case.watch.is_stale(moved));
            if is_stale && case.judge(census, &view.rules)
                || case.oldest.is_some_and(|it| it < view.horizon)
            {
                due.insert(target.clone());
            } else if let Some(posts) = &case.contested {
                pile_ons.push((target, posts));
            }
        }
        // A like can end a pile-on without touching its target, who is the post's author. So each
        // is checked.
        for batch in batches(view.peers, pile_ons, BATCH) {
            let threads = Thread::of_each(&batch.iter().map(|it| it.0).collect_vec(), false, view);
            let changed =
                batch.into_iter().zip(threads).filter(|(it, threads)| *it.1 != contested(threads));
            due.extend(changed.map(|(it, _)| it.0.clone()));
        }
    }

    fn review(&mut self, due: HashSet<NamedTarget>, view: &View) -> Vec<Arc<Finding>> {
        let mut all_news = Vec::new();
        for targets in batches(view.peers, due, BATCH) {
            let audiences = self.audiences.of(&targets, &self.actors, view);
            let open = |(target, audience): (&NamedTarget, &Audience)| {
                view.peers.cancel.check();
                let watch = Watch::new(target, audience, &view.rules)?;
                let mut case = Case { watch, verdicts: [].into(), contested: None, oldest: None };
                case.judge(&self.actors.census, &view.rules);
                Some(Box::new(case))
            };
            let cases: Vec<_> = targets.par_iter().zip(&audiences).map(open).collect();

            // By key: the former findings end, unless one comes in their place.
            let (mut news, mut open) = (HashMap::new(), Vec::new());
            for (target, audience, case) in izip!(targets, audiences, cases) {
                let old = self.cases.remove(&target).inspect(|old| self.case_bytes -= old.bytes());
                news.extend(old.and_then(|old| old.oldest).map(|_| (target.key(), None)));
                open.extend(case.map(|case| (target, audience, case)));
            }
            let findings = self.conclude(&mut open, view);
            news.extend(findings.into_iter().map(|it| (it.key.clone(), Some(it))));
            for (target, _, case) in open {
                self.case_bytes += case.bytes();
                self.cases.insert(target, case);
            }

            let mut parcels: Vec<_> = (0..view.peers.shard.count).map(|_| Vec::new()).collect();
            parcels[COORDINATOR].extend(news);
            all_news.extend(view.peers.exchange(parcels).into_iter().flatten());
        }
        self.findings.catalog.loads = self.actors.loads.clone();
        self.findings.replace(all_news)
    }

    /// The findings of those cases that have one.
    fn conclude(
        &self,
        cases: &mut [(NamedTarget, Audience, Box<Case>)],
        view: &View,
    ) -> Vec<Finding> {
        let mut cases = cases.iter_mut().filter(|it| !it.2.verdicts.is_empty()).collect_vec();
        let threads = Thread::of_each(&cases.iter().map(|it| &it.0).collect_vec(), true, view);
        let runs = cases.par_iter_mut().zip(&threads).map(|((target, audience, case), threads)| {
            view.peers.cancel.check();
            case.contested.iter_mut().for_each(|posts| *posts = contested(threads));
            let verdicts =
                case.watch.judge(&self.actors.census, &view.rules, |it| is_pile_on(it, threads));
            let runs = runs::of(audience, &case.watch.windows, &verdicts, view.horizon);
            case.oldest = runs.iter().map(|run| run.until).min();
            (target.clone(), runs)
        });
        let surges: Vec<_> = runs.collect();
        let suspects = suspects::of_each(surges.clone(), &self.actors, view);
        let findings = izip!(surges, suspects, threads, cases).map(
            |((target, runs), suspects, threads, case)| {
                Finding::new(target, runs, &case.1, suspects, &threads, view.rules.start)
            },
        );
        findings.flatten().collect()
    }
}
