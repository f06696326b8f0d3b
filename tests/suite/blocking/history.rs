//! What forecasts learn from the platform's past cascades.

use itertools::Itertools;
use kithgraph::graph::Sweep;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use crate::checkpoints::{bytes, restored};
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::random;
use crate::support::tables::{Tables, number, text};

const HOUR: i64 = 3_600;
const DAY: i64 = 24 * HOUR;
const NOW: i64 = 100 * DAY;
const SETTINGS: [&str; 2] = ["analyses=blocking", "blocking.effort=0.1"];

/// Twelve shares in its first hour, and so many more in the next few.
fn cascade(post: &str, start: i64, more: i64) -> Vec<Value> {
    let delays = (0..12).map(|at| at * 280).chain((0..more).map(|at| 2 * HOUR + at * 10));
    let shares = delays.enumerate().map(|(user, delay)| share("repost", user, post, start + delay));
    shares.collect()
}

/// Evenly over so many days, up to two days ago.
fn past(days: i64, more: impl Iterator<Item = i64>) -> Vec<Value> {
    let more = more.collect_vec();
    let gap = (days - 2) * DAY / more.len() as i64;
    let start = |at: i64| NOW - days * DAY + at * gap;
    (0..).zip(more).flat_map(|(at, more)| cascade(&format!("c{at}"), start(at), more)).collect()
}

fn flagged() -> Vec<Value> {
    let flag = json!({"type": "rumor", "post": "p", "time": NOW});
    cascade("p", NOW - HOUR, 0).into_iter().chain([flag]).collect()
}

fn forecast(tables: &Tables) -> [f64; 4] {
    let reach = ["low", "median", "high"].map(|end| format!("reach_without_holds_{end}"));
    [&reach[0], &reach[1], &reach[2], "learnt_from"].map(|it| number(tables.row("rumors", "p"), it))
}

fn refreshed(driver: &mut Driver) -> [f64; 4] {
    driver.refresh();
    forecast(&driver.tables)
}

#[test]
fn without_follows_the_forecast_has_the_quantiles_of_the_cascades_that_began_alike() {
    let mut driver = Driver::new(&SETTINGS);
    let alone = refreshed(driver.feed(flagged()));
    assert!(text(driver.tables.row("rumors", "p"), "reason").contains("from simulation alone"));

    // The history arrives after the flag. They got 100 to 299 more.
    let [low, median, high, learnt_from] =
        refreshed(driver.feed(past(20, (0..200).map(|at| 100 + at * 37 % 200))));
    for (found, wanted) in [(low, 122.0), (median, 212.0), (high, 302.0)] {
        assert!((found / wanted - 1.0).abs() < 0.06, "{found} for {wanted}");
    }
    assert!(alone[3] == 0.0 && learnt_from > 190.0, "{learnt_from}");
    let rumor = driver.tables.row("rumors", "p");
    assert!(rumor["advice"] == "remove" && !text(rumor, "reason").contains("simulation"));

    let mut unlearning = Driver::new(&[&SETTINGS[..], &["blocking.learn=false"]].concat());
    assert_eq!(refreshed(unlearning.feed(past(20, [500; 50].into_iter())).feed(flagged())), alone);
}

#[test]
fn the_saving_shrinks_with_a_reach_that_the_history_makes_unlikely() {
    let saved = |history: Vec<Value>| {
        let mut driver = Driver::new(&SETTINGS);
        // It came down a chain, whose end leads through one gate to a crowd.
        driver.feed((1..12).map(|user| follow(user, user - 1, 0))).feed([follow("gate", 11, 0)]);
        driver.feed((0..900).map(|fan| follow(format!("fan{fan}"), "gate", 0)));
        driver.feed(history).feed(flagged()).refresh();
        let rumor = driver.tables.row("rumors", "p");
        let difference = number(rumor, "reach_without_holds") - number(rumor, "reach_with_holds");
        assert!((difference - number(rumor, "saved_mean")).abs() < 0.02, "{rumor}");
        number(rumor, "saved_high")
    };
    let [simulated, corrected] = [vec![], past(20, [8; 200].into_iter())].map(saved);
    // The simulation's 912 has the say of 36 cascades against 200 that reached 20, which gives 36.
    assert!(simulated > 400.0 && (20.0..28.0).contains(&corrected), "{simulated}, {corrected}");
}

#[test]
fn what_is_learnt_outlasts_the_window_and_a_restart_and_is_the_same_everywhere() {
    let mut rng = random(1);
    let mut events = past(95, (0..60).map(|_| rng.random_range(0..90)));
    events.extend(flagged());
    let wanted = refreshed(Driver::new(&SETTINGS).feed(&events));
    assert!(wanted[3] > 55.0, "{wanted:?}");

    let mut swept = Driver::new(&SETTINGS);
    for part in events.chunks(300) {
        let clock = swept.feed(part).state.clock();
        swept.state.sweep(clock, Sweep::Now);
    }
    assert!(swept.count("reposts") < events.len() / 2);
    assert_eq!(refreshed(&mut restored(&bytes(&mut swept), &SETTINGS)), wanted);
    assert_eq!(refreshed(Driver::cluster(3, &SETTINGS).feed(&events)), wanted);

    events.shuffle(&mut rng);
    let arguments = SETTINGS.iter().flat_map(|setting| ["--set", setting]).collect_vec();
    assert_eq!(forecast(&Tables::analyzed(&lines(&events), &arguments)), wanted);
}

/// Unweighted, the sample would be mostly of the one cascade in five that took off.
#[test]
fn a_sample_of_many_shares_stands_for_small_and_large_cascades_alike() {
    let mut events = past(20, (0..4_000).map(|at| if at % 5 == 0 { 300 } else { 0 }));
    events.extend(flagged());
    let [single, cluster] =
        [0, 2].map(|processes| refreshed(Driver::cluster(processes, &SETTINGS).feed(&events)));
    assert!(single[1] <= 13.0 && single[2] > 250.0 && single == cluster, "{single:?} {cluster:?}");
}
