//! The `dominator` strategy: in sampled worlds, pick the hold that saves most for its cost, replay
//! the worlds that it touches, and pick again.

use std::iter::repeat;

use super::dynamics::Dynamics;
use super::graph_cache::{GraphCache, STEPS_PER_CARRIER};
use super::planning::{Budget, Pick, Round, SHORTEST_HOLD};
use super::replay::{Replay, Saving};
use super::work::{self, Purpose};
use super::world::{Sampler, World};
use crate::graph::Account;

const WORLDS: std::ops::RangeInclusive<usize> = 8..=6_000;
/// Choosing needs many worlds, and the end of each. Where the work does not allow both, worlds are
/// cut short so that there are about this many.
const ENOUGH_WORLDS: usize = 250;
/// The share of a rumor's work that goes to planning. The rest goes to the forecast.
const SHARE_OF_WORK: f64 = 0.75;
/// About this share of the worlds is replayed after each pick.
const REPLAYED_PER_PICK: f64 = 0.15;
/// The lengths on offer: the longest allowed, and each further one √2 times shorter.
const LENGTHS: usize = 16;
/// Of many accounts, one always looks good by luck. So each is marked down by this many
/// standard errors.
const CAUTION: f64 = 1.0;
/// While account-hours are plenty, a hold is made longer only if that adds this share or more.
const THRIFT: f64 = 0.03;
/// While account-hours are plenty, each hold also gets this many τ on top.
const MARGIN: f64 = 2.0;

#[derive(Default)]
struct Candidate {
    account: Account,
    price: f64,
    /// Zero if it cannot be held.
    longest: f64,
    held_until: Option<f64>,
    /// The accounts saved over all worlds, by the shortest length that would do.
    saved: [u32; LENGTHS],
    total: u32,
    squares: u64,
    worlds: Vec<u32>,
}

struct Sample {
    world: World,
    /// For each node, its place among the candidates.
    candidates: Vec<u32>,
    savings: Vec<Saving>,
}

#[derive(Default)]
struct Search {
    candidates: Vec<Candidate>,
    samples: Vec<Sample>,
    replay: Replay,
}

pub fn choose(round: &Round, graph: &mut GraphCache) -> Vec<Pick> {
    let affordable = (round.effort.steps() as f64 * SHARE_OF_WORK) as usize
        / (ENOUGH_WORLDS * STEPS_PER_CARRIER);
    let worlds = sample(round, affordable.max(round.short_world()), graph);
    let (mut left, mut picks) = (budget(round, &worlds), Vec::new());
    let mut search = Search::new(round, worlds, graph);
    let worth_it = round.settings.min_saved * search.samples.len() as f64;
    // Under `hazard` an attempt can always come later than the latest that the worlds showed.
    let margin = match round.belief.typical() {
        Dynamics::Hazard { tau, .. } => MARGIN * tau,
        _ => 0.0,
    };
    while let Some((at, seconds)) = search.best(left, worth_it, graph).filter(|_| !left.is_spent())
    {
        graph.cancel.check();
        let Candidate { account, price, longest, .. } = search.candidates[at];
        let affordable = (left.allowance() / price).min(longest);
        let seconds = (seconds + margin).min(affordable).floor().max(seconds);
        picks.push(Pick { account, seconds, account_seconds: price * seconds });
        left.spend(price * seconds);
        if !left.is_spent() {
            search.hold(at, seconds);
        }
    }
    picks
}

/// The round's share, or more if the rumor is fading: one hold is kept back for each carrier that
/// is still to come in the median world.
fn budget(round: &Round, worlds: &[World]) -> Budget {
    let mut reaches: Vec<_> = worlds.iter().map(|world| world.reached).collect();
    let to_come = *reaches.select_nth_unstable(worlds.len() / 2).1;
    round.left.part(round.left.accounts.saturating_sub(to_come).max(round.budget.accounts))
}

fn sample(round: &Round, limit: usize, graph: &mut GraphCache) -> Vec<World> {
    let Round { outbreak, belief, effort, .. } = round;
    let mut sampler = Sampler::new(graph, &outbreak.carriers, limit);
    let (mut worlds, mut steps) = (Vec::new(), 0);
    let (most, budget) =
        (effort.scale(*WORLDS.end()), (effort.steps() as f64 * SHARE_OF_WORK) as usize);
    while worlds.len() < *WORLDS.start() || (worlds.len() < most && steps < budget) {
        let seed = work::world_seed(outbreak.seed, Purpose::Planning, worlds.len());
        let world = sampler.sample(belief.draw(seed), seed, &outbreak.holds);
        steps += work::steps(&world, 1.0 + REPLAYED_PER_PICK * round.budget.accounts as f64);
        worlds.push(world.without_unreached());
    }
    drop(sampler);
    graph.count(steps);
    worlds
}

