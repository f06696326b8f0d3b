//! How far a rumor will get, and what its holds and the other remedies would save. All are tried in
//! the same worlds. Those are not the ones that the holds were chosen in, so luck there does not
//! flatter them.

use hashbrown::HashMap;

use super::future::{self, Future};
use super::graph_cache::GraphCache;
use super::history::Outlook;
use super::learning::Belief;
use super::outbreak::{Carrier, Holds, Outbreak};
use super::records::Remedy;
use super::replay::Replay;
use super::work::{self, Effort, Purpose};
use super::world::Sampler;
use crate::graph::Account;

const WORLDS: std::ops::RangeInclusive<usize> = 4..=1_000;
/// It takes this many for a 90% interval, which is worth going over the budget for.
const ENOUGH_WORLDS: usize = 19;
const SHARE_OF_WORK: f64 = 0.25;
/// The band has this many even steps. It ends when this share of the worlds have had this share
/// of their new carriers.
const BAND_STEPS: usize = 16;
const NEARLY_ALL: f64 = 0.9;
const HOUR: f64 = 3_600.0;

/// `low` to `high` holds 90% of the worlds.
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

/// What is to be forecast.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub outbreak: &'a Outbreak,
    pub belief: &'a Belief,
    pub outlook: Option<&'a Outlook>,
    pub spreaders: &'a [Account],
    pub label_effect: f64,
    pub effort: Effort,
}

pub struct Forecast {
    futures: Vec<Future>,
    carriers: usize,
    label_effect: f64,
    pace: f64,
    /// Some worlds were cut short, so the figures are lower bounds, or they left the subgraph.
    pub is_capped: bool,
}

impl Question<'_> {
    /// `standing` are the holds that have not ended.
    pub fn forecast(self, standing: &Holds, graph: &mut GraphCache) -> Forecast {
        let Question { outbreak, belief, outlook, spreaders, label_effect, effort } = self;
        let (snapshot, cancel) = (graph.snapshot, graph.cancel.clone());
        let lacks_followers = |it: Carrier| {
            snapshot.follows.sources(it.account).len() < snapshot.follower_count(it.account)
        };
        let mut is_capped = outbreak.carriers.iter().copied().any(lacks_followers);
        let mut sampler = Sampler::new(graph, &outbreak.carriers, effort.world_limit());
        let (most, budget) =
            (effort.scale(*WORLDS.end()), (effort.steps() as f64 * SHARE_OF_WORK) as usize);
        let (mut futures, mut steps, mut replay) = (Vec::new(), 0, Replay::default());
        let goes_on = |worlds, steps| {
            worlds < *WORLDS.start()
                || (worlds < ENOUGH_WORLDS && steps < 3 * budget)
                || (worlds < most && steps < budget)
        };
        while goes_on(futures.len(), steps) {
            let seed = work::world_seed(outbreak.seed, Purpose::Forecasting, futures.len());
            let free = sampler.sample(belief.draw(seed), seed, &Holds::new());
            let mut future = Future::of(&free, belief.draw_outside_arrivals(outbreak.age(), seed));
            future.is_weighed = steps < budget;
            let replays = future.weigh_holds(&free, standing, &mut replay, &cancel);
            let deterred = |it| future::is_deterred(it, label_effect, seed, sampler.graph());
            future.try_remedies(&free, spreaders, deterred);
            // The remedies' searches take about as long as one replay.
            steps += work::steps(&free, 1.0 + replays as f64);
            if !future.holds.is_empty() {
                let held = sampler.sample(belief.draw(seed), seed, standing);
                future.held = future::arrivals(&held);
                steps += work::steps(&held, 0.0);
            }
            is_capped |=
                free.is_cut_short || snapshot.is_subgraph() && free.carriers().any(lacks_followers);
            futures.push(future);
        }
        drop(sampler);
        graph.count(steps);
        let carriers = outbreak.carriers.len();
        if let Some(outlook) = outlook {
            future::correct(&mut futures, carriers, belief.share_along_follows(), outlook);
        }
        Forecast { futures, carriers, label_effect, pace: belief.typical().pace(), is_capped }
    }
}

