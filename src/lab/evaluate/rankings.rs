//! Runs the analyses on the labels that they may know, and reads each account's scores from them.

use std::any::Any;
use std::sync::Arc;

use anyhow::Result;
use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;

use super::labels::{Labels, Verdict};
use super::split::Split;
use crate::analyses::aberrant::ABERRANT;
use crate::analyses::aberrant::records::AccountRisk;
use crate::analyses::collusion::COLLUSION;
use crate::analyses::surges::SURGES;
use crate::analyses::triage::records::{ReasonKind, Suspect};
use crate::analyses::triage::{self, TRIAGE};
use crate::engine::{self, Config, Worker};
use crate::graph::{Account, Parts, Snapshot, State};
use crate::lab::study::Say;
use crate::model::decision::{Decision, Outcome, Subject};
use crate::model::event::{Action, Event};
use crate::model::time::Time;
use crate::output::{Record, Table};

/// The first is the queue, and the last the baseline that any other should beat.
pub const RANKINGS: [&str; 7] =
    ["triage", "collusion", "surges", "aberrant", "churn", "blocked", "activity"];

/// An account's score in each of [`RANKINGS`], and whether that flags it.
#[derive(Clone, Default)]
pub struct Scores {
    pub by_ranking: [(f64, bool); RANKINGS.len()],
    pub probability: Option<f64>,
    /// It is out of the queue.
    pub is_decided: bool,
}

/// Only `triage` and what feeds it, with a record for every account.
pub fn config(given: &Config) -> Config {
    let mut config = given.clone();
    let is_feed =
        |kind| [COLLUSION, SURGES, ABERRANT].contains(kind) && given.analyses.contains(kind);
    config.analyses =
        given.known().iter().filter(|&it| *it == TRIAGE || is_feed(it)).copied().collect();
    let floorless = triage::Settings { floor: 0.0, ..given.settings::<triage::Settings>().clone() };
    for section in config.sections.iter_mut().filter(|section| section.0 == TRIAGE) {
        section.1 = Arc::new(floorless.clone());
    }
    config
}

/// It does not move the event clock.
fn event(time: Time, action: Action) -> Event {
    Event { time, ahead: true, action, order: None }
}

fn label<'a>(user: &'a str, prior: Option<f64>) -> Action<'a> {
    Action::Label { user: user.into(), prior, confidence: 1.0 }
}

/// Takes back all that the events themselves said of the accounts in `labels`, so that no answer is
/// given away, and then tells the state its part of the split.
pub fn tell(state: &mut State, labels: &Labels, split: &Split) -> Result<()> {
    let is_listed =
        |it: &Subject| matches!(it, Subject::User(user) if labels.0.contains_key(&**user));
    let logged = state.decisions().history.all();
    let leaks = logged.filter(|logged| logged.decision.touches().any(|it| is_listed(&it)));
    leaks
        .map(|logged| logged.key)
        .collect_vec()
        .into_iter()
        .for_each(|key| state.forget_decision(key));
    let said = state.snapshot(Parts { labels: true, ..Parts::default() });
    let now = said.labels.by_account.values().map(|it| it.time).fold(state.clock(), Time::max);
    for user in said.labels.by_account.keys().map(|&account| said.accounts.get(account)) {
        if labels.0.contains_key(&**user) {
            state.apply(&event(now, label(user, None)))?;
        }
    }
    for (user, &Verdict { outcome, time }) in &split.told {
        let subject = Subject::User(user.into());
        state.apply(&match outcome {
            // Evidence from after its time brings the account back.
            Outcome::Dismiss => {
                let decision = Box::new(Decision::new(subject, outcome));
                event(time.unwrap_or(now), Action::Decision(decision))
            }
            _ => event(now, label(user, outcome.prior())),
        })?;
    }
    Ok(())
}

fn records<R: Record>(worker: &mut Worker) -> impl Iterator<Item = &R> {
    let tables = worker.analysis.tables().into_iter();
    let own = tables.filter_map(|table| (&*table as &dyn Any).downcast_ref::<Table<R>>());
    own.flat_map(Table::published)
}

/// For every account that the state knows.
pub fn score(
    state: &mut State,
    config: &Config,
    say: Say,
) -> Result<HashMap<CompactString, Scores>> {
    let (mut all, mut risks) = (HashMap::new(), HashMap::new());
    for mut worker in engine::workers(config) {
        worker.refresh(worker.snapshot(state))?;
        worker.commit();
        if let Some(notice) = worker.analysis.notice() {
            say(format_args!("{}: {notice}", worker.kind.name()));
        }
        let signals = worker.signals.load_full();
        let found = records::<AccountRisk>(&mut worker);
        risks.extend(found.map(|it| (it.user.clone(), (it.risk, it.flagged))));
        for suspect in records::<Suspect>(&mut worker) {
            let user = &suspect.user;
            let reason = |kind| {
                let reason = suspect.reasons.iter().find(|reason| reason.kind == kind)?;
                Some((reason.weight.max(0.0), reason.flags))
            };
            let surge = signals.surges.get(user).filter(|part| part.as_suspect > 0);
            let by_ranking = [
                Some((suspect.priority, suspect.flagged)),
                signals.collusion.get(user).map(|it| (short(it.score), it.flagged)),
                surge.map(|it| (short(it.score), true)),
                risks.get(user).copied(),
                reason(ReasonKind::Churn),
                reason(ReasonKind::Blocked),
                None,
            ];
            let (by_ranking, probability) =
                (by_ranking.map(Option::unwrap_or_default), suspect.probability);
            all.insert(
                user.clone(),
                Scores { by_ranking, probability, is_decided: suspect.decided },
            );
        }
    }
    let snapshot = state.snapshot(Parts::ALL);
    let start = snapshot.clock.minus(config.settings::<triage::Settings>().window.0);
    for (account, user) in (0..).zip(snapshot.accounts.iter()) {
        if let Some(Scores { by_ranking: [.., baseline], .. }) = all.get_mut(user) {
            baseline.0 = activity(&snapshot, account, start) as f64;
        }
    }
    Ok(all)
}

/// Without the digits that widening it would add.
fn short(score: f32) -> f64 {
    (f64::from(score) * 1e6).round() / 1e6
}

/// Its follows, and its posts, reposts and other actions since `start`.
fn activity(snapshot: &Snapshot, account: Account, start: Time) -> usize {
    let Snapshot { reposts, quotes, authors, actions, .. } = snapshot;
    let links = [reposts, quotes, authors].into_iter().flat_map(|it| it.targets(account).iter());
    let times = links.map(|link| link.stamp).chain(actions.of(account).iter().map(|it| it.time()));
    snapshot.following(account) + times.filter(|&time| time >= start).count()
}
