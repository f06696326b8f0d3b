//! Counts the posts that each period touches, and finds the openings.
//!
//! Counts over different posts add up. So each process counts for the posts that it owns, a slice
//! of them at a time, and holds only that slice's supports, at 8 bytes each.

use std::mem::replace;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::periods::{MINUTE, Periods};
use crate::analyses::collusion::pass::roster::{Address, Posts};
use crate::analyses::collusion::pass::supports::Support;
use crate::analyses::peers::Peers;
use crate::model::shard::COORDINATOR;

/// The least size of a batch or an opening. Two in one second happen by chance.
pub const SEVERAL: usize = 3;
/// Openings are counted over this long, which shows a crawl as slow as a post in 20 seconds.
pub const OPENING_SECONDS: u32 = 10 * MINUTE;
/// Each slice costs one reading of all supports. With this many, one takes a byte a support.
const MOST_SLICES: usize = 8;
const SUPPORTS_PER_SLICE: usize = 1 << 20;

/// All that the census needs to know of the posts.
pub struct Directory {
    /// By the state's number.
    pub addresses: Vec<Address>,
    owned: usize,
    /// A power of two.
    pub slices: usize,
    /// Room for the supports that one slice has for one process.
    room: usize,
}

impl Directory {
    /// `supports` is about how many the cluster has.
    pub fn new(posts: &Posts, supports: usize, peers: &Peers) -> Directory {
        let by_rank = posts.addresses(peers);
        let address = |&rank: &u32| by_rank[rank as usize];
        let slices = (supports / SUPPORTS_PER_SLICE).next_power_of_two().min(MOST_SLICES);
        Directory {
            addresses: posts.named.ranks.iter().map(address).collect(),
            owned: posts.owned.len(),
            slices,
            room: supports * 3 / 2 / slices / peers.shard.count.pow(2),
        }
    }
}

/// Several supports in one second that at least double a post's audience.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Opening {
    pub second: u32,
    pub post: Address,
    pub size: u32,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Census {
    /// The distinct posts in each.
    pub seconds: Periods,
    pub minutes: Periods,
    /// By `OPENING_SECONDS`.
    pub openings: Periods,
}

/// What a post has had so far.
#[derive(Clone, Copy)]
struct Past {
    supports: u32,
    last_minute: u32,
}

impl Census {
    /// Only the coordinator's is filled. Also returns the openings of the posts owned here.
    pub fn take<I: Iterator<Item = Support>>(
        supports: impl Fn() -> I,
        posts: &Directory,
        peers: &Peers,
    ) -> (Census, Vec<Opening>) {
        let (mut census, mut openings) = (Census::default(), Vec::new());
        for slice in 0..posts.slices {
            let parcels = (0..peers.shard.count).map(|_| Vec::with_capacity(posts.room));
            let mut parcels = parcels.collect_vec();
            supports().for_each(|Support { post, second, .. }| {
                let [owner, rank] = posts.addresses[post as usize];
                if rank as usize & (posts.slices - 1) == slice && second != 0 {
                    parcels[owner as usize].push(u64::from(second) << 32 | u64::from(rank));
                }
            });
            let mut stamps = itertools::concat(peers.exchange(parcels));
            stamps.par_sort_unstable();
            openings.extend(census.count(&stamps, posts, peers.shard.index as u32));
        }
        let mut parcels = (0..peers.shard.count).map(|_| Census::default()).collect_vec();
        parcels[COORDINATOR] = census;
        (peers.exchange(parcels).into_iter().reduce(Census::merge).unwrap_or_default(), openings)
    }

    /// Each of the sorted `stamps` is a support's second, and then its post.
    fn count(&mut self, stamps: &[u64], directory: &Directory, process: u32) -> Vec<Opening> {
        let shift = directory.slices.ilog2();
        let mut pasts =
            vec![Past { supports: 0, last_minute: u32::MAX }; (directory.owned >> shift) + 1];
        let (mut minutes, mut openings) = (Vec::<(u32, u32)>::new(), Vec::new());
        self.seconds.add(stamps.chunk_by(|a, b| a >> 32 == b >> 32).map(|instant| {
            let (second, mut posts, mut new_posts) = ((instant[0] >> 32) as u32, 0, 0);
            for run in instant.chunk_by(|a, b| a == b) {
                let (post, size) = (run[0] as u32, run.len() as u32);
                let past = &mut pasts[post as usize >> shift];
                if run.len() >= SEVERAL && size >= past.supports {
                    openings.push(Opening { second, post: [process, post], size });
                }
                past.supports += size;
                posts += 1;
                new_posts +=
                    u32::from(replace(&mut past.last_minute, second / MINUTE) != second / MINUTE);
            }
            match minutes.last_mut() {
                Some(last) if last.0 == second / MINUTE => last.1 += new_posts,
                _ => minutes.push((second / MINUTE, new_posts)),
            }
            (second, posts)
        }));
        self.openings.add(minutes.iter().map(|minute| (minute.0 * MINUTE / OPENING_SECONDS, 0)));
        self.openings.add(openings.iter().map(|opening| (opening.second / OPENING_SECONDS, 1)));
        self.minutes.add(minutes.into_iter());
        openings
    }

    fn merge(mut self, other: Census) -> Census {
        self.seconds.add(other.seconds.iter());
        self.minutes.add(other.minutes.iter());
        self.openings.add(other.openings.iter());
        self
    }
}
