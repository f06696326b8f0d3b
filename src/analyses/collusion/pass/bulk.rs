//! Finds the times that tell when actions were loaded, not when they were made.
//!
//! A ring puts many *accounts* on a few posts at once. A load puts many *posts* at one time. So
//! the rules count posts, and a ring that acts within one second stays. A time is not exact if:
//!
//! 1. it is 0;
//! 2. its second of the hour holds far more stamps than the same second of other minutes, as when
//!    times are rounded to the hour or day, in any time zone;
//! 3. its second or its minute touches far more posts than the occupied ones around it, as when an
//!    import or a crawl stamps what it reads;
//! 4. it is in a *batch*, several supports by one account in one second, that is very large or the
//!    account's only one; or
//! 5. it is in an *opening*, several supports in one second that at least double a post's audience,
//!    and within minutes far more posts than usual open so, with different audiences, as when a
//!    crawl goes post by post.
//!
//! A ring whose whole work falls in one second cannot be told from a load, and is taken for one.

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::supports::Support;
use crate::analyses::Cancel;

const MINUTE: u32 = 60;
const HOUR: u32 = 3600;
/// "Far more" is this many times the median, which a daily peak does not reach...
const SURGE: usize = 8;
/// ...plus this many, so that chance and a few rings on one timer do not reach it in a quiet log.
const SLACK: usize = 20;
/// The median is the highest among a period's block of this many occupied periods and the two
/// beside it. For minutes that is a day or more: a crawl of hours stands out, lasting growth not.
const BLOCK: usize = 1440;
/// No person supports this many posts in one second, and no script that hopes to pass for one.
const PAGE: usize = 20;
/// The least size of a batch or an opening. Two in one second happen by chance.
const SEVERAL: usize = 3;
/// Openings are counted over this long, which shows a crawl as slow as a post in 20 seconds.
const OPENING_SECONDS: u32 = 10 * MINUTE;
/// Audiences are different if together they are this many times their median. A ring's are one.
const VARIETY: usize = 4;

/// How much an action's time tells, from most to least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Timing {
    Exact,
    /// To the hour or the day.
    Rounded,
    Unknown,
}

/// The times for which rules 2, 3 and 5 hold. They also judge the actions that arrive later.
#[derive(Default)]
pub struct FalseTimes {
    /// For each second of the hour.
    rounded: Vec<bool>,
    crowded_seconds: Vec<u32>,
    crowded_minutes: Vec<u32>,
    crawled: Vec<(u32, u32)>,
}

impl FalseTimes {
    pub fn timing(&self, Support { post, second, .. }: Support) -> Timing {
        if self.crowded_seconds.binary_search(&second).is_ok()
            || self.crowded_minutes.binary_search(&(second / MINUTE)).is_ok()
            || self.crawled.binary_search(&(second, post)).is_ok()
        {
            return Timing::Unknown;
        }
        match self.rounded.get((second % HOUR) as usize) {
            Some(true) => Timing::Rounded,
            _ => Timing::Exact,
        }
    }
}

/// Also returns the supports whose times are exact by all five rules, in no particular order.
pub fn sift(mut supports: Vec<Support>, cancel: &Cancel) -> (FalseTimes, Vec<Support>) {
    supports.retain(|support| support.second != 0);
    if supports.is_empty() {
        return Default::default();
    }
    supports.par_sort_unstable_by_key(|it| u64::from(it.second) << 32 | u64::from(it.user));
    cancel.check();
    let seconds = posts_per_period(&supports, 1);
    let false_times = FalseTimes {
        rounded: rounded_seconds(&seconds),
        crowded_seconds: surges(&seconds),
        crowded_minutes: surges(&posts_per_period(&supports, MINUTE)),
        crawled: crawled_openings(&supports),
    };
    drop(seconds);
    let runs = || supports.chunk_by(|a, b| (a.second, a.user) == (b.second, b.user));
    let batches = runs().filter(|run| run.len() >= SEVERAL).counts_by(|run| run[0].user);
    let mut timed = Vec::with_capacity(supports.len());
    for run in runs() {
        cancel.check();
        let is_batch = run.len() >= PAGE || (run.len() >= SEVERAL && batches[&run[0].user] == 1);
        timed.extend(run.iter().map(|&it| !is_batch && false_times.timing(it) == Timing::Exact));
    }
    let mut timed = timed.into_iter();
    supports.retain(|_| timed.next() == Some(true));
    (false_times, supports)
}

