//! How many independent, established accounts block one account.
//!
//! A blocker counts only if it is established and does not block in bulk. It then shares one vote
//! with its company: those who block the same other accounts, the blockers that it follows, or those
//! who follow the same ringleader. Lastly an hour has only so many votes, as a brigade that was
//! called together elsewhere leaves no other trace.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use super::network::Network;
use crate::graph::kinds::BLOCK;
use crate::graph::{Account, Item};
use crate::model::time::{Span, Time};

const ESTABLISHED_AFTER: Span = Span::days(7);
/// More blocks than this within the window come from a list or a tool.
const MOST_BLOCKS: usize = 100;
const VOTES_AN_HOUR: f64 = 10.0;
/// Anyone who is widely seen is widely blocked, so the threshold is at least this share of the
/// followers.
const SHARE_OF_FOLLOWERS: f64 = 0.1;
/// Only so many of the latest blockers are weighed, which bounds the work.
const WEIGHED: usize = 1_000;
/// A ringleader is followed by half of the blockers, and has at most this many followers for each
/// of those. One with more is an account that everybody follows.
const FOLLOWERS_FOR_EACH_LED: usize = 1_000;
/// Below this share of the threshold it is not worth a mention.
const LEAST: f64 = 0.25;
/// How many of a blocker's targets stand for all: those with the least hashes, as in MinHash.
const SKETCH: usize = 4;

pub struct Blocks {
    pub blockers: usize,
    /// What they count for.
    pub votes: f64,
    /// As a multiple of the threshold.
    pub level: f64,
}

/// What is remembered of each blocker's blocks, until they change.
#[derive(Default)]
pub struct Blockers {
    /// `None` for one that blocks in bulk.
    sketches: RefCell<HashMap<Account, Option<[Option<Item>; SKETCH]>>>,
    /// Links read since it was last taken.
    pub work: Cell<usize>,
}

struct Blocker {
    account: Account,
    time: Time,
    others: Vec<Item>,
    /// How many share its vote, itself included.
    company: usize,
}

/// Fewer blockers than this are never mentioned.
pub fn may_matter(blockers: usize, threshold: u32) -> bool {
    blockers as f64 >= LEAST * f64::from(threshold)
}

impl Blockers {
    pub fn forget(&mut self, blocker: Account) {
        self.sketches.get_mut().remove(&blocker);
    }

    pub fn blocks_in_bulk(&self, network: Network, blocker: Account) -> bool {
        self.sketch(network, blocker).is_none()
    }

    pub fn bytes(&self) -> usize {
        self.sketches.borrow().allocation_size()
    }

    /// Of the blocks that were made after `since`.
    pub fn find(
        &self,
        network: Network,
        name: &str,
        target: Option<Account>,
        since: Time,
        threshold: u32,
    ) -> Option<Blocks> {
        let (snapshot, item) = (network.snapshot, network.index.item(BLOCK, name)?);
        let followers = target.map_or(0, |target| snapshot.follower_count(target));
        let needed = f64::from(threshold).max(SHARE_OF_FOLLOWERS * followers as f64);
        let actors = snapshot.actions.actors(item);
        if (actors.len().min(WEIGHED) as f64) < LEAST * needed {
            return None;
        }
        self.work.update(|work| work + actors.len());
        let latest = |account| {
            let times = snapshot.actions.between(account, item).map(|action| action.time());
            times.max().filter(|&time| time >= network.start && time > since)
        };
        let blocker = |account| {
            let others = self.sketch(network, account)?.into_iter().flatten();
            let time = latest(account).filter(|&time| is_established(network, account, time))?;
            let others = others.filter(|&other| other != item).collect();
            Some(Blocker { account, time, others, company: 1 })
        };
        let mut blockers = (actors.iter().filter_map(blocker))
            .k_smallest_by_key(WEIGHED, |it| (Reverse(it.time), network.name(it.account)))
            .collect_vec();
        let listed = blockers.iter().flat_map(|it| it.others.iter().copied()).counts();
        for blocker in &mut blockers {
            blocker.company = blocker.others.iter().map(|other| listed[other]).fold(1, usize::max);
        }
        // Their follows are much more to read, and can only lower the votes.
        if votes(&blockers) < LEAST * needed {
            return None;
        }
        self.add_followed(network, &mut blockers, target);
        let votes = votes(&blockers);
        (votes >= LEAST * needed).then(|| {
            let blockers = actors.iter().filter_map(latest).count();
            Blocks { blockers, votes, level: votes / needed }
        })
    }

    fn sketch(&self, network: Network, blocker: Account) -> Option<[Option<Item>; SKETCH]> {
        *self.sketches.borrow_mut().entry(blocker).or_insert_with(|| {
            let (all, items) = (network.snapshot.actions.of(blocker), &network.snapshot.items);
            self.work.update(|work| work + all.len());
            let recent = all.iter().filter(|it| it.time() >= network.start).map(|it| it.item);
            let blocked = recent.dedup().filter(|&item| items.get(item).kind() == BLOCK);
            let blocked = blocked.take(MOST_BLOCKS + 1).collect_vec();
            (blocked.len() <= MOST_BLOCKS).then(|| {
                let hash = |&item: &Item| xxh3_64(items.get(item).name().as_bytes());
                let mut least = blocked.into_iter().sorted_by_cached_key(hash);
                std::array::from_fn(|_| least.next())
            })
        })
    }

    /// Widens each one's company by whom it follows.
    fn add_followed(&self, network: Network, blockers: &mut [Blocker], target: Option<Account>) {
        let snapshot = network.snapshot;
        let followed = |blocker: &Blocker| {
            let all = snapshot.follows.targets(blocker.account).iter().map(|link| link.target);
            all.filter(move |&followed| Some(followed) != target)
        };
        let mut fans = HashMap::<Account, usize>::new();
        blockers.iter().flat_map(followed).for_each(|it| *fans.entry(it).or_default() += 1);
        self.work.update(|work| work + 2 * fans.values().sum::<usize>());
        fans.retain(|&leader, &mut fans| {
            2 * fans >= blockers.len()
                && fans * FOLLOWERS_FOR_EACH_LED >= snapshot.follower_count(leader)
        });
        let all: HashSet<_> = blockers.iter().map(|blocker| blocker.account).collect();
        for blocker in blockers {
            let friends = followed(blocker).filter(|it| all.contains(it)).count();
            let led = followed(blocker).filter_map(|it| fans.get(&it).copied());
            blocker.company = led.fold(blocker.company.max(1 + friends), usize::max);
        }
    }
}

/// Where follows are known, someone must follow it too.
fn is_established(network: Network, account: Account, at: Time) -> bool {
    let snapshot = network.snapshot;
    snapshot.profiles.created(account).is_some_and(|it| it.plus(ESTABLISHED_AFTER.0) <= at)
        && (snapshot.follower_count(account) > 0 || snapshot.follows.count() == 0)
}

/// `blockers` are in order of time.
fn votes(blockers: &[Blocker]) -> f64 {
    let hour = |blocker: &Blocker| blocker.time.seconds() / 3_600;
    let sum = |blockers: &[Blocker]| blockers.iter().map(|it| 1.0 / it.company as f64).sum::<f64>();
    blockers.chunk_by(|a, b| hour(a) == hour(b)).map(|it| sum(it).min(VOTES_AN_HOUR)).sum()
}
