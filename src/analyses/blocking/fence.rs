//! The `dominator` strategy's second opinion, for a rumor that is still small but may take off.
//!
//! Then nothing helps much except ending it, and that takes many holds at once, of which each
//! saves little alone. Picking one at a time cannot see this. So whole *fences* around the
//! carriers are tried against the picks, in fresh worlds.

use hashbrown::HashSet;

use super::outbreak::Window;
use super::planning::{Pick, Round};
use super::ranking;
use super::terrain::Terrain;
use super::work::{self, Purpose};
use super::world::Sampler;
use crate::state::Account;

const WORLDS: std::ops::RangeInclusive<usize> = 100..=2_000;
const SHARE_OF_WORK: f64 = 0.4;
/// A world that is cut short counts as this many times its carriers so far.
const TAKE_OFF: usize = 4;
/// These short worlds miss what the picks save later on, so a fence must do clearly better.
const MARGIN: f64 = 0.95;
/// With more of the frontier than this many times the budget, a fence would be all gaps.
const WIDEST: usize = 200;

/// `picks`, or a fence if one does better. `limit` is where worlds are cut short.
pub fn reconsider(
    round: &Round,
    picks: Vec<Pick>,
    limit: usize,
    terrain: &mut Terrain,
) -> Vec<Pick> {
    let ranked = frontier(round, terrain);
    if ranked.is_empty() {
        return picks;
    }
    // A fence may spend what is left of all rounds, as there may be no later chance.
    let allowance = round.left.account_seconds / round.left.accounts.min(ranked.len()) as f64;
    let fence =
        |longest| ranking::fill(round, round.left, ranked.iter().copied(), longest, terrain);
    let mut plans = vec![picks, fence(allowance), fence(2.0 * allowance), fence(4.0 * allowance)];
    plans.dedup();
    let reaches = judge(round, &plans, limit, terrain);
    let best = (1..plans.len())
        .min_by_key(|&at| reaches[at])
        .filter(|&at| (reaches[at] as f64) < MARGIN * reaches[0] as f64);
    plans.swap_remove(best.unwrap_or(0))
}

/// Followers of carriers, by their hazard times the carriers that each would soon make.
fn frontier(round: &Round, terrain: &mut Terrain) -> Vec<Account> {
    let carriers: HashSet<_> =
        round.outbreak.carriers.iter().map(|carrier| carrier.account).collect();
    let mut hazards = ranking::hazards(round, terrain);
    hazards.retain(|account, _| !carriers.contains(account));
    if hazards.len() > WIDEST * round.left.accounts {
        return Vec::new();
    }
    let drive = round.belief.typical().drive(0.0);
    let mut value = |account, hazard: f64| {
        let onward =
            terrain.followers(account).iter().filter(|follower| !carriers.contains(follower));
        // Summed in integers, so that the order of followers does not matter.
        let offspring: u64 = onward
            .map(|follower| {
                (drive.strength(terrain.reader(follower).attention).min(1.0) * 1e6) as u64
            })
            .sum();
        hazard.min(1.0) * offspring as f64
    };
    let mut ranked: Vec<_> = hazards
        .into_iter()
        .map(|(account, hazard)| (account, value(account, hazard)))
        .filter(|(_, value)| *value > 0.0)
        .collect();
    ranking::sort(&mut ranked, terrain.view);
    ranked.into_iter().map(|(account, _)| account).collect()
}

/// Each plan's reach, summed over the same worlds.
fn judge(round: &Round, plans: &[Vec<Pick>], limit: usize, terrain: &mut Terrain) -> Vec<usize> {
    let Round { outbreak, belief, effort, .. } = round;
    let with = |plan: &Vec<Pick>| {
        let mut holds = outbreak.holds.clone();
        holds.extend(
            plan.iter().map(|pick| (pick.account, Window { from: 0.0, until: pick.seconds })),
        );
        holds
    };
    let holds: Vec<_> = plans.iter().map(with).collect();
    let mut sampler = Sampler::new(terrain, &outbreak.carriers, limit);
    let (mut reaches, mut steps, budget) =
        (vec![0; plans.len()], 0, (effort.steps() as f64 * SHARE_OF_WORK) as usize);
    for number in 0..*WORLDS.end() {
        if steps > budget {
            // Too few worlds decide nothing, and equal reaches keep the picks.
            return if number < *WORLDS.start() { vec![0; plans.len()] } else { reaches };
        }
        let seed = work::world_seed(outbreak.seed, Purpose::Judging, number);
        for (holds, reach) in holds.iter().zip(&mut reaches) {
            let world = sampler.sample(belief.draw(seed), seed, holds);
            *reach += world.reached * if world.is_cut_short { TAKE_OFF } else { 1 };
            steps += work::steps(&world, 0.0);
        }
    }
    reaches
}
