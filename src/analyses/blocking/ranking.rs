//! The strategies that rank accounts by one number, and hold the first for as long as they may.

use hashbrown::HashMap;

use super::graph_cache::GraphCache;
use super::planning::{Budget, Pick, Round, SHORTEST_HOLD};
use super::settings::Strategy;
use crate::graph::{Account, Snapshot};

/// For each account.
const STEPS_TO_RANK: usize = 32;

pub fn choose(round: &Round, graph: &mut GraphCache) -> Vec<Pick> {
    let (snapshot, carriers) = (graph.snapshot, round.outbreak.accounts());
    let followers = |account| (account, snapshot.follower_count(account) as f64);
    let mut ranked: Vec<(Account, f64)> = match round.settings.strategy {
        Strategy::Degree => (0..snapshot.accounts.bound()).map(followers).collect(),
        Strategy::Frontier => hazards(round, graph).into_keys().map(followers).collect(),
        _ => hazards(round, graph).into_iter().filter(|&(_, hazard)| hazard > 0.0).collect(),
    };
    graph.count(STEPS_TO_RANK * ranked.len());
    // An account that follows no one cannot be reached, so holding it would only annoy it.
    ranked.retain(|(account, _)| !carriers.contains(account) && snapshot.following(*account) > 0);
    fill(round, round.budget, ranked, f64::INFINITY, snapshot)
}

/// Highest first, and then by external id.
pub fn sort(ranked: &mut [(Account, f64)], snapshot: &Snapshot) {
    ranked.sort_unstable_by(|a, b| {
        b.1.total_cmp(&a.1).then_with(|| snapshot.accounts.get(a.0).cmp(snapshot.accounts.get(b.0)))
    });
}

/// Holds accounts from the highest down, each for up to `longest` seconds, until `left` is spent.
pub fn fill(
    round: &Round,
    mut left: Budget,
    mut ranked: Vec<(Account, f64)>,
    longest: f64,
    snapshot: &Snapshot,
) -> Vec<Pick> {
    sort(&mut ranked, snapshot);
    let mut picks = Vec::new();
    for (account, _) in ranked {
        if left.is_spent() {
            break;
        }
        let (price, seconds) = round.terms(account, left, snapshot);
        let seconds = seconds.min(longest.floor());
        if seconds >= SHORTEST_HOLD {
            picks.push(Pick { account, seconds, account_seconds: price * seconds });
            left.spend(price * seconds);
        }
    }
    picks
}

/// DRIMUX's Eq. 17: for each follower of a carrier, its hazard in the next step.
pub fn hazards(round: &Round, graph: &mut GraphCache) -> HashMap<Account, f64> {
    let (dynamics, mut hazards) = (round.belief.typical(), HashMap::new());
    for carrier in &round.outbreak.carriers {
        let infectivity = dynamics.infectivity(carrier.since);
        for follower in graph.followers(carrier.account).iter() {
            *hazards.entry(follower).or_default() +=
                infectivity.strength(graph.receiver(follower).attention);
        }
    }
    hazards
}
