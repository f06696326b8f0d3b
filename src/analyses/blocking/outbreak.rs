//! One rumor as it stands. From here on, times are seconds from now: negative in the past.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use itertools::iproduct;

use super::records::Status;
use super::settings::Settings;
use crate::graph::{Account, Links, Post, Snapshot};
use crate::model::time::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Carrier {
    pub account: Account,
    /// When it first wrote, reposted or quoted one of the rumor's posts.
    pub since: f64,
}

/// Attempts on a held account are lost if they land from `from` up to and including `until`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub from: f64,
    pub until: f64,
}

/// A rumor's posts, and when each was last flagged.
pub type Posts = BTreeMap<Post, Time>;
pub type Holds = HashMap<Account, Window>;

#[derive(Clone, Default)]
pub struct Outbreak {
    /// Earliest first, and then by external id.
    pub carriers: Vec<Carrier>,
    /// Those that stand, and those that have ended.
    pub holds: Holds,
    /// From the rumor's id, so that a plan can be repeated.
    pub seed: u64,
}

impl Window {
    pub fn contains(self, time: f64) -> bool {
        self.from <= time && time <= self.until
    }
}

impl Outbreak {
    pub fn accounts(&self) -> HashSet<Account> {
        self.carriers.iter().map(|carrier| carrier.account).collect()
    }

    /// Seconds since the first carrier.
    pub fn age(&self) -> f64 {
        self.carriers.first().map_or(0.0, |first| -first.since)
    }
}

/// The relations that make an account a carrier.
pub fn relations(snapshot: &Snapshot) -> [&Links<Time>; 3] {
    [&snapshot.authors, &snapshot.reposts, &snapshot.quotes]
}

/// Who wrote, reposted or quoted `post`, and when.
pub fn shares(post: Post, snapshot: &Snapshot) -> impl Iterator<Item = (Account, Time)> {
    relations(snapshot).into_iter().flat_map(move |links| {
        links.sources(post).iter().filter_map(move |user| Some((user, links.time(user, post)?)))
    })
}

pub fn share_count(posts: &Posts, snapshot: &Snapshot) -> usize {
    iproduct!(posts.keys(), relations(snapshot)).map(|(&post, it)| it.sources(post).len()).sum()
}

pub fn last_share(posts: &Posts, snapshot: &Snapshot) -> Option<Time> {
    posts.keys().flat_map(|&post| shares(post, snapshot)).map(|(_, time)| time).max()
}

pub fn carriers(posts: &Posts, snapshot: &Snapshot) -> Vec<Carrier> {
    let mut first: HashMap<Account, Time> = HashMap::new();
    for (account, time) in posts.keys().flat_map(|&post| shares(post, snapshot)) {
        // A time ahead of the clock would give the carrier a negative age.
        let since = first.entry(account).or_insert(snapshot.clock);
        *since = time.min(*since);
    }
    let mut first: Vec<_> = first.into_iter().collect();
    first.sort_unstable_by_key(|&(account, since)| (since, snapshot.accounts.get(account)));
    let since = |time: Time| time.seconds_since(snapshot.clock);
    first.into_iter().map(|(account, time)| Carrier { account, since: since(time) }).collect()
}

/// With the seconds for which the rumor stays active if no one shares or flags it.
pub fn status(
    posts: &Posts,
    last_share: Option<Time>,
    snapshot: &Snapshot,
    settings: &Settings,
) -> (Status, f64) {
    let Some(shared) = last_share else { return (Status::Waiting, 0.0) };
    let idle = snapshot.clock.seconds_since(posts.values().copied().fold(shared, Time::max));
    let until_quiet = settings.quiet_after.as_seconds() - idle.max(0.0);
    (if until_quiet > 0.0 { Status::Active } else { Status::Quiet }, until_quiet)
}
