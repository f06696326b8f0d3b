//! Follows the stream: brings the index up to each snapshot, and judges the accounts that its
//! changes touch.
//!
//! Those are the accounts that acted or lost an action, and the acquaintances of any that look
//! suspect. The others' scores can drift a little, as the crowds on their items grow, until the sweep
//! after the next pass. Then all equal what a start from scratch gives.

use std::collections::BTreeMap;

use hashbrown::HashSet;
use rayon::prelude::*;

use super::backlog::Backlog;
use super::cases::Cases;
use super::index::Index;
use super::kinds::REPOST;
use super::origins::Origins;
use super::pairs::history::Scene;
use super::pairs::{self, Verdict};
use super::pass::Pass;
use super::renewal::{Renewal, SLICE};
use super::scratch::Scratch;
use super::settings::Settings;
use super::sources::{Sources, Window};
use crate::analyses::Cancel;
use crate::graph::{Account, Changes, Decided, Post};

/// The actions that each change adds to a refresh's budget.
const BUDGET_PER_CHANGE: usize = 8;

pub struct Tracker {
    sources: Sources,
    origins: Origins,
    pub pass: Pass,
    renewal: Renewal,
    backlog: Backlog,
    /// How many actions the next judging may go through, beside the sweep.
    budget: usize,
    /// Those whose supporters have changed.
    posts: Vec<Post>,
}

/// What one refresh has to stage.
pub struct Judged {
    pub accounts: BTreeMap<Account, Verdict>,
    pub posts: Vec<Post>,
}

impl Tracker {
    pub fn new(window: Window, settings: &Settings, cancel: &Cancel) -> Tracker {
        let sources = Sources::new(window, settings.parts(), cancel);
        let pass = Pass::run(&sources.index, window, settings.pass(), cancel);
        let (renewal, mut backlog) = (Renewal::new(settings.pass_budget), Backlog::default());
        backlog.start_sweep(&sources.index);
        let origins = Origins::new(window);
        Tracker { sources, origins, pass, renewal, backlog, budget: usize::MAX, posts: Vec::new() }
    }

    pub fn index(&self) -> &Index {
        &self.sources.index
    }

    /// `None` if the changes are not known, so that it must start from scratch.
    pub fn follow(
        mut self,
        window: Window,
        changes: &Changes,
        cases: &Cases,
        settings: &Settings,
        cancel: &Cancel,
    ) -> Option<Tracker> {
        let parts = settings.parts();
        let edits = self.sources.update(window, parts, changes, cancel)?;
        if parts.authors() {
            self.origins.update(window, changes.authors.as_ref()?);
        }
        let index = &self.sources.index;
        edits.iter().for_each(|edit| self.backlog.add(edit.row));
        self.posts
            .extend(edits.iter().filter(|it| it.entry.kind == REPOST).map(|it| it.entry.item));

        // Evidence must not outlive what it names, and a moderator should not wait.
        let shrunk: HashSet<_> = edits.iter().filter(|it| !it.present).map(|it| it.row).collect();
        cases.touched_by(&shrunk).for_each(|account| self.backlog.add_urgent(account));
        let labelled = changes.labels.as_ref()?.iter().map(|change| change.key);
        let decided = changes.decisions.as_ref()?.iter().filter_map(|change| match change.key {
            Decided::Account(account) => Some(account),
            _ => None,
        });
        labelled.chain(decided).for_each(|account| self.backlog.add_urgent(account));

        let has_any = |count: Option<usize>| count.is_some_and(|count| count > 0);
        self.renewal.is_stale |= !edits.is_empty()
            || [&changes.follows, &changes.quotes, &changes.authors]
                .iter()
                .any(|links| has_any(links.as_ref().map(Vec::len)))
            || has_any(changes.labels.as_ref().map(Vec::len))
            || has_any(changes.loads.as_ref().map(Vec::len))
            || (parts.contents && changes.contents.as_ref().is_none_or(|it| !it.is_empty()));
        self.renewal.earn(settings.pass_budget, edits.len(), index);
        if !self.backlog.is_sweeping()
            && let Some(pass) = self.renewal.poll(index, window, settings.pass(), cancel)
        {
            self.pass = pass;
            self.backlog.start_sweep(index);
        }
        let is_live = window.snapshot.is_live;
        self.budget = if is_live { SLICE + BUDGET_PER_CHANGE * edits.len() } else { usize::MAX };
        Some(self)
    }

    pub fn judge(&mut self, window: Window, settings: &Settings, cancel: &Cancel) -> Judged {
        let Tracker { sources: Sources { index, .. }, origins, pass, backlog, budget, .. } = self;
        let scene = Scene { index, window, origins, pass };
        let judge = |scratch: &mut Scratch<u32>, account| {
            cancel.check();
            let explained = settings.lower_threshold();
            let mut verdict = pairs::judge(account, scene, settings.lockstep, explained, scratch);
            for finding in pass.markets(account, index) {
                verdict.score = verdict.score.max(finding.score);
                verdict.findings.extend((finding.score >= explained).then_some(finding));
            }
            (account, verdict)
        };
        let judge_new = |mut accounts: Vec<Account>, judged: &mut BTreeMap<_, _>| {
            accounts.retain(|account| !judged.contains_key(account));
            let verdicts = accounts.into_par_iter().map_init(Scratch::default, judge);
            judged.append(&mut verdicts.collect::<Vec<_>>().into_iter().collect());
        };
        let slice = if *budget == usize::MAX { usize::MAX } else { SLICE };
        let mut accounts = BTreeMap::<Account, Verdict>::new();
        judge_new(backlog.take(budget, index), &mut accounts);
        let notified = accounts.values().flat_map(|verdict| &verdict.notified);
        notified.filter(|it| !accounts.contains_key(it)).for_each(|&it| backlog.add(it));
        // They get a budget of their own, or under load a ring's first actors would always wait.
        judge_new(backlog.take(&mut (slice / 4), index), &mut accounts);
        let (swept, posts) = backlog.sweep(slice, index);
        judge_new(swept, &mut accounts);
        self.posts.extend(posts.filter(|&post| !index.on(REPOST, post).is_empty()));
        Judged { accounts, posts: std::mem::take(&mut self.posts) }
    }

    pub fn measures(&self) -> Vec<(&'static str, f64)> {
        let index = self.index();
        let is_renewing = self.renewal.is_pending() || self.backlog.is_sweeping();
        let counts = [
            ("actions", index.count()),
            ("untimed_actions", self.pass.untimed[1]),
            ("supports", index.total(REPOST)),
            ("untimed_supports", self.pass.untimed[0]),
            ("corerank_rounds", self.pass.corerank_rounds),
            ("waiting_accounts", self.backlog.waiting()),
            ("renewing", is_renewing.into()),
        ];
        counts.map(|(name, count)| (name, count as f64)).into()
    }

    pub fn bytes(&self) -> usize {
        self.index().bytes() + self.sources.texts.bytes() + self.origins.bytes()
    }
}
