//! Brings one rumor up to date: a round of holds if one is due, and a new forecast.

use std::collections::BTreeSet;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use super::dynamics::Dynamics;
use super::forecast::{Estimate, Forecast, forecast};
use super::graph_cache::GraphCache;
use super::learning::Belief;
use super::ledger::HoldLedger;
use super::outbreak::{self, Carrier, Holds, Outbreak, Posts, Window};
use super::planning::{Budget, Pick, Round, carriers_for_early_round, round_gap};
use super::records::{BandPoint, CurvePoint, Entry, Hold, Rumor, Status};
use super::settings::Settings;
use super::work::Effort;
use crate::analyses::rounded;
use crate::model::time::Time;

/// A curve has up to twice this many points.
const CURVE_STEPS: usize = 16;
/// The work beside sampling: to make and publish a record, and to sort and learn from a share.
const STEPS_PER_RUMOR: usize = 10_000;
const STEPS_PER_SHARE: usize = 256;

pub struct Adviser<'a, 'l> {
    pub settings: &'a Settings,
    pub graph: GraphCache<'a>,
    pub ledger: &'a mut HoldLedger<'l>,
    pub effort: Effort,
    pub new_holds: &'a mut Vec<Hold>,
    /// Whether the circuit breaker has cut a round short.
    pub breaker_tripped: bool,
}

pub struct Advice {
    pub record: Rumor,
    /// Even if no one else takes the rumor up, it is worth another look at this event time.
    pub review_at: Time,
}

impl Adviser<'_, '_> {
    pub fn advise(&mut self, rumor: &str, posts: &Posts, published: Option<&Rumor>) -> Advice {
        let (snapshot, settings) = (self.graph.snapshot, self.settings);
        let shares = posts.keys().flat_map(|&post| outbreak::shares(post, snapshot));
        let last_share = shares.map(|(_, time)| time).max();
        let (status, until_quiet) = outbreak::status(posts, last_share, snapshot, settings);
        let carriers = outbreak::carriers(posts, snapshot);
        self.graph
            .count(STEPS_PER_RUMOR + STEPS_PER_SHARE * outbreak::share_count(posts, snapshot));
        let mut record = Rumor {
            rumor: rumor.into(),
            status,
            posts: posts.len(),
            carriers: carriers.len(),
            model: settings.model,
            strategy: settings.strategy,
            curve: curve(&carriers, snapshot.clock),
            ..Rumor::default()
        };
        let so_far = carriers.len() as f64;
        set_reach(
            &mut record,
            [Estimate { mean: so_far, low: so_far, median: so_far, high: so_far }; 2],
        );
        if let Some(published) = published {
            (record.round, record.next_round, record.carriers_at_round) =
                (published.round, published.next_round, published.carriers_at_round);
        }
        let mut review_at = Time::LAST;
        if status == Status::Active {
            // Holds that no one enforced protected no one, which learning must know.
            let holds = self.windows(rumor, |entry| entry.enforce);
            let mut outbreak = Outbreak { carriers, holds, seed: xxh3_64(rumor.as_bytes()) };
            let belief = Belief::of(&outbreak, &mut self.graph, settings);
            outbreak.holds = self.windows(rumor, |_| true);
            let picks = self.next_round(&mut record, &outbreak, &belief);
            let mut standing = self.windows(rumor, |entry| entry.stands_at(snapshot.now));
            standing.extend(picks.iter().map(Pick::window));
            let forecast = forecast(&outbreak, &standing, &belief, &mut self.graph, self.effort);
            self.issue(&record, &picks, &forecast);
            fill(&mut record, &forecast, &belief, snapshot.clock);
            let wait = (outbreak.age() / 10.0).max(60.0).min(until_quiet);
            review_at = snapshot
                .clock
                .plus(Duration::from_secs_f64(wait))
                .min(record.next_round.filter(|&due| due > snapshot.clock).unwrap_or(Time::LAST));
        }
        self.ledger.describe(&mut record);
        Advice { record, review_at }
    }

    fn windows(&self, rumor: &str, wanted: impl Fn(&Entry) -> bool) -> Holds {
        let clock = self.graph.snapshot.clock;
        let window = |entry: &Entry| {
            // Quiet time does not age the rumor, so a hold issued in it starts at the clock.
            let from = entry.from.seconds_since(clock).min(0.0);
            Window { from, until: from + entry.seconds() }
        };
        self.ledger
            .of(rumor)
            .filter(|(_, entry)| wanted(entry))
            .map(|(account, entry)| (*account, window(entry)))
            .collect()
    }

