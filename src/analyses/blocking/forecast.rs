//! How far a rumor will get with and without its holds, and what each hold is worth.
//! These worlds are not the ones that the holds were chosen in, so luck there does not flatter them.

use hashbrown::HashMap;

use super::learning::Belief;
use super::outbreak::{Holds, Outbreak};
use super::replay::Replay;
use super::terrain::Terrain;
use super::work::{self, Effort, Purpose};
use super::world::{Sampler, World};
use crate::state::Account;

const WORLDS: std::ops::RangeInclusive<usize> = 4..=1_000;
/// It takes this many for a 90% interval, which is worth going over the budget for.
const ENOUGH_WORLDS: usize = 19;
const SHARE_OF_WORK: f64 = 0.25;

/// Final carriers, the present ones included. `low` to `high` holds 90% of the worlds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reach {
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

#[derive(Default)]
pub struct Forecast {
    pub without_holds: Reach,
    pub with_holds: Reach,
    pub worth: HashMap<Account, Worth>,
    pub worlds: usize,
    /// Some worlds were cut short, so the figures are lower bounds.
    pub is_capped: bool,
}

/// `standing` are the holds that have not ended.
pub fn forecast(
    outbreak: &Outbreak,
    standing: &Holds,
    belief: &Belief,
    terrain: &mut Terrain,
    effort: Effort,
) -> Forecast {
    let mut sampler = Sampler::new(terrain, &outbreak.carriers, effort.world_limit());
    let (most, budget) =
        (effort.scale(*WORLDS.end()), (effort.steps() as f64 * SHARE_OF_WORK) as usize);
    let (mut without, mut with, mut steps, mut is_capped) = (Vec::new(), Vec::new(), 0, false);
    let (mut tally, none) = (Tally::default(), Holds::new());
    let goes_on = |worlds, steps| {
        worlds < *WORLDS.start()
            || (worlds < ENOUGH_WORLDS && steps < 3 * budget)
            || (worlds < most && steps < budget)
    };
    while goes_on(without.len(), steps) {
        let seed = work::world_seed(outbreak.seed, Purpose::Forecasting, without.len());
        let free = sampler.sample(belief.draw(seed), seed, &none);
        let replays = tally.count(&free, standing, steps < budget);
        let held = (replays > 0).then(|| sampler.sample(belief.draw(seed), seed, standing));
        let others = outbreak.carriers.len() + belief.draw_outside_arrivals(outbreak.age(), seed);
        without.push(others + free.reached);
        with.push(others + held.as_ref().unwrap_or(&free).reached);
        is_capped |= free.is_cut_short;
        steps +=
            work::steps(&free, replays as f64) + held.map_or(0, |held| work::steps(&held, 0.0));
    }
    let worth = |account: &Account| {
        let (saved, reached) = tally.sums.get(account).copied().unwrap_or_default();
        (
            *account,
            Worth {
                saved: saved.max(0) as f64 / tally.weighed.max(1) as f64,
                reach_probability: reached as f64 / without.len() as f64,
            },
        )
    };
    Forecast {
        worth: standing.keys().map(worth).collect(),
        worlds: without.len(),
        without_holds: summarise(without),
        with_holds: summarise(with),
        is_capped,
    }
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
    fn count(&mut self, free: &World, standing: &Holds, weigh: bool) -> usize {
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
            let reached =
                self.replay.play(free, |node| if node == left_out { -1.0 } else { until[node] });
            self.sums.entry(free.nodes[left_out].account).or_default().0 +=
                reached as i64 - with_all;
        }
        held.len() + 1
    }
}

fn summarise(mut reaches: Vec<usize>) -> Reach {
    reaches.sort_unstable();
    // Of n sorted draws, the k-th has a further draw below it with the chance k/(n + 1).
    let (count, tail) = (reaches.len(), ((reaches.len() + 1) / 20).max(1));
    Reach {
        mean: reaches.iter().sum::<usize>() as f64 / count as f64,
        low: reaches[tail - 1] as f64,
        median: reaches[count / 2] as f64,
        high: reaches[count - tail] as f64,
    }
}
