//! Fetches lists of followers in batches, outwards from the carriers, the likeliest to be reached
//! first. No hub or large rumor may use up the subgraph's capacity, or the other rumors would get
//! no holds.

use std::cmp::Reverse;
use std::sync::Arc;

use compact_str::CompactString;
use itertools::Itertools;

use super::super::outbreak;
use super::Turns;
use crate::analyses::peers::Peers;
use crate::graph::rows::{Put, Rows};
use crate::graph::{Account, Degrees, Ids, Links, Snapshot};

/// A batch has `BATCH` accounts, or one in `ACCOUNTS_PER_FETCHED` of those known if that is more,
/// as choosing a batch reads them all.
const BATCH: usize = 2_048;
const ACCOUNTS_PER_FETCHED: usize = 64;
/// Bounds the time on a long chain of follows, where each batch finds only one account.
const MAX_BATCHES: usize = 1_000;
/// The chance of reaching an account is guessed with this θ, which errs on the side of more.
const GUESSED_THETA: u64 = 2;
/// Chances are summed in integers, so that the subgraph does not depend on the number of processes.
const CERTAIN: u64 = 1 << 32;
/// Carriers come before all others.
const CARRIER: u64 = u64::MAX;
/// Then those of rumors that are over, whose followers lead no further.
const FORMER_CARRIER: u64 = u64::MAX / 2;
/// Below this chance, an account's followers are fetched only while the subgraph is small.
const LEAST_CHANCE: u64 = CERTAIN / 1_000;
/// Shares of the capacity: below the first a subgraph is small, and from the second on it is full.
const SMALL: f64 = 0.125;
const FULL: f64 = 0.97;

pub struct Gatherer<'a> {
    snapshot: &'a Snapshot,
    index: &'a Ids,
    peers: &'a Peers,
    accounts: Ids,
    followers: Rows<Account>,
    /// By the numbers in `accounts`.
    prospects: Vec<Prospect>,
    /// How many follows each rumor has had fetched.
    spent: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
struct Prospect {
    chance: u64,
    /// Of the rumors that lead here, the one that has had least.
    rumor: Option<u32>,
    is_fetched: bool,
}

impl<'a> Gatherer<'a> {
    /// `index` is that of `snapshot`. `carried` has the `rumors` and their carriers.
    pub fn new(
        snapshot: &'a Snapshot,
        index: &'a Ids,
        carried: &Snapshot,
        rumors: &Turns,
        peers: &'a Peers,
    ) -> Self {
        let mut prospects = vec![Prospect::default(); carried.accounts.bound() as usize];
        for ((name, &is_active), rumor) in rumors.iter().zip(0..).sorted_by_key(|it| it.0.1) {
            let chance = if is_active { CARRIER } else { FORMER_CARRIER };
            for carrier in outbreak::carriers(&carried.rumors[name], carried) {
                prospects[carrier.account as usize] =
                    Prospect { chance, rumor: Some(rumor), is_fetched: false };
            }
        }
        let (accounts, spent) = (carried.index_accounts(), vec![0; rumors.len()]);
        Gatherer { snapshot, index, peers, accounts, followers: Rows::default(), prospects, spent }
    }

    /// A batch may take half of what is left of `capacity`.
    pub fn gather_follows(&mut self, capacity: usize) {
        let (snapshot, peers) = (self.snapshot, self.peers);
        for _ in 0..MAX_BATCHES {
            let batch = match self.followers.entries() as f64 / capacity as f64 {
                ..SMALL => self.next_batch(1),
                ..FULL => self.next_batch(LEAST_CHANCE),
                _ => Vec::new(),
            };
            let names =
                batch.iter().map(|it| self.accounts.names().get(it.0).clone()).collect_vec();
            let allowed = capacity.saturating_sub(self.followers.entries()) / 2;
            let (names, allowed) = peers.broadcast(&(names, allowed));
            if names.is_empty() {
                break;
            }
            let known = (names.iter().enumerate()).filter_map(|(at, name)| {
                Some((at, snapshot.follows.sources(self.index.find(name)?)))
            });
            // The shortest first, so that what they leave of their equal parts goes to the longest.
            let lists = known.sorted_by_key(|(_, followers)| followers.len());
            let mut left = peers.shard.part_of(allowed);
            let follows =
                (1..=lists.len()).rev().zip(lists).flat_map(|(lists, (at, followers))| {
                    let taken = followers.len().min(left.div_ceil(lists));
                    left -= taken;
                    (followers.iter().take(taken)).map(move |user| {
                        (at, snapshot.accounts.get(user).clone(), snapshot.following(user))
                    })
                });
            let mut puts = Vec::new();
            peers.gather_each(follows, |follow| puts.push(self.take(follow, &batch)));
            self.followers.put(&mut puts);
            self.attribute(&batch);
        }
    }

