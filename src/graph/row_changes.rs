//! Makes the state follow the rows of a database, in the order of its log.
//!
//! The rest of the state orders events by their time, but a row's time says only when its account
//! acted: a row can come back, or take another key, with the time that it had. So a change that
//! [`RowHistory`](super::row_history) finds to be the row's latest first ends what the row was, and
//! lifts the markers of its earlier deletions. Then it is applied as any other event.

use super::actions::Step;
use super::erasures::Receipt;
use super::links::Stamp;
use super::records::hashed;
use super::relation::Relation;
use super::row_history::{Past, SubjectKind};
use super::{Feed, State};
use crate::model::event::{Action, Event, Order, RecordName, Which};
use crate::model::reject::{Cause, Reject};
use crate::model::row_version::{Operation, RowTime, RowVersion};
use crate::model::time::Time;

/// Later than every deletion but a final one.
const NOT_FINAL: Time = Time(Time::LAST.0 - 1);

/// One change, while it is applied.
struct Applying<'a> {
    state: &'a mut State,
    event: &'a Event<'a>,
    version: &'a RowVersion,
    past: Past,
    receipt: Receipt,
    origin: &'a dyn Fn() -> (Feed, u64),
    /// On a cluster, another process may keep the account's records.
    is_own: bool,
}

impl State {
    pub(super) fn apply_row(
        &mut self,
        event: &Event,
        version: &RowVersion,
        receipt: Receipt,
        origin: &dyn Fn() -> (Feed, u64),
    ) -> Result<(), Reject> {
        let Some(past) = self.judge_row(event, version) else { return Ok(()) };
        Applying { state: self, event, version, past, receipt, origin, is_own: true }.run()
    }

    /// For an event whose actor another process keeps.
    pub fn pass_by(&mut self, event: &Event) {
        if !event.ahead {
            self.advance_clock(event.time);
        }
        if let Some(order @ Order::Log(version)) = event.order.as_deref()
            && order.concerns_all(&event.action)
            && let Some(past) = self.judge_row(event, version)
        {
            let (receipt, origin) = (Receipt::at(event.time), &|| (Feed::Direct, 0));
            let change =
                Applying { state: self, event, version, past, receipt, origin, is_own: false };
            // Only events without an actor are ever refused.
            change.run().ok();
        }
    }

    fn judge_row(&mut self, event: &Event, version: &RowVersion) -> Option<Past> {
        let arrived = if event.ahead { self.clock() } else { self.clock().max(event.time) };
        self.facts.row_history.judge(version, arrived)
    }

    pub(super) fn sweep_rows(&mut self, horizon: Time) {
        let State { posts, facts, .. } = self;
        facts.row_history.expire(horizon, |kind, name| match kind {
            SubjectKind::Account => {
                if facts.erasures.is_erased(name) {
                    *name = Default::default();
                }
                true
            }
            SubjectKind::Post => {
                let key = hashed(RecordName::of_post(name).name());
                let has = |it: &Relation<Time>| it.deletions.records.owners(key).next().is_some();
                posts.find(name).is_some() || has(&facts.reposts) || has(&facts.quotes)
            }
            SubjectKind::Rumor => facts.rumors.open.contains_key(name),
        });
    }
}

