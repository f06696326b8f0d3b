//! The strategies that rank accounts by one number, and hold the first for as long as they may.

use hashbrown::{HashMap, HashSet};

use super::graph_cache::GraphCache;
use super::planning::{Budget, Pick, Round, SHORTEST_HOLD};
use super::settings::Strategy;
use crate::graph::{Account, Snapshot};

pub fn choose(round: &Round, graph_cache: &mut GraphCache) -> Vec<Pick> {
    let followers = |graph_cache: &GraphCache, account| {
        (account, graph_cache.snapshot.follower_count(account) as f64)
    };
    let mut ranked: Vec<(Account, f64)> = match round.settings.strategy {
        Strategy::Degree => (0..graph_cache.snapshot.accounts.bound())
            .map(|account| followers(graph_cache, account))
            .collect(),
        Strategy::Frontier => hazards(round, graph_cache)
            .into_keys()
            .map(|account| followers(graph_cache, account))
            .collect(),
        _ => hazards(round, graph_cache).into_iter().filter(|&(_, hazard)| hazard > 0.0).collect(),
    };
    // An account that follows no one cannot be reached, so holding it would only annoy it.
    let (snapshot, carriers) = (
        graph_cache.snapshot,
        round.outbreak.carriers.iter().map(|carrier| carrier.account).collect::<HashSet<_>>(),
    );
    ranked.retain(|(account, _)| !carriers.contains(account) && snapshot.following(*account) > 0);
    sort(&mut ranked, snapshot);
    fill(
        round,
        round.budget,
        ranked.into_iter().map(|(account, _)| account),
        f64::INFINITY,
        graph_cache,
    )
}

/// Highest first, and then by external id.
pub fn sort(ranked: &mut [(Account, f64)], snapshot: &Snapshot) {
    ranked.sort_unstable_by(|a, b| {
        b.1.total_cmp(&a.1).then_with(|| snapshot.accounts.get(a.0).cmp(snapshot.accounts.get(b.0)))
    });
}

/// Holds one account after another, each for up to `longest` seconds, until `left` is spent.
pub fn fill(
    round: &Round,
    mut left: Budget,
    ranked: impl Iterator<Item = Account>,
    longest: f64,
    graph_cache: &GraphCache,
) -> Vec<Pick> {
    let mut picks = Vec::new();
    for account in ranked {
        if left.is_spent() {
            break;
        }
        let (price, seconds) = round.terms(account, left, graph_cache);
        let seconds = seconds.min(longest.floor());
        if seconds >= SHORTEST_HOLD {
            picks.push(Pick { account, seconds, account_seconds: price * seconds });
            left.spend(price * seconds);
        }
    }
    picks
}

/// DRIMUX's Eq. 17: for each follower of a carrier, its hazard in the next step.
pub fn hazards(round: &Round, graph_cache: &mut GraphCache) -> HashMap<Account, f64> {
    let (dynamics, mut hazards) = (round.belief.typical(), HashMap::new());
    for carrier in &round.outbreak.carriers {
        let drive = dynamics.drive(carrier.since);
        for follower in graph_cache.followers(carrier.account).iter() {
            *hazards.entry(follower).or_default() +=
                drive.strength(graph_cache.reader(follower).attention);
        }
    }
    hazards
}