impl Search {
    fn new(round: &Round, worlds: Vec<World>, graph: &mut GraphCache) -> Search {
        let mut search = Search::default();
        for (number, world) in (0..).zip(worlds) {
            graph.cancel.check();
            // Node 0 stands for the carriers, and is never asked about.
            let mut places = vec![0];
            for account in world.nodes[1..].iter().map(|node| node.account) {
                if graph.slots[account as usize] == 0 {
                    let (price, longest) = round.terms(account, round.budget, graph.snapshot);
                    search.candidates.push(Candidate {
                        account,
                        price,
                        longest,
                        ..Default::default()
                    });
                    graph.slots[account as usize] = search.candidates.len() as u32;
                }
                let place = graph.slots[account as usize] - 1;
                search.candidates[place as usize].worlds.push(number);
                places.push(place);
            }
            search.samples.push(Sample { world, candidates: places, savings: Vec::new() });
            search.replay(number as usize);
        }
        search.candidates.iter().for_each(|candidate| graph.slots[candidate.account as usize] = 0);
        search
    }

    fn hold(&mut self, at: usize, seconds: f64) {
        self.candidates[at].held_until = Some(seconds);
        for number in std::mem::take(&mut self.candidates[at].worlds) {
            let Sample { savings, candidates, .. } = &self.samples[number as usize];
            if savings.iter().any(|saving| candidates[saving.node as usize] as usize == at) {
                self.replay(number as usize);
            }
        }
    }

    /// Replaces what one world adds to the candidates' sums.
    fn replay(&mut self, number: usize) {
        let (Sample { world, candidates: places, savings }, candidates) =
            (&mut self.samples[number], &mut self.candidates);
        self.replay
            .play(world, |node| candidates[places[node] as usize].held_until.unwrap_or(-1.0));
        let former = std::mem::replace(savings, self.replay.savings());
        for (saving, sign) in former.iter().zip(repeat(-1)).chain(savings.iter().zip(repeat(1))) {
            candidates[places[saving.node as usize] as usize].count(*saving, sign);
        }
    }

    /// The candidate and length with the most saved for its share of whichever budget is scarcer.
    fn best(&self, left: Budget, worth_it: f64, graph: &GraphCache) -> Option<(usize, f64)> {
        let allowance = left.allowance();
        let name = |at: usize| graph.snapshot.accounts.get(self.candidates[at].account);
        let (mut best, mut best_value) = (None::<(usize, f64)>, 0.0);
        for (at, candidate) in self.candidates.iter().enumerate() {
            let total = f64::from(candidate.total);
            if total == 0.0 || total < best_value || candidate.held_until.is_some() {
                continue;
            }
            let trust = 1.0 - CAUTION * (candidate.squares as f64).sqrt() / total;
            let mut saved = 0.0;
            for (shorter, &more) in candidate.saved.iter().enumerate().rev() {
                saved += f64::from(more);
                let seconds = candidate.length(shorter);
                let cost = seconds * candidate.price;
                if more == 0
                    || saved < worth_it
                    || seconds < SHORTEST_HOLD
                    || cost > left.account_seconds
                {
                    continue;
                }
                let shares = if allowance.is_finite() { (cost / allowance).max(1.0) } else { 1.0 };
                let value =
                    trust * saved / (shares * (1.0 + THRIFT * (LENGTHS - shorter) as f64 / 2.0));
                if value > best_value
                    || (value == best_value
                        && best.is_some_and(|(other, _)| name(at) < name(other)))
                {
                    (best, best_value) = (Some((at, seconds)), value);
                }
            }
        }
        best
    }
}

impl Candidate {
    fn length(&self, shorter: usize) -> f64 {
        let halved = self.longest / f64::from(1 << (shorter / 2));
        (halved * [1.0, std::f64::consts::FRAC_1_SQRT_2][shorter % 2]).floor()
    }

    fn count(&mut self, saving: Saving, sign: i32) {
        let enough =
            (0..LENGTHS).take_while(|&shorter| self.length(shorter) >= saving.needed_until);
        let shortest = if self.longest.is_finite() { enough.last() } else { Some(0) };
        if let Some(shorter) = shortest {
            let accounts = saving.accounts as i32 * sign;
            self.saved[shorter] = self.saved[shorter].wrapping_add_signed(accounts);
            self.total = self.total.wrapping_add_signed(accounts);
            self.squares =
                self.squares.wrapping_add_signed(i64::from(accounts) * i64::from(saving.accounts));
        }
    }
}
