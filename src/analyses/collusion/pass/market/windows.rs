//! What lies around a support: its *crowd* on the post, and its *spell* in the account's history.
//!
//! Each is up to `REACH` supports on either side in time, within `NEAR_SECONDS`. Counting supports
//! makes the windows narrow where the log is dense, and bounds the work for each support.
//!
//! Memory: 10 bytes a support.

use std::ops::Range;

use rayon::prelude::*;

use crate::analyses::collusion::pass::timeline::Timeline;

/// Enough company to judge a support by. Time grows in step with it.
pub const REACH: usize = 10;
/// About how long a market keeps a post on offer.
pub const NEAR_SECONDS: u32 = 2 * 86_400;

/// How many supports a window takes before and after its own.
#[derive(Clone, Copy, Default)]
struct Extent {
    before: u8,
    after: u8,
}

pub struct Windows {
    crowds: Vec<Extent>,
    /// Each support's spell and stretch.
    own: Vec<[Extent; 2]>,
    /// Each slot's place.
    pub places: Vec<u32>,
}

impl Windows {
    pub fn new(timeline: &Timeline) -> Windows {
        let supports = timeline.supports();
        let mut crowds = vec![Extent::default(); supports.len()];
        timeline.each_post(&mut crowds).for_each(|(post, extents)| {
            let supports = &supports[timeline.of_post(post)];
            let measured = measure(supports.len(), |index| supports[index].second);
            extents.iter_mut().zip(measured).for_each(|(extent, crowd)| *extent = crowd);
        });
        let seconds = gather(timeline.slots(), |slot| supports[slot].second);
        let mut own = vec![[Extent::default(); 2]; supports.len()];
        timeline.each_user(&mut own).for_each(|(user, extents)| {
            let seconds = &seconds[timeline.places(user)];
            for (index, spell) in measure(seconds.len(), |index| seconds[index]).enumerate() {
                let [before, after] =
                    [index, seconds.len() - 1 - index].map(|side| side.min(REACH) as u8);
                extents[index] = [spell, Extent { before, after }];
            }
        });
        let mut places = seconds;
        for (place, &slot) in timeline.slots().iter().enumerate() {
            places[slot as usize] = place as u32;
        }
        Windows { crowds, own, places }
    }

    /// The slots of a support's crowd, and its own.
    pub fn crowd(&self, slot: usize) -> Range<usize> {
        self.crowds[slot].around(slot)
    }

    /// The places of a support's spell, and its own.
    pub fn spell(&self, place: usize) -> Range<usize> {
        self.own[place][0].around(place)
    }

    /// The same without the limit on time.
    pub fn stretch(&self, place: usize) -> Range<usize> {
        self.own[place][1].around(place)
    }
}

/// Turns values by slot into values by place, given `Timeline::slots`; or back, given `places`.
pub fn gather<T: Send>(indexes: &[u32], value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    indexes.par_iter().map(|&index| value(index as usize)).collect()
}

/// A window without the support at its centre.
pub fn others(window: Range<usize>, own: usize) -> impl Iterator<Item = usize> {
    (window.start..own).chain(own + 1..window.end)
}

impl Extent {
    fn around(self, index: usize) -> Range<usize> {
        index - usize::from(self.before)..index + usize::from(self.after) + 1
    }
}

/// For each of `count` ordered supports, the indexes of itself and of those within `NEAR_SECONDS`,
/// up to `reach` on either side.
pub fn near(
    count: usize,
    reach: usize,
    second: impl Fn(usize) -> u32,
) -> impl Iterator<Item = Range<usize>> {
    let (mut first, mut end) = (0, 0);
    (0..count).map(move |index| {
        while index - first > reach || second(index) - second(first) > NEAR_SECONDS {
            first += 1;
        }
        while end < count && end <= index + reach && second(end) - second(index) <= NEAR_SECONDS {
            end += 1;
        }
        first..end
    })
}

fn measure(count: usize, second: impl Fn(usize) -> u32) -> impl Iterator<Item = Extent> {
    let windows = near(count, REACH, second).enumerate();
    windows.map(|(at, it)| Extent { before: (at - it.start) as u8, after: (it.end - at - 1) as u8 })
}

/// Reads the ends of some windows into the cache. Reads from far apart in memory overlap in a loop
/// this tight, and do not in one that works on what it reads.
pub fn preload(windows: impl Iterator<Item = Range<usize>>, value: impl Fn(usize) -> u32) {
    let samples = windows
        .map(|Range { start, end }| value(start) ^ value(start.midpoint(end)) ^ value(end - 1));
    std::hint::black_box(samples.fold(0, |all, sample| all ^ sample));
}