/// The (second, post) pairs for which rule 5 holds, in order.
fn crawled_openings(supports: &[Support]) -> Vec<(u32, u32)> {
    let posts = supports.iter().map(|support| support.post as usize + 1).max().unwrap_or(0);
    // For each post: its supports before the current second, and in it.
    let mut counts = vec![(0_u32, 0_u32); posts];
    let mut openings = Vec::new();
    let mut periods = Vec::new();
    for run in supports.chunk_by(|a, b| a.second / OPENING_SECONDS == b.second / OPENING_SECONDS) {
        let (mut accounts, mut stamps) = (Vec::new(), Vec::new());
        for instant in run.chunk_by(|a, b| a.second == b.second) {
            instant.iter().for_each(|support| counts[support.post as usize].1 += 1);
            for support in instant {
                let (before, size) = counts[support.post as usize];
                if size as usize >= SEVERAL && size >= before {
                    accounts.push(support.user);
                    stamps.push((size, support.second, support.post));
                }
            }
            for support in instant {
                let (before, size) = &mut counts[support.post as usize];
                *before += std::mem::take(size);
            }
        }
        accounts.sort_unstable();
        accounts.dedup();
        stamps.sort_unstable();
        stamps.dedup();
        periods.push((run[0].second / OPENING_SECONDS, stamps.len() as u32));
        let median = stamps.get(stamps.len() / 2);
        if median.is_some_and(|&(size, ..)| accounts.len() >= VARIETY * size as usize) {
            openings.extend(stamps.into_iter().map(|(_, second, post)| (second, post)));
        }
    }
    let crowded = surges(&periods);
    openings.retain(|(second, _)| crowded.binary_search(&(second / OPENING_SECONDS)).is_ok());
    openings.sort_unstable();
    openings
}

/// Each occupied period's number and how many distinct posts it touches, in time order.
fn posts_per_period(supports: &[Support], period_seconds: u32) -> Vec<(u32, u32)> {
    supports
        .par_chunk_by(|a, b| a.second / period_seconds == b.second / period_seconds)
        .map_init(Vec::new, |posts, run| {
            posts.clear();
            posts.extend(run.iter().map(|support| support.post));
            posts.sort_unstable();
            posts.dedup();
            (run[0].second / period_seconds, posts.len() as u32)
        })
        .collect()
}

/// For each second of the hour, whether rule 2 holds.
fn rounded_seconds(seconds: &[(u32, u32)]) -> Vec<bool> {
    let mut stamps = vec![0; HOUR as usize];
    for &(second, posts) in seconds {
        stamps[(second % HOUR) as usize] += posts;
    }
    let limits: Vec<usize> = (0..MINUTE as usize)
        .map(|second| limit(stamps[second..].iter().step_by(MINUTE as usize).copied()))
        .collect();
    stamps.iter().zip(limits.iter().cycle()).map(|(&count, &most)| count as usize > most).collect()
}

/// Of (period, count) pairs in time order, the periods with far more than those around them.
fn surges(periods: &[(u32, u32)]) -> Vec<u32> {
    // The last block reaches back, so that a load at the very end cannot fill it.
    let limits: Vec<usize> = (0..periods.len().div_ceil(BLOCK))
        .map(|block| periods.len().min((block + 1) * BLOCK))
        .map(|end| limit(periods[end.saturating_sub(BLOCK)..end].iter().map(|period| period.1)))
        .collect();
    let mut surges = Vec::new();
    for (index, block) in periods.chunks(BLOCK).enumerate() {
        let around = &limits[index.saturating_sub(1)..limits.len().min(index + 2)];
        let is_surge = |period: &&(u32, u32)| around.iter().all(|&most| period.1 as usize > most);
        surges.extend(block.iter().filter(is_surge).map(|period| period.0));
    }
    surges
}

fn limit(counts: impl Iterator<Item = u32>) -> usize {
    let mut counts: Vec<u32> = counts.collect();
    let middle = (counts.len() - 1) / 2;
    SURGE * *counts.select_nth_unstable(middle).1 as usize + SLACK
}
