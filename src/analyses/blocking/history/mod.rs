//! How the platform's own posts have grown, and what that says of a rumor. It needs no follows.
//!
//! The history is a function of the state and the event clock. So nothing but the checkpoint has to
//! keep it, and `analyze`, `run` and a cluster all learn the same.

mod outlook;
mod sample;

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::Xxh3;

pub use self::outlook::{Outlook, Shape};
use super::outbreak;
use crate::analyses::peers::Peers;
use crate::graph::{OldShares, Snapshot};
use crate::model::time::{Span, Time};

/// The history ends at a multiple of these seconds, so that events in order leave it alone between.
const PERIOD: i64 = 600;
/// Ages are counted in steps, of which this many double the age. Step 0 ends at one second.
const STEPS_PER_DOUBLING: u16 = 16;

#[derive(Default)]
pub struct History {
    /// In the order of their posts' keys.
    cascades: Vec<Cascade>,
    /// Changes whenever the cascades do.
    pub digest: u64,
    made_from: Option<Source>,
}

#[derive(Clone, Copy)]
struct Source {
    until: Time,
    version: u64,
    refresh: u64,
}

/// The shares of one post.
struct Cascade {
    /// How many posts it stands for, if only a sample was taken.
    weight: f64,
    /// The last step that it has lived through.
    age: u16,
    /// Each step that brought shares, and how many there were by its end.
    counts: Vec<(u16, u32)>,
}

impl Cascade {
    fn by(&self, step: u16) -> u32 {
        let past = &self.counts[..self.counts.partition_point(|count| count.0 <= step)];
        past.last().map_or(0, |count| count.1)
    }
}

fn steps(seconds: f64) -> f64 {
    f64::from(STEPS_PER_DOUBLING) * libm::log2(seconds)
}

fn seconds(step: u16) -> f64 {
    libm::exp2(f64::from(step) / f64::from(STEPS_PER_DOUBLING))
}

impl History {
    /// On a cluster, every process calls this, and the coordinator gets the history.
    pub fn renew(&mut self, snapshot: &Snapshot, window: Span, refresh: u64, peers: &Peers) {
        let relations = outbreak::relations(snapshot);
        let all: Vec<(Time, u64, usize)> = peers.all_gather(&(
            snapshot.clock,
            relations.iter().map(|links| links.version).sum(),
            relations.iter().map(|links| links.count()).sum(),
        ));
        let until = Time::from_seconds(all[0].0.seconds() / PERIOD * PERIOD);
        let (version, shares) = all.iter().fold((0, 0), |sum, it| (sum.0 + it.1, sum.1 + it.2));
        // Late events and deletions also change it. Looking for them reads every share, so the
        // more there are, the more refreshes lie between.
        let pause = (shares / OldShares::LIMIT) as u64;
        let is_due = self.made_from.is_none_or(|then| {
            then.until != until || (then.version != version && refresh >= then.refresh + pause)
        });
        if peers.any(is_due && !snapshot.rumors.is_empty()) {
            self.cascades = sample::cascades(snapshot, until.minus(window.0), until, peers);
            let mut digest = Xxh3::new();
            self.cascades.iter().for_each(|it| (it.age, &it.counts).hash(&mut digest));
            (self.digest, self.made_from) =
                (digest.finish(), Some(Source { until, version, refresh }));
        }
    }

    /// The number of cascades.
    pub fn size(&self) -> usize {
        self.cascades.len()
    }
}
