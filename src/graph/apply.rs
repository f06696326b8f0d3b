//! What each kind of event does to the state.

use super::actions::Step;
use super::deletions::Marker;
use super::erasures::{self, Dating, Receipt};
use super::log::Change;
use super::records::hashed;
use super::revisions::Novelty;
use super::{Account, Act, Ballot, Facts, Feed, Label, State};
use crate::model::event::{Action, Event, Order, RecordName, Which};
use crate::model::reject::Reject;
use crate::model::time::Time;

impl State {
    /// For an event that no topic or file holds.
    pub fn apply(&mut self, event: &Event) -> Result<(), Reject> {
        let log = &self.facts.reviews.log;
        let position = u64::from(log.count()) + log.trimmed;
        self.apply_from(event, Receipt::at(event.time), &|| (Feed::Direct, position))
    }

    /// `origin` gives the event's offset or line. Only votes keep it, as `review` may later set one
    /// aside as a dead letter.
    pub fn apply_from(
        &mut self,
        event: &Event,
        mut receipt: Receipt,
        origin: &dyn Fn() -> (Feed, u64),
    ) -> Result<(), Reject> {
        let step = Step::of(&event.action);
        if step.is_some_and(|step| !step.is_among(&self.retention.actions.kinds)) {
            // Not even its revision is remembered, but it tells the time as any event does.
            if !event.ahead && event.order.as_deref() != Some(&Order::Arrival) {
                self.advance_clock(event.time);
            }
            return Ok(());
        }
        let (mut time, mut is_replacement) = (event.time, false);
        match event.order.as_deref() {
            None => {}
            Some(Order::Arrival) => match self.time_to_end(&event.action, event.time) {
                // That time is ours, and says nothing of the producer's clock.
                Some(standing) => {
                    (time, receipt.recorded) = (standing, standing.max(receipt.recorded))
                }
                None => return Ok(()),
            },
            Some(Order::Log(version)) => return self.apply_row(event, version, receipt, origin),
            Some(Order::Revision(revision)) => match self.judge(event, revision) {
                Novelty::Replay => return Ok(()),
                Novelty::Backdated(reset) => {
                    (time, receipt.recorded, is_replacement) =
                        (reset, reset.max(receipt.recorded), true)
                }
                novelty => is_replacement = novelty == Novelty::Replacement,
            },
        }
        if !event.ahead && event.action.tells_time() {
            self.advance_clock(event.time);
        }
        self.events_since_sweep += 1;
        let arrived = self.facts.clock;
        let (time, up_to) = match self.facts.erasures.date(&event.action, time, receipt, arrived) {
            Dating::Counts { time, up_to } => (time, up_to),
            Dating::OvertakenBy(deleted) => {
                // A vote is accounted for even so.
                let time = Time(deleted.0 - 1).max(Time::ZERO);
                self.log_review(&event.action, Marker { time, arrived }, time, origin);
                return Ok(());
            }
        };
        let (now, mut matched) = (Marker { time, arrived }, true);
        self.log_review(&event.action, now, up_to, origin);
        if let Some(step) = step {
            self.unmatched_removals +=
                u64::from(!self.apply_step(step, is_replacement, receipt, now));
            return Ok(());
        }
        let State { accounts, posts, facts, retention, guesses, .. } = self;
        let parts = retention.parts;
        match &event.action {
            Action::Follow { user, target, weight, record } if parts.follows => {
                let [user, target] = guesses.intern(accounts, [user, target]);
                let follows = facts.follows_between(user, target);
                follows.link(user, target, record.as_ref(), *weight, now);
                self.see(user, time);
            }
            Action::Unfollow { user, which } if parts.follows => {
                let may_be_postdated = facts.erasures.is_postdated_beyond(user, arrived);
                let user = accounts.intern(user);
                match which {
                    Which::Target(target) => {
                        let target = accounts.intern(target);
                        facts.follows_between(user, target).unlink(
                            user,
                            target,
                            now,
                            may_be_postdated,
                        );
                    }
                    Which::Record(id) => {
                        matched = facts.follows.unlink_record(user, hashed(id), now)
                            | facts.self_follows.unlink_record(user, hashed(id), now);
                    }
                }
            }
            Action::Post { user, post, .. } if retention.keeps_authors() => {
                let known = posts.count();
                let (author, post) = (accounts.intern(user), posts.intern(post));
                facts.authors.link(author, post, None, 1.0, now);
                let stands = time >= facts.authors.deletions.deleted(author, post);
                let (was_known, digest) =
                    (posts.count() == known, event.action.digest(|| retention.wanted()));
                if parts.authors() && stands {
                    self.set_content((&event.action, &digest), author, post, is_replacement, time);
                }
                if self.retention.actions.kinds.has_any_in_posts() {
                    self.apply_post_items(
                        (&event.action, &digest),
                        author,
                        was_known,
                        is_replacement,
                        receipt,
                        time,
                    );
                }
                self.see(author, time);
            }
            &Action::Label { ref user, prior, confidence } if parts.labels => {
                let user = accounts.intern(user);
                match prior {
                    Some(prior) => {
                        facts.labelling.set(user, Label { prior, confidence, time }, now)
                    }
                    None => facts.labelling.clear(user, now, up_to),
                }
                facts.show_label(user);
            }
            Action::Decision(decision) => self.decide(decision, time)?,
            Action::Repost { user, post, record, bulk }
            | Action::Quote { user, post, record, bulk }
                if parts.shares =>
            {
                if (*bulk || is_replacement) && facts.loads.add(time) {
                    let change = Change { key: time, was: None, is: Some(()) };
                    facts.loads_log.record(change, time, facts.reposts.links.count());
                }
                let shares = facts.shares_like(&event.action);
                let user = accounts.intern(user);
                shares.link(user, posts.intern(post), record.as_ref(), 1.0, now);
                self.see(user, time);
            }
            Action::Unrepost { user, which: Which::Target(post) } if parts.shares => {
                let may_be_postdated = facts.erasures.is_postdated_beyond(user, arrived);
                let (user, post) = (accounts.intern(user), posts.intern(post));
                facts.reposts.unlink(user, post, now, may_be_postdated);
                facts.quotes.unlink(user, post, now, may_be_postdated);
            }
            Action::Unrepost { user, which: Which::Record(id) } if parts.shares => {
                let (user, id) = (accounts.intern(user), hashed(id));
                matched = facts.reposts.unlink_record(user, id, now)
                    | facts.quotes.unlink_record(user, id, now);
            }
            Action::UnfollowKey { key } if parts.follows => {
                let key = hashed(key);
                matched =
                    facts.follows.unlink_key(key, now) | facts.self_follows.unlink_key(key, now);
            }
            Action::UnrepostKey { key } if parts.shares => matched = facts.unshare_key(key, now),
            Action::DeletePost { post, is_final } => {
                let now = Marker { time: if *is_final { Time::LAST } else { time }, ..now };
                if parts.shares {
                    facts.unshare_key(RecordName::of_post(post).name(), now);
                    let post = posts.intern(post);
                    facts.of_posts().into_iter().for_each(|it| it.erase_target(post, now, up_to));
                } else if retention.keeps_authors() {
                    facts.authors.erase_target(posts.intern(post), now, up_to);
                }
                self.erase_post_actions(post, now, up_to);
                self.erase_from_decisions(erasures::post(post), up_to, receipt.recorded);
            }
            Action::DeleteUser { user } => {
                let account = accounts.intern(user);
                facts.erase_account(account, now, up_to);
                if parts.actions {
                    facts.profiling.erase(account, now, up_to);
                }
                self.erase_actions(user, true, now, up_to);
                self.erase_from_decisions(erasures::account(user), up_to, receipt.recorded);
                self.heed_status(account);
            }
            Action::SetActive { user, active } => {
                let account = accounts.intern(user);
                facts.set_active(account, *active, now);
                self.heed_status(account);
            }
            Action::ResetUser { user } => {
                facts.erase_own_records(accounts.intern(user), now, up_to);
                self.erase_actions(user, false, now, up_to);
            }
            Action::Profile { user, handle, created, .. } if parts.actions => {
                facts.profiling.update(accounts.intern(user), handle.as_deref(), *created, now);
            }
            // When the state is rebuilt, the decision is read first.
            Action::Rumor { rumor, .. }
                if facts.deciding.decisions.history.has_cleared(rumor, event.time) => {}
            Action::Rumor { rumor, post } if parts.authors_and_rumors => {
                facts.rumors.flag(rumor.as_ref().into(), posts.intern(post), event.time)?;
            }
            Action::RumorCleared { rumor } if parts.authors_and_rumors => {
                facts.rumors.clear(rumor.as_ref().into(), now);
                self.end_decisions_on_rumor(rumor, time);
            }
            // No analysis that is switched on reads this event.
            _ => {}
        }
        self.unmatched_removals += u64::from(!matched);
        Ok(())
    }

