//! The peer-review events, in the order in which they came.
//!
//! What a vote means depends on who was drawn, which no event says. So these events are not added
//! up as the others are, but kept as a log for the analysis to work through.

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::deletions::{Marker, Markers};
use super::paged::Paged;
use super::{Account, Post};
use crate::model::time::Time;

/// An account's number in the log. A deleted account's is never given out again.
pub type Member = u32;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub time: Time,
    pub act: Act,
}

/// Checkpoints store these by their order, so new ones go at the end.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Act {
    Enroll(Member),
    Withdraw(Member),
    Submit(Member, Post),
    Vote(Ballot),
    DeleteUser(Member),
    DeletePost(Post),
    /// Of a rumor that has this post, or its id.
    ClearRumor(Post),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ballot {
    pub member: Member,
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
    entries: Paged<Option<Entry>>,
    /// Each member's account, until that is deleted.
    pub members: Paged<Option<Account>>,
    pub feeds: Paged<Feed>,
}

#[derive(Clone, Default)]
pub struct Reviews {
    pub log: ReviewLog,
    pub deleted_accounts: Markers<Account>,
    pub deleted_posts: Markers<Post>,
    members: HashMap<Account, Member>,
    /// When each member who is enrolled last said so.
    enrolled: HashMap<Member, Time>,
    feeds: HashMap<Feed, u32>,
    posts: HashSet<Post>,
}

impl Act {
    pub fn member(self) -> Option<Member> {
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
        self.entries.bound()
    }

    pub fn entries_from(&self, first: u32) -> impl Iterator<Item = Entry> {
        (first..self.count()).filter_map(|at| *self.entries.get(at))
    }
}

impl Reviews {
    /// Logs what `account` did, unless its own deletion has overtaken that.
    pub fn log_act(&mut self, account: Account, time: Time, act: impl Fn(Member) -> Act) {
        let member = if time >= self.deleted_accounts.time(&account) {
            self.members.get(&account).copied().unwrap_or_else(|| self.add_member(Some(account)))
        } else if matches!(act(0), Act::Submit(..)) {
            // The review goes on without its author, as it does if the deletion comes second.
            self.add_member(None)
        } else {
            return;
        };
        let act = act(member);
        self.push(Entry { time, act });
        // A post's deletion that was read too early follows, so that the act is accounted for and
        // yet no one is asked to review what is gone.
        if let Some(post) = act.post()
            && let deleted = self.deleted_posts.time(&post)
            && time < deleted
        {
            self.push(Entry { time: deleted, act: Act::DeletePost(post) });
        }
    }

    pub fn delete_account(&mut self, account: Account, now: Marker) {
        // A duplicate must not erase an account that has come back since.
        let is_duplicate = now.time <= self.deleted_accounts.time(&account);
        self.deleted_accounts.mark(account, now);
        if !is_duplicate && let Some(member) = self.members.remove(&account) {
            self.log.members.set(member, None);
            self.push(Entry { time: now.time, act: Act::DeleteUser(member) });
            // From another partition, the deletion can come after the account's return.
            if let Some(returned) = self.enrolled.remove(&member).filter(|&time| time > now.time) {
                self.log_act(account, returned, Act::Enroll);
            }
        }
    }

    pub fn delete_post(&mut self, post: Post, now: Marker) {
        self.deleted_posts.mark(post, now);
        if self.posts.contains(&post) {
            self.push(Entry { time: now.time, act: Act::DeletePost(post) });
        }
    }

    pub fn clear_rumor(&mut self, post: Post, time: Time) {
        if self.posts.contains(&post) {
            self.push(Entry { time, act: Act::ClearRumor(post) });
        }
    }

    pub fn add_member(&mut self, account: Option<Account>) -> Member {
        let member = self.log.members.bound();
        self.log.members.set(member, account);
        self.members.extend(account.map(|account| (account, member)));
        member
    }

    pub fn feed_number(&mut self, feed: Feed) -> u32 {
        let feeds = &mut self.log.feeds;
        *self.feeds.entry(feed).or_insert_with_key(|feed| {
            feeds.set(feeds.bound(), feed.clone());
            feeds.bound() - 1
        })
    }

    pub fn push(&mut self, entry: Entry) {
        let is_latest = |member| self.enrolled.get(&member).is_none_or(|&time| time <= entry.time);
        match entry.act {
            Act::Enroll(member) if is_latest(member) => {
                _ = self.enrolled.insert(member, entry.time)
            }
            Act::Withdraw(member) if is_latest(member) => _ = self.enrolled.remove(&member),
            act => self.posts.extend(act.post()),
        }
        self.log.entries.set(self.log.count(), Some(entry));
    }

    pub fn mark_used(&self, accounts: &mut [bool], posts: &mut [bool]) {
        for &account in self.members.keys().chain(self.deleted_accounts.0.keys()) {
            accounts[account as usize] = true;
        }
        for &post in self.posts.iter().chain(self.deleted_posts.0.keys()) {
            posts[post as usize] = true;
        }
    }

    pub fn bytes(&self) -> usize {
        let markers = self.deleted_accounts.bytes() + self.deleted_posts.bytes();
        let indexes = self.members.allocation_size()
            + self.enrolled.allocation_size()
            + self.posts.allocation_size();
        self.log.entries.bytes() + self.log.members.bytes() + markers + indexes
    }
}
