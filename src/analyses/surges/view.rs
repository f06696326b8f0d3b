//! What one refresh works from: this process's graph, the others, and the rules that all agree on.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::analyses::lookup::IndexedSnapshot;
use crate::analyses::peers::Peers;
use crate::graph::{Account, Post};
use crate::model::time::Time;

/// If these change, the analysis starts from scratch.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// The first second that counts.
    pub start: u32,
    pub min_actors: u32,
    pub new_for_seconds: u64,
}

pub struct View<'a> {
    pub graph: &'a IndexedSnapshot,
    pub peers: &'a Peers,
    pub rules: Rules,
    /// A surge that ended before this second has no record.
    pub horizon: u32,
}

impl Rules {
    /// `None` if it is before the start.
    #[inline]
    pub fn second(&self, time: Time) -> Option<u32> {
        Some(time.seconds() as u32).filter(|&second| second >= self.start)
    }

    /// The second from which an account that was made at `created` is established.
    #[inline]
    pub fn established(&self, created: u32) -> u32 {
        (u64::from(created) + self.new_for_seconds).min(u64::from(u32::MAX - 1)) as u32
    }
}

impl View<'_> {
    pub fn user(&self, account: Account) -> &CompactString {
        self.graph.snapshot.accounts.get(account)
    }

    pub fn owns(&self, account: Account) -> bool {
        self.peers.shard.owns(self.user(account))
    }

    /// Of one of this process's accounts, in seconds. An account of unknown age is old.
    #[inline]
    pub fn created(&self, account: Account) -> u32 {
        self.graph.snapshot.profiles.created(account).map_or(0, |time| time.seconds() as u32)
    }

    /// Those of this process's accounts that claim the post. Of all processes', the one with the
    /// least id is its author.
    pub fn claimants(&self, post: &str) -> Vec<Account> {
        let (authors, Some(post)) = (&self.graph.snapshot.authors, self.graph.post(post)) else {
            return Vec::new();
        };
        let claims = |&account: &Account| {
            let second = authors.time(account, post).and_then(|time| self.rules.second(time));
            second.is_some() && self.owns(account)
        };
        authors.sources(post).iter().filter(claims).collect()
    }

    pub fn posts_by(&self, author: Account) -> impl Iterator<Item = Post> {
        let links = self.graph.snapshot.authors.targets(author).iter();
        links.filter(|link| self.rules.second(link.stamp).is_some()).map(|link| link.target)
    }
}
