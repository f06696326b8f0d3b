//! Every decision that is kept, and which of them stands on each subject.
//!
//! A subject's decisions are replayed in order of time: `confirm`, `dismiss` and `allow` go on a
//! stack, `undo` takes off the top, and the top stands. So the order of arrival does not matter,
//! except on equal times. A group's decision is also on each member's stack, and leaves those when
//! it is undone on the group.

use std::sync::Arc;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::model::decision::{Decision, DecisionKey, Outcome, Subject};
use crate::model::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoggedDecision {
    pub key: DecisionKey,
    pub time: Time,
    /// Its place in the order of arrival.
    pub(super) turn: u64,
    pub decision: Decision,
}

/// Its maps share their nodes with snapshots, so a decision never copies them all.
#[derive(Clone, Default)]
pub struct History {
    pub(super) by_key: imbl::OrdMap<DecisionKey, Arc<LoggedDecision>>,
    /// Those that touch each subject, oldest first.
    by_subject: imbl::HashMap<Subject, Vec<DecisionKey>>,
    lacking_members: imbl::OrdSet<DecisionKey>,
    /// When a `rumor_cleared` event last closed a rumor that has decisions.
    pub(in crate::graph) cleared: HashMap<CompactString, Time>,
    heap_bytes: usize,
}

/// What replaying one subject's decisions leaves.
#[derive(Default)]
struct Replay<'a> {
    stack: Vec<&'a LoggedDecision>,
    /// Each decision that was taken back, with the `undo` that did it.
    undone: Vec<(DecisionKey, &'a LoggedDecision)>,
}

impl LoggedDecision {
    /// The event clock behind its evidence.
    pub fn as_of(&self) -> Time {
        self.decision.as_of.unwrap_or(self.time)
    }

    pub(super) fn order(&self) -> (Time, u64) {
        (self.time, self.turn)
    }

    fn bytes(&self) -> usize {
        let Decision { by, note, id, evidence, .. } = &self.decision;
        let texts = [by, note, id, evidence].into_iter().flatten().map(String::len);
        let subjects = self.decision.touches().map(|it| subject_bytes(&it));
        size_of::<LoggedDecision>() + texts.chain(subjects).sum::<usize>()
    }
}

/// Roughly, with its places in the maps.
fn subject_bytes(subject: &Subject) -> usize {
    200 + 2 * subject.id().len()
}

impl History {
    pub fn get(&self, key: DecisionKey) -> Option<&Arc<LoggedDecision>> {
        self.by_key.get(&key)
    }

    /// In no set order.
    pub fn all(&self) -> impl ExactSizeIterator<Item = &Arc<LoggedDecision>> {
        self.by_key.values()
    }

    /// Oldest first. An account's include those on a group that it was in, and a post's its flags.
    pub fn of<'a>(
        &'a self,
        subject: &Subject,
    ) -> impl DoubleEndedIterator<Item = &'a Arc<LoggedDecision>> + use<'a> {
        let keys: &[DecisionKey] = self.by_subject.get(subject).map_or(&[], Vec::as_slice);
        keys.iter().map(|key| &self.by_key[key])
    }

    /// The decisions on groups whose members no one has looked up, oldest first.
    pub fn lacking_members(&self) -> Vec<LoggedDecision> {
        let all = self.lacking_members.iter().map(|key| (*self.by_key[key]).clone());
        all.sorted_by_key(LoggedDecision::order).collect()
    }

    pub fn standing(&self, subject: &Subject) -> Option<&LoggedDecision> {
        self.replay(subject).stack.pop()
    }

    /// Whether an `undo` has taken this decision back from `subject`.
    pub fn is_undone(&self, key: DecisionKey, subject: &Subject) -> bool {
        self.replay(subject).undone.iter().any(|undone| undone.0 == key)
    }

    /// Whether a moderator has cleared the rumor with the events up to `time` in sight.
    pub fn has_cleared(&self, rumor: &str, time: Time) -> bool {
        let mut decisions = self.of(&Subject::Rumor(rumor.into()));
        decisions.any(|it| it.decision.outcome == Outcome::Clear && it.as_of() >= time)
    }

    fn replay(&self, subject: &Subject) -> Replay<'_> {
        // Each step is a decision, and the key of what it takes back if it is a group's `undo`.
        let mut steps = Vec::new();
        for logged in self.of(subject) {
            let Decision { subject: own, outcome, .. } = &logged.decision;
            if own == subject {
                steps.push((&**logged, None));
            } else if matches!(own, Subject::Group(_)) && *outcome != Outcome::Undo {
                steps.push((&**logged, None));
                let undone = self.replay(own).undone.into_iter().find(|it| it.0 == logged.key);
                steps.extend(undone.map(|(key, undo)| (undo, Some(key))));
            }
        }
        steps.sort_by_key(|step| step.0.order());
        let mut replay = Replay::default();
        for (logged, target) in steps {
            let Replay { stack, undone } = &mut replay;
            match logged.decision.outcome {
                Outcome::Confirm | Outcome::Dismiss | Outcome::Allow => stack.push(logged),
                Outcome::Undo => {
                    let at = stack.iter().rposition(|it| target.is_none_or(|key| it.key == key));
                    undone.extend(at.map(|at| (stack.remove(at).key, logged)));
                }
                Outcome::Clear => stack.clear(),
                Outcome::Flag => {}
            }
        }
        if let Subject::Rumor(rumor) = subject
            && let Some(&cleared) = self.cleared.get(rumor)
        {
            replay.stack.retain(|logged| logged.as_of() >= cleared);
        }
        replay
    }

    /// Its key must be new.
    pub(super) fn insert(&mut self, logged: Arc<LoggedDecision>) {
        for subject in logged.decision.touches() {
            let list = self.by_subject.entry(subject).or_default();
            let at = list.partition_point(|key| self.by_key[key].order() < logged.order());
            list.insert(at, logged.key);
        }
        let Decision { subject, outcome, members, .. } = &logged.decision;
        if matches!(subject, Subject::Group(_)) && *outcome != Outcome::Undo && members.is_none() {
            self.lacking_members.insert(logged.key);
        }
        self.heap_bytes += logged.bytes();
        self.by_key.insert(logged.key, logged);
    }

    pub(super) fn remove(&mut self, key: DecisionKey) -> Option<Arc<LoggedDecision>> {
        let logged = self.by_key.remove(&key)?;
        logged.decision.touches().for_each(|subject| self.unlist(&subject, key));
        self.lacking_members.remove(&key);
        self.heap_bytes -= logged.bytes();
        Some(logged)
    }

    /// `logged` differs from the decision with its key only in lacking `member`.
    pub(super) fn drop_member(&mut self, logged: Arc<LoggedDecision>, member: &Subject) {
        self.unlist(member, logged.key);
        self.heap_bytes -= subject_bytes(member);
        self.by_key.insert(logged.key, logged);
    }

    fn unlist(&mut self, subject: &Subject, key: DecisionKey) {
        let list = self.by_subject.entry(subject.clone()).or_default();
        list.retain(|&it| it != key);
        if list.is_empty() {
            self.by_subject.remove(subject);
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.heap_bytes
    }
}