impl Applying<'_> {
    fn run(mut self) -> Result<(), Reject> {
        if self.version.removes { self.remove() } else { self.put() }
    }

    fn remove(&mut self) -> Result<(), Reject> {
        let Applying { event, version, .. } = *self;
        let (mut action, mut key) = (event.action.clone(), version.key.clone());
        let history = &self.state.facts.row_history;
        let remembered = history.subjects.get(&version.row).map(|subject| subject.1.to_string());
        match remembered.or_else(|| version.subject.clone()) {
            Some(name) if name.is_empty() || history.is_held_by_another(version, &name) => {
                return Ok(());
            }
            Some(name) if matches!(action, Action::UnrepostKey { .. }) => key = Some(key_of(&name)),
            Some(name) => action = removal_of(&action, name).unwrap_or(action),
            None if !version.lacks_subject => {}
            None if self.past.was_removed => return Ok(()),
            // It may well have left the window.
            None if matches!(action, Action::DeletePost { .. }) => {
                self.state.unmatched_removals += 1;
                return Ok(());
            }
            None => {
                return Err(Cause::BadField.because(
                    "a deleted row has only its primary key, and no earlier record had that key; set `REPLICA IDENTITY FULL` on the table",
                ));
            }
        }
        if let Action::DeletePost { post, .. } = &action {
            self.end_key(&key_of(post))?;
            return self.end(action);
        }
        let Some(keyed) = key.and_then(|key| by_key(&action, &key)) else {
            return self.end(action);
        };
        // A follow may have been loaded without its key, and a tombstone's key may lack its table.
        let has_other_name = version.operation == Operation::Tombstone
            || matches!(action, Action::Unfollow { which: Which::Target(_), .. })
                && !self.past.is_known;
        if has_other_name && self.state.time_to_end(&keyed, event.time).is_none() {
            let unmatched = self.state.unmatched_removals;
            self.end(keyed)?;
            self.state.unmatched_removals = unmatched;
            let clock = self.state.clock();
            self.state.facts.row_history.note(version.ends, version, clock);
            return self.end(action);
        }
        self.end(keyed)
    }

    fn put(&mut self) -> Result<(), Reject> {
        let Applying { event, version, .. } = *self;
        self.note_subject()?;
        // A label or a quote may pass from one row to another, whose changes come in any order.
        if let (Some(subject), Action::Label { .. } | Action::Quote { .. }) =
            (&version.subject, &event.action)
            && !self.state.facts.row_history.hold(version, subject)
        {
            return Ok(());
        }
        let is_sound = version.dating == RowTime::Sound;
        let is_new = version.operation == Operation::Insert && version.committed.is_some();
        // Looking for a link without a key ends the batch of edits.
        let needs_time = !is_sound || self.past.table.is_postdated || version.is_partial;
        let stood = (self.is_own && (version.key.is_some() || needs_time && !is_new))
            .then(|| self.stands_since())
            .flatten();
        if stood.is_some() && version.is_partial {
            return Ok(());
        }
        // A local time that was ahead at the insert no longer looks it hours later.
        let kept = stood.filter(|&since| {
            !is_sound && !is_new || self.past.table.is_postdated && since < event.time
        });
        let kept = kept.or_else(|| self.make_way_for_text());
        let time = kept.unwrap_or(event.time);
        let is_post = matches!(event.action, Action::Post { .. });
        let has_moved = match &version.key {
            Some(key) if is_post || stood.is_none_or(|since| since > time) => self.end_key(key)?,
            _ => false,
        };
        self.lift_markers(has_moved);
        let is_follow = matches!(event.action, Action::Follow { .. });
        if !self.is_own || is_follow && self.state.facts.erasures.ends(&event.action, time) {
            return Ok(());
        }
        let mut action = event.action.clone();
        let is_touched = version.operation == Operation::Update && !self.past.was_removed;
        if kept.is_some() || !is_sound && is_touched && !has_moved {
            action.set_bulk(kept.is_none());
        }
        if let (RowTime::Postdated, Some(committed)) = (version.dating, version.committed) {
            self.receipt.recorded = self.receipt.recorded.min(committed);
        }
        self.apply(action, time, None)
    }

    /// Of two texts, the state keeps the later dated. So one that the row had before is dropped if
    /// its post is gone, and otherwise lends the new one its time.
    fn make_way_for_text(&mut self) -> Option<Time> {
        let Action::Post { user, post, .. } = &self.event.action else { return None };
        let State { accounts, posts, facts, .. } = &mut *self.state;
        let (author, post) = (accounts.find(user)?, posts.find(post)?);
        facts.contents.time(post, author).filter(|&time| time > self.event.time)?;
        let since = facts.authors.time(author, post);
        if since.is_none() {
            facts.contents.drop_orphan(post, author);
        }
        since.map(|since| since.max(self.event.time))
    }

    /// A label or an enrolment that now names another account is taken from the first.
    fn note_subject(&mut self) -> Result<(), Reject> {
        let (Some(name), action) = (&self.version.subject, &self.event.action) else {
            return Ok(());
        };
        let kind = match action {
            Action::Post { .. } | Action::Repost { .. } | Action::Quote { .. } => SubjectKind::Post,
            Action::Rumor { .. } => SubjectKind::Rumor,
            _ => SubjectKind::Account,
        };
        let subjects = &mut self.state.facts.row_history.subjects;
        let was = subjects.insert(self.version.row, (kind, name.into()));
        let other = was.map(|was| was.1).filter(|was| was != name && !was.is_empty());
        let history = &self.state.facts.row_history;
        let other = other
            .filter(|it| !self.past.was_removed && !history.is_held_by_another(self.version, it));
        match other.and_then(|other| removal_of(action, other.into())) {
            Some(removal) => self.end(removal),
            None => Ok(()),
        }
    }

    /// The time of the record that the event would make, if it is there already.
    fn stands_since(&mut self) -> Option<Time> {
        fn since<S: Stamp>(
            relation: &mut Relation<S>,
            (user, target): (u32, u32),
            record: &Option<RecordName>,
        ) -> Option<Time> {
            let Some(record) = record else { return relation.time(user, target) };
            let known = relation.deletions.records.get(user, hashed(record.name()))?;
            (known.target == target).then_some(known.time)
        }
        if let Some(step) = Step::of(&self.event.action) {
            return self.state.time_of_standing(step);
        }
        let (State { accounts, posts, facts, .. }, action) = (&mut *self.state, &self.event.action);
        let user = accounts.find(action.actor()?)?;
        match action {
            Action::Follow { target, record, .. } => {
                let target = accounts.find(target)?;
                since(facts.follows_between(user, target), (user, target), record)
            }
            Action::Repost { post, record, .. } | Action::Quote { post, record, .. } => {
                since(facts.shares_like(action), (user, posts.find(post)?), record)
            }
            Action::Post { post, .. } => facts.authors.time(user, posts.find(post)?),
            _ => None,
        }
    }

    /// Forgets the deletions that the log has put before this change.
    fn lift_markers(&mut self, has_moved: bool) {
        let Applying { event: Event { action, .. }, version, ref past, .. } = *self;
        let State { accounts, posts, facts, .. } = &mut *self.state;
        let comes = past.was_removed || version.operation == Operation::Insert;
        let head = past.table.head.committed.min(self.receipt.recorded);
        let up_to = version.committed.map_or(NOT_FINAL, |committed| committed.max(head));
        match (&version.key, &version.subject) {
            (Some(key), None) if comes || has_moved || version.operation == Operation::Update => {
                facts.lift_key(action, key, NOT_FINAL)
            }
            // A quote that is a row of its own also ends with its post, which is another table's.
            (Some(key), Some(_)) if comes || has_moved => {
                facts.lift_key(action, key, version.committed.unwrap_or(NOT_FINAL))
            }
            _ => {}
        }
        if let Some(step) = Step::of(action).filter(|_| past.were_ends_removed) {
            facts.actions.lift_ends(step);
        }
        let user = action.actor().and_then(|user| accounts.find(user));
        if let Some(user) = user.filter(|_| past.were_ends_removed) {
            fn lift<S: Stamp>(relation: &mut Relation<S>, pair: (u32, u32), is_named: bool) {
                relation.deletions.pairs.lift(&pair, Time::LAST);
                if !is_named {
                    relation.deletions.unnamed.lift(&pair, Time::LAST);
                }
            }
            let is_named = version.key.is_some();
            match action {
                Action::Follow { target, .. } if let Some(target) = accounts.find(target) => {
                    lift(facts.follows_between(user, target), (user, target), is_named)
                }
                Action::Repost { post, .. } | Action::Quote { post, .. }
                    if let Some(post) = posts.find(post) =>
                {
                    lift(facts.shares_like(action), (user, post), is_named)
                }
                _ => {}
            }
        }
        // Only its own row brings back an account, a post, a label or a rumor.
        if !comes || version.committed.is_none() && !past.was_removed {
            return;
        }
        match action {
            Action::Post { post: id, .. } if let Some(post) = posts.find(id) => {
                let lifted = facts.of_posts().map(|it| it.deletions.targets.lift(&post, up_to));
                if lifted.contains(&true) {
                    facts.erasures.lift_post(id);
                    facts.lift_key(action, &key_of(id), up_to);
                    facts.actions.lift_post(id, up_to);
                }
            }
            Action::Profile { user: id, .. } if let Some(user) = user => {
                let mut lifted = false;
                for follows in facts.of_accounts() {
                    lifted |= follows.deletions.sources.lift(&user, up_to);
                    follows.deletions.targets.lift(&user, up_to);
                }
                for relation in facts.of_posts() {
                    relation.deletions.sources.lift(&user, up_to);
                }
                if lifted {
                    facts.erasures.lift_account(id);
                    facts.profiling.erased.lift(&user, up_to);
                    facts.actions.lift_account(id, up_to);
                }
            }
            Action::Label { user: id, .. }
                if let Some(user) = accounts.find(id)
                    && !facts.erasures.is_erased(id) =>
            {
                facts.labelling.cleared.lift(&user, up_to);
            }
            Action::Rumor { rumor, .. } => {
                facts.rumors.cleared.lift(&rumor.as_ref().into(), up_to);
            }
            _ => {}
        }
    }

    /// Ends the record with this key, and tells whether one stood.
    fn end_key(&mut self, key: &str) -> Result<bool, Reject> {
        let removal = by_key(&self.event.action, key);
        match removal.filter(|removal| self.state.time_to_end(removal, Time::ZERO).is_some()) {
            Some(removal) => self.end(removal).map(|()| true),
            None => Ok(false),
        }
    }

    /// Applies a removal so that it ends what the row made, whatever time that has.
    fn end(&mut self, removal: Action) -> Result<(), Reject> {
        let Applying { event, version, ref past, .. } = *self;
        if !self.is_own && removal.actor().is_some() {
            return Ok(());
        }
        let Some(committed) = version.committed else {
            return self.apply(removal, event.time, Some(Order::Arrival));
        };
        let mut time = if version.removes { event.time } else { committed };
        if past.is_at_head && !matches!(version.operation, Operation::Insert | Operation::Snapshot)
        {
            time = time.max(past.table.head.committed.min(self.receipt.recorded));
        }
        let is_keyed = by_key(&removal, removal.key()).as_ref() == Some(&removal);
        let is_by_ends = removal.actor().is_some() && version.operation != Operation::Snapshot;
        // Behind the head, a later record may be the row's next life, from a file given too early.
        let is_sure = past.is_at_head || past.table.is_postdated || !version.removes;
        let is_outlived = (is_keyed || is_by_ends && past.table.is_postdated)
            && (self.state.time_to_end(&removal, time))
                .is_some_and(|made| made > time && (is_sure || made.seconds() == time.seconds()));
        self.apply(removal, time, is_outlived.then_some(Order::Arrival))
    }

    fn apply(&mut self, action: Action, time: Time, order: Option<Order>) -> Result<(), Reject> {
        // A time other than the event's own is not known to be in the past.
        let ahead = self.event.ahead || time > self.event.time;
        let event = Event { time, ahead, action, order: order.map(Box::new) };
        self.state.apply_from(&event, self.receipt, self.origin)
    }
}

