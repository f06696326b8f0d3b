//! What the `dominator` strategy does about a rumor that is still small but may take off.
//!
//! Then nothing helps much except ending it. That takes many holds, each of which adds a little to
//! the chance that it dies out: far too little to measure in sampled worlds. So `branching` works
//! it out, and the carriers' most dangerous followers are held. Part of this *fence* is kept back
//! for the followers of carriers yet to come, who are in most danger at that moment.

use hashbrown::HashSet;

use super::branching::{self, Audience, Later, Risks};
use super::dynamics::{Dynamics, Infectivity};
use super::graph_cache::GraphCache;
use super::planning::{Pick, Round};
use super::ranking;
use super::settings::Model;
use super::work::{self, Purpose};
use super::world::Sampler;
use crate::graph::Account;

/// A rumor may take off if this many worlds do, out of at most so many.
const TAKE_OFFS: usize = 5;
const WORLDS: usize = 150;
const SHARE_OF_WORK: f64 = 0.2;
/// The typical audience is that of so many of their carriers. Larger ones would swamp it.
const TYPICAL_CARRIERS: usize = 400;
const LARGEST_TYPICAL: usize = 1_000;
/// A larger audience is taken to be typical.
const LARGEST_SURVEYED: usize = 64;
/// Finding a follower's kind takes about this many steps.
const STEPS_PER_KIND: usize = 16;
/// With more of the frontier than this many times the budget, a fence would be all gaps.
const WIDEST: usize = 200;
/// A fence must add one of these to the chance that the rumor dies out: for the whole budget, or
/// for each hold. Otherwise its holds do more good by slowing the rumor down.
const LEAST_GAIN: f64 = 0.03;
const LEAST_GAIN_PER_HOLD: f64 = 0.001;
/// A rumor is confined if it ends by itself within this many times a short world. Then sampled
/// worlds show where it can be cut off later, and a fence must gain this many times as much.
const CONFINED_WITHIN: usize = 10;
const GAIN_IF_CONFINED: f64 = 6.0;
/// A price alone would let one later carrier have more holds than are left. It gets this share.
const SHARE_FOR_ONE_CARRIER: f64 = 0.25;
/// Prices are sought in this range, which is halved in its logarithm so many times.
const PRICES: (f64, f64) = (1e-4, 4.0);
const HALVINGS: usize = 7;
/// After this many of the rumor's steps, next to no attempt is left for a hold to stop.
const LONGEST_PACES: f64 = 6.0;

/// The worlds in which the rumor takes off.
struct TakeOff {
    dynamics: Dynamics,
    slowest_pace: f64,
    /// Of the carriers in them.
    audience: Audience,
}

/// A follower of a carrier.
struct Gap {
    account: Account,
    followers: usize,
    /// `None` if there are too many followers to go through.
    audience: Option<Audience>,
    /// The chances that a present carrier reaches it: as things are, and if it is held now.
    reached: [f64; 2],
    /// What its hold would cost, in holds.
    cost: f64,
}

struct Frontier {
    gaps: Vec<Gap>,
    infectivity: Infectivity,
    typical: Audience,
    /// The most holds for the followers of one later carrier.
    most_later: f64,
}

