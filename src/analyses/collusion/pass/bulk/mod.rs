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

mod census;
mod periods;

use hashbrown::HashSet;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use self::census::Directory;
use self::census::{Census, OPENING_SECONDS, Opening, SEVERAL};
pub use self::periods::SLACK;
use self::periods::{HOUR, MINUTE};
use super::supports::Support;
use super::totals;
use crate::analyses::peers::Peers;

/// No person supports this many posts in one second, and no script that hopes to pass for one.
const PAGE: usize = 20;
/// Audiences are different if together they are this many times their median. A ring's are one.
const VARIETY: u64 = 4;

/// How much an action's time tells, from most to least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Timing {
    Exact,
    /// To the hour or the day.
    Rounded,
    Unknown,
}

/// The times for which rules 2, 3 and 5 hold. They also judge the actions that arrive later.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FalseTimes {
    /// For each second of the hour.
    rounded: Vec<bool>,
    crowded_seconds: Vec<u32>,
    crowded_minutes: Vec<u32>,
    /// Seconds, each with a post that is named here.
    #[serde(skip)]
    crawled: HashSet<(u32, u32)>,
}

impl FalseTimes {
    /// `supports` gives this process's, account by account, as often as it is called.
    pub fn find<I: Iterator<Item = Support>>(
        supports: impl Fn() -> I,
        posts: &Directory,
        peers: &Peers,
    ) -> FalseTimes {
        let (census, mut openings) = Census::take(&supports, posts, peers);
        let by_period = FalseTimes {
            rounded: census.seconds.rounded(),
            crowded_seconds: census.seconds.surges(),
            crowded_minutes: census.minutes.surges(),
            crawled: HashSet::new(),
        };
        let (by_period, crowded) = peers.broadcast(&(by_period, census.openings.surges()));
        if crowded.is_empty() {
            return by_period;
        }
        drop(census);
        openings.retain(|it| crowded.binary_search(&(it.second / OPENING_SECONDS)).is_ok());
        let openings = peers.all_gather(&openings).into_iter().flatten().sorted_unstable();
        FalseTimes { crawled: crawled(openings.as_slice(), supports(), posts, peers), ..by_period }
    }

    pub fn timing(&self, Support { post, second, .. }: Support) -> Timing {
        if second == 0
            || self.crowded_seconds.binary_search(&second).is_ok()
            || self.crowded_minutes.binary_search(&(second / MINUTE)).is_ok()
            || self.crawled.contains(&(second, post))
        {
            return Timing::Unknown;
        }
        match self.rounded.get((second % HOUR) as usize) {
            Some(true) => Timing::Rounded,
            _ => Timing::Exact,
        }
    }

    /// Sets to 0 each time that is not exact by all five rules, and returns how many are 0 then.
    /// It takes whole accounts, one after another.
    pub fn erase(&self, supports: &mut [Support]) -> usize {
        supports.chunk_by_mut(|a, b| a.user == b.user).for_each(|own| self.erase_own(own));
        supports.iter().filter(|support| support.second == 0).count()
    }

    fn erase_own(&self, own: &mut [Support]) {
        own.sort_unstable_by_key(|support| support.second);
        let is_same = |a: &Support, b: &Support| a.second == b.second;
        let batches = own.chunk_by(is_same).filter(|it| it.len() >= SEVERAL && it[0].second != 0);
        let least = if batches.count() == 1 { SEVERAL } else { PAGE };
        for run in own.chunk_by_mut(is_same) {
            let is_batch = run.len() >= least;
            let inexact =
                run.iter_mut().filter(|it| is_batch || self.timing(**it) != Timing::Exact);
            inexact.for_each(|support| support.second = 0);
        }
    }
}

/// Of the cluster's sorted `openings` in crowded periods, those with different audiences.
fn crawled(
    openings: &[Opening],
    supports: impl Iterator<Item = Support>,
    posts: &Directory,
    peers: &Peers,
) -> HashSet<(u32, u32)> {
    let period = |opening: &Opening| opening.second / OPENING_SECONDS;
    let runs = openings.chunk_by(|a, b| period(a) == period(b)).collect_vec();
    // For each period: how many accounts are in its openings, the last of them, and their posts.
    let (mut accounts, mut last) = (vec![0; runs.len()], vec![None; runs.len()]);
    let mut named = runs.iter().map(|run| vec![None; run.len()]).collect_vec();
    for Support { user, post, second } in supports {
        let key = (second, posts.addresses[post as usize]);
        if let Ok(run) = runs.binary_search_by_key(&(second / OPENING_SECONDS), |it| period(&it[0]))
            && let Ok(at) = runs[run].binary_search_by_key(&key, |it| (it.second, it.post))
        {
            accounts[run] += u64::from(last[run].replace(user) != Some(user));
            named[run][at] = Some((second, post));
        }
    }
    let median =
        |run: &[Opening]| run.iter().map(|it| it.size).sorted_unstable().nth(run.len() / 2);
    let all = itertools::izip!(runs, totals::sums(accounts, peers), named);
    let varied =
        all.filter(|it| median(it.0).is_some_and(|size| it.1 >= VARIETY * u64::from(size)));
    varied.flat_map(|it| it.2).flatten().collect()
}
