//! One rumor in one true world, with a strategy that sees only what has happened so far.

use std::time::Instant;

use hashbrown::HashSet;

use crate::analyses::blocking::dynamics::Dynamics;
use crate::analyses::blocking::graph_cache::GraphCache;
use crate::analyses::blocking::learning::Belief;
use crate::analyses::blocking::outbreak::{Carrier, Holds, Outbreak, Window};
use crate::analyses::blocking::planning::{
    Budget, Pick, Round, carriers_for_early_round, round_gap,
};
use crate::analyses::blocking::work::{Effort, Purpose, world_seed};
use crate::analyses::blocking::world::Sampler;
use crate::analyses::blocking::{Settings, Strategy};
use crate::model::random::scramble;

/// Between rounds, a fence is added to this many seconds after a new carrier. To save time, a look
/// waits for one more of them for each so many that there are already.
const REACTION: f64 = 60.0;
const CARRIERS_PER_LOOK: usize = 40;

/// Times are seconds from the rumor's start.
pub struct Trial {
    pub truth: Dynamics,
    pub first_carriers: Vec<Carrier>,
    pub seed: u64,
    /// If not zero, savings are measured in so many fresh futures each time that holds are issued.
    pub futures: usize,
}

#[derive(Default)]
pub struct Outcome {
    /// When each account became a carrier, in order.
    pub arrivals: Vec<f64>,
    pub saved: f64,
    pub holds: usize,
    /// Holds on accounts that the rumor would not have reached anyway.
    pub needless_holds: usize,
    pub account_seconds: f64,
    pub planning_seconds: f64,
}

impl Trial {
    /// The carriers under `holds` in order, up to `limit` new ones. Holds change nothing before
    /// they start.
    pub fn play(&self, holds: &Holds, limit: usize, graph_cache: &mut GraphCache) -> Vec<Carrier> {
        let world = Sampler::new(graph_cache, &self.first_carriers, limit)
            .sample(self.truth, self.seed, holds);
        let mut carriers: Vec<_> =
            self.first_carriers.iter().copied().chain(world.carriers()).collect();
        let name = |carrier: &Carrier| graph_cache.snapshot.accounts.get(carrier.account);
        carriers.sort_unstable_by(|a, b| {
            a.since.total_cmp(&b.since).then_with(|| name(a).cmp(name(b)))
        });
        carriers
    }

    /// At least until the `count`-th carrier, and all who come at the same time.
    fn play_past(&self, count: usize, holds: &Holds, graph_cache: &mut GraphCache) -> Vec<Carrier> {
        let carriers = self.play(holds, count, graph_cache);
        match carriers.get(count - 1) {
            Some(that) if carriers.last().is_some_and(|last| last.since == that.since) => {
                self.play(holds, usize::MAX, graph_cache)
            }
            _ => carriers,
        }
    }

    /// One outcome without holds, and then one for each of `strategies`.
    pub fn run(
        &self,
        strategies: &[Settings],
        detected_at: f64,
        graph_cache: &mut GraphCache,
    ) -> Vec<Outcome> {
        let arrivals =
            |carriers: &[Carrier]| carriers.iter().map(|carrier| carrier.since).collect();
        let free = self.play(&Holds::new(), usize::MAX, graph_cache);
        let would_be_reached: HashSet<_> = free.iter().map(|carrier| carrier.account).collect();
        let mut outcomes = vec![Outcome { arrivals: arrivals(&free), ..Outcome::default() }];
        for settings in strategies {
            let mut outcome = Outcome::default();
            let holds = self.watch(settings, detected_at, &free, &mut outcome, graph_cache);
            let carriers = self.play(&holds, usize::MAX, graph_cache);
            if self.futures == 0 {
                outcome.saved = free.len() as f64 - carriers.len() as f64;
            }
            outcomes.push(Outcome {
                arrivals: arrivals(&carriers),
                holds: holds.len(),
                needless_holds: holds
                    .keys()
                    .filter(|account| !would_be_reached.contains(*account))
                    .count(),
                ..outcome
            });
        }
        outcomes
    }