    /// Half of it is the likeliest accounts of each rumor, and the rest those of all.
    fn next_batch(&mut self, least_chance: u64) -> Vec<(Account, Prospect)> {
        let half = BATCH.max(self.prospects.len() / ACCOUNTS_PER_FETCHED) / 2;
        let wanted = |it: &Prospect| !it.is_fetched && it.chance >= least_chance;
        let mut by_rumor = vec![Vec::new(); self.spent.len()];
        for (account, prospect) in (0..).zip(&self.prospects).filter(|it| wanted(it.1)) {
            by_rumor[prospect.rumor.unwrap_or(0) as usize].push(account);
        }
        by_rumor.retain(|accounts| !accounts.is_empty());
        let rank = |&&account: &&Account| {
            (Reverse(self.prospects[account as usize].chance), self.accounts.names().get(account))
        };
        let of_each = (by_rumor.iter())
            .flat_map(|it| it.iter().k_smallest_by_key(half.div_ceil(by_rumor.len()), rank));
        let of_all = by_rumor.iter().flatten().k_smallest_by_key(2 * half, rank);
        let batch = of_each.chain(of_all).copied().unique().take(2 * half.max(by_rumor.len()));
        let batch = batch.collect_vec();
        batch.iter().for_each(|&account| self.prospects[account as usize].is_fetched = true);
        batch.into_iter().map(|account| (account, self.prospects[account as usize])).collect()
    }

    /// A follow is its target's place in `batch`, the follower, and how many that follows.
    fn take(
        &mut self,
        (at, name, following): (usize, CompactString, usize),
        batch: &[(Account, Prospect)],
    ) -> Put<Account> {
        let (user, (target, prospect)) = (self.accounts.intern(&name), batch[at]);
        self.prospects.resize(self.accounts.count(), Prospect::default());
        let passed_on = if prospect.chance == FORMER_CARRIER { 0 } else { prospect.chance };
        let push = GUESSED_THETA * passed_on.min(CERTAIN) / following as u64;
        let chance = &mut self.prospects[user as usize].chance;
        *chance = chance.saturating_add(push);
        Put { row: target, entry: user, present: true }
    }

    /// Books the batch's follows, and the accounts that they lead to, to their rumors.
    fn attribute(&mut self, batch: &[(Account, Prospect)]) {
        let Gatherer { followers, prospects, spent, .. } = self;
        let lists = batch.iter().filter_map(|it| Some((it.1.rumor?, followers.row(it.0))));
        lists.clone().for_each(|(rumor, list)| spent[rumor as usize] += list.len());
        for (rumor, list) in lists {
            for user in list.iter() {
                let known = &mut prospects[user as usize].rumor;
                let both = known.iter().copied().chain([rumor]);
                *known = both.min_by_key(|&it| (spent[it as usize], it));
            }
        }
    }

    /// Adds the follows to `carried`, and each account's degrees in the whole graph.
    pub fn finish<'n>(
        self,
        carried: Snapshot,
        held: impl Iterator<Item = &'n CompactString>,
    ) -> Snapshot {
        let Gatherer { snapshot, index, peers, mut accounts, followers, .. } = self;
        held.for_each(|name| _ = accounts.intern(name));
        let mut sums = Vec::with_capacity(accounts.count());
        peers.broadcast_batches(accounts.names().iter().cloned(), |names| {
            let own = names.iter().map(|name| index.find(name).map(|it| snapshot.degrees_of(it)));
            let own = own.map(Option::unwrap_or_default).collect_vec();
            let all = peers.gather(own);
            sums.extend((0..all.first().map_or(0, Vec::len)).map(|at| Degrees {
                following: all.iter().map(|shard| shard[at].following).sum(),
                followers: all.iter().map(|shard| shard[at].followers).sum(),
                has_hidden_follows: all.iter().any(|shard| shard[at].has_hidden_follows),
            }));
        });
        Snapshot {
            accounts: accounts.names().clone(),
            follows: Links { backward: followers, ..Links::default() },
            degrees: Some(Arc::from(sums)),
            ..carried
        }
    }
}
