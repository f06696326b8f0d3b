//! How common each sign is on the platform: all that one target's verdict needs from the others.
//!
//! It counts accounts and not actions, so that a few thousand bots cannot make themselves the norm
//! by doing much. Every process has the whole of it, as the sum of all their tallies.

use std::collections::{BTreeMap, HashMap};

use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::conduct::Visit;
use super::signs::{Counts, Sign};
use super::standing::Standing;
use super::target::KindId;
use super::{DAY, Day, rounded};

/// What is known of all accounts weighs as much as this many that acted on the day.
const PRIOR_WEIGHT: f64 = 20.0;
/// On a day with this many accounts, shares are rounded and a target's own actors are left in. The
/// shares then seldom move, and most verdicts need no second look.
const BUSY: u32 = 20_000;

/// For each [`Sign`].
pub type Shares = [f64; Sign::ALL.len()];

/// How many active accounts were made, were made and are hollow, and became connected.
type Cohort = [i64; 3];

/// A sum over accounts, or a change to one.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    visitors: HashMap<(KindId, Day), Counts, RandomState>,
    cohorts: BTreeMap<Day, Cohort>,
}

#[derive(Default)]
pub struct Census {
    pub tally: Tally,
    /// As of the last `settle`: the running totals of the cohorts, and the shares on the busy days.
    totals: Vec<(Day, Cohort)>,
    busy: HashMap<(KindId, Day), Shares, RandomState>,
}

impl Tally {
    /// Adds an account with a `step` of 1, and takes it out with -1.
    pub fn count(&mut self, standing: Standing, visits: &[Visit], step: i32) {
        for visit in visits {
            self.visitors.entry((visit.kind, visit.day)).or_default().count(visit.signs, step);
        }
        let Standing { created, connected, is_hollow, is_active } = standing;
        let entries = [(created, true), (created, is_hollow), (created.max(connected), true)];
        for (column, (second, counts)) in entries.into_iter().enumerate() {
            if is_active && counts {
                self.cohorts.entry((second / DAY) as Day).or_default()[column] += i64::from(step);
            }
        }
    }

    pub fn add(&mut self, other: Tally) {
        other
            .visitors
            .into_iter()
            .for_each(|(key, more)| *self.visitors.entry(key).or_default() += more);
        for (day, more) in other.cohorts {
            let cohort = self.cohorts.entry(day).or_default();
            cohort.iter_mut().zip(more).for_each(|(count, more)| *count += more);
        }
    }
}

impl Census {
    /// Must follow changes. Returns the busy days whose shares have moved, or `None` if the log's
    /// first day has.
    pub fn settle(&mut self) -> Option<Vec<(KindId, Day)>> {
        let (first_day, mut total) = (self.first_day(), Cohort::default());
        self.tally.cohorts.retain(|_, cohort| *cohort != Cohort::default());
        let totals = self.tally.cohorts.iter().map(|(&day, cohort)| {
            total = std::array::from_fn(|column| total[column] + cohort[column]);
            (day, total)
        });
        self.totals = totals.collect();
        let shares = |counts: &Counts| Sign::ALL.map(|sign| rounded(counts.share(sign), 2));
        let busy = self.tally.visitors.iter().filter(|(_, counts)| counts.all >= BUSY);
        let busy = busy.map(|(&key, counts)| (key, shares(counts))).collect();
        let former = std::mem::replace(&mut self.busy, busy);
        let moved = former.into_iter().filter(|(key, was)| self.busy.get(key) != Some(was));
        (first_day == self.first_day()).then(|| moved.map(|(key, _)| key).collect())
    }

    /// When the oldest active account was made.
    pub fn first_day(&self) -> Option<Day> {
        self.totals.first().map(|total| total.0)
    }

    pub fn is_busy(&self, kind: KindId, day: Day) -> bool {
        self.busy.contains_key(&(kind, day))
    }

    /// The share of each sign among the accounts that took this kind of action on this day, other
    /// than a target's `own`. The fewer they are, the nearer it is to the share among all accounts.
    pub fn usual(&self, kind: KindId, day: Day, own: &Counts, new_days: Day) -> Shares {
        if let Some(shares) = self.busy.get(&(kind, day)) {
            return *shares;
        }
        let before = |day: Day| {
            let at = self.totals.partition_point(|total| total.0 < day).checked_sub(1);
            at.map_or(Cohort::default(), |at| self.totals[at].1)
        };
        let [made, hollow, _] = before(day + 1);
        let new = made - before(day.saturating_sub(new_days))[0];
        let unconnected = made - before(day)[2];
        let visitors = self.tally.visitors.get(&(kind, day)).copied().unwrap_or_default();
        let others = visitors.all.saturating_sub(own.all);
        Sign::ALL.map(|sign| {
            let showing = match sign {
                Sign::New => new - i64::from(own[sign]),
                Sign::Hollow => hollow - i64::from(own[sign]),
                // Where no follows are known, everyone is a stranger.
                Sign::Unconnected | Sign::Strangers => {
                    unconnected - i64::from(own[Sign::Unconnected])
                }
            };
            let prior = match made - i64::from(own.all) {
                ..=0 => 1.0,
                rest => (showing as f64 / rest as f64).clamp(0.0, 1.0),
            };
            let seen = visitors[sign].saturating_sub(own[sign]).min(others);
            (f64::from(seen) + PRIOR_WEIGHT * prior) / (f64::from(others) + PRIOR_WEIGHT)
        })
    }
}