    /// Follows the rumor as the service would. Adds up what its holds cost and save in `outcome`.
    fn watch(
        &self,
        settings: &Settings,
        detected_at: f64,
        free: &[Carrier],
        outcome: &mut Outcome,
        graph_cache: &mut GraphCache,
    ) -> Holds {
        let (mut holds, mut carriers) = (Holds::new(), free.to_vec());
        let (mut left, mut done, mut now) = (Budget::of(settings), 0, detected_at);
        // The next round is due at this time, or with this many carriers.
        let (mut due, mut was_empty) = ((now, 0), false);
        while !left.for_round(done, settings).is_spent() {
            let outbreak = self.as_seen_at(now, &carriers, &holds);
            let idle = outbreak.carriers.last().map_or(f64::INFINITY, |last| -last.since);
            if idle >= settings.quiet_after.as_seconds() && now > detected_at {
                break;
            }
            let (started, snapshot, seen) =
                (Instant::now(), graph_cache.snapshot, outbreak.carriers.len());
            let belief = Belief::of(&outbreak, graph_cache, settings);
            let time_left = |account| match holds.contains_key(&account)
                || settings.never_hold.contains(snapshot.accounts.get(account).as_str())
            {
                true => 0.0,
                false => settings.tolerance_of(snapshot.follows.sources(account).len()),
            };
            let is_due = was_empty || now >= due.0 || seen >= due.1;
            let picks = Round {
                settings,
                outbreak: &outbreak,
                belief: &belief,
                budget: if is_due { left.for_round(done, settings) } else { Budget::default() },
                left,
                time_left: &time_left,
                effort: Effort(settings.effort),
            }
            .plan(graph_cache);
            outcome.planning_seconds += started.elapsed().as_secs_f64();
            if self.futures > 0 && !picks.is_empty() {
                outcome.saved += self.saved_by(&picks, &outbreak, graph_cache);
            }
            for pick in &picks {
                holds.insert(
                    pick.account,
                    Window { from: now.next_up(), until: now + pick.seconds },
                );
                left.spend(pick.account_seconds);
                outcome.account_seconds += pick.seconds;
            }
            if is_due {
                was_empty = picks.is_empty();
                done += u32::from(!was_empty);
                // Like the service, look less often at an old rumor that has nothing to hold.
                let gap = round_gap(&belief).max(if was_empty { now / 10.0 } else { 0.0 });
                due = (now + gap, carriers_for_early_round(seen));
            }
            if is_due || !picks.is_empty() {
                carriers = self.play_past(due.1, &holds, graph_cache);
            }
            let time_of = |count: usize| {
                carriers.get(count - 1).map_or(f64::INFINITY, |carrier| carrier.since)
            };
            now = time_of(due.1).min(due.0);
            if settings.strategy == Strategy::Dominator {
                now = now.min(time_of(seen + 1 + seen / CARRIERS_PER_LOOK) + REACTION);
            }
        }
        holds
    }

    /// What `picks` save on average if no more holds follow. Summed over a trial, this has the same
    /// mean as what is saved in its one true world, with far less noise. It needs `hazard`, under
    /// which the future depends on nothing but the carriers' ages.
    fn saved_by(&self, picks: &[Pick], outbreak: &Outbreak, graph_cache: &mut GraphCache) -> f64 {
        let mut holds = outbreak.holds.clone();
        holds.extend(picks.iter().map(Pick::window));
        let mut sampler = Sampler::new(graph_cache, &outbreak.carriers, usize::MAX);
        let saved = (0..self.futures).map(|future| {
            let number = outbreak.holds.len() * self.futures + future;
            let seed = world_seed(outbreak.seed, Purpose::Judging, number);
            let before = sampler.sample(self.truth, seed, &outbreak.holds);
            let is_stopped = |carrier: Carrier| {
                picks
                    .iter()
                    .any(|pick| pick.account == carrier.account && carrier.since <= pick.seconds)
            };
            match before.carriers().any(is_stopped) {
                true => {
                    before.reached as f64 - sampler.sample(self.truth, seed, &holds).reached as f64
                }
                false => 0.0,
            }
        });
        saved.sum::<f64>() / self.futures as f64
    }

    fn as_seen_at(&self, now: f64, carriers: &[Carrier], holds: &Holds) -> Outbreak {
        let so_far = carriers.iter().take_while(|carrier| carrier.since <= now);
        Outbreak {
            carriers: so_far
                .map(|carrier| Carrier { since: carrier.since - now, ..*carrier })
                .collect(),
            holds: holds
                .iter()
                .map(|(&account, hold)| {
                    (account, Window { from: hold.from - now, until: hold.until - now })
                })
                .collect(),
            // The planner's worlds are drawn from this, and so are independent of the true one.
            seed: scramble(!self.seed),
        }
    }
}
