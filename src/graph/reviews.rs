//! The peer-review events, in the order in which they came.
//!
//! What a vote means depends on who was drawn, which no event says. So these events are not added
//! up as the others are, but kept as a log for the analysis to work through.
//!
//! A deleted post's events are trimmed from it once the deletion is past the lateness horizon, and
//! not before the published outputs reflect its votes: their verdict must first move its author.

use std::sync::Arc;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::deletions::{Marker, Markers};
use super::ids::Used;
use super::paged::Paged;
use super::{Account, Post};
use crate::model::time::Time;

/// An account's number in the log. A deleted account's is never given out again.
pub type MemberId = u32;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ReviewEvent {
    pub time: Time,
    pub act: Act,
}

/// Checkpoints store these by their order, so new ones go at the end.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Act {
    Enroll(MemberId),
    Withdraw(MemberId),
    Submit(MemberId, Post),
    Vote(Ballot),
    DeleteUser(MemberId),
    DeletePost(Post),
    /// A rumor was cleared that has this post, or that has the post's id as its own.
    ClearRumor(Post),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ballot {
    pub member: MemberId,
    pub post: Post,
    pub fake: bool,
    /// A place in [`ReviewLog::feeds`].
    pub feed: u32,
    /// The offset or line. It grows within a feed, in whatever order the feeds are read.
    pub position: u64,
}

/// Where votes come from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Feed {
    /// The program itself, as in a study.
    #[default]
    Direct,
    Partition(String, i32),
    File(String),
}

/// What snapshots share.
#[derive(Clone, Default)]
pub struct ReviewLog {
    events: Paged<Option<ReviewEvent>>,
    /// Each member's account, until that is deleted.
    pub members: Paged<Option<Account>>,
    pub feeds: Paged<Feed>,
    /// How many events were trimmed since the start. That moves the others to new places.
    pub trimmed: u64,
    /// For each partition, the offset before which the published outputs reflect the votes.
    /// `None` until there are any such outputs.
    pub published: Option<Arc<HashMap<Feed, u64>>>,
}

#[derive(Clone, Default)]
pub struct Reviews {
    pub log: ReviewLog,
    pub deleted_accounts: Markers<Account>,
    pub deleted_posts: Markers<Post>,
    members: HashMap<Account, MemberId>,
    /// When each member who is enrolled last said so.
    enrolled: HashMap<MemberId, Time>,
    feeds: HashMap<Feed, u32>,
    /// Every post in the log, with the time of its first submission.
    posts: HashMap<Post, Option<Time>>,
    /// The deleted posts in the log, and those of them that are past the horizon.
    deleted: HashSet<Post>,
    expired: HashSet<Post>,
    /// The horizon at which the last of those were found.
    expired_at: Option<Time>,
}

impl Act {
    pub fn member(self) -> Option<MemberId> {
        match self {
            Act::Enroll(member)
            | Act::Withdraw(member)
            | Act::Submit(member, _)
            | Act::Vote(Ballot { member, .. })
            | Act::DeleteUser(member) => Some(member),
            Act::DeletePost(_) | Act::ClearRumor(_) => None,
        }
    }

    pub fn post(self) -> Option<Post> {
        match self {
            Act::Submit(_, post)
            | Act::Vote(Ballot { post, .. })
            | Act::DeletePost(post)
            | Act::ClearRumor(post) => Some(post),
            Act::Enroll(_) | Act::Withdraw(_) | Act::DeleteUser(_) => None,
        }
    }
}

impl ReviewLog {
    pub fn count(&self) -> u32 {
        self.events.bound()
    }

    /// Files are read before any topic.
    pub fn is_published(&self, vote: Ballot) -> bool {
        self.published.as_ref().is_some_and(|next| match self.feeds.get(vote.feed) {
            feed @ Feed::Partition(..) => next.get(feed) > Some(&vote.position),
            Feed::File(_) | Feed::Direct => true,
        })
    }

    pub fn events_from(&self, first: u32) -> impl Iterator<Item = ReviewEvent> {
        (first..self.count()).filter_map(|at| *self.events.get(at))
    }
}

impl Reviews {
    /// Logs what `account` did, unless its own deletion has overtaken that.
    pub fn log_act(&mut self, account: Account, time: Time, act: impl Fn(MemberId) -> Act) {
        let member = if time >= self.deleted_accounts.time(&account) {
            self.members.get(&account).copied().unwrap_or_else(|| self.add_member(Some(account)))
        } else if matches!(act(0), Act::Submit(..)) {
            // The review goes on without its author, as it does if the deletion comes second.
            self.add_member(None)
        } else {
            return;
        };
        let act = act(member);
        self.push(ReviewEvent { time, act });
        // A post's deletion that was read too early follows, so that the act is accounted for and
        // yet no one is asked to review what is gone.
        if let Some(post) = act.post()
            && let deleted = self.deleted_posts.time(&post)
            && time < deleted
        {
            self.push(ReviewEvent { time: deleted, act: Act::DeletePost(post) });
        }
    }

