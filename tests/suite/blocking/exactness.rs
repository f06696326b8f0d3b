//! The sampler and the dominator savings against plain calculation.

use std::collections::BTreeSet;

use kithgraph::analyses::blocking::dynamics::Dynamics;
use kithgraph::analyses::blocking::graph_cache::GraphCache;
use kithgraph::analyses::blocking::outbreak::{Carrier, Holds, Window};
use kithgraph::analyses::blocking::replay::Replay;
use kithgraph::analyses::blocking::world::{Sampler, World};
use kithgraph::graph::{Account, Parts, Snapshot};
use kithgraph::model::random::scramble;
use rand::RngExt;

use crate::support::driver::{Driver, follow};
use crate::support::random;

const WORLDS: u64 = 40_000;

fn snapshot(follows: &[(u32, u32)]) -> Snapshot {
    let events = follows.iter().map(|&(user, target)| follow(user, target, 1));
    Driver::new(&[]).feed(events).state.snapshot(Parts { follows: true, ..Parts::default() })
}

fn account(snapshot: &Snapshot, id: u32) -> Account {
    snapshot.accounts.iter().position(|name| *name == id.to_string()).unwrap() as Account
}

/// Account 0 is the one carrier, and has been for `age` seconds.
fn chance_of_reaching(
    id: u32,
    snapshot: &Snapshot,
    dynamics: Dynamics,
    age: f64,
    hold: Option<(u32, f64)>,
) -> f64 {
    let (mut graph_cache, carriers) =
        (GraphCache::new(snapshot), [Carrier { account: account(snapshot, 0), since: -age }]);
    let holds: Holds = hold
        .into_iter()
        .map(|(id, until)| (account(snapshot, id), Window { from: 0.0, until }))
        .collect();
    let (mut sampler, target) =
        (Sampler::new(&mut graph_cache, &carriers, usize::MAX), account(snapshot, id));
    let reaches = |&world: &u64| {
        sampler
            .sample(dynamics, scramble(world), &holds)
            .carriers()
            .any(|carrier| carrier.account == target)
    };
    (0..WORLDS).filter(reaches).count() as f64 / WORLDS as f64
}

#[track_caller]
fn assert_near(sampled: f64, exact: f64) {
    let standard_error = (exact * (1.0 - exact) / WORLDS as f64).sqrt();
    assert!((sampled - exact).abs() <= 4.0 * standard_error, "{sampled} is not {exact}");
}

/// Sums over every subset of the edges that could succeed.
#[test]
fn cascade_and_hazard_match_enumeration_on_tiny_graphs() {
    for seed in 0..6 {
        let mut rng = random(seed);
        let pairs = (0..9)
            .map(|_| (rng.random_range(1..5), rng.random_range(0..5)))
            .filter(|(a, b)| a != b);
        let follows: Vec<(u32, u32)> =
            pairs.chain([(1, 0), (4, 1)]).collect::<BTreeSet<_>>().into_iter().collect();
        let attention =
            |user: u32| 1.0 / follows.iter().filter(|follow| follow.0 == user).count() as f64;
        let exact = |chance: &dyn Fn(u32, u32) -> f64| {
            let weigh = |subset: u32| {
                let is_live = |edge: usize| subset >> edge & 1 == 1;
                let mut reached = BTreeSet::from([0]);
                for _ in 0..5 {
                    let next: Vec<_> = (0..follows.len())
                        .filter(|&edge| is_live(edge) && reached.contains(&follows[edge].1))
                        .collect();
                    reached.extend(next.into_iter().map(|edge| follows[edge].0));
                }
                let chances = follows.iter().enumerate().map(|(edge, &(user, target))| {
                    if is_live(edge) { chance(user, target) } else { 1.0 - chance(user, target) }
                });
                if reached.contains(&4) { chances.product() } else { 0.0 }
            };
            (0..1 << follows.len()).map(weigh).sum::<f64>().min(1.0)
        };
        let snapshot = snapshot(&follows);
        assert_near(
            chance_of_reaching(4, &snapshot, Dynamics::Cascade { step: 1.0 }, 5.0, None),
            exact(&|user, _| attention(user)),
        );
        // The first carrier is τ old, so 1/e of its drive is left.
        let hazard = |user, target| {
            1.0 - (-1.5 * attention(user) * if target == 0 { (-1f64).exp() } else { 1.0 }).exp()
        };
        assert_near(
            chance_of_reaching(
                4,
                &snapshot,
                Dynamics::Hazard { theta: 1.5, tau: 60.0 },
                60.0,
                None,
            ),
            exact(&hazard),
        );
    }
}

#[test]
fn an_attempt_during_a_hold_is_lost_and_a_later_one_can_succeed() {
    let (theta, tau) = (2.0, 100.0);
    let sampled = chance_of_reaching(
        1,
        &snapshot(&[(1, 0)]),
        Dynamics::Hazard { theta, tau },
        0.0,
        Some((1, 150.0)),
    );
    assert_near(sampled, 1.0 - (-theta * (-150.0 / tau).exp()).exp());

    // Account 2 hears from 0 after one step and from 1 after two, each time with the chance 1/2.
    let snapshot = snapshot(&[(1, 0), (2, 0), (2, 1)]);
    for (until, exact) in [(5.0, 0.75), (10.0, 0.5), (20.0, 0.0)] {
        assert_near(
            chance_of_reaching(
                2,
                &snapshot,
                Dynamics::Cascade { step: 10.0 },
                0.0,
                Some((2, until)),
            ),
            exact,
        );
    }
}

