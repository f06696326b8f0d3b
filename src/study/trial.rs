//! One rumor in one true world, with a strategy that sees only what has happened so far.

use std::time::Instant;

use hashbrown::HashSet;

use crate::analyses::blocking::Settings;
use crate::analyses::blocking::dynamics::Dynamics;
use crate::analyses::blocking::learning::Belief;
use crate::analyses::blocking::outbreak::{Carrier, Holds, Outbreak, Window};
use crate::analyses::blocking::planning::{Budget, Round, carriers_for_early_round, round_gap};
use crate::analyses::blocking::terrain::{Terrain, scramble};
use crate::analyses::blocking::work::Effort;
use crate::analyses::blocking::world::Sampler;

/// Times are seconds from the rumor's start.
pub struct Trial {
    pub truth: Dynamics,
    pub first_carriers: Vec<Carrier>,
    pub seed: u64,
}

#[derive(Default)]
pub struct Outcome {
    /// When each account became a carrier, in order.
    pub arrivals: Vec<f64>,
    pub holds: usize,
    /// Holds on accounts that the rumor would not have reached anyway.
    pub needless_holds: usize,
    pub account_seconds: f64,
    pub planning_seconds: f64,
}

impl Trial {
    /// Every carrier there will be under `holds`, in order. Holds change nothing before they start.
    pub fn play(&self, holds: &Holds, terrain: &mut Terrain) -> Vec<Carrier> {
        let world = Sampler::new(terrain, &self.first_carriers, usize::MAX)
            .sample(self.truth, self.seed, holds);
        let mut carriers: Vec<_> =
            self.first_carriers.iter().copied().chain(world.carriers()).collect();
        let name = |carrier: &Carrier| terrain.view.accounts.get(carrier.account);
        carriers.sort_unstable_by(|a, b| {
            a.since.total_cmp(&b.since).then_with(|| name(a).cmp(name(b)))
        });
        carriers
    }

    /// Without `settings`, no one is held.
    pub fn run(
        &self,
        settings: Option<&Settings>,
        detected_at: f64,
        terrain: &mut Terrain,
    ) -> Outcome {
        let (mut holds, mut outcome) = (Holds::new(), Outcome::default());
        let mut carriers = self.play(&holds, terrain);
        let would_be_reached: HashSet<_> = carriers.iter().map(|carrier| carrier.account).collect();
        if let Some(settings) = settings {
            let (mut left, mut done, mut now) = (Budget::of(settings), 0, detected_at);
            while !left.for_round(done, settings).is_spent() {
                let outbreak = self.as_seen_at(now, &carriers, &holds);
                if outbreak.carriers.last().is_none_or(|last| {
                    -last.since >= settings.quiet_after.as_seconds() && now > detected_at
                }) {
                    break;
                }
                let (started, view) = (Instant::now(), terrain.view);
                let belief = Belief::of(&outbreak, terrain, settings);
                let room = |account| match holds.contains_key(&account)
                    || settings.never_hold.contains(view.accounts.get(account).as_str())
                {
                    true => 0.0,
                    false => settings.tolerance_of(view.follows.sources(account).len()),
                };
                let budget = left.for_round(done, settings);
                let picks = Round {
                    settings,
                    outbreak: &outbreak,
                    belief: &belief,
                    budget,
                    left,
                    room: &room,
                    effort: Effort(settings.effort),
                }
                .plan(terrain);
                outcome.planning_seconds += started.elapsed().as_secs_f64();
                for pick in &picks {
                    holds.insert(
                        pick.account,
                        Window { from: now.next_up(), until: now + pick.seconds },
                    );
                    left.spend(pick.account_seconds);
                    outcome.account_seconds += pick.seconds;
                }
                done += u32::from(!picks.is_empty());
                carriers = self.play(&holds, terrain);
                let doubled = carriers.get(carriers_for_early_round(outbreak.carriers.len()) - 1);
                now = doubled
                    .map_or(f64::INFINITY, |carrier| carrier.since)
                    .min(now + round_gap(&belief));
            }
        }
        outcome.holds = holds.len();
        outcome.needless_holds =
            holds.keys().filter(|account| !would_be_reached.contains(*account)).count();
        outcome.arrivals = carriers.iter().map(|carrier| carrier.since).collect();
        outcome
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
