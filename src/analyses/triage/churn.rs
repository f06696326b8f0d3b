//! Follow churn: following many to be noticed, and unfollowing them again.
//!
//! Only follows that were made within the window count, so clearing out old ones is no churn.

use itertools::Itertools;

use super::network::Network;
use crate::graph::{Account, Stamp};
use crate::model::time::Time;

/// Of the follows made in one minute, those beyond this many count a fifth each: a starter pack
/// that is taken back was one choice.
const SINGLE_FOLLOWS_A_MINUTE: usize = 10;
const BULK_WEIGHT: f64 = 0.2;
/// Below this share of its recent follows taken back, the count is scaled down.
const FULL_SHARE: f64 = 0.5;
/// Below this share of the threshold it is not worth a mention.
const LEAST: f64 = 0.25;

pub struct Churn {
    /// Follows made recently, and how many of those were taken back.
    pub made: usize,
    pub undone: usize,
    /// As a multiple of the threshold.
    pub level: f64,
}

/// Of the follows that were made after `since`.
pub fn find(network: Network, account: Account, since: Time, threshold: u32) -> Option<Churn> {
    let (snapshot, threshold) = (network.snapshot, f64::from(threshold));
    if (snapshot.undone_follows.targets(account).len() as f64) < LEAST * threshold {
        return None;
    }
    let is_recent = |time: &Time| *time >= network.start_of_churn() && *time > since;
    let minutes = network.undone_follows(account).filter(is_recent).map(|it| it.seconds() / 60);
    let (mut undone, mut weight) = (0, 0.0);
    for (count, _) in minutes.sorted_unstable().dedup_with_count() {
        let single = count.min(SINGLE_FOLLOWS_A_MINUTE);
        weight += single as f64 + BULK_WEIGHT * (count - single) as f64;
        undone += count;
    }
    let standing = [&snapshot.follows, &snapshot.hidden_follows].map(|it| it.targets(account));
    let kept = standing.iter().flat_map(|row| row.iter()).map(|it| it.stamp.time());
    let made = undone + kept.filter(is_recent).count();
    let share = undone as f64 / made.max(1) as f64;
    // Squared, so that the usual few regrets of a very busy account never add up to a flag.
    let level = weight / threshold * (share / FULL_SHARE).min(1.0).powi(2);
    (level >= LEAST).then_some(Churn { made, undone, level })
}