impl super::Facts {
    fn lift_key(&mut self, action: &Action, key: &str, up_to: Time) {
        if let Some(step) = Step::of(action) {
            return self.actions.lift_key(step, key);
        }
        let key = hashed(key);
        match action {
            Action::Follow { .. } => {
                self.of_accounts()
                    .into_iter()
                    .for_each(|it| _ = it.deletions.keys.lift(&key, up_to));
            }
            _ => {
                self.of_posts().into_iter().for_each(|it| _ = it.deletions.keys.lift(&key, up_to));
            }
        }
    }
}

fn key_of(post: &str) -> String {
    RecordName::of_post(post).name().into()
}

/// The removal of the record with this key, among records such as `action` makes or ends.
fn by_key(action: &Action, key: &str) -> Option<Action<'static>> {
    use Action::*;
    let key = key.to_owned().into();
    Some(match action {
        Follow { .. } | Unfollow { .. } | UnfollowKey { .. } => UnfollowKey { key },
        Repost { .. } | Quote { .. } | Unrepost { .. } | UnrepostKey { .. } => UnrepostKey { key },
        Post { .. } | DeletePost { .. } => UnrepostKey { key },
        Like { .. } | Unlike { .. } | UnlikeKey { .. } => UnlikeKey { key },
        Block { .. } | Unblock { .. } | UnblockKey { .. } => UnblockKey { key },
        Act(_) | Unact { .. } | UnactKey { .. } => UnactKey { key },
        _ => return None,
    })
}

/// The removal that goes with `action`, for another account, post or rumor.
fn removal_of(action: &Action, subject: String) -> Option<Action<'static>> {
    use Action::*;
    let name = subject.into();
    Some(match action {
        Label { .. } => Label { user: name, prior: None, confidence: 1.0 },
        Enroll { .. } | Withdraw { .. } => Withdraw { user: name },
        DeleteUser { .. } => DeleteUser { user: name },
        DeletePost { .. } => DeletePost { post: name, is_final: false },
        RumorCleared { .. } => RumorCleared { rumor: name },
        _ => return None,
    })
}
