//! The rumors that wait for advice, and the order in which they get it.
//!
//! A live refresh does only so much work, so that it never keeps a hold from ending for long. Turns
//! go alternately to the most urgent rumor and to the one that has waited longest. So a rumor that
//! takes off does not wait behind a flood, and none waits for ever behind rumors that keep moving.

use std::collections::BTreeMap;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::{Itertools, interleave};

use super::outbreak::{self, Posts};
use super::records::Status;
use super::settings::Settings;
use super::staleness::Fingerprint;
use crate::graph::Snapshot;
use crate::model::time::Time;

/// A share's part in a rumor's urgency halves in this many seconds.
const HALF_LIFE: f64 = 3_600.0;

#[derive(Default)]
pub struct Backlog {
    waiting: BTreeMap<CompactString, Waiting>,
    /// Changes with each refresh that advises, as the first turn may be its only one.
    oldest_first: bool,
    /// Whether the last refresh gave advice, and yet left rumors waiting.
    pub was_cut_short: bool,
}

struct Waiting {
    /// The refresh in which it began to wait.
    since: u64,
    fingerprint: Fingerprint,
    exposure: Option<Exposure>,
    is_active: bool,
}

/// The audiences of some shares, each discounted by its age at the time of the latest.
#[derive(Clone, Copy)]
struct Exposure {
    latest: Time,
    /// In 256ths of an account. A sum of integers does not depend on the order of interned ids.
    audience: u64,
}

impl Exposure {
    fn sum(parts: impl Iterator<Item = Exposure>) -> Option<Exposure> {
        let parts = parts.collect_vec();
        let latest = parts.iter().map(|part| part.latest).max()?;
        let halvings = |part: &Exposure| (latest.seconds_since(part.latest) / HALF_LIFE) as u32;
        let audience = parts.iter().map(|part| part.audience.unbounded_shr(halvings(part))).sum();
        Some(Exposure { latest, audience })
    }

    /// The logarithm of the audience as it is now, but for a term that all rumors have in common.
    fn urgency(self, clock: Time) -> f64 {
        libm::log2(self.audience as f64) - clock.seconds_since(self.latest).max(0.0) / HALF_LIFE
    }
}

impl Backlog {
    /// From now on, just these rumors wait. A post's shares are read at most once, and only for a
    /// rumor that has changed since it was last here.
    pub fn update<'a>(
        &mut self,
        moved: impl Iterator<Item = (&'a CompactString, &'a Posts)>,
        snapshot: &Snapshot,
        settings: &Settings,
        refresh: u64,
    ) {
        let (mut before, mut by_post) = (std::mem::take(&mut self.waiting), HashMap::new());
        let of_share = |(account, latest)| Exposure {
            latest,
            audience: (snapshot.follower_count(account) as u64 + 1) << 8,
        };
        for (rumor, posts) in moved {
            let (before, fingerprint) =
                (before.remove(rumor), Fingerprint::of(rumor, posts, snapshot));
            let since = before.as_ref().map_or(refresh, |before| before.since);
            let exposure = match before.filter(|before| before.fingerprint == fingerprint) {
                Some(unchanged) => unchanged.exposure,
                None => Exposure::sum(posts.keys().filter_map(|&post| {
                    let shares = outbreak::shares(post, snapshot).map(of_share);
                    *by_post.entry(post).or_insert_with(|| Exposure::sum(shares))
                })),
            };
            let (status, _) =
                outbreak::status(posts, exposure.map(|it| it.latest), snapshot, settings);
            let is_active = status == Status::Active;
            self.waiting.insert(rumor.clone(), Waiting { since, fingerprint, exposure, is_active });
        }
    }

    /// Each rumor, and whether it is active. With files no one waits, and they go by id.
    pub fn queue(&self, snapshot: &Snapshot) -> Vec<(CompactString, bool)> {
        let turn = |(rumor, it): (&CompactString, &Waiting)| (rumor.clone(), it.is_active);
        if !snapshot.is_live {
            return self.waiting.iter().map(turn).collect();
        }
        let urgency = |it: &Waiting| it.exposure.map_or(f64::MIN, |it| it.urgency(snapshot.clock));
        let mut urgent = self.waiting.iter().map(|it| (urgency(it.1), it)).collect_vec();
        urgent.sort_by(|a, b| b.0.total_cmp(&a.0));
        let urgent = urgent.into_iter().map(|(_, it)| it).collect_vec();
        // A rumor that is not active needs no plan, and so is quickly done.
        let oldest =
            urgent.iter().copied().sorted_by_key(|(_, it)| (it.since, it.is_active)).collect_vec();
        let (first, second) = if self.oldest_first { (oldest, urgent) } else { (urgent, oldest) };
        interleave(first, second).unique_by(|(rumor, _)| *rumor).map(turn).collect()
    }

    /// Ends a refresh that advised on these rumors.
    pub fn finish(&mut self, advised: &[&CompactString]) {
        advised.iter().for_each(|&rumor| _ = self.waiting.remove(rumor));
        self.was_cut_short = !advised.is_empty() && !self.waiting.is_empty();
        self.oldest_first ^= !advised.is_empty();
        self.oldest_first &= !self.waiting.is_empty();
    }

    pub fn rumors(&self) -> impl ExactSizeIterator<Item = &CompactString> {
        self.waiting.keys()
    }

    /// How many refreshes, up to and including this one, have passed over the longest waiting.
    pub fn longest_wait(&self, refresh: u64) -> u64 {
        self.waiting.values().map(|it| refresh + 1 - it.since).max().unwrap_or(0)
    }
}
