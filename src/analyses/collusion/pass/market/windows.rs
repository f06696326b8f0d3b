//! What lies around a support: its *crowd* on the post, and its *spell* in the account's history.
//!
//! Each is up to `REACH` supports on either side in time, within `NEAR_SECONDS`. Counting supports
//! makes the windows narrow where the log is dense, and bounds the work for each support.
//!
//! A crowd lies on the post's owner and a spell on the account's. Each can be [`Lent`] to the other.

use std::iter::zip;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::analyses::collusion::pass::timeline::{Side, Timeline};
use crate::analyses::peers::{BATCH, Peers};

/// Enough company to judge a support by. Time grows in step with it.
pub const REACH: usize = 10;
/// About how long a market keeps a post on offer.
pub const NEAR_SECONDS: u32 = 2 * 86_400;

/// How many supports a window takes before and after its own.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extent {
    before: u8,
    after: u8,
}

impl Extent {
    /// With the support at its centre.
    pub fn around(self, index: usize) -> Range<usize> {
        index - usize::from(self.before)..index + usize::from(self.after) + 1
    }
}

pub struct Windows {
    /// By slot.
    pub crowds: Vec<Extent>,
    /// By place.
    pub spells: Vec<Extent>,
}

impl Windows {
    pub fn new(Timeline { users, posts, .. }: &Timeline) -> Windows {
        Windows { crowds: measure(posts, NEAR_SECONDS), spells: measure(users, NEAR_SECONDS) }
    }
}

/// Each support's window of up to `REACH` on either side, `within` so many seconds.
pub fn measure(side: &Side, within: u32) -> Vec<Extent> {
    let mut extents = vec![Extent::default(); side.seconds.len()];
    side.each(&mut extents).for_each(|(rank, extents)| {
        for (at, Range { start, end }) in near(side.times(rank), REACH, within).enumerate() {
            extents[at] = Extent { before: (at - start) as u8, after: (end - at - 1) as u8 };
        }
    });
    extents
}

/// For each of the ordered `seconds`, the indexes of itself and of those `within` so many of it, up
/// to `reach` on either side.
pub fn near(seconds: &[u32], reach: usize, within: u32) -> impl Iterator<Item = Range<usize>> {
    let (mut first, mut end) = (0, 0);
    seconds.iter().enumerate().map(move |(index, second)| {
        while index - first > reach || second - seconds[first] > within {
            first += 1;
        }
        while end < seconds.len() && end <= index + reach && seconds[end] - second <= within {
            end += 1;
        }
        first..end
    })
}

/// A window without the support at its centre.
pub fn others(window: Range<usize>, own: usize) -> impl Iterator<Item = usize> {
    (window.start..own).chain(own + 1..window.end)
}

/// The values in the windows of one side, as the other side reads them: by its own indexes.
///
/// Windows overlap, so a process gets the union of those that it needs, and where each lies in that.
/// Memory: 10 bytes a support, and 4 for each value in the union.
pub struct Lent {
    /// From each process.
    unions: Vec<Vec<u32>>,
    lenders: Vec<u16>,
    centres: Vec<u32>,
    extents: Vec<[Extent; 2]>,
}

impl Lent {
    /// Each of the `inner` windows lies within the `outer` one.
    pub fn new(
        [from, to]: [&Side; 2],
        value: impl Fn(usize) -> u32,
        [outer, inner]: [&[Extent]; 2],
        peers: &Peers,
    ) -> Lent {
        let (borrowers, lengths) = (from.ends.processes(), peers.all_gather(&outer.len()));
        let mut unions: Vec<_> = lengths.iter().map(|&most| Vec::with_capacity(most)).collect();
        // For each borrower: how many values it has, and the index after the last of them.
        let (mut centres, mut sent) = (vec![0; outer.len()], vec![(0, 0); lengths.len()]);
        for first in (0..lengths.iter().copied().fold(0, usize::max)).step_by(BATCH) {
            let mut parcels = vec![Vec::new(); lengths.len()];
            for at in first..outer.len().min(first + BATCH) {
                let (borrower, window) = (usize::from(borrowers[at]), outer[at].around(at));
                let (count, end) = &mut sent[borrower];
                let new = window.start.max(*end)..window.end;
                (*count, *end) = (*count + new.len(), window.end);
                centres[at] = (*count - (*end - at)) as u32;
                parcels[borrower].extend(new.map(&value));
            }
            zip(&mut unions, peers.exchange(parcels)).for_each(|(all, more)| all.extend(more));
        }
        drop((value, borrowers));
        let centres = from.ends.carry(&to.ends, move |at| centres[at]);
        let extents = from.ends.carry(&to.ends, |at| [outer[at], inner[at]]);
        Lent { unions, lenders: to.ends.processes(), centres, extents }
    }

    /// How many others are in a support's outer window.
    pub fn size(&self, index: usize) -> usize {
        let Extent { before, after } = self.extents[index][0];
        usize::from(before + after)
    }

    /// The values in a support's outer window, and where its own is among them.
    pub fn outer(&self, index: usize) -> (&[u32], usize) {
        let (extent, union) =
            (self.extents[index][0], &self.unions[usize::from(self.lenders[index])]);
        (&union[extent.around(self.centres[index] as usize)], extent.before.into())
    }

    /// Where the inner window lies in the outer.
    pub fn inner(&self, index: usize) -> Range<usize> {
        let [outer, inner] = self.extents[index];
        inner.around(outer.before.into())
    }

    /// Reads some windows into the cache. Reads from far apart in memory overlap in a loop this
    /// tight, and do not in one that works on what it reads.
    pub fn preload(&self, indexes: Range<usize>) {
        let windows = indexes.map(|index| self.outer(index).0);
        let samples = windows.map(|it| it[0] ^ it[it.len() / 2] ^ it[it.len() - 1]);
        std::hint::black_box(samples.fold(0, |all, sample| all ^ sample));
    }
}
