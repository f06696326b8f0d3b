//! Counts by period of time, and the periods that have far more than is usual.

use std::collections::BTreeMap;
use std::iter::zip;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub const MINUTE: u32 = 60;
pub const HOUR: u32 = 3600;
/// "Far more" is this many times the median, which a daily peak does not reach...
const SURGE: usize = 8;
/// ...plus this many, so that chance and a few rings on one timer do not reach it in a quiet log.
pub const SLACK: usize = 20;
/// The median is the highest among a period's block of this many occupied periods and the two
/// beside it. For minutes that is a day or more: a crawl of hours stands out, lasting growth not.
const BLOCK: usize = 1440;
/// Counts are kept in pages of this many periods, so that adding to them never copies them all.
const PAGE: u32 = 1 << 14;

/// Each occupied period's number and count, in 8 bytes.
#[derive(Default, Serialize, Deserialize)]
pub struct Periods(BTreeMap<u32, Vec<(u32, u32)>>);

impl Periods {
    /// `counts` are in order of time. A count of 0 still makes its period an occupied one.
    pub fn add(&mut self, counts: impl Iterator<Item = (u32, u32)>) {
        for (page, counts) in &counts.chunk_by(|count| count.0 / PAGE) {
            let page = self.0.entry(page).or_default();
            let all = page.iter().copied().merge_by(counts, |a, b| a.0 <= b.0);
            let sums =
                all.coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) });
            *page = sums.collect();
            page.shrink_to_fit();
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (u32, u32)> {
        self.0.values().flatten().copied()
    }

    /// The periods with far more than those around them, in order.
    pub fn surges(&self) -> Vec<u32> {
        let counts = || self.iter().map(|period| period.1);
        let mut limits = counts().chunks(BLOCK).into_iter().map(limit).collect_vec();
        // The last block reaches back, so that a load at the very end cannot fill it.
        if let Some(last) = limits.last_mut() {
            *last = limit(counts().rev().take(BLOCK));
        }
        let is_surge = |&(at, (_, count)): &(usize, (u32, u32))| {
            let around = &limits[(at / BLOCK).saturating_sub(1)..limits.len().min(at / BLOCK + 2)];
            around.iter().all(|&most| count as usize > most)
        };
        self.iter().enumerate().filter(is_surge).map(|(_, period)| period.0).collect()
    }

    /// Of seconds: for each second of the hour, whether it has far more than the same second of
    /// other minutes.
    pub fn rounded(&self) -> Vec<bool> {
        let mut stamps = vec![0; HOUR as usize];
        self.iter().for_each(|(second, count)| stamps[(second % HOUR) as usize] += count);
        let limits = (0..MINUTE as usize)
            .map(|second| limit(stamps[second..].iter().step_by(MINUTE as usize).copied()))
            .collect_vec();
        zip(&stamps, limits.iter().cycle()).map(|(&count, &most)| count as usize > most).collect()
    }
}

fn limit(counts: impl Iterator<Item = u32>) -> usize {
    let mut counts: Vec<u32> = counts.collect();
    let middle = (counts.len() - 1) / 2;
    SURGE * *counts.select_nth_unstable(middle).1 as usize + SLACK
}
