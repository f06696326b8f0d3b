//! What decisions do to the state, and what deletions do to decisions.
//!
//! A deletion reaches a decision if it is no earlier than the evidence behind it. The decision's own
//! time would not do: through the API it is the wall clock's, which events may be far behind. It also
//! reaches one whose moderator cannot have seen it, as it was recorded and read only afterwards.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::{Decided, Decisions, JournalMarks, LoggedDecision, Standing, mentions};
use crate::graph::deletions::Marker;
use crate::graph::{Change, Feed, State};
use crate::model::decision::{Decision, DecisionKey, Outcome, Subject};
use crate::model::event::Action;
use crate::model::reject::Reject;
use crate::model::time::Time;

impl State {
    pub fn decisions(&self) -> &Decisions {
        &self.facts.deciding.decisions
    }

    pub fn journal_marks(&self) -> &JournalMarks {
        &self.facts.deciding.journal
    }

    pub fn journal_marks_mut(&mut self) -> &mut JournalMarks {
        &mut self.facts.deciding.journal
    }

    pub(in crate::graph) fn decide(&mut self, new: &Decision, time: Time) -> Result<(), Reject> {
        let (key, mut decision) = (new.key(time), new.clone());
        let known = self.decisions().history.get(key);
        // One that gets its members, or is read back from the journal, has not been sent again.
        let turn = known.filter(|known| known.time == time).and_then(|known| {
            let gets_members = known.decision.members.is_none() && new.members.is_some();
            (gets_members || new.evidence.is_some()).then_some(known.turn)
        });
        match known {
            // Of two tries at one request, the first counts.
            Some(known) if known.time < time => return Ok(()),
            // The group's members were looked up after it was first read.
            Some(known) if new.members.is_none() && known.decision.members.is_some() => {
                decision = known.decision.clone()
            }
            Some(_) => {}
            None => self.flag_or_clear(new, new.as_of.unwrap_or(time))?,
        }
        let (erasures, made) = (&self.facts.erasures, made(&decision, time));
        let kept = mentions::redacted(decision.clone(), &|name| erasures.deleted(name) > made);
        let deciding = &mut self.facts.deciding;
        if decision.evidence.is_some() && kept.as_ref() != Some(&decision) {
            deciding.journal.outdated.insert(key);
        }
        let turn = turn.unwrap_or(deciding.turns);
        deciding.turns = deciding.turns.saturating_add(1);
        self.set_decision(key, kept.map(|decision| LoggedDecision { key, time, turn, decision }));
        if let Subject::Rumor(rumor) = &new.subject {
            self.end_decisions_on_rumor(rumor, self.facts.rumors.cleared.time(rumor));
        }
        Ok(())
    }

