//! How far a rumor will get with and without its holds, and what each hold is worth.
//! These worlds are not the ones that the holds were chosen in, so luck there does not flatter
//! them.

use hashbrown::HashMap;

use super::graph_cache::GraphCache;
use super::learning::{Belief, OutsideArrivals};
use super::outbreak::{Carrier, Holds, Outbreak};
use super::replay::Replay;
use super::work::{self, Effort, Purpose};
use super::world::{Sampler, World};
use crate::analyses::Cancel;
use crate::graph::Account;

const WORLDS: std::ops::RangeInclusive<usize> = 4..=1_000;
/// It takes this many for a 90% interval, which is worth going over the budget for.
const ENOUGH_WORLDS: usize = 19;
const SHARE_OF_WORK: f64 = 0.25;
/// The band has this many even steps. It ends when this share of the worlds have had this share
/// of their new carriers.
const BAND_STEPS: usize = 16;
const NEARLY_ALL: f64 = 0.9;

/// Carriers, the present ones included. `low` to `high` holds 90% of the worlds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Worth {
    /// How many more would be reached if only this hold were left out.
    pub saved: f64,
    /// The chance that the rumor would reach the account if there were no holds.
    pub reach_probability: f64,
}

pub struct Forecast {
    pub without_holds: Estimate,
    pub with_holds: Estimate,
    /// Seconds from now, and the reach by then without and with the holds.
    pub band: Vec<(f64, Estimate, Estimate)>,
    pub worth: HashMap<Account, Worth>,
    pub worlds: usize,
    /// Some worlds were cut short, so the figures are lower bounds, or they left the subgraph.
    pub is_capped: bool,
}

/// `standing` are the holds that have not ended.
pub fn forecast(
    outbreak: &Outbreak,
    standing: &Holds,
    belief: &Belief,
    graph: &mut GraphCache,
    effort: Effort,
) -> Forecast {
    let (snapshot, cancel) = (graph.snapshot, graph.cancel.clone());
    let lacks_followers = |it: Carrier| {
        snapshot.follows.sources(it.account).len() < snapshot.follower_count(it.account)
    };
    let mut is_capped = outbreak.carriers.iter().copied().any(lacks_followers);
    let mut sampler = Sampler::new(graph, &outbreak.carriers, effort.world_limit());
    let (most, budget) =
        (effort.scale(*WORLDS.end()), (effort.steps() as f64 * SHARE_OF_WORK) as usize);
    let (mut without, mut with, mut steps) = (Vec::new(), Vec::new(), 0);
    let (mut tally, none) = (Tally::default(), Holds::new());
    let goes_on = |worlds, steps| {
        worlds < *WORLDS.start()
            || (worlds < ENOUGH_WORLDS && steps < 3 * budget)
            || (worlds < most && steps < budget)
    };
    while goes_on(without.len(), steps) {
        let seed = work::world_seed(outbreak.seed, Purpose::Forecasting, without.len());
        let free = sampler.sample(belief.draw(seed), seed, &none);
        let replays = tally.count(&free, standing, steps < budget, &cancel);
        let held = (replays > 0).then(|| sampler.sample(belief.draw(seed), seed, standing));
        let outside = belief.draw_outside_arrivals(outbreak.age(), seed);
        without.push(Trajectory::of(&free, outside));
        with.push(Trajectory::of(held.as_ref().unwrap_or(&free), outside));
        is_capped |=
            free.is_cut_short || snapshot.is_subgraph() && free.carriers().any(lacks_followers);
        steps +=
            work::steps(&free, replays as f64) + held.map_or(0, |held| work::steps(&held, 0.0));
    }
    drop(sampler);
    graph.count(steps);
    let worth = |account: &Account| {
        let (saved, reached) = tally.sums.get(account).copied().unwrap_or_default();
        let saved = saved.max(0) as f64 / tally.weighed.max(1) as f64;
        (*account, Worth { saved, reach_probability: reached as f64 / without.len() as f64 })
    };
    let reach = |runs: &[Trajectory], new: &dyn Fn(&Trajectory) -> usize| {
        summarise(runs.iter().map(|run| outbreak.carriers.len() + new(run)).collect())
    };
    let step = (horizon(&without).max(belief.typical().pace()) / BAND_STEPS as f64).ceil();
    let point = |number| {
        let seconds = step * number as f64;
        let by_then = |run: &Trajectory| run.by(seconds);
        (seconds, reach(&without, &by_then), reach(&with, &by_then))
    };
    Forecast {
        worth: standing.keys().map(worth).collect(),
        worlds: without.len(),
        without_holds: reach(&without, &Trajectory::total),
        with_holds: reach(&with, &Trajectory::total),
        band: (0..=BAND_STEPS).map(point).collect(),
        is_capped,
    }
}

