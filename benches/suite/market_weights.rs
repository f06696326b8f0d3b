//! Fits the market signal's weights, and prints them for `collusion/pass/market/weights.rs`.
//!
//! Markets are planted in real and generated logs of very different densities, beside
//! honest crowds. A logistic regression then tells the planted reposts from all others: first by the
//! clues, and then once for each round, on what the round before makes of the logs.

use std::collections::HashSet;
use std::iter::zip;

use itertools::Itertools;
use kithgraph::analyses::collusion::pass::market::clues::{self, Clues};
use kithgraph::analyses::collusion::pass::market::windows::Windows;
use kithgraph::analyses::collusion::pass::market::{self, RoundWeights, Surroundings, Weights};
use kithgraph::analyses::collusion::pass::supports::Support;
use kithgraph::analyses::collusion::pass::timeline::Timeline;
use kithgraph::analyses::triage::logistic::{self, Observation};
use serde_json::Value;

use crate::collusion::shared_log;
use crate::support::planted::Planted;
use crate::support::scenarios::Log;

/// Only every so many of the innocent reposts is used, with as much more weight.
const THINNING: usize = 8;
/// Planted reposts are about 1% of all, and count this many times.
const BOUGHT_WEIGHT: f64 = 3.0;
/// In all logs but Twitter's, nearly any weights find a market. At full weight they would drown it.
const EASY_WEIGHT: f64 = 0.05;

struct Case {
    timeline: Timeline,
    windows: Windows,
    weight: f64,
    /// By place. `None` for a planted repost of a mostly honest post, which is camouflage.
    is_bought: Vec<Option<bool>>,
}

impl Case {
    /// A repost was planted if its time is none of the `original` log's.
    fn new(log: &Log, members: &[u32], (original, weight): &(Log, f64)) -> Case {
        let ((timeline, shares), members) = (log.timeline(), HashSet::<&u32>::from_iter(members));
        let known: HashSet<u32> = original.shares.iter().map(|share| share.second).collect();
        let is_planted = |it: &Support| members.contains(&it.user) && !known.contains(&it.second);
        let planted = shares.iter().filter(|it| is_planted(it)).counts_by(|it| it.post);
        let is_bought = shares.iter().map(|it| {
            let is_sold = || 5 * planted[&it.post] >= timeline.posts.span(it.post as usize).len();
            if is_planted(it) { is_sold().then_some(true) } else { Some(false) }
        });
        Case {
            is_bought: is_bought.collect(),
            windows: Windows::new(&timeline),
            timeline,
            weight: *weight,
        }
    }

    fn of_planter(planted: &Planted, original: &(Log, f64)) -> Case {
        let events: Vec<Value> = planted.events.iter().map(|it| it.parse().unwrap()).collect();
        let rows = events.iter().map(|it| {
            let [user, post] = ["user", "post"].map(|field| it[field].as_str().unwrap());
            (user, post, it["time"].as_u64().unwrap() as u32)
        });
        // `Log::of` numbers the accounts as they first come.
        let members =
            rows.clone().map(|row| row.0).unique().positions(|it| planted.members.contains(it));
        Case::new(&Log::of(rows), &members.map(|it| it as u32).collect_vec(), original)
    }
}

/// The `detection` benchmark and the tests use other seeds.
fn cases() -> Option<Vec<Case>> {
    let (mut cases, mut logs) = (Vec::new(), Vec::new());
    let markets = ["freemium", "camouflaged", "freemium --pool 150", "freemium --members 40"];
    for (name, markets, weight) in
        [("twitter", &markets[..], 1.0), ("douban", &markets[..2], EASY_WEIGHT)]
    {
        let log = (shared_log(name)?, weight);
        for (market, seed) in zip(markets, (100..).step_by(10)) {
            cases.extend(
                Planted::in_shared(name, market, seed)?
                    .take(2)
                    .map(|it| Case::of_planter(&it, &log)),
            );
        }
        logs.push(log);
    }
    logs.extend(
        [(1_000, 10), (4_000, 30), (4_000, 120), (10_000, 14)]
            .map(|it| (Log::organic(it.0, it.1, 100), EASY_WEIGHT)),
    );
    for (original, seed) in zip(logs, 100..) {
        let (mut log, users) = (original.0.clone(), original.0.users as usize);
        let members = log.add_community_market((users / 25).min(200), seed);
        cases.push(Case::new(&log, &members, &original));
        let mut log = original.0.clone();
        log.add_breaking_news(users / 6, seed);
        log.add_fans(users / 25, seed);
        cases.push(Case::new(&log, &[], &original));
    }
    Some(cases)
}

/// `features` gives those of a case and a place.
fn regress<const N: usize>(
    cases: &[Case],
    features: impl Fn(usize, usize) -> [f32; N],
) -> [f32; N] {
    let mut observations = Vec::new();
    for (at, case) in cases.iter().enumerate() {
        for (place, &is_bought) in case.is_bought.iter().enumerate() {
            let Some(is_bought) = is_bought.filter(|&it| it || place % THINNING == 0) else {
                continue;
            };
            observations.push(Observation {
                features: features(at, place).map(f64::from),
                outcome: is_bought.into(),
                weight: case.weight * if is_bought { BOUGHT_WEIGHT } else { THINNING as f64 },
            });
        }
    }
    logistic::fit(&observations, [0.0; N], [1.0; N]).map(|it| (it * 100.0).round() as f32 / 100.0)
}

fn weighted([crowd, lasting, striking, close, excess, own_pace, overlap]: [f32; 7]) -> Clues {
    Clues { crowd, lasting, striking, close, excess, own_pace, overlap }
}

pub fn fit() {
    let Some(cases) = cases() else { return };
    let weigh = |weights: Clues| {
        cases.iter().map(|it| clues::weigh(&it.timeline, &it.windows, &weights)).collect_vec()
    };
    // The sum is linear in the weights, so with one weight alone it is that clue.
    let alone: [_; 7] =
        std::array::from_fn(|one| weigh(weighted(std::array::from_fn(|at| f32::from(at == one)))));
    let [weights @ .., bias]: [f32; 8] = regress(&cases, |case, place| {
        std::array::from_fn(|clue| alone.get(clue).map_or(1.0, |it| it[case][place]))
    });
    let sums = weigh(weighted(weights));
    let mut suspicion = sums.iter().map(|sums| market::first_suspicion(sums, bias)).collect_vec();
    let rounds = std::array::from_fn(|_| {
        let around = zip(&cases, suspicion.drain(..));
        let around =
            around.map(|(it, own)| Surroundings::of(&it.timeline, &it.windows, own)).collect_vec();
        let [clues, wave, trade, background, bias] = regress(&cases, |case, place| {
            let Surroundings { waves, trades, background } = &around[case];
            [sums[case][place], waves[place], trades[place], *background, 1.0]
        });
        let round = RoundWeights { clues, wave, trade, background, bias };
        suspicion.extend(zip(around, &sums).map(|(around, sums)| around.reconsider(sums, &round)));
        round
    });
    println!("{:?}", Weights { clues: weighted(weights), bias, rounds });
}