/// The holds to add now, which may be none. `None` if this is no case for a fence.
pub fn plan(round: &Round, graph: &mut GraphCache) -> Option<Vec<Pick>> {
    // Under `cascade` the chances on each account sum to one, so a rumor does not keep growing.
    if round.settings.model == Model::Cascade {
        return None;
    }
    let (left, budget) = (round.left, round.settings.budget as usize);
    let carriers = round.outbreak.accounts();
    let mut hazards: Vec<_> = ranking::hazards(round, graph).into_iter().collect();
    hazards.retain(|(account, _)| !carriers.contains(account));
    if hazards.len() > WIDEST * budget {
        return None;
    }
    // Risks are summed in this order, which does not depend on interned ids.
    ranking::sort(&mut hazards, graph.snapshot);
    let (seeds, take_off) = take_off(round, &carriers, graph)?;
    let longest = take_off.longest_hold(left.allowance());
    let frontier = Frontier::survey(round, take_off, longest, &hazards, carriers, graph);

    let holds = left.accounts as f64 * (left.allowance() / longest).min(1.0);
    let price = frontier.price(holds);
    let [unheld, fenced] = [frontier.risk(f64::INFINITY), frontier.risk(price) - price * holds]
        .map(|risk| 1.0 - branching::chance(risk.max(0.0)));
    let merit = (fenced - unheld) / (holds * LEAST_GAIN_PER_HOLD.min(LEAST_GAIN / budget as f64));
    if merit < 1.0 || (merit < GAIN_IF_CONFINED && is_confined(round, &seeds, graph)) {
        return None;
    }
    let at_stake = round.effort.world_limit().min(graph.snapshot.accounts.bound() as usize);
    let worth_it = round.settings.min_saved / (fenced * at_stake as f64);
    // In the last round there is no later to keep holds back for.
    let is_last = round.budget.accounts == left.accounts;
    let (later, least) =
        if is_last { (f64::INFINITY, worth_it) } else { (price, price.max(worth_it)) };
    let gains =
        frontier.risks(later).map(|(gap, [open, held])| (gap.account, (open - held) / gap.cost));
    let gains = gains.filter(|&(_, gain)| gain > least).collect();
    Some(ranking::fill(round, left, gains, longest, graph.snapshot))
}

/// With the seeds of those worlds.
fn take_off(
    round: &Round,
    carriers: &HashSet<Account>,
    graph: &mut GraphCache,
) -> Option<(Vec<u64>, TakeOff)> {
    let Round { outbreak, belief, effort, .. } = round;
    let mut sampler = Sampler::new(graph, &outbreak.carriers, round.short_world());
    let (mut found, mut accounts, mut steps) = (Vec::new(), Vec::new(), 0);
    for number in 0..WORLDS {
        let seed = work::world_seed(outbreak.seed, Purpose::Scouting, number);
        let world = sampler.sample(belief.draw(seed), seed, &outbreak.holds);
        if world.is_cut_short {
            found.push(seed);
            accounts.extend(world.carriers().map(|carrier| carrier.account));
        }
        steps += work::steps(&world, 0.0);
        if found.len() == TAKE_OFFS || steps as f64 > SHARE_OF_WORK * effort.steps() as f64 {
            break;
        }
    }
    drop(sampler);
    if found.len() < TAKE_OFFS {
        return None;
    }
    accounts.retain(|&account| graph.snapshot.follower_count(account) <= LARGEST_TYPICAL);
    accounts.sort_by_cached_key(|&account| graph.receiver(account).key);
    accounts.truncate(TYPICAL_CARRIERS);
    let draws: Vec<_> = found.iter().map(|&seed| belief.draw(seed)).collect();
    let take_off = TakeOff {
        dynamics: pivotal(belief.typical(), &draws),
        slowest_pace: draws.iter().map(|dynamics| dynamics.pace()).fold(0.0, f64::max),
        audience: Audience::of(&accounts, carriers, graph),
    };
    Some((found, take_off))
}

/// Whether the worlds that took off, all but one, end by themselves soon after.
fn is_confined(round: &Round, seeds: &[u64], graph: &mut GraphCache) -> bool {
    let Round { outbreak, belief, effort, .. } = round;
    let limit = (CONFINED_WITHIN * round.short_world()).min(effort.world_limit());
    let mut sampler = Sampler::new(graph, &outbreak.carriers, limit);
    let goes_on =
        |&&seed: &&u64| sampler.sample(belief.draw(seed), seed, &outbreak.holds).is_cut_short;
    seeds.iter().filter(goes_on).nth(1).is_none()
}