/// When one world's new carriers come.
struct Trajectory {
    /// Earliest first.
    arrivals: Vec<f32>,
    outside: OutsideArrivals,
}

impl Trajectory {
    fn of(world: &World, outside: OutsideArrivals) -> Trajectory {
        let mut arrivals: Vec<_> = world.carriers().map(|carrier| carrier.since as f32).collect();
        arrivals.sort_unstable_by_key(|arrival| arrival.to_bits());
        Trajectory { arrivals, outside }
    }

    fn total(&self) -> usize {
        self.arrivals.len() + self.outside.count
    }

    fn by(&self, seconds: f64) -> usize {
        self.arrivals.partition_point(|&arrival| arrival <= seconds as f32)
            + self.outside.by(seconds)
    }
}

fn horizon(runs: &[Trajectory]) -> f64 {
    let nearly_all = |count: usize| (NEARLY_ALL * count as f64) as usize;
    let nearly_over = |Trajectory { arrivals, outside }: &Trajectory| {
        if outside.count > arrivals.len() {
            // Their tail is so heavy that waiting for more than three quarters would hide the rest.
            3.0 * outside.half_time
        } else {
            arrivals.get(nearly_all(arrivals.len())).map_or(0.0, |&arrival| f64::from(arrival))
        }
    };
    let mut ends: Vec<_> = runs.iter().map(nearly_over).collect();
    *ends.select_nth_unstable_by(nearly_all(runs.len()), f64::total_cmp).1
}

#[derive(Default)]
struct Tally {
    /// For each held account: accounts saved, and worlds in which it would be reached.
    sums: HashMap<Account, (i64, usize)>,
    /// The worlds in which savings were counted. It takes a replay for each hold.
    weighed: usize,
    replay: Replay,
}

impl Tally {
    /// Returns the number of replays, which is not zero if the world reaches any held account.
    fn count(&mut self, free: &World, standing: &Holds, weigh: bool, cancel: &Cancel) -> usize {
        let until: Vec<f64> = free
            .nodes
            .iter()
            .map(|node| standing.get(&node.account).map_or(-1.0, |hold| hold.until))
            .collect();
        let held: Vec<usize> = (1..until.len())
            .filter(|&node| until[node] >= 0.0 && free.nodes[node].time.is_finite())
            .collect();
        held.iter().for_each(|&node| self.sums.entry(free.nodes[node].account).or_default().1 += 1);
        self.weighed += usize::from(weigh);
        if held.is_empty() || !weigh {
            return held.len().min(1);
        }
        let with_all = self.replay.play(free, |node| until[node]) as i64;
        for &left_out in &held {
            cancel.check();
            let reached =
                self.replay.play(free, |node| if node == left_out { -1.0 } else { until[node] });
            self.sums.entry(free.nodes[left_out].account).or_default().0 +=
                reached as i64 - with_all;
        }
        held.len() + 1
    }
}

fn summarise(mut reaches: Vec<usize>) -> Estimate {
    reaches.sort_unstable();
    // Of n sorted draws, the k-th has a further draw below it with the chance k/(n + 1).
    let (count, tail) = (reaches.len(), ((reaches.len() + 1) / 20).max(1));
    Estimate {
        mean: reaches.iter().sum::<usize>() as f64 / count as f64,
        low: reaches[tail - 1] as f64,
        median: reaches[count / 2] as f64,
        high: reaches[count - tail] as f64,
    }
}
