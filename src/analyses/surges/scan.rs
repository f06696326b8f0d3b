//! Finds when one target's arrivals were sudden, from those arrivals alone.
//!
//! At each of several scales, time is cut into blocks. A *window* is an occupied block and the next,
//! so windows overlap by half. It is sudden if it holds `surges.min_actors` more than four times
//! what the four blocks before it would lead one to expect. That is asked of all its actors, and
//! of those with each sign, so that bots show among a busy account's usual arrivals.

use std::ops::Range;

use super::DAY;
use super::conduct::Arrival;
use super::signs::{Counts, Sign, Signs};

/// In seconds. Each divides the next.
const BLOCKS: [u32; 6] = [300, 900, 3_600, 4 * 3_600, DAY / 2, 2 * DAY];
const BLOCKS_BEFORE: u32 = 4;
/// A sign counts only if more than this share of a window's actors show it.
pub const LEAST_SHARE: f64 = 0.4;
/// With this many times `surges.min_actors`, a surge has a record though nothing is wrong with it.
pub const LARGE: u32 = 5;
/// A run reaches at most this far beyond its window...
const REACH: u32 = 8 * DAY;
/// ...and as far as its actors come at this share of their rate in its middle.
const TAIL_RATE: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct Window {
    /// The seconds of its first and last arrival.
    pub from: u32,
    pub until: u32,
    pub counts: Counts,
    /// Those whose actors came suddenly, and are many enough to matter.
    pub signs: Signs,
    pub is_large: bool,
    /// Its middle half bears one second, as a load of old follows would.
    pub is_instant: bool,
    seconds_before: u32,
}

#[derive(Clone, Copy)]
struct Block {
    /// The place and the second of its first arrival.
    at: usize,
    second: u32,
    counts: Counts,
}

/// `start` is the first second of which arrivals are known.
pub fn sudden_windows(arrivals: &[Arrival], start: u32, min_actors: u32) -> Vec<Window> {
    let mut windows = Vec::new();
    let may_fit = |run: &[Arrival]| run[run.len() - 1].second - run[0].second < 2 * BLOCKS[5];
    if !arrivals.windows(min_actors as usize).any(may_fit) {
        return windows;
    }
    let (mut blocks, mut at) = (Vec::new(), 0);
    for run in arrivals.chunk_by(|a, b| a.second / BLOCKS[0] == b.second / BLOCKS[0]) {
        let counts = run.iter().map(|arrival| arrival.signs).collect();
        blocks.push(Block { at, second: run[0].second, counts });
        at += run.len();
    }
    for seconds in BLOCKS {
        let number = |block: &Block| block.second / seconds;
        blocks.dedup_by(|next, block| {
            let is_same = number(next) == number(block);
            if is_same {
                block.counts += next.counts;
            }
            is_same
        });
        for (place, block) in blocks.iter().enumerate() {
            let (mut counts, mut before) = (block.counts, Counts::default());
            let next = blocks.get(place + 1).filter(|next| number(next) == number(block) + 1);
            next.into_iter().for_each(|next| counts += next.counts);
            let first = number(block).saturating_sub(BLOCKS_BEFORE);
            // What came before the start is not known, and anything would look sudden beside it.
            if counts.all < min_actors || (first * seconds).max(1) < start {
                continue;
            }
            let earlier = blocks[..place].iter().rev().take_while(|it| number(it) >= first);
            earlier.for_each(|block| before += block.counts);
            let is_sudden = |count: u32, before: u32| count >= min_actors + 2 * before;
            let stands_out = |&sign: &Sign| {
                is_sudden(counts[sign], before[sign]) && counts.share(sign) > LEAST_SHARE
            };
            let signs: Signs = Sign::ALL.into_iter().filter(stands_out).collect();
            let within = &arrivals[block.at..][..counts.all as usize];
            let [from, early, late, until] = quartiles(within, |arrival| arrival.second);
            let is_instant = early == late;
            let is_large = !is_instant
                && counts.all >= LARGE * min_actors
                && is_sudden(counts.all, before.all);
            if signs.any() || is_large {
                let seconds_before = BLOCKS_BEFORE * seconds;
                let window =
                    Window { from, until, counts, signs, is_large, is_instant, seconds_before };
                windows.push(window);
            }
        }
    }
    windows
}

/// The first, the lower and upper quartile, and the last.
fn quartiles<T>(sorted: &[T], second: impl Fn(&T) -> u32) -> [u32; 4] {
    let (quarter, last) = (sorted.len() / 4, sorted.len() - 1);
    [0, quarter, last - quarter, last].map(|at| second(&sorted[at]))
}

/// The places of the arrivals from one second to another.
pub fn between(arrivals: &[Arrival], from: u32, until: u32) -> Range<usize> {
    arrivals.partition_point(|it| it.second < from)
        ..arrivals.partition_point(|it| it.second <= until)
}

impl Window {
    /// The first and last second of the run that this window caught, which may be longer or shorter.
    /// It grows from the middle half of the chosen arrivals, as far as that gains most: each of them
    /// gains 1, and each second costs the least rate that is still part of the run.
    pub fn run(&self, arrivals: &[Arrival], is_chosen: impl Fn(Signs) -> bool) -> (u32, u32) {
        let near =
            between(arrivals, self.from.saturating_sub(REACH), self.until.saturating_add(REACH));
        let chosen = arrivals[near].iter().filter(|arrival| is_chosen(arrival.signs));
        let seconds: Vec<u32> = chosen.map(|arrival| arrival.second).collect();
        let place = |second: u32| seconds.partition_point(|&it| it < second);
        let (first, end) = (place(self.from), seconds.partition_point(|&it| it <= self.until));
        let [_, early, late, _] = quartiles(&seconds[first..end], |&second| second);
        let rate = (end - first) as f64 / 2.0 / f64::from((late - early).max(60));
        let earlier = first - place(self.from.saturating_sub(self.seconds_before));
        let cost = (TAIL_RATE * rate).max(2.0 * earlier as f64 / f64::from(self.seconds_before));
        let farthest = |edge: u32, beyond: &mut dyn Iterator<Item = &u32>| {
            let gains = (1..).zip(beyond).map(|(count, &second)| {
                (f64::from(count) - cost * f64::from(second.abs_diff(edge)), second)
            });
            gains.fold((0.0, edge), |best, next| if next.0 > best.0 { next } else { best }).1
        };
        let after = seconds.partition_point(|&it| it <= late);
        (
            farthest(early, &mut seconds[..place(early)].iter().rev()),
            farthest(late, &mut seconds[after..].iter()),
        )
    }
}