    fn flag_or_clear(&mut self, decision: &Decision, as_of: Time) -> Result<(), Reject> {
        let Subject::Rumor(rumor) = &decision.subject else { return Ok(()) };
        let parts = self.retention.parts;
        match (decision.outcome, &decision.post) {
            (Outcome::Flag, Some(post)) if parts.authors_and_rumors => {
                self.facts.rumors.flag(rumor.clone(), self.posts.intern(post), as_of)?;
            }
            (Outcome::Clear, _) => {
                let now = Marker { time: as_of, arrived: as_of.max(self.clock()) };
                let cleared = Action::RumorCleared { rumor: rumor.as_str().into() };
                self.log_review(&cleared, now, as_of, &|| (Feed::Direct, 0));
                if parts.authors_and_rumors {
                    self.facts.rumors.clear(rumor.clone(), now);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// For decisions that were read before the votes: peer review takes events as they come, and
    /// must learn that the rumors of its verdicts were cleared.
    pub fn repeat_clearings(&mut self) {
        let all = self.facts.deciding.decisions.history.all();
        let clearings = all.filter(|it| it.decision.outcome == Outcome::Clear);
        for logged in clearings.sorted_by_key(|it| it.order()) {
            if let Some(post) = self.posts.find(logged.decision.subject.id()) {
                self.facts.reviews.clear_rumor(post, logged.as_of());
            }
        }
    }

    /// So that a rumor which is opened again needs approving again.
    pub(in crate::graph) fn end_decisions_on_rumor(&mut self, rumor: &str, cleared: Time) {
        let subject = Subject::Rumor(rumor.into());
        let history = &mut self.facts.deciding.decisions.history;
        let known = history.cleared.get(rumor).copied().unwrap_or(Time::BEFORE);
        if cleared > known && history.of(&subject).next().is_some() {
            Arc::make_mut(history).cleared.insert(rumor.into(), cleared);
            self.settle(&subject);
        }
    }

    /// `name` is the hash of the deleted account's or post's id.
    pub(in crate::graph) fn erase_from_decisions(
        &mut self,
        name: u64,
        up_to: Time,
        recorded: Time,
    ) {
        let clock = self.clock();
        let is_reached = |it: &Arc<LoggedDecision>| {
            let was_unseen =
                it.decision.as_of.is_some_and(|as_of| as_of <= clock && it.time <= recorded);
            was_unseen || made(&it.decision, it.time) <= up_to
        };
        let naming = (name, DecisionKey(0))..=(name, DecisionKey(u64::MAX));
        for (_, key) in self.facts.deciding.mentions.range(naming).copied().collect_vec() {
            let known = self.decisions().history.get(key).cloned();
            let Some(known) = known.filter(is_reached) else {
                continue;
            };
            let kept = mentions::redacted(known.decision.clone(), &|other| other == name);
            if known.decision.evidence.is_some() && kept.as_ref() != Some(&known.decision) {
                self.facts.deciding.journal.outdated.insert(key);
            }
            let member = kept.as_ref().and_then(|kept| only_lost_member(&known.decision, kept));
            match (kept.map(|decision| LoggedDecision { decision, ..*known }), member) {
                // Nothing changes for the other members, and thousands of them may be deleted next.
                (Some(kept), Some(member)) => {
                    let deciding = &mut self.facts.deciding;
                    let history = Arc::make_mut(&mut deciding.decisions.history);
                    history.drop_member(Arc::new(kept), &member);
                    deciding.mentions.remove(&(name, key));
                    self.settle(&member);
                }
                (kept, _) => self.set_decision(key, kept),
            }
        }
    }

    /// For a decision that another instance has erased from the journal.
    pub fn forget_decision(&mut self, key: DecisionKey) {
        self.set_decision(key, None);
        self.facts.deciding.journal.outdated.remove(&key);
    }

    fn set_decision(&mut self, key: DecisionKey, new: Option<LoggedDecision>) {
        let new = new.map(Arc::new);
        let old = self.facts.deciding.replace(key, new.clone());
        let mut touched = BTreeSet::new();
        for changed in [old, new].iter().flatten() {
            touched.extend(changed.decision.touches());
            // It may change which of the group's other decisions are undone.
            if let group @ Subject::Group(_) = &changed.decision.subject {
                let others = self.decisions().history.of(group);
                touched.extend(others.flat_map(|other| other.decision.touches()));
            }
        }
        touched.iter().for_each(|subject| self.settle(subject));
    }

    pub(in crate::graph) fn settle_decisions(&mut self) {
        let all = self.decisions().history.all().flat_map(|logged| logged.decision.touches());
        all.collect::<BTreeSet<_>>().iter().for_each(|subject| self.settle(subject));
    }

    /// Derives what stands on `subject` from its history.
    fn settle(&mut self, subject: &Subject) {
        let is = self.decisions().history.standing(subject).map(|logged| Standing {
            outcome: logged.decision.outcome,
            time: logged.time,
            as_of: logged.as_of(),
        });
        let key = match subject {
            Subject::User(user) => Decided::Account(self.accounts.intern(user)),
            Subject::Post(post) => Decided::Post(self.posts.intern(post)),
            Subject::Group(group) => Decided::Group(group.clone()),
            Subject::Rumor(rumor) => Decided::Rumor(rumor.clone()),
        };
        let deciding = &mut self.facts.deciding;
        let was = deciding.decisions.standing.get(&key).copied();
        if was == is {
            return;
        }
        let standing = &mut deciding.decisions.standing;
        match is {
            Some(is) => standing.insert(key.clone(), is),
            None => standing.remove(&key),
        };
        deciding.log.record(Change { key: key.clone(), was, is }, Time::LAST, standing.len());
        deciding.decisions.version += 1;
        if let Decided::Account(account) = key {
            self.facts.show_label(account);
        }
    }
}

/// The one member that `kept` lacks, if erasure has taken nothing else.
fn only_lost_member(known: &Decision, kept: &Decision) -> Option<Subject> {
    let (all, left) = (known.members.as_ref()?, kept.members.as_ref()?);
    (all.len() == left.len() + 1 && known.evidence == kept.evidence).then(|| {
        let at = all.iter().zip(left).take_while(|(was, is)| was == is).count();
        Subject::User(all[at].clone())
    })
}

/// The event time from which deletions reach it.
fn made(decision: &Decision, time: Time) -> Time {
    decision.as_of.map_or(time, |as_of| as_of.min(time))
}
