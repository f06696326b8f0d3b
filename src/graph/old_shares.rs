//! When the latest posts that have left the window were shared, but not by whom. On a platform with
//! little traffic, the window alone has too few cascades to learn forecasts from.

use std::sync::Arc;

use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use super::{Names, Post};
use crate::model::time::Time;

/// The time of each post, repost and quote, and the [`OldShares::key`] of its post. Latest first.
#[derive(Clone, Default)]
pub struct OldShares(pub Arc<Vec<(Time, u64)>>);

impl OldShares {
    pub const LIMIT: usize = 50_000;

    /// Checkpoints rest on it, so it must not change.
    pub fn key(post: &str) -> u64 {
        xxh3_64(post.as_bytes())
    }

    pub(super) fn add(&mut self, shares: impl Iterator<Item = (Time, Post)>, posts: &Names) {
        let latest = shares.k_largest_relaxed(Self::LIMIT);
        if latest.len() > 0 {
            let new = latest.map(|(time, post)| (time, Self::key(posts.get(post))));
            self.0 = Arc::new(new.chain(self.0.iter().copied()).k_largest(Self::LIMIT).collect());
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.0.as_slice())
    }
}
