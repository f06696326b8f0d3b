//! From a moderator's request to a stored decision.

use std::sync::Arc;
use std::time::Duration;

use compact_str::CompactString;
use schemars::JsonSchema;
use serde_json::{Map, Value};
use tracing::{debug, warn};

use super::log::Entry;
use super::{evidence, groups};
use crate::analyses::collusion::records::AccountScore;
use crate::analyses::lookup::failure::fault;
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot, Lookup, Store};
use crate::graph::{LoggedDecision, MAX_OPEN_RUMORS};
use crate::input::decode;
use crate::model::decision::{Decision, Outcome, Subject};
use crate::model::event::Action;
use crate::model::time::Time;
use crate::output::Record;
use crate::service::api::answers;
use crate::service::api::store::LiveStore;
use crate::service::journal::Recorder;

/// The most bytes of members' ids that fit a Kafka record beside the evidence.
const MEMBERS_BYTES: usize = 700_000;
/// After this, a dismissal that is sent again is taken to be about newer evidence.
const REPEAT_TIME: Duration = Duration::from_secs(60);

/// A `decision` event. The service sets its `type`, `by`, `time`, `as_of` and `evidence`.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "the event's own decoder reads the body")]
pub struct DecisionRequest {
    /// Give one of these four. With `flag` give `post`, and `rumor` to join an open one.
    user: Option<String>,
    post: Option<String>,
    group: Option<String>,
    rumor: Option<String>,
    outcome: Outcome,
    note: Option<String>,
    /// Of your choosing, and the same when the request is repeated.
    id: Option<String>,
    /// Only these of a group's members. By default all.
    members: Option<Vec<String>>,
}

pub struct Decider {
    store: Arc<LiveStore>,
    recorder: Arc<Recorder>,
    /// Those that the evidence comes from are among them.
    lookups: Vec<Lookup>,
}

impl Decider {
    pub fn new(store: Arc<LiveStore>, recorder: Arc<Recorder>) -> Decider {
        let declared = store.known.iter().flat_map(|kind| (kind.lookups)());
        let lookups = answers::all(store.links.clone()).into_iter().chain(declared).collect();
        Decider { store, recorder, lookups }
    }

    pub(super) fn check(&self) -> Answer<()> {
        self.store.require_state()?;
        self.recorder.obstacle().map_or(Ok(()), |cause| {
            Err(Code::DecidingOff.because(format!("decisions cannot be stored: {cause}")))
        })
    }

    /// Requests take turns, so each sees the one before.
    pub(super) fn decide(&self, store: &dyn Store, by: String, body: &[u8]) -> Answer<Entry> {
        let mut decision = Decision { by: Some(by), ..read(body)? };
        self.check()?;
        let graph = self.store.fresh_everywhere()?;
        let history = &graph.snapshot.decisions.history;
        let latest = history.of(&decision.subject).next_back();
        let evidence = evidence::gather(&self.lookups, store, &decision);
        let repeated = match decision.id {
            Some(_) => history.get(decision.key(Time::ZERO)),
            None => latest.filter(|it| repeats(&decision, it, &graph, evidence.as_ref().ok())),
        };
        if let Some(first) = repeated {
            return Ok(Entry::new(history, first, None));
        }
        let evidence = match (decision.outcome, history.standing(&decision.subject)) {
            // The subject may be gone by now, as a group is once its members are allowed.
            (Outcome::Undo, Some(standing)) => {
                let is_group = matches!(decision.subject, Subject::Group(_));
                decision.members = standing.decision.members.clone().filter(|_| is_group);
                evidence.unwrap_or_default()
            }
            (Outcome::Undo, None) => {
                let nothing = "no decision stands on this, so there is none to undo";
                let refusal = evidence.err().filter(|_| latest.is_none());
                return Err(refusal.unwrap_or(Code::NothingToUndo.because(nothing)));
            }
            _ => {
                let evidence = evidence?;
                complete(store, &graph, &mut decision)?;
                evidence
            }
        };
        // A try that seemed to fail may be stored all the same, and the next must get its key.
        let after = || format!("after {}", latest.map_or("none".into(), |it| it.key.to_string()));
        decision.id.get_or_insert_with(after);
        decision.as_of = Some(graph.snapshot.clock);
        decision.evidence = Some(match evidence {
            Value::Null => Decision::NO_EVIDENCE.into(),
            evidence => evidence.to_string(),
        });
        // Another instance's clock may be ahead of this one's.
        let time = Time::wall().max(latest.map_or(Time::ZERO, |it| Time(it.time.0 + 1)));
        let key = decision.key(time);
        self.recorder.record(decision, time.min(Time::LAST)).map_err(|error| {
            Code::DecidingOff.because(format!(
                "the decision may not be stored: {error:#}. Sent again, it still counts once"
            ))
        })?;
        let graph = self.store.fresh_graph()?;
        let history = &graph.snapshot.decisions.history;
        let erased = || Code::NotFound.because("its subject has just been deleted");
        Ok(Entry::new(history, history.get(key).ok_or_else(erased)?, None))
    }