/// Holds matter most at a θ that is just high enough for the rumor to take off. Below it they are
/// not needed, and far above it they are of no use.
fn pivotal(typical: Dynamics, take_offs: &[Dynamics]) -> Dynamics {
    let Dynamics::Hazard { tau, .. } = typical else { return typical };
    let mut thetas: Vec<_> = take_offs.iter().map(|dynamics| dynamics.peak_strength()).collect();
    thetas.sort_unstable_by(f64::total_cmp);
    Dynamics::Hazard { theta: thetas[thetas.len() / 4], tau }
}

impl TakeOff {
    /// A hold's share of the account-hours, as far as that is long enough to help, and is needed.
    fn longest_hold(&self, allowance: f64) -> f64 {
        match allowance.is_finite() {
            true => allowance.min(LONGEST_PACES * self.slowest_pace).max(self.dynamics.pace()),
            false => f64::INFINITY,
        }
    }
}

impl Frontier {
    /// `hazards` are those of the typical dynamics. The rumor cannot go on to anyone in `closed`.
    fn survey(
        round: &Round,
        take_off: TakeOff,
        longest: f64,
        hazards: &[(Account, f64)],
        mut closed: HashSet<Account>,
        graph: &GraphCache,
    ) -> Frontier {
        let (dynamics, holds) = (take_off.dynamics, &round.outbreak.holds);
        let scale = dynamics.peak_strength() / round.belief.typical().peak_strength();
        closed.extend(holds.keys().filter(|&account| holds[account].until > dynamics.pace()));
        let kinds = (SHARE_OF_WORK * round.effort.steps() as f64) as usize / STEPS_PER_KIND;
        let (infectivity, most_followers) =
            (dynamics.infectivity(0.0), (kinds / hazards.len().max(1)).min(LARGEST_SURVEYED));
        let gap = |&(account, hazard): &(Account, f64)| {
            let (price, seconds) = round.terms(account, round.left, graph.snapshot);
            let (seconds, followers) =
                (seconds.min(longest), graph.snapshot.follower_count(account));
            let standing = holds.get(&account).map_or(0.0, |hold| hold.until.max(0.0));
            Gap {
                account,
                followers,
                audience: (followers <= most_followers)
                    .then(|| Audience::of(&[account], &closed, graph)),
                reached: [standing, seconds.max(standing)]
                    .map(|until| infectivity.chance(scale * hazard * dynamics.share_after(until))),
                cost: (price * seconds / round.left.allowance().max(longest)).max(1.0),
            }
        };
        Frontier {
            gaps: hazards.iter().map(gap).collect(),
            infectivity,
            typical: take_off.audience,
            most_later: SHARE_FOR_ONE_CARRIER * round.left.accounts as f64,
        }
    }

    /// Each gap's risk as it is, and if it is held now, when later holds have this price.
    fn risks(&self, price: f64) -> impl Iterator<Item = (&Gap, [f64; 2])> {
        let mut risks =
            Risks::new(Later { price, most: self.most_later }, self.infectivity, &self.typical);
        self.gaps.iter().map(move |gap| {
            let takes_off = branching::chance(risks.of(gap.followers, gap.audience.as_ref()));
            (gap, gap.reached.map(|reached| branching::risk(reached, takes_off)))
        })
    }

    /// The rumor's whole risk, with the price of every hold that is worth it.
    fn risk(&self, price: f64) -> f64 {
        self.risks(price).map(|(gap, [open, held])| open.min(held + price * gap.cost)).sum()
    }

    /// The price at which this many holds are expected in the worlds where the rumor dies out.
    /// That number is the slope of the risk against the price, and it falls as the price rises.
    fn price(&self, holds: f64) -> f64 {
        let (mut low, mut high) = PRICES;
        for _ in 0..HALVINGS {
            let price = (low * high).sqrt();
            let (below, above) = (0.98 * price, 1.02 * price);
            let expected = (self.risk(above) - self.risk(below)) / (above - below);
            *(if expected > holds { &mut low } else { &mut high }) = price;
        }
        (low * high).sqrt()
    }
}
