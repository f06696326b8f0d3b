//! Rumor blocking: how fast it plans, how good the plans are, and how honest the forecasts.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use kithgraph::lab::generate::Action;
use rand::seq::IteratorRandom;
use serde_json::{Value, json};

use crate::engine::timed_refresh;
use crate::measure::{LATER, loaded, quantile, scaled, stream, timed};
use crate::support::cascades::Network;
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::tables::{number, text};
use crate::support::{edges, finish, gunzip, random, shared};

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
        let (follows, trials) = (undirected(&graph), 200);
        let mut driver = Driver::new(&["analyses=blocking", "blocking.budget=0"]);
        driver.feed(follows.iter().map(|&(a, b)| follow(a, b, 0)));
        let share = Network::new(follows.into_iter()).coverage(&mut driver, trials);
        println!(
            "{name}: 90% intervals cover {:.1}% of {trials} simulated cascades",
            100.0 * share
        );
    }
    backtest();
}

/// Flags every PHEME post that has reposts when it is 15 minutes old.
fn backtest() {
    let Some(file) = shared("data/pheme/events.jsonl.gz") else { return };
    let mut events: Vec<Value> =
        gunzip(&file).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    events.retain(|event| event["type"] != "rumor");
    let mut carriers: BTreeMap<String, Vec<String>> = BTreeMap::new();
    events.iter().filter(|event| event["type"] != "follow").for_each(|event| {
        carriers.entry(text(event, "post")).or_default().push(text(event, "user"))
    });
    let posts = events
        .iter()
        .filter(|event| event["type"] == "post" && carriers[&text(event, "post")].len() > 1);
    let flags: Vec<_> = posts.map(|post| json!({"type": "rumor", "post": post["post"], "time": post["time"].as_i64().unwrap() + 900})).collect();
    events.extend(flags);
    events.sort_by_key(|event| event["time"].as_i64());
    let mut driver = Driver::new(&["analyses=blocking", "blocking.budget=0"]);
    let (mut errors, mut covered) = ([vec![], vec![], vec![]], 0);
    for event in events {
        driver.feed([&event]);
        if event["type"] == "rumor" {
            let post = text(&event, "post");
            driver.refresh();
            let (rumor, truth) = (
                driver.tables.row("rumors", &post),
                carriers[&post].iter().unique().count() as f64,
            );
            let guesses = [
                number(rumor, "reach_without_holds_median"),
                number(rumor, "carriers"),
                2.0 * number(rumor, "carriers") - 1.0,
            ];
            errors
                .iter_mut()
                .zip(guesses)
                .for_each(|(errors, guess)| errors.push((guess / truth).ln()));
            covered += usize::from(
                (number(rumor, "reach_without_holds_low")
                    ..=number(rumor, "reach_without_holds_high"))
                    .contains(&truth),
            );
            driver.feed([json!({"type": "rumor_cleared", "rumor": post})]);
        }
    }
    println!(
        "PHEME at 15 minutes, {} posts: the interval covers {:.0}%",
        errors[0].len(),
        100.0 * covered as f64 / errors[0].len() as f64
    );
    for (name, errors) in
        ["the median forecast", "no further growth", "the same rate again"].into_iter().zip(errors)
    {
        let factor =
            |share| quantile(errors.iter().map(|error| error.abs()).collect(), share).exp();
        println!(
            "  {name}: off by a factor of {:.2} at the median and {:.2} at the 90th percentile; median ratio to the truth {:.2}",
            factor(0.5),
            factor(0.9),
            quantile(errors.clone(), 0.5).exp()
        );
    }
}
