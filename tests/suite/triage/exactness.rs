//! Refreshes that follow the changes, and passes that go in slices, end at the plain result.

use std::collections::BTreeSet;

use itertools::Itertools;
use kithgraph::graph::Sweep;
use rand::seq::SliceRandom;

use super::plain::{Plain, Thresholds};
use super::*;
use crate::support::Random;
use crate::support::labelled::label;
use crate::support::tables::number;

const SETTINGS: [&str; 5] = [
    "analyses=triage",
    "triage.floor=0",
    "collusion.window=10d",
    "triage.churn=3",
    "triage.blocks=2",
];

/// Among 70 accounts, of which the lower numbers are the more often abusive and blocked.
fn random_events(rng: &mut Random, time: i64) -> Vec<Value> {
    let number = rng.random_range(0..70);
    let (user, post) = (format!("u{number}"), format!("p{}", rng.random_range(0..40) + number / 3));
    let other = format!("u{}", (number + rng.random_range(1..70)) % 70);
    match rng.random_range(0..20) {
        0..3 => vec![follow(user, other, time)],
        3..6 => vec![follow(&user, &other, time), unfollow(user, other, time + 1)],
        6 => vec![unfollow(user, other, time)],
        7..13 => vec![share(["like", "repost"][number % 2], user, post, time)],
        13..15 => vec![share(["unlike", "unrepost"][number % 2], user, post, time)],
        15..18 => vec![block(other, format!("u{}", number / 6), time)],
        _ if number % 4 > 0 => vec![label(user, u8::from(rng.random_range(0..70) > number), time)],
        _ => vec![],
    }
}

#[test]
fn every_refresh_under_churn_equals_the_plain_definition() {
    let (limits, mut seen) =
        (Thresholds { window: 10 * DAY, churn: 3.0, blocks: 2.0 }, BTreeSet::new());
    for seed in 0..4 {
        let (mut rng, mut driver, mut plain) =
            (random(seed), Driver::new(&SETTINGS), Plain::default());
        let (mut time, mut history) = (NOW, Vec::new());
        driver.is_live = true;
        for round in 1..=40 {
            for _ in 0..25 {
                time += rng.random_range(2..HOUR);
                let events = random_events(&mut rng, time);
                events.iter().for_each(|event| plain.apply(event));
                driver.feed(&events);
                history.extend(events);
            }
            driver.refresh();
            if round % 8 > 0 {
                continue;
            }
            for (user, (priority, probability)) in plain.assess(&limits) {
                let row = driver.tables.row("triage", &user);
                let reasons = row["reasons"].as_array().unwrap();
                let is_tied =
                    reasons.iter().any(|it| it["kind"] == "labels" && it["flags"] == true);
                let is_near = |field, plain: f64| (number(row, field) - plain).abs() < 0.008;
                assert!(
                    (is_tied || is_near("priority", priority))
                        && probability
                            .map_or(row["probability"].is_null(), |it| is_near("probability", it)),
                    "seed {seed}, round {round}: {row} is not {priority}, {probability:?}"
                );
                seen.extend(reasons.iter().map(|reason| reason["kind"].to_string()));
            }
            let clock = driver.state.clock();
            driver.state.sweep(clock, Sweep::Now);
        }

        let from_scratch = |events: &[Value], threads| {
            let mut driver = Driver::new(&SETTINGS);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| driver.feed(events).refresh());
            driver.tables
        };
        let in_order = from_scratch(&history, 1);
        history.shuffle(&mut rng);
        assert!(from_scratch(&history, 3) == in_order, "ids or threads matter, with seed {seed}");
    }
    assert_eq!(seen.iter().join(" "), r#""blocked" "churn" "habits" "labels""#);
}

#[test]
fn a_decision_counts_in_the_midst_of_a_pass_and_the_passes_settle_at_the_exact_result() {
    const ACCOUNTS: usize = 50_000;
    let mut rng = random(1);
    let mut near = |at: usize| format!("u{}", (at + rng.random_range(1..30)) % ACCOUNTS);
    let mut events = (0..ACCOUNTS).map(|at| follow(format!("u{at}"), near(at), NOW)).collect_vec();
    events.extend(churn("churner", 200, NOW - 9 * DAY, 600));
    let mut driver = Driver::new(&["analyses=triage"]);
    driver.is_live = true;
    driver.feed(&events).refresh();

    let labels = (0..900).step_by(3).map(|at| label(format!("u{at}"), u8::from(at < 300), NOW));
    let later =
        [labels.collect(), vec![decision("churner", "confirm", NOW), follow("new", "u3", NOW)]];
    driver.feed(&later[0]).refresh();
    assert_eq!((flagged(&driver), driver.measure("calibrated")), (vec!["churner"], 0.0));
    driver.feed(&later[1]).refresh();
    assert_eq!((flagged(&driver).len(), driver.measure("full_passes")), (0, 1.0));
    for _ in 0..8 {
        driver.refresh();
    }
    assert_eq!([driver.measure("settled"), driver.measure("full_passes")], [1.0, 3.0]);

    let mut exact = Driver::new(&["analyses=triage"]);
    exact.feed(events).feed(later.concat()).refresh();
    assert!(exact.tables.rows("triage").count() > 100);
    driver.tables.assert_triage_converged_to(&exact.tables);
}

/// A pass over it takes three refreshes at full speed, and twelve earn one.
fn labelled_ring() -> Driver {
    const ACCOUNTS: usize = 60_000;
    let mut driver = Driver::new(&["analyses=triage"]);
    driver.is_live = true;
    driver.feed((0..ACCOUNTS).map(|at| follow(at, (at + 1) % ACCOUNTS, NOW)));
    driver.feed([label(0, 1, NOW)]);
    driver
}

#[test]
fn few_changes_wait_for_their_pass_until_the_input_stops_and_a_label_does_not() {
    let mut driver = labelled_ring();
    let mut passes_after = |events: Vec<Vec<Value>>| {
        events.into_iter().for_each(|events| _ = driver.feed(events).refresh());
        [driver.measure("full_passes"), driver.measure("settled")]
    };
    let trickle =
        |from: usize, count| (from..from + count).map(|at| vec![follow(at, 7, NOW)]).collect();
    assert_eq!(passes_after(vec![vec![]; 4]), [2.0, 1.0]);
    assert_eq!(passes_after(trickle(100, 8)), [2.0, 0.0]);
    assert_eq!(passes_after(trickle(200, 7)), [3.0, 0.0]);
    assert_eq!(passes_after(vec![vec![label(5, 0, NOW)], vec![], vec![]]), [4.0, 1.0]);
    assert_eq!(passes_after([trickle(300, 1), vec![vec![]; 7]].concat()), [5.0, 1.0]);
}

/// The input stops after each event, and each stop asks for a pass.
#[test]
fn passes_spend_no_more_than_a_trickle_earns_and_a_label_restores_their_speed() {
    let mut driver = labelled_ring();
    driver.refresh();
    for at in 0..180 {
        driver.feed((at % 6 == 0).then(|| follow(100 + at, 7, NOW))).refresh();
    }
    // A pass costs 11.9 budgets, and 64 were saved at the start. At full speed there would be 30.
    let passes = driver.measure("full_passes") - 1.0;
    assert!((15.0..=(64.0 + 180.0) / 11.9).contains(&passes), "{passes}");

    // Three refreshes for what is left of the pass under way, and three for the next.
    driver.feed([label(5, 0, NOW)]);
    (0..6).for_each(|_| _ = driver.refresh());
    assert_eq!(driver.measure("settled"), 1.0);
}
