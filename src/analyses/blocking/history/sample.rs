//! Reads past cascades from the shares, at a bounded size.
//!
//! With few shares in the window, it goes back further, to the latest [`OldShares::LIMIT`]. With
//! many, it draws about that number and takes the posts that they belong to. Large cascades are
//! then likelier to be taken, and each is weighted by the inverse of that chance.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use super::super::outbreak;
use super::{Cascade, steps};
use crate::analyses::peers::Peers;
use crate::graph::{Account, OldShares, Post, Snapshot};
use crate::model::random::{scramble, uniform};
use crate::model::time::Time;

/// A post that is first seen within this part of the time covered may have begun before it.
const MARGIN: f64 = 0.125;

/// The shares of one process, after `from` and up to `until`.
#[derive(Clone, Copy)]
struct Shares<'a> {
    snapshot: &'a Snapshot,
    from: Time,
    until: Time,
}

impl Shares<'_> {
    fn covers(self, time: Time) -> bool {
        self.from < time && time <= self.until
    }

    fn kept(self) -> impl Iterator<Item = (Account, Post, Time)> {
        let links = outbreak::relations(self.snapshot).into_iter().flat_map(|it| it.forward.iter());
        links
            .map(|(user, link)| (user, link.target, link.stamp))
            .filter(move |&(.., time)| self.covers(time) && !self.snapshot.loads.has(time))
    }

    fn old(self) -> impl Iterator<Item = (Time, u64)> {
        self.snapshot.old_shares.0.iter().copied().filter(move |share| self.covers(share.0))
    }

    fn times(self) -> impl Iterator<Item = Time> {
        self.kept().map(|share| share.2).chain(self.old().map(|share| share.0))
    }

    /// The keys of the posts, after drawing each share with this chance.
    fn draw(self, chance: f64) -> Vec<u64> {
        let Snapshot { accounts, posts, .. } = self.snapshot;
        let is_drawn = |id: u64, time: Time| uniform(scramble(id ^ time.0 as u64)) < chance;
        let kept = (self.kept())
            .filter(|&(user, _, time)| is_drawn(xxh3_64(accounts.get(user).as_bytes()), time))
            .map(|(_, post, _)| OldShares::key(posts.get(post)));
        let old = self.old().filter(|&(time, key)| is_drawn(key, time)).map(|share| share.1);
        kept.chain(old).unique().collect()
    }
}

/// On the coordinator, the cascades as they were known at `until`.
pub fn cascades(snapshot: &Snapshot, from: Time, until: Time, peers: &Peers) -> Vec<Cascade> {
    let mut shares = Shares { snapshot, from, until };
    let in_window: usize = peers.all_gather(&shares.times().count()).into_iter().sum();
    if in_window < OldShares::LIMIT {
        shares.from = Time::BEFORE;
        let own = shares.times().k_largest_relaxed(OldShares::LIMIT).collect_vec();
        let mut latest = peers.all_gather(&own).into_iter().kmerge_by(|a, b| a > b);
        shares.from = latest.nth(OldShares::LIMIT - 1).unwrap_or(Time::BEFORE);
    }
    let chance = (OldShares::LIMIT as f64 / in_window as f64).min(1.0);
    let keys = peers.all_gather(&shares.draw(chance)).into_iter().flatten().sorted().dedup();
    let places: HashMap<u64, u32> = keys.zip(0..).collect();
    let place = |name: &str| places.get(&OldShares::key(name)).copied();
    let of_posts = snapshot.posts.iter().map(|name| place(name)).collect_vec();
    let taken = || {
        let kept =
            shares.kept().filter_map(|(_, post, time)| Some((of_posts[post as usize]?, time)));
        kept.chain(shares.old().filter_map(|(time, key)| Some((*places.get(&key)?, time))))
    };

    let mut starts = vec![until; places.len()];
    taken().for_each(|(place, time)| starts[place as usize] = time.min(starts[place as usize]));
    for theirs in peers.all_gather(&starts) {
        starts.iter_mut().zip(theirs).for_each(|(start, other)| *start = other.min(*start));
    }
    let own = taken().counts_by(|(place, time)| {
        (place, steps(time.seconds_since(starts[place as usize])).ceil() as u16)
    });
    let mut counts = vec![BTreeMap::new(); places.len()];
    peers.gather_each(own.into_iter(), |((place, step), count)| {
        *counts[place as usize].entry(step).or_insert(0) += count as u32;
    });

    let is_whole = |start: Time| {
        shares.from < Time::ZERO
            || start.seconds_since(shares.from) > MARGIN * until.seconds_since(shares.from)
    };
    let cascade = |(counts, start): (BTreeMap<u16, u32>, Time)| {
        let (mut counts, mut total) = (counts.into_iter().collect_vec(), 0);
        for (_, count) in &mut counts {
            total += *count;
            *count = total;
        }
        let weight = 1.0 / (1.0 - libm::pow(1.0 - chance, total.into()));
        let age = steps(until.seconds_since(start)).floor() as u16;
        (total > 0 && is_whole(start)).then_some(Cascade { weight, age, counts })
    };
    counts.into_iter().zip(starts).filter_map(cascade).collect()
}
