//! Follows the stream: brings the index up to each snapshot, and has the accounts that its changes
//! touch judged.
//!
//! Those are the accounts that acted or lost an action, and the acquaintances of any that look
//! suspect. The others' scores can drift a little, as the crowds on their items grow, until the sweep
//! after the next pass. Then all equal what a start from scratch gives.
//!
//! On a cluster, all processes make each call together.

use compact_str::CompactString;

use super::backlog::Backlog;
use super::cases::Cases;
use super::index::{Edited, Index};
use super::judging::Judging;
use super::kinds::REPOST;
use super::origins::Origins;
use super::pairs::Scene;
use super::pass::Pass;
use super::renewal::{Renewal, SLICE};
use super::settings::Settings;
use super::sources::{Sources, Window};
use super::staging::Staging;
use crate::analyses::peers::Peers;
use crate::graph::{Changes, Decided, Snapshot};
use crate::model::time::Time;

/// The actions that each change adds to a refresh's budget.
const BUDGET_PER_CHANGE: usize = 8;

pub struct Tracker {
    sources: Sources,
    origins: Origins,
    pass: Pass,
    renewal: Renewal,
    backlog: Backlog,
    /// How many actions the next judging may go through beside the sweep, if there is a limit.
    budget: Option<usize>,
    /// This process's posts whose supporters have changed.
    posts: Vec<(u32, CompactString)>,
    /// In the whole cluster, as of the last judging.
    waiting: usize,
    is_sweeping: bool,
}

/// What one refresh goes by.
#[derive(Clone, Copy)]
pub struct Turn<'a> {
    pub snapshot: &'a Snapshot,
    pub settings: &'a Settings,
    pub peers: &'a Peers,
}

impl<'a> Turn<'a> {
    fn start(self) -> Time {
        self.snapshot.clock.minus(self.settings.window.0)
    }

    fn window(self, sources: &'a Sources) -> Window<'a> {
        Window { snapshot: self.snapshot, start: self.start(), loads: &sources.loads }
    }
}

impl Tracker {
    pub fn new(turn: Turn) -> Tracker {
        let Turn { snapshot, settings, peers } = turn;
        let (parts, kinds) = (settings.parts(), settings.kinds.clone());
        let sources = Sources::new(snapshot, turn.start(), parts, kinds, peers);
        let mut backlog = Backlog::default();
        backlog.start_sweep(&sources.index);
        Tracker {
            pass: Pass::run(&sources.index, turn.window(&sources), settings.pass(), peers),
            origins: Origins::new(snapshot, turn.start(), peers),
            renewal: Renewal::new(settings.pass_budget),
            sources,
            backlog,
            budget: None,
            posts: Vec::new(),
            waiting: 0,
            is_sweeping: false,
        }
    }

    pub fn index(&self) -> &Index {
        &self.sources.index
    }

    /// Only if [`Sources::can_follow`]. `cases` are the coordinator's.
    pub fn follow(&mut self, changes: &Changes, cases: &Cases, turn: Turn) {
        let (Turn { snapshot, settings, peers }, parts) = (turn, turn.settings.parts());
        let (edits, Edited { count, shrunk, posts }) =
            self.sources.update(snapshot, turn.start(), parts, changes, peers);
        self.origins.update(snapshot, changes.authors.as_deref().unwrap_or_default(), peers);
        edits.iter().for_each(|edit| self.backlog.add(edit.row));
        self.hurry(changes, cases, &shrunk, peers);
        self.budget = snapshot.is_live.then_some(SLICE + BUDGET_PER_CHANGE * edits.len());
        self.posts = posts;

        let has_any = |count: Option<usize>| count.is_some_and(|count| count > 0);
        let is_stale = count > 0
            || [&changes.follows, &changes.quotes, &changes.authors]
                .iter()
                .any(|links| has_any(links.as_ref().map(Vec::len)))
            || has_any(changes.labels.as_ref().map(Vec::len))
            || has_any(changes.loads.as_ref().map(Vec::len))
            || (parts.contents && changes.contents.as_ref().is_none_or(|it| !it.is_empty()));
        self.renewal.is_stale |= peers.any(is_stale);
        let (index, window) = (&self.sources.index, turn.window(&self.sources));
        self.renewal.earn(count, index);
        if !self.is_sweeping
            && let Some(pass) = self.renewal.poll(index, window, settings.pass(), peers)
        {
            self.pass = pass;
            self.backlog.start_sweep(index);
        }
    }

    /// Has some accounts judged whatever the budget: those whose evidence may name a deleted
    /// action, and those with a new label or decision.
    fn hurry(&mut self, changes: &Changes, cases: &Cases, shrunk: &[u64], peers: &Peers) {
        let (index, members) = (&self.sources.index, self.sources.index.members());
        let touched = peers.broadcast(&cases.touched_by(shrunk)).into_iter();
        let touched = touched.filter_map(|member| members.address(member));
        let touched = touched.filter(|address| address.0 == peers.shard.index).map(|it| it.1);
        let labelled = changes.labels.iter().flatten().map(|change| change.key);
        let decided = changes.decisions.iter().flatten().filter_map(|change| match change.key {
            Decided::Account(account) => Some(account),
            _ => None,
        });
        let judged = labelled.chain(decided).filter(|&account| index.activity(account) > 0);
        touched.chain(judged).for_each(|account| self.backlog.add_urgent(account));
    }

    pub fn judge(&mut self, staging: Staging, turn: Turn) {
        let Tracker {
            sources, origins, pass, backlog, budget, posts, waiting, is_sweeping, ..
        } = self;
        let settings = turn.settings;
        let (index, window, peers) = (&sources.index, turn.window(sources), turn.peers);
        let (members, lockstep) = (&*index.members(), settings.lockstep);
        let scene = Scene { index, members, window, origins, pass, lockstep, peers };
        Judging { scene, settings, backlog, staging }.run(*budget, std::mem::take(posts));
        let backlogs = peers.all_gather(&(backlog.waiting(), backlog.is_sweeping()));
        *waiting = backlogs.iter().map(|it| it.0).sum();
        *is_sweeping = backlogs.iter().any(|it| it.1);
    }

    pub fn measures(&self) -> Vec<(&'static str, f64)> {
        let index = self.index();
        let is_renewing = self.renewal.is_pending() || self.is_sweeping;
        let counts = [
            ("actions", index.count()),
            ("untimed_actions", self.pass.untimed.actions),
            ("supports", index.total(REPOST)),
            ("untimed_supports", self.pass.untimed.supports),
            ("corerank_rounds", self.pass.corerank_rounds),
            ("waiting_accounts", self.waiting),
            ("renewing", is_renewing.into()),
        ];
        counts.map(|(name, count)| (name, count as f64)).into()
    }

    pub fn bytes(&self) -> usize {
        self.sources.bytes() + self.origins.bytes()
    }
}
