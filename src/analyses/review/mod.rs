//! Peer review: members judge each other's posts, and reputation decides who is asked.
//!
//! The `state` works through the review log. For each `case` it has a `panel` drawn from the `pool`,
//! takes the votes or gives their `refusal`, and rules. The `community` holds reputations and what
//! the votes have shown: `reliability`, `blocs` and `allies`. The `ledger` carries it all over a
//! restart.

mod allies;
pub mod blocs;
mod case;
mod community;
mod descriptor;
mod ledger;
pub mod lookups;
mod panel;
pub mod pool;
pub mod records;
mod refusal;
mod reliability;
mod settings;
mod state;

use std::sync::Arc;

use hashbrown::HashSet;

pub use self::descriptor::REVIEW;
use self::panel::Context;
use self::records::{Assignment, Docket, Reputation, Status, Verdict};
use self::refusal::SetAside;
pub use self::settings::Settings;
use self::state::ReviewState;
use super::alert::Alert;
use super::{Analysis, Refresh, Signals};
use crate::output::{AnyTable, Key, Record, Table};

pub struct Review {
    settings: Settings,
    /// Keys the live draws if no secret is set.
    own_secret: [u8; 32],
    signals: Signals,
    state: Option<ReviewState>,
    follows_version: u64,
    /// As the log had it at the last refresh.
    trimmed: u64,
    outputs: Outputs,
}

#[derive(Default)]
struct Outputs {
    dockets: Table<Docket>,
    assignments: Table<Assignment>,
    verdicts: Table<Verdict>,
    reputations: Table<Reputation>,
    set_aside: Table<SetAside>,
    alerts: Table<Alert>,
}

impl Review {
    pub fn new(settings: Settings) -> Review {
        Review {
            settings,
            own_secret: rand::random(),
            signals: Signals::default(),
            state: None,
            follows_version: 0,
            trimmed: 0,
            outputs: Outputs::default(),
        }
    }
}

impl Outputs {
    fn stage_all(&mut self, state: &mut ReviewState, cx: Context) {
        let ReviewState { cases, community, .. } = &*state;
        let dockets = || cases.iter().map(|case| ledger::docket(case, community, cx.snapshot));
        self.dockets.replace(dockets());
        self.verdicts.replace(dockets().filter_map(|docket| docket.verdict()));
        self.assignments
            .replace(dockets().flat_map(|docket| docket.assignments().collect::<Vec<_>>()));
        let members = 0..community.people.len() as u32;
        self.reputations.replace(members.filter_map(|who| community.record(who, cx.settings)));
        (state.touched, state.community.touched, state.community.erased) = Default::default();
    }

    fn stage_changes(&mut self, state: &mut ReviewState, cx: Context) {
        let community = &mut state.community;
        for id in std::mem::take(&mut state.touched) {
            let docket = ledger::docket(&state.cases[id], community, cx.snapshot);
            let awaited: Vec<_> = docket.assignments().collect();
            let before = self.dockets.get(docket.key());
            for old in before.iter().flat_map(|before| before.assignments()) {
                if awaited.iter().all(|new| new.reviewer != old.reviewer) {
                    self.assignments.remove(old.key());
                }
            }
            awaited.into_iter().for_each(|assignment| self.assignments.put(assignment));
            match docket.verdict() {
                Some(verdict) => self.verdicts.put(verdict),
                None => self.verdicts.remove(docket.key()),
            }
            self.dockets.put(docket);
        }
        let mut erased: HashSet<_> = std::mem::take(&mut community.erased).into_iter().collect();
        for member in std::mem::take(&mut community.touched) {
            if let Some(record) = community.record(member, cx.settings) {
                // An account of that name has come back.
                erased.remove(&record.user);
                self.reputations.put(record);
            }
        }
        let mut erased: Vec<_> = erased.into_iter().collect();
        erased.sort();
        erased.iter().for_each(|name| self.reputations.remove(Key::one(name)));
    }

    fn alert(&mut self, kind: &str, occasion: &str, message: String) {
        let id = format!("{kind}:{occasion}");
        self.alerts.put(Alert { id, kind: kind.into(), message, group: None });
    }