impl Forecast {
    pub fn worlds(&self) -> usize {
        self.futures.len()
    }

    /// The final carriers, the present ones included, without and with the holds.
    pub fn reach(&self) -> [Estimate; 2] {
        self.both(Future::total)
    }

    /// Seconds from now, and the reach by then.
    pub fn band(&self) -> impl Iterator<Item = (f64, [Estimate; 2])> {
        let step = (self.horizon().max(self.pace) / BAND_STEPS as f64).ceil();
        let times = (0..=BAND_STEPS).map(move |number| step * number as f64);
        times.map(|seconds| (seconds, self.both(|future, arrivals| future.by(arrivals, seconds))))
    }

    /// Each world is compared with itself.
    pub fn saved(&self, remedy: Remedy) -> Estimate {
        self.estimate(|it| {
            let left = match remedy {
                Remedy::Nothing => it.total(&it.free),
                Remedy::Holds => it.total(&it.held),
                Remedy::Remove => 0,
                Remedy::RemoveInAnHour => it.by(&it.free, HOUR),
                Remedy::MuteSpreaders => it.scaled(it.muted) + it.outside.count,
                Remedy::Label => {
                    let outside = it.outside.count as f64 * (1.0 - self.label_effect);
                    it.scaled(it.labelled) + outside.round() as usize
                }
            };
            it.total(&it.free).saturating_sub(left)
        })
    }

    /// The carriers who come within an hour.
    pub fn next_hour(&self) -> Estimate {
        self.estimate(|future| future.by(&future.free, HOUR))
    }

    /// The mean number who come through the spreader at this place in the question.
    pub fn through(&self, spreader: usize) -> f64 {
        let counts = self.futures.iter().map(|it| it.scale * it.through[spreader] as f64);
        counts.sum::<f64>() / self.worlds() as f64
    }

    /// Of the held accounts that the rumor reaches in any world.
    pub fn worth(&self) -> HashMap<Account, Worth> {
        let weighed = self.futures.iter().filter(|future| future.is_weighed).count().max(1);
        let mut all = HashMap::<_, Worth>::new();
        for future in &self.futures {
            for &(account, saved) in &future.holds {
                let worth = all.entry(account).or_default();
                worth.saved += future.scale * saved as f64 / weighed as f64;
                worth.reach_probability += future.scale / self.worlds() as f64;
            }
        }
        all
    }

    fn both(&self, new: impl Fn(&Future, &[f32]) -> usize) -> [Estimate; 2] {
        [
            self.estimate(|future| self.carriers + new(future, &future.free)),
            self.estimate(|future| self.carriers + new(future, &future.held)),
        ]
    }

    fn estimate(&self, count: impl Fn(&Future) -> usize) -> Estimate {
        let mut counts: Vec<_> = self.futures.iter().map(count).collect();
        counts.sort_unstable();
        // Of n sorted draws, the k-th has a further draw below it with the chance k/(n + 1).
        let (worlds, tail) = (counts.len(), ((counts.len() + 1) / 20).max(1));
        Estimate {
            mean: counts.iter().sum::<usize>() as f64 / worlds as f64,
            low: counts[tail - 1] as f64,
            median: counts[worlds / 2] as f64,
            high: counts[worlds - tail] as f64,
        }
    }

    fn horizon(&self) -> f64 {
        let nearly_all = |count: usize| (NEARLY_ALL * count as f64) as usize;
        let nearly_over = |future @ Future { free, outside, .. }: &Future| {
            if outside.count > future.scaled(free.len()) {
                // Their tail is so heavy that waiting for over three quarters would hide the rest.
                3.0 * outside.half_time
            } else {
                free.get(nearly_all(free.len())).map_or(0.0, |&arrival| f64::from(arrival))
            }
        };
        let mut ends: Vec<_> = self.futures.iter().map(nearly_over).collect();
        *ends.select_nth_unstable_by(nearly_all(self.worlds()), f64::total_cmp).1
    }
}
