//! One rumor as it stands: who carries it, and since when.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use crate::state::{Account, Post, View};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Carrier {
    pub account: Account,
    /// When it first wrote, reposted or quoted one of the rumor's posts.
    pub since: Time,
}

/// The rumor's carriers, earliest first and then by external id.
pub fn carriers(posts: &BTreeMap<Post, Time>, view: &View) -> Vec<Carrier> {
    let mut first: HashMap<Account, Time> = HashMap::new();
    for links in [&view.authors, &view.reposts, &view.quotes] {
        for &post in posts.keys() {
            for account in links.sources(post).iter() {
                // A time ahead of the clock would give the carrier a negative age.
                let time = links.time(account, post).unwrap_or(view.clock).min(view.clock);
                first.entry(account).and_modify(|since| *since = time.min(*since)).or_insert(time);
            }
        }
    }
    let mut carriers: Vec<_> =
        first.into_iter().map(|(account, since)| Carrier { account, since }).collect();
    carriers.sort_unstable_by_key(|carrier| (carrier.since, view.accounts.get(carrier.account)));
    carriers
}
