//! One rumor as it stands. From here on, times are seconds from now: negative in the past.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use crate::graph::{Account, Post, Snapshot};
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
    /// Seconds since the first carrier.
    pub fn age(&self) -> f64 {
        self.carriers.first().map_or(0.0, |first| -first.since)
    }
}

pub fn carriers(posts: &BTreeMap<Post, Time>, snapshot: &Snapshot) -> Vec<Carrier> {
    let mut first: HashMap<Account, Time> = HashMap::new();
    for links in [&snapshot.authors, &snapshot.reposts, &snapshot.quotes] {
        for &post in posts.keys() {
            for account in links.sources(post).iter() {
                // A time ahead of the clock would give the carrier a negative age.
                let time = links.time(account, post).unwrap_or(snapshot.clock).min(snapshot.clock);
                first.entry(account).and_modify(|since| *since = time.min(*since)).or_insert(time);
            }
        }
    }
    let mut carriers: Vec<_> = first.into_iter().collect();
    carriers.sort_unstable_by_key(|&(account, since)| (since, snapshot.accounts.get(account)));
    carriers
        .into_iter()
        .map(|(account, since)| Carrier { account, since: since.seconds_since(snapshot.clock) })
        .collect()
}