    pub fn delete_account(&mut self, account: Account, now: Marker, up_to: Time) {
        // A duplicate must not erase an account that has come back since.
        let is_duplicate = now.time <= self.deleted_accounts.time(&account);
        self.deleted_accounts.mark(account, now);
        if !is_duplicate && let Some(member) = self.members.remove(&account) {
            self.log.members.set(member, None);
            self.push(ReviewEvent { time: now.time, act: Act::DeleteUser(member) });
            // From another partition, the deletion can come after the account's return.
            if let Some(returned) =
                self.enrolled.remove(&member).filter(|&time| time > up_to && !now.ends(time))
            {
                self.log_act(account, returned, Act::Enroll);
            }
        }
    }

    pub fn delete_post(&mut self, post: Post, now: Marker, up_to: Time) {
        self.deleted_posts.mark(post, now);
        if let Some(&submitted) = self.posts.get(&post) {
            let time = now.reaching(up_to, submitted).time;
            self.push(ReviewEvent { time, act: Act::DeletePost(post) });
        }
    }

    pub fn clear_rumor(&mut self, post: Post, time: Time) {
        if self.posts.contains_key(&post) {
            self.push(ReviewEvent { time, act: Act::ClearRumor(post) });
        }
    }

    pub fn add_member(&mut self, account: Option<Account>) -> MemberId {
        let member = self.log.members.push(account);
        self.members.extend(account.map(|account| (account, member)));
        member
    }

    pub fn feed_number(&mut self, feed: Feed) -> u32 {
        let feeds = &mut self.log.feeds;
        *self.feeds.entry(feed).or_insert_with_key(|feed| feeds.push(feed.clone()))
    }

    pub fn push(&mut self, event: ReviewEvent) {
        let is_latest = |member| self.enrolled.get(&member).is_none_or(|&time| time <= event.time);
        match event.act {
            Act::Enroll(member) if is_latest(member) => {
                _ = self.enrolled.insert(member, event.time)
            }
            Act::Withdraw(member) if is_latest(member) => _ = self.enrolled.remove(&member),
            Act::Submit(_, post) => {
                _ = self.posts.entry(post).or_default().get_or_insert(event.time)
            }
            // The post has come back since.
            Act::DeletePost(post) if self.posts.get(&post) > Some(&Some(event.time)) => return,
            Act::DeletePost(post) => {
                self.posts.entry(post).or_default();
                self.deleted.insert(post);
            }
            act => act.post().into_iter().for_each(|post| _ = self.posts.entry(post).or_default()),
        }
        self.log.events.push(Some(event));
    }

    /// The analysis starts over after a trim, so there is at most one for each `period`.
    pub fn expire(&mut self, horizon: Time, period: Duration) {
        self.deleted_accounts.expire(horizon);
        self.deleted_posts.expire(horizon);
        if self.expired_at.is_none_or(|last| horizon > last.plus(period)) {
            let before = self.expired.len();
            self.expired
                .extend(self.deleted.extract_if(|post| !self.deleted_posts.0.contains_key(post)));
            if self.expired.len() > before {
                self.expired_at = Some(horizon);
            }
        }
        self.trim();
    }

    pub fn trim(&mut self) {
        if self.expired.is_empty() || self.log.published.is_none() {
            return;
        }
        let mut gone = std::mem::take(&mut self.expired);
        for event in self.log.events_from(0) {
            if let Act::Vote(vote) = event.act
                && gone.contains(&vote.post)
                && !self.log.is_published(vote)
            {
                self.expired.extend(gone.take(&vote.post));
            }
        }
        if gone.is_empty() {
            return;
        }
        let all = std::mem::take(&mut self.log.events);
        for event in all.iter().flatten() {
            match event.act.post() {
                Some(post) if gone.contains(&post) => self.log.trimmed += 1,
                _ => _ = self.log.events.push(Some(*event)),
            }
        }
        self.posts.retain(|post, _| !gone.contains(post));
        self.posts.shrink_to(self.posts.len() * 2);
        self.deleted.retain(|post| !gone.contains(post));
        self.deleted.shrink_to(self.deleted.len() * 2);
    }

    pub fn mark_used(&self, accounts: &Used, posts: &Used) {
        accounts.mark(self.members.keys().copied().chain(self.deleted_accounts.keys()));
        posts.mark(self.posts.keys().copied().chain(self.deleted_posts.keys()));
    }

    pub fn bytes(&self) -> usize {
        let markers = self.deleted_accounts.bytes() + self.deleted_posts.bytes();
        let indexes = self.members.allocation_size()
            + self.enrolled.allocation_size()
            + self.posts.allocation_size()
            + self.deleted.allocation_size();
        self.log.events.bytes() + self.log.members.bytes() + markers + indexes
    }
}
