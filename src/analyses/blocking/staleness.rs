//! What makes advice, a hold or a cluster's subgraph out of date.

use itertools::iproduct;
use serde::{Deserialize, Serialize};

use super::approval;
use super::outbreak::{self, Posts};
use crate::graph::{Account, Snapshot};
use crate::model::decision::Outcome;
use crate::model::time::Time;

/// On a live platform some follow has always changed. That alone renews a forecast only every so
/// many refreshes, unless the number of follows has changed by this fraction.
const REFRESHES_PER_REVIEW: u64 = 30;
const NOTABLE_CHANGE: f64 = 0.01;

/// The follows at one refresh.
#[derive(Clone, Copy, Default)]
pub struct FollowsVersion {
    pub count: usize,
    pub version: u64,
    pub refresh: u64,
}

impl FollowsVersion {
    pub fn of(snapshot: &Snapshot, refresh: u64) -> FollowsVersion {
        FollowsVersion {
            count: snapshot.follows.count(),
            version: snapshot.follows.version,
            refresh,
        }
    }

    pub fn is_outdated_by(self, now: FollowsVersion) -> bool {
        self.version != now.version
            && (now.refresh >= self.refresh + REFRESHES_PER_REVIEW
                || now.count.abs_diff(self.count) as f64 > NOTABLE_CHANGE * self.count as f64)
    }
}

/// Quick to work out, and it changes with nearly every event about the rumor.
#[derive(PartialEq)]
pub struct Fingerprint {
    posts: usize,
    last_flag: Option<Time>,
    shares: usize,
    decision: Option<Outcome>,
}

impl Fingerprint {
    pub fn of(rumor: &str, posts: &Posts, snapshot: &Snapshot) -> Fingerprint {
        let (last_flag, shares) =
            (posts.values().max().copied(), outbreak::share_count(posts, snapshot));
        Fingerprint {
            posts: posts.len(),
            last_flag,
            shares,
            decision: approval::decision(rumor, snapshot),
        }
    }
}

/// What a snapshot has of an account's follows. On a cluster, the greatest over all processes
/// counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Presence {
    Gone,
    /// It is inactive, or all at the other end of its follows are. It keeps its history of holds.
    Hidden,
    Visible,
}

impl Presence {
    /// `account` is the number that `user` had when it was last looked up.
    pub fn of(user: &str, account: Account, snapshot: &Snapshot) -> Presence {
        if snapshot.accounts.get(account) != user {
            Presence::Gone
        } else if snapshot.following(account) + snapshot.follower_count(account) > 0 {
            Presence::Visible
        } else if snapshot.degrees_of(account).has_hidden_follows {
            Presence::Hidden
        } else {
            Presence::Gone
        }
    }
}

/// Whether someone carries the rumor, no moderator has dismissed it, and the account is visible and
/// does not carry it.
pub fn is_worth_holding(rumor: &str, user: &str, account: Account, snapshot: &Snapshot) -> bool {
    let Some(posts) = snapshot.rumors.get(rumor) else { return false };
    Presence::of(user, account, snapshot) == Presence::Visible
        && !approval::is_dismissed(rumor, snapshot)
        && outbreak::share_count(posts, snapshot) > 0
        && iproduct!(posts.keys(), outbreak::relations(snapshot))
            .all(|(&post, links)| links.time(account, post).is_none())
}