#[test]
fn ising_follows_the_rumor_s_age() {
    let snapshot = snapshot(&[(1, 0), (1, 3), (2, 1)]);
    let meant = |t: f64, follows: f64| {
        0.1 * t * (-t / 2.0).exp() / 4.0 + 0.9 / (follows * (10.0 + t).log10())
    };
    let printed = |t: f64, follows: f64| {
        1.0 / (1.0
            + (0.1 * t.powi(3) * (-t * t / 2.0).exp() / 2.0 + 0.9 / (follows * (10.0 + t).log10()))
                .exp())
    };
    let sampled = |as_printed| {
        chance_of_reaching(
            2,
            &snapshot,
            Dynamics::Ising { step: 10.0, age: 25.0, as_printed },
            25.0,
            None,
        )
    };
    assert_near(sampled(false), meant(3.0, 2.0) * meant(4.0, 1.0));
    assert_near(sampled(true), printed(3.0, 2.0) * printed(4.0, 1.0));
}

fn reached_without(world: &World, held: usize) -> usize {
    let (mut reached, mut waiting) = (BTreeSet::new(), vec![0]);
    while let Some(node) = waiting.pop() {
        waiting.extend(
            world
                .attempts_by(node)
                .iter()
                .map(|attempt| attempt.on as usize)
                .filter(|&on| on != held && reached.insert(on)),
        );
    }
    reached.len()
}

fn attempts_on(world: &World, node: usize) -> usize {
    (0..world.nodes.len())
        .flat_map(|from| world.attempts_by(from))
        .filter(|attempt| attempt.on as usize == node)
        .count()
}

#[test]
fn dominator_savings_equal_brute_force() {
    let (mut replay, mut beyond_itself, mut with_other_ways) = (Replay::default(), 0, 0);
    for seed in 0..400 {
        let mut rng = random(seed);
        let users = rng.random_range(4..25);
        let follows: Vec<_> = (0..3 * users)
            .map(|_| (rng.random_range(0..users), rng.random_range(0..users)))
            .chain([(1, 0), (2, 1)])
            .collect();
        let snapshot = snapshot(&follows);
        let (mut graph_cache, carriers) = (
            GraphCache::new(&snapshot),
            [0, 1].map(|id| Carrier { account: account(&snapshot, id), since: 0.0 }),
        );
        let dynamics = if seed % 4 == 0 {
            Dynamics::Cascade { step: 1.0 }
        } else {
            Dynamics::Hazard { theta: rng.random_range(1.0..4.0), tau: 1.0 }
        };
        let mut sampler = Sampler::new(&mut graph_cache, &carriers, usize::MAX);
        let world = sampler.sample(dynamics, scramble(seed), &Holds::new());
        assert_eq!(replay.play(&world, |_| -1.0), world.reached);
        for saving in replay.savings() {
            let node = saving.node as usize;
            assert_eq!(
                saving.accounts as usize,
                world.reached - reached_without(&world, node),
                "seed {seed}"
            );
            let [too_short, just_enough, for_good] =
                [saving.needed_until - 1e-9, saving.needed_until, f64::INFINITY].map(|until| {
                    let holds = Holds::from_iter([(
                        world.nodes[node].account,
                        Window { from: 0.0, until },
                    )]);
                    let sampled = sampler.sample(dynamics, scramble(seed), &holds).reached;
                    assert_eq!(
                        replay.play(&world, |other| if other == node { until } else { -1.0 }),
                        sampled,
                        "replaying is sampling"
                    );
                    world.reached - sampled
                });
            assert_eq!((too_short, for_good), (0, saving.accounts as usize), "seed {seed}");
            // Only another way in, which the hold itself may delay, can outlast it.
            assert!(
                just_enough == for_good || (just_enough == 0 && attempts_on(&world, node) > 1),
                "seed {seed}"
            );
            beyond_itself += usize::from(saving.accounts > 1);
            with_other_ways += usize::from(saving.needed_until > world.nodes[node].time);
        }
    }
    assert!(beyond_itself > 300 && with_other_ways > 300);
}

#[test]
fn a_world_that_was_cut_short_saves_the_same_without_those_it_did_not_reach() {
    let mut dropped = 0;
    for seed in 0..100 {
        let mut rng = random(seed);
        let others = (0..150).map(|_| (rng.random_range(0..60), rng.random_range(0..60)));
        let snapshot = snapshot(&others.chain((1..30).map(|fan| (fan, 0))).collect::<Vec<_>>());
        let carriers = [Carrier { account: account(&snapshot, 0), since: 0.0 }];
        let dynamics = Dynamics::Hazard { theta: 3.0, tau: 1.0 };
        let whole = Sampler::new(&mut GraphCache::new(&snapshot), &carriers, 20).sample(
            dynamics,
            scramble(seed),
            &Holds::new(),
        );
        let lean = whole.clone().without_unreached();
        assert_eq!(lean.nodes.len(), whole.reached + 1);
        dropped += whole.nodes.len() - lean.nodes.len();
        let savings = |world: &World| -> Vec<_> {
            let (mut replay, account) =
                (Replay::default(), |node: usize| world.nodes[node].account);
            replay.play(world, |node| if account(node) % 5 == 0 { 0.5 } else { -1.0 });
            let savings = replay.savings().into_iter();
            savings.map(|it| (account(it.node as usize), it.accounts, it.needed_until)).collect()
        };
        assert_eq!(savings(&lean), savings(&whole), "seed {seed}");
    }
    assert!(dropped > 500, "{dropped}");
}
