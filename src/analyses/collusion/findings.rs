//! From the two signals to flags, and to the evidence that a moderator can check.

use compact_str::CompactString;
use itertools::Itertools;

use super::records::{AccountScore, Evidence, Kind, Partner};
use super::signal::{EXPLAINED, FLAGGED, Signal, combine};
use super::timeline::Share;
use crate::analyses::rounded;
use crate::graph::{Account, Label, Post, Snapshot};
use crate::model::time::Time;
use crate::output::{Key, Table};

const POSTS_SHOWN: usize = 10;

/// Accounts and posts are known by their places in `users` and `posts`.
pub struct Findings<'a> {
    pub snapshot: &'a Snapshot,
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    pub market: Signal,
    pub lockstep: Signal,
}

/// A flag goes up at one level and comes down only below a lower one, so that it does not flap.
pub fn is_flagged(score: f32, was_flagged: impl FnOnce() -> bool) -> bool {
    score >= FLAGGED || (score >= EXPLAINED && was_flagged())
}

/// The run of `items` that belongs to `user`.
fn run_of<T>(items: &[T], user: u32, owner: impl Fn(&T) -> u32) -> &[T] {
    &items[items.partition_point(|item| owner(item) < user)
        ..items.partition_point(|item| owner(item) <= user)]
}

impl Findings<'_> {
    pub fn user(&self, user: u32) -> &CompactString {
        self.snapshot.accounts.get(self.users[user as usize])
    }

    pub fn post(&self, post: u32) -> &CompactString {
        self.snapshot.posts.get(self.posts[post as usize])
    }

    pub fn score(&self, user: u32) -> f32 {
        combine(self.market.scores[user as usize], self.lockstep.scores[user as usize])
    }

    /// In order.
    pub fn flagged(&self, published: &Table<AccountScore>) -> Vec<u32> {
        let was_flagged =
            |user| published.get(Key::one(self.user(user))).is_some_and(|record| record.flagged);
        self.uncleared()
            .filter(|&user| is_flagged(self.score(user), || was_flagged(user)))
            .collect()
    }

    /// Those that would be flagged if none had been before.
    pub fn suspects(&self) -> impl Iterator<Item = u32> {
        self.uncleared().filter(|&user| self.score(user) >= FLAGGED)
    }

    /// All but those that a moderator has labelled normal.
    fn uncleared(&self) -> impl Iterator<Item = u32> {
        let is_cleared = |account| {
            self.snapshot
                .labels
                .by_account
                .get(account)
                .is_some_and(|label: &Label| label.prior == 0.0)
        };
        (0..)
            .zip(&self.users)
            .filter(move |(_, account)| !is_cleared(*account))
            .map(|(user, _)| user)
    }

    /// The signals that speak against `user`.
    pub fn signals(&self, user: u32) -> impl Iterator<Item = (Kind, &Signal)> {
        [(Kind::Market, &self.market), (Kind::Lockstep, &self.lockstep)]
            .into_iter()
            .filter(move |(_, signal)| signal.scores[user as usize] >= EXPLAINED)
    }

    /// Each once, even if both signals suspect it.
    pub fn suspect_shares(&self, user: u32) -> impl Iterator<Item = Share> {
        let runs = self
            .signals(user)
            .map(move |(_, signal)| run_of(&signal.suspect, user, |share| share.user));
        runs.flatten().copied().sorted_unstable().dedup()
    }

    pub fn partners(&self, user: u32) -> impl Iterator<Item = u32> {
        self.signals(user)
            .flat_map(move |(_, signal)| run_of(&signal.partners, user, |link| link.0))
            .map(|link| link.1)
    }

    pub fn evidence(&self, user: u32) -> Box<[Evidence]> {
        let evidence = |(kind, signal): (Kind, &Signal)| {
            let shares = run_of(&signal.suspect, user, |share| share.user);
            let partner = |&(_, partner, posts): &(u32, u32, u32)| Partner {
                user: self.user(partner).clone(),
                posts,
            };
            Some(Evidence {
                signal: kind,
                score: rounded(signal.scores[user as usize].into(), 6),
                supports: shares.len(),
                from: Time::from_seconds(shares.first()?.second.into()),
                until: Time::from_seconds(shares.last()?.second.into()),
                posts: shares
                    .iter()
                    .rev()
                    .take(POSTS_SHOWN)
                    .map(|share| self.post(share.post).clone())
                    .collect(),
                partners: run_of(&signal.partners, user, |link| link.0)
                    .iter()
                    .map(partner)
                    .collect(),
            })
        };
        self.signals(user).filter_map(evidence).collect()
    }
}