    fn stage_notices(&mut self, state: &mut ReviewState, were_waiting: bool, cx: Context) {
        // Nothing reads a dead letter back once it is published, so the table starts empty each
        // time.
        self.set_aside = Table::default();
        state.set_aside.drain(..).for_each(|letter| self.set_aside.put(letter));
        if let Some(&first) = state.waiting.first().filter(|_| !were_waiting) {
            let message = format!(
                "too few reviewers: a post needs {} who are independent of its author and of each other, and {} are enrolled with a reputation above 0; it waits in `review-ledger` until more enroll",
                cx.settings.reviewers,
                state.community.pool.count()
            );
            self.alert(
                "too_few_reviewers",
                cx.snapshot.posts.get(state.cases[first].post),
                message,
            );
        }
        for (bloc, size) in std::mem::take(&mut state.community.new_blocs) {
            let message = format!(
                "{size} members keep voting for each other's posts, and no longer review them; look up the bloc `{}` in `reputation`",
                bloc.as_str()
            );
            self.alert("new_bloc", bloc.as_str(), message);
        }
    }
}

impl Analysis for Review {
    fn refresh(&mut self, Refresh { snapshot, signals, cancel, .. }: Refresh) {
        // Going on from what stands published leaves out the trimmed posts, and ends their records.
        if std::mem::replace(&mut self.trimmed, snapshot.reviews.trimmed) != self.trimmed {
            self.state = None;
        }
        let is_same = Arc::ptr_eq(&signals.colluders, &self.signals.colluders)
            && Arc::ptr_eq(&signals.aberrant, &self.signals.aberrant);
        self.state.iter_mut().for_each(|state| state.may_fill |= !is_same);
        self.signals = signals.clone();
        let snapshot = &snapshot;
        let cx = Context {
            settings: &self.settings,
            snapshot,
            cancel,
            signals: &self.signals,
            secret: match &self.settings.secret {
                Some(secret) => secret.expose().as_bytes(),
                None if snapshot.is_live => &self.own_secret,
                // A run on files gives the same result every time.
                None => b"",
            },
            any_follow_is_a_tie: signals.any_follow_is_a_tie,
        };
        let (is_first, outputs) = (self.state.is_none(), &mut self.outputs);
        let state = self
            .state
            .get_or_insert_with(|| ledger::resume(&outputs.dockets, &outputs.reputations, cx));
        let were_waiting = !state.waiting.is_empty();
        state.may_fill |= self.follows_version != snapshot.follows.version;
        self.follows_version = snapshot.follows.version;
        state.catch_up(cx);
        if is_first {
            outputs.stage_all(state, cx);
        } else {
            outputs.stage_changes(state, cx);
        }
        outputs.stage_notices(state, were_waiting, cx);
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        let Outputs { dockets, assignments, verdicts, reputations, set_aside, alerts } =
            &mut self.outputs;
        vec![dockets, assignments, verdicts, reputations, set_aside, alerts]
    }

    fn emit_signals(&self, signals: &mut Signals) {
        if self.settings.open_rumors {
            let open = self.outputs.dockets.published();
            let open = open.filter(|docket| docket.rumor && docket.status == Status::Decided);
            let dated =
                open.filter_map(|docket| Some((docket.post.clone(), docket.ruling?.decided)));
            signals.fake_posts = Arc::new(dated.collect());
        }
    }

    fn start_over(&mut self) {
        self.state = None;
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        let Some(state) = &self.state else { return Vec::new() };
        let counts = [
            ("reviewers", state.community.pool.count()),
            ("posts_in_review", state.unfinished.len()),
            ("posts_waiting_for_reviewers", state.waiting.len()),
            ("verdicts", state.decided.len()),
            ("bloc_members", state.community.bloc_members),
        ];
        counts.map(|(name, count)| (name, count as f64)).into()
    }

    fn bytes(&self) -> usize {
        self.state.as_ref().map_or(0, ReviewState::bytes)
    }
}
