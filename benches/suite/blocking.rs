//! Rumor blocking: how fast it plans, how good the plans are, and how honest the forecasts.

use std::path::Path;
use std::process::Command;

use itertools::{Itertools, iproduct};
use kithgraph::lab::generate::Action;
use rand::seq::IteratorRandom;
use serde_json::json;

use crate::engine::timed_refresh;
use crate::measure::{LATER, loaded, scaled, stream, timed};
use crate::support::cascades::Network;
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::{backtest, edges, finish, gunzip, random, shared};

const AGES: [i64; 4] = [900, 3_600, 4 * 3_600, 86_400];

fn undirected(path: &Path) -> Vec<(u32, u32)> {
    edges(&gunzip(path))
        .into_iter()
        .filter(|(a, b)| a != b)
        .flat_map(|(a, b)| [(a, b), (b, a)])
        .unique()
        .collect()
}

/// Forty permanent holds under `cascade`, judged by `spread.py`. Planning uses one thread.
pub fn permanent_holds() {
    for name in ["ego-facebook", "deezer-ro", "slashdot0902"] {
        let Some(graph) = shared(&format!("data/graphs/{name}.txt.gz")) else { return };
        let follows = undirected(&graph);
        let given = std::fs::read_to_string(graph.with_file_name(format!("{name}.carriers")));
        let carriers = given.unwrap_or_else(|_| {
            follows.iter().map(|pair| pair.0).unique().sample(&mut random(1), 10).iter().join("\n")
        });
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("carriers"), &carriers).unwrap();
        for choice in [
            "blocking.budget=0",
            "blocking.strategy=degree",
            "blocking.strategy=drimux-greedy",
            "blocking.strategy=dominator",
        ] {
            let mut driver = Driver::new(&[
                "analyses=blocking",
                "blocking.model=cascade",
                "blocking.rounds=1",
                "blocking.tolerance=forever",
                choice,
            ]);
            driver
                .feed(follows.iter().map(|&(a, b)| follow(a, b, 1)))
                .feed(carriers.split_whitespace().map(|user| share("repost", user, "p", 2)));
            driver.feed([json!({"type": "rumor", "post": "p"})]).state.flush();
            let seconds = timed(|| driver.refresh()).0;
            std::fs::write(folder.path().join("holds"), lines(driver.tables.rows("blocking")))
                .unwrap();
            let mut judge = Command::new("python3");
            judge
                .arg("-B")
                .arg(shared("tools/spread.py").unwrap())
                .arg(&graph)
                .args(["carriers", "holds"].map(|file| folder.path().join(file)));
            println!(
                "{name}, {choice}: reach {}, planned and forecast in {seconds:.3} s",
                finish(&mut judge, "").ok().stdout.trim()
            );
        }
    }
}

/// The first 10,000 carriers of a cascade that is still growing, on 20M follows.
pub fn large_rumor() {
    let (follows, mut rng) = (scaled(20_000_000), random(1));
    let network = Network::new(stream(follows).filter_map(|event| match event.action {
        Action::Follow { user, target } => Some((user, target)),
        _ => None,
    }));
    let mut driver = loaded(&["analyses=blocking"], follows);
    for (number, theta) in (1..).zip([1.2, 2.0]) {
        let cascade = std::iter::repeat_with(|| network.cascade((theta, 3_600.0), &mut rng))
            .find(|cascade| cascade.len() >= 10_000)
            .unwrap();
        let first = cascade.iter().sorted_by(|a, b| a.1.total_cmp(b.1)).take(10_000);
        driver.feed(first.map(|(user, time)| {
            share("repost", format!("u{user}"), number, LATER + number * 1_000_000 + *time as i64)
        }));
        driver.feed([json!({"type": "rumor", "post": number})]).state.flush();
        let seconds = timed(|| driver.refresh()).0;
        let (rumor, unchanged) =
            (driver.tables.row("rumors", &number.to_string()).clone(), timed_refresh(&mut driver));
        assert!(rumor["carriers"] == 10_000 && rumor["holds"] != 0);
        println!(
            "{follows} follows, θ = {theta} (learnt {}), final reach {} (forecast {} to {}, capped: {}): planned in {seconds:.2} s; again unchanged in {unchanged:.5} s",
            rumor["theta"],
            cascade.len(),
            rumor["reach_without_holds_low"],
            rumor["reach_without_holds_high"],
            rumor["reach_is_capped"]
        );
        driver.feed([json!({"type": "rumor_cleared", "rumor": number})]);
    }
}

pub fn forecasts() {
    for name in ["ego-facebook", "deezer-ro"] {
        let Some(graph) = shared(&format!("data/graphs/{name}.txt.gz")) else { return };
        let (follows, trials) = (undirected(&graph), scaled(200) as i64);
        let network = Network::new(follows.iter().copied());
        for learn in ["blocking.learn=false", "blocking.learn=true"] {
            let mut driver = Driver::new(&["analyses=blocking", learn]);
            driver.feed(follows.iter().map(|&(a, b)| follow(a, b, 0)));
            let coverage = network.coverage(&mut driver, trials);
            println!("{name}, {learn}, {trials} simulated cascades: {coverage:.2?}");
        }
    }
}

/// Flags real posts at several ages, with and without learning from those before them.
pub fn backtests() {
    let logs = [
        ("PHEME", backtest::pheme(), 1),
        ("Twitter", backtest::log("twitter"), 5),
        ("Douban", backtest::log("douban"), 5),
    ];
    for (name, events, least) in logs {
        let Some(events) = events else { return };
        let ages = if name == "Douban" { &[86_400, 7 * 86_400][..] } else { &AGES };
        for (&age, learn) in iproduct!(ages, ["blocking.learn=false", "blocking.learn=true"]) {
            let mut driver = Driver::new(&["analyses=blocking", "blocking.budget=0", learn]);
            let found =
                backtest::run(&mut driver, &events, age, least, 1_000 / scaled(1_000).min(1_000));
            println!("{name} at {age} s, {learn}: {found}");
        }
    }
}
