//! From the two signals to flags, and to the evidence that a moderator can check.

use compact_str::CompactString;
use itertools::Itertools;

use super::records::{AccountScore, Evidence, Partner, Signal};
use super::signal::{Detection, EXPLAINED, Explanation, FLAGGED, combine};
use super::supports::Support;
use crate::analyses::rounded;
use crate::graph::{Account, Post, Snapshot};
use crate::model::time::Time;
use crate::output::{Key, Table};

const POSTS_SHOWN: usize = 10;

/// Accounts and posts are known by their places in `users` and `posts`.
pub struct Findings<'a> {
    pub snapshot: &'a Snapshot,
    pub users: Vec<Account>,
    pub posts: Vec<Post>,
    pub market: Detection,
    pub lockstep: Detection,
}

/// A flag goes up at one level and comes down only below a lower one, so that it does not flap.
pub fn is_flagged(score: f32, was_flagged: impl FnOnce() -> bool) -> bool {
    score >= FLAGGED || (score >= EXPLAINED && was_flagged())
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
        let label = |user: u32| self.snapshot.labels.by_account.get(&self.users[user as usize]);
        (0..self.users.len() as u32).filter(move |&it| label(it).is_none_or(|it| it.prior != 0.0))
    }

    /// The signals that speak against `user`, each with its score.
    pub fn signals(&self, user: u32) -> impl Iterator<Item = (Signal, f32, &Explanation)> {
        let both = [(Signal::Market, &self.market), (Signal::Lockstep, &self.lockstep)];
        both.into_iter().filter_map(move |(signal, it)| {
            Some((signal, it.scores[user as usize], it.explanations[user as usize].as_deref()?))
        })
    }

    /// Each once, even if both signals suspect it.
    pub fn suspect_supports(&self, user: u32) -> impl Iterator<Item = &Support> {
        self.signals(user).flat_map(|(.., why)| &why.suspect).sorted_unstable().dedup()
    }

    pub fn evidence(&self, user: u32) -> Box<[Evidence]> {
        let evidence =
            |(signal, score, Explanation { suspect, partners }): (_, f32, &Explanation)| {
                let partner =
                    |&(other, posts): &_| Partner { user: self.user(other).clone(), posts };
                let latest = suspect.iter().rev().take(POSTS_SHOWN);
                Some(Evidence {
                    signal,
                    score: rounded(score.into(), 6),
                    supports: suspect.len(),
                    from: Time::from_seconds(suspect.first()?.second.into()),
                    until: Time::from_seconds(suspect.last()?.second.into()),
                    posts: latest.map(|support| self.post(support.post).clone()).collect(),
                    partners: partners.iter().map(partner).collect(),
                })
            };
        self.signals(user).filter_map(evidence).collect()
    }
}