    /// The account has made something.
    #[inline]
    pub(super) fn see(&mut self, account: Account, time: Time) {
        if self.retention.parts.actions {
            self.facts.profiling.see(account, time);
        }
    }

    /// How many removals since the last call named a record that is not known.
    pub fn take_unmatched_removals(&mut self) -> u64 {
        std::mem::take(&mut self.unmatched_removals)
    }

    pub(super) fn log_review(
        &mut self,
        action: &Action,
        now: Marker,
        up_to: Time,
        origin: &dyn Fn() -> (Feed, u64),
    ) {
        if !self.retention.parts.reviews {
            return;
        }
        let State { accounts, posts, facts: Facts { reviews, rumors, .. }, .. } = self;
        let time = now.time;
        match action {
            // With a date in the future, neither could be taken back before that.
            Action::Enroll { user } => {
                reviews.log_act(accounts.intern(user), time.min(now.arrived), Act::Enroll);
            }
            Action::Withdraw { user } => {
                reviews.log_act(accounts.intern(user), time.min(now.arrived), Act::Withdraw);
            }
            Action::Submit { user, post } => {
                let post = posts.intern(post);
                let act = |author| Act::Submit(author, post);
                reviews.log_act(accounts.intern(user), time, act);
            }
            Action::Vote { user, post, fake } => {
                let (post, (feed, position)) = (posts.intern(post), origin());
                let feed = reviews.feed_number(feed);
                let act = |member| Act::Vote(Ballot { member, post, fake: *fake, feed, position });
                reviews.log_act(accounts.intern(user), time, act);
            }
            Action::DeleteUser { user } => {
                reviews.delete_account(accounts.intern(user), now, up_to)
            }
            Action::DeletePost { post, .. } => reviews.delete_post(posts.intern(post), now, up_to),
            Action::RumorCleared { rumor } => {
                let flagged = rumors.open.get(rumor.as_ref()).into_iter().flat_map(|it| it.keys());
                let cleared = flagged.copied().chain(posts.find(rumor));
                cleared.for_each(|post| reviews.clear_rumor(post, time));
            }
            _ => {}
        }
    }
}
