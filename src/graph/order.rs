//! Events that something other than their time puts in order. See [`crate::model::event::Order`].

use super::actions::{Step, What};
use super::links::Stamp;
use super::records::hashed;
use super::relation::Relation;
use super::revisions::Novelty;
use super::{Account, State};
use crate::model::event::{Action, Event, RecordName, Revision, Which};
use crate::model::time::Time;

impl State {
    pub(super) fn judge(&mut self, event: &Event, revision: &Revision) -> Novelty {
        let makes = matches!(
            event.action,
            Action::Follow { .. }
                | Action::Repost { .. }
                | Action::Quote { .. }
                | Action::Post { .. }
                | Action::Like { .. }
                | Action::Block { .. }
                | Action::Act(_)
                | Action::Profile { .. }
        );
        let arrived = if event.ahead { self.clock() } else { self.clock().max(event.time) };
        let novelty = self.facts.revisions.judge(revision, !makes, event.time, arrived);
        match self.already_stands(&event.action, revision.is_edit) {
            Some(true) => Novelty::Replay,
            _ => novelty,
        }
    }

    /// Whether the record is there already. Its replay must not give it a later time.
    fn already_stands(&mut self, action: &Action, is_edit: bool) -> Option<bool> {
        fn has<S: Stamp>(
            relation: &Relation<S>,
            user: Account,
            record: &RecordName,
            target: u32,
        ) -> bool {
            let known = relation.deletions.records.get(user, hashed(record.name()));
            known.is_some_and(|known| known.target == target)
        }
        if let Some(step @ Step { what: What::Make { .. }, .. }) = Step::of(action) {
            return Some(self.time_of_standing(step).is_some());
        }
        let State { accounts, posts, facts, .. } = self;
        Some(match action {
            Action::Follow { user, target, record: Some(record), .. } => {
                let (user, target) = (accounts.find(user)?, accounts.find(target)?);
                has(facts.follows_between(user, target), user, record, target)
            }
            Action::Repost { user, post, record: Some(record), .. }
            | Action::Quote { user, post, record: Some(record), .. } => {
                has(facts.shares_like(action), accounts.find(user)?, record, posts.find(post)?)
            }
            Action::Post { user, post, .. } if !is_edit => {
                facts.authors.time(accounts.find(user)?, posts.find(post)?).is_some()
            }
            _ => false,
        })
    }

    /// The earliest time at which this removal ends what stands. `None` if nothing does.
    pub(super) fn time_to_end(&mut self, action: &Action, time: Time) -> Option<Time> {
        fn by_id<S: Stamp>(
            relations: [&Relation<S>; 2],
            user: Option<Account>,
            id: &str,
        ) -> Option<Time> {
            let latest = |relation: &Relation<S>| {
                let (records, id) = (&relation.deletions.records, hashed(id));
                let users = user.into_iter().chain(records.owners(id));
                users.filter_map(|user| Some(records.get(user, id)?.time)).max()
            };
            relations.into_iter().filter_map(latest).max()
        }
        if let Some(step) = Step::of(action) {
            return self.time_of_standing(step);
        }
        let State { accounts, posts, facts, .. } = self;
        let (follows, shares) =
            ([&facts.follows, &facts.self_follows], [&facts.reposts, &facts.quotes]);
        match action {
            Action::UnfollowKey { key } => by_id(follows, None, key),
            Action::UnrepostKey { key } => by_id(shares, None, key),
            Action::Unfollow { user, which: Which::Record(id) } => {
                by_id(follows, accounts.find(user), id)
            }
            Action::Unrepost { user, which: Which::Record(id) } => {
                by_id(shares, accounts.find(user), id)
            }
            Action::Unfollow { user, which: Which::Target(target) } => {
                let (user, target) = (accounts.find(user)?, accounts.find(target)?);
                facts.follows_between(user, target).time(user, target)
            }
            Action::Unrepost { user, which: Which::Target(post) } => {
                let (user, post) = (accounts.find(user)?, posts.find(post)?);
                facts.reposts.time(user, post).max(facts.quotes.time(user, post))
            }
            // Whatever rests on a post or an account is no newer than the clock.
            _ => Some(time.max(facts.clock)),
        }
    }
}
