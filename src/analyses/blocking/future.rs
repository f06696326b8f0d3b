//! One sampled world of a forecast: who comes when, and what each remedy would change in it.

use super::graph_cache::GraphCache;
use super::history::Outlook;
use super::learning::OutsideArrivals;
use super::outbreak::Holds;
use super::replay::Replay;
use super::world::World;
use crate::analyses::Cancel;
use crate::graph::Account;
use crate::model::random::{scramble, uniform};

/// The simulation has as much say in the reach as this many cascades like the rumor. It has more if
/// it explains the rumor: that many for each carrier along follows that there is to an outside one.
const SIMULATION_WEIGHT: f64 = 3.0;

/// The counts are of those who come along follows, as they were simulated.
#[derive(Default)]
pub struct Future {
    /// Earliest first, without and with the holds.
    pub free: Vec<f32>,
    pub held: Vec<f32>,
    /// How many come if the spreaders are muted, and if the posts get a label.
    pub muted: usize,
    pub labelled: usize,
    /// How many come through each spreader.
    pub through: Vec<usize>,
    /// The held accounts that the rumor would reach, each with what leaving its hold out would add.
    pub holds: Vec<(Account, i64)>,
    /// Whether `holds` was counted, which takes a replay for each hold.
    pub is_weighed: bool,
    /// The factor on every count here, once [`correct`] has fitted them to the history.
    pub scale: f64,
    pub outside: OutsideArrivals,
}

impl Future {
    /// With nothing done yet.
    pub fn of(world: &World, outside: OutsideArrivals) -> Future {
        let free = arrivals(world);
        let (held, muted, labelled) = (free.clone(), free.len(), free.len());
        Future { free, held, muted, labelled, scale: 1.0, outside, ..Future::default() }
    }

    /// What so many simulated carriers stand for.
    pub fn scaled(&self, count: usize) -> usize {
        (self.scale * count as f64).round() as usize
    }

    pub fn total(&self, arrivals: &[f32]) -> usize {
        self.scaled(arrivals.len()) + self.outside.count
    }

    pub fn by(&self, arrivals: &[f32], seconds: f64) -> usize {
        self.scaled(arrivals.partition_point(|&arrival| arrival <= seconds as f32))
            + self.outside.by(seconds)
    }

    /// Returns the number of replays.
    pub fn weigh_holds(
        &mut self,
        world: &World,
        standing: &Holds,
        replay: &mut Replay,
        cancel: &Cancel,
    ) -> usize {
        let until = |account| standing.get(&account).map_or(-1.0, |hold| hold.until);
        let until: Vec<f64> = world.nodes.iter().map(|node| until(node.account)).collect();
        let held: Vec<usize> = (1..until.len())
            .filter(|&node| until[node] >= 0.0 && world.nodes[node].time.is_finite())
            .collect();
        self.holds = held.iter().map(|&node| (world.nodes[node].account, 0)).collect();
        if held.is_empty() || !self.is_weighed {
            return 0;
        }
        let with_all = replay.play(world, |node| until[node]) as i64;
        for (&left_out, (_, saved)) in held.iter().zip(&mut self.holds) {
            cancel.check();
            let reached = replay.play(world, |it| if it == left_out { -1.0 } else { until[it] });
            *saved = reached as i64 - with_all;
        }
        held.len() + 1
    }

    /// Neither remedy ever ends, so when an attempt lands does not matter, only that it does.
    pub fn try_remedies(
        &mut self,
        world: &World,
        spreaders: &[Account],
        deterred: impl Fn(Account) -> bool,
    ) {
        let first = || world.attempts_by(0).iter();
        let seen = &mut vec![false; world.nodes.len()];
        let unmuted = first().filter(|it| !spreaders.contains(&it.by));
        self.muted = world.search(unmuted, seen, |_, _| true);
        seen.fill(false);
        self.labelled = world.search(first(), seen, |node, _| !deterred(node.account));
        seen.fill(false);
        let through = |&spreader: &Account| {
            let own = first().filter(|it| it.by == spreader);
            world.search(own, seen, |node, lands| lands == node.time)
        };
        self.through = spreaders.iter().map(through).collect();
    }
}

pub fn arrivals(world: &World) -> Vec<f32> {
    let mut arrivals: Vec<_> = world.carriers().map(|carrier| carrier.since as f32).collect();
    arrivals.sort_unstable_by_key(|arrival| arrival.to_bits());
    arrivals
}

/// Whether a label keeps the account from sharing, in the world with this seed.
pub fn is_deterred(account: Account, effect: f64, seed: u64, graph: &GraphCache) -> bool {
    uniform(scramble(!seed ^ u64::from(graph.known_key(account)))) < effect
}

/// Gives the futures the reaches that the history makes likely, keeping their order by size.
///
/// A future that falls short gets more outside arrivals, so no hold is credited with more than it
/// saved in simulation. One that overshoots is scaled down. Its part along follows then gives way
/// first, down to `followed`, the share of the present carriers who came that way.
pub fn correct(futures: &mut [Future], carriers: usize, followed: f64, outlook: &Outlook) {
    futures.sort_by_key(|future| future.total(&future.free));
    let (count, so_far) = (futures.len(), carriers as f64);
    let weight = SIMULATION_WEIGHT * (followed / (1.0 - followed)).max(1.0);
    let say = weight / (weight + outlook.alike);
    for (rank, future) in futures.iter_mut().enumerate() {
        let (inside, outside) = (future.free.len() as f64, future.outside.count as f64);
        let learnt = outlook.to_come((rank + 1) as f64 / (count + 1) as f64);
        let reach =
            libm::pow(so_far + inside + outside, say) * libm::pow(so_far + learnt, 1.0 - say);
        let to_come = reach.round() - so_far;
        if inside > 0.0 && to_come < inside + outside {
            let at_most = (to_come - outside).max(to_come * followed) / inside;
            future.scale = (to_come / (inside + outside)).min(at_most);
        }
        let count = to_come as usize - future.scaled(future.free.len());
        future.outside = OutsideArrivals { count, half_time: outlook.half_time };
    }
}