    /// A round that finds nothing worth holding does not count, and is tried again. Nor does
    /// it count when a fence is added to between rounds.
    fn next_round(
        &mut self,
        record: &mut Rumor,
        outbreak: &Outbreak,
        belief: &Belief,
    ) -> Vec<Pick> {
        let (settings, clock) = (self.settings, self.graph.snapshot.clock);
        let has_doubled = record.carriers >= carriers_for_early_round(record.carriers_at_round);
        let is_due = has_doubled || record.next_round.is_none_or(|due| clock >= due);
        let mut left = self.ledger.budget_left(&record.rumor);
        let budget = left.for_round(record.round, settings);
        if budget.is_spent() {
            return Vec::new();
        }
        let time_left = |account| self.ledger.time_left(&record.rumor, account);
        // With nothing left today, one pick is enough to tell whether the breaker stops anything.
        let today = |budget: Budget| Budget {
            accounts: budget.accounts.min(self.ledger.left_today() + 1),
            ..budget
        };
        let mut picks = Round {
            settings,
            outbreak,
            belief,
            budget: if is_due { today(budget) } else { Budget::default() },
            left: today(left),
            time_left: &time_left,
            effort: self.effort,
        }
        .plan(&mut self.graph);
        self.breaker_tripped |= picks.len() > self.ledger.left_today();
        picks.truncate(self.ledger.left_today());
        if is_due && !picks.is_empty() {
            record.round += 1;
            record.carriers_at_round = record.carriers;
            record.next_round = Some(clock.plus(Duration::from_secs(round_gap(belief) as u64)));
        }
        picks.iter().for_each(|pick| left.spend(pick.account_seconds));
        if left.for_round(record.round, settings).is_spent() {
            record.next_round = None;
        }
        picks
    }

    fn issue(&mut self, record: &Rumor, picks: &[Pick], forecast: &Forecast) {
        let (snapshot, enforce) = (self.graph.snapshot, !self.settings.shadow);
        for (rank, pick) in (self.ledger.of(&record.rumor).count() as u32 + 1..).zip(picks) {
            let until = Duration::try_from_secs_f64(pick.seconds).ok();
            let worth = forecast.worth[&pick.account];
            let hold = Hold {
                rumor: record.rumor.clone(),
                user: snapshot.accounts.get(pick.account).clone(),
                from: snapshot.now,
                until: until.map(|length| snapshot.now.plus(length)),
                enforce,
                rank,
                round: record.round,
                expected_saved: rounded(worth.saved, 3),
                reach_probability: rounded(worth.reach_probability, 3),
            };
            self.ledger.issue(pick.account, &hold);
            self.new_holds.push(hold);
        }
    }
}

/// Each point is a carrier's own time, so the curve stays as it is until another comes. They are
/// spread evenly over both time and number, so that neither a burst nor a long tail is lost.
fn curve(carriers: &[Carrier], clock: Time) -> Vec<CurvePoint> {
    let (Some(first), Some(last)) = (carriers.first(), carriers.last()) else { return Vec::new() };
    let by = |since: f64| carriers.partition_point(|carrier| carrier.since <= since);
    let counts = (0..=CURVE_STEPS).flat_map(|step| {
        let offset = ((last.since - first.since) * step as f64 / CURVE_STEPS as f64).floor();
        [first.since + offset, carriers[(carriers.len() - 1) * step / CURVE_STEPS].since].map(by)
    });
    let point = |count: usize| CurvePoint {
        time: clock.minus(Duration::from_secs_f64(carriers[count - 1].since.abs())),
        carriers: count,
    };
    counts.collect::<BTreeSet<_>>().into_iter().map(point).collect()
}

fn fill(record: &mut Rumor, forecast: &Forecast, belief: &Belief, clock: Time) {
    let ends = |reach: Estimate| [reach.low, reach.median, reach.high].map(|end| end as usize);
    let point = |&(seconds, without, with)| BandPoint {
        time: Duration::try_from_secs_f64(seconds).map_or(Time::LAST, |wait| clock.plus(wait)),
        without_holds: ends(without),
        with_holds: ends(with),
    };
    record.band = forecast.band.iter().map(point).collect();
    set_reach(record, [forecast.without_holds, forecast.with_holds]);
    (record.reach_is_capped, record.worlds) = (forecast.is_capped, forecast.worlds);
    if let Dynamics::Hazard { theta, tau } = belief.typical() {
        (record.theta, record.tau_seconds) = (Some(rounded(theta, 3)), Some(tau.round()));
    }
}

fn set_reach(record: &mut Rumor, [without, with]: [Estimate; 2]) {
    record.reach_without_holds = rounded(without.mean, 2);
    record.reach_without_holds_low = without.low;
    record.reach_without_holds_median = without.median;
    record.reach_without_holds_high = without.high;
    record.reach_with_holds = rounded(with.mean, 2);
    record.reach_with_holds_low = with.low;
    record.reach_with_holds_median = with.median;
    record.reach_with_holds_high = with.high;
}