    /// Stores, for each group's decision that came as input without `members`, those that it has
    /// now. It does nothing unless this instance has the groups.
    pub fn find_members(&self) {
        let store: &dyn Store = &*self.store;
        for bare in self.recorder.history().lacking_members() {
            let LoggedDecision { time, mut decision, .. } = bare;
            let group = decision.subject.id();
            let found = store.read(AccountScore::OUTPUT, |tables| groups::members(tables, group));
            let Ok(members) = found else { return };
            if members.is_empty() {
                warn!("a decision names the group {group:?}, which is unknown; it touches no one");
            }
            let evidence = evidence::gather(&self.lookups, store, &decision);
            let evidence = evidence.map_or(Decision::NO_EVIDENCE.into(), |it| it.to_string());
            decision.evidence.get_or_insert(evidence);
            decision.members = Some(members);
            if let Err(error) = self.recorder.record(decision, time) {
                return debug!("{error:#}");
            }
        }
    }
}

fn read(body: &[u8]) -> Answer<Decision> {
    let wrong = |cause| Code::BadRequest.because(format!("the body cannot be used: {cause}"));
    let mut event: Map<String, Value> = serde_json::from_slice(body)
        .map_err(|error| wrong(format!("{error}; send one JSON object")))?;
    event.retain(|name, _| !["by", "time", "as_of", "evidence"].contains(&name.as_str()));
    event.insert("type".into(), "decision".into());
    let event = Value::Object(event).to_string();
    match decode(event.as_bytes()).map_err(|reject| wrong(reject.reason))?.action {
        Action::Decision(decision) => Ok(*decision),
        _ => Err(fault()),
    }
}

/// Whether a request without an `id` is the subject's latest decision again, and would add nothing.
fn repeats(
    new: &Decision,
    latest: &LoggedDecision,
    graph: &IndexedSnapshot,
    evidence: Option<&Value>,
) -> bool {
    let (old, snapshot) = (&latest.decision, &graph.snapshot);
    let is_alike = (&new.subject, new.outcome, &new.by, &new.note, &new.post)
        == (&old.subject, old.outcome, &old.by, &old.note, &old.post)
        && (new.members.is_none() || new.members == old.members);
    let is_open = snapshot.rumors.contains_key(new.subject.id());
    let stands = snapshot.decisions.history.standing(&new.subject).is_some();
    let has_returned = evidence.is_some_and(|it| it["triage"]["returned"] == true);
    let is_same_evidence = latest.as_of() == snapshot.clock
        || !has_returned && Time::wall().since(latest.time) < REPEAT_TIME;
    is_alike
        && match new.outcome {
            Outcome::Confirm | Outcome::Allow => stands,
            Outcome::Dismiss => stands && is_same_evidence,
            Outcome::Undo => true,
            Outcome::Flag => is_open,
            Outcome::Clear => !is_open,
        }
}

/// Lists a group's members, and refuses what the state or the journal would.
fn complete(store: &dyn Store, graph: &IndexedSnapshot, decision: &mut Decision) -> Answer<()> {
    let rumors = &graph.snapshot.rumors;
    let group = match &decision.subject {
        Subject::Group(group) => group,
        Subject::Rumor(rumor) if rumors.len() >= MAX_OPEN_RUMORS && !rumors.contains_key(rumor) => {
            return Err(Code::TooLarge.because(format!(
                "{MAX_OPEN_RUMORS} rumors are open, which is the limit; clear some"
            )));
        }
        _ => return Ok(()),
    };
    let listed = store.read(AccountScore::OUTPUT, |tables| groups::members(tables, group))?;
    let present: Vec<_> = store
        .checked(|known| listed.iter().filter(|it| known.has_account(it)).cloned().collect())?;
    let is_absent = |member: &&CompactString| present.binary_search(member).is_err();
    if let Some(absent) = decision.members.iter().flatten().find(is_absent) {
        return Err(Code::NotFound
            .because(format!("{absent:?} is not in this group now; look at its members again")));
    }
    let members = decision.members.get_or_insert(present);
    if members.iter().map(|member| member.len() + 3).sum::<usize>() > MEMBERS_BYTES {
        return Err(Code::TooLarge
            .because("the group is too large for one decision; send its `members` in parts"));
    }
    Ok(())
}
