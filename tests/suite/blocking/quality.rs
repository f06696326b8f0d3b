//! Whether plans and forecasts are good, judged by simulators other than our own.

use std::collections::BTreeMap;

use kithgraph::lab::generate::{Action, Stream};
use serde_json::{Value, json};

use crate::support::cascades::Network;
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::tables::number;
use crate::support::{backtest, edges, finish, gunzip, judged_reach, kithgraph, shared};

#[test]
fn forty_permanent_holds_keep_a_cascade_on_ego_facebook_to_sixty() {
    let Some(graph) = shared("data/graphs/ego-facebook.txt.gz") else { return };
    let carriers = shared("data/graphs/ego-facebook.carriers").unwrap();
    let mut events: Vec<_> = edges(&gunzip(&graph))
        .into_iter()
        .flat_map(|(a, b)| [follow(a, b, 1), follow(b, a, 1)])
        .collect();
    events.extend(
        std::fs::read_to_string(&carriers)
            .unwrap()
            .split_whitespace()
            .map(|user| share("repost", user, "p", 2)),
    );
    events.push(json!({"type": "rumor", "post": "p"}));
    let folder = tempfile::tempdir().unwrap();
    let settings = [
        "blocking.model=cascade",
        "blocking.rounds=1",
        "blocking.tolerance=forever",
        "analyses=blocking",
    ];
    finish(
        kithgraph()
            .args(["analyze", "-", "--out"])
            .arg(folder.path())
            .args(settings.iter().flat_map(|setting| ["--set", setting])),
        lines(&events),
    )
    .ok();
    let reach = judged_reach(&graph, &carriers, &folder.path().join("blocking.jsonl"));
    let rumor: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("rumors.jsonl")).unwrap())
            .unwrap();
    assert!(reach <= 60.0 && rumor["holds"] == 40, "{reach} with {rumor}");
    assert!(
        (number(&rumor, "reach_with_holds") / reach - 1.0).abs() < 0.06,
        "the forecast is honest: {rumor}"
    );
}

fn generated(settings: [&str; 2]) -> (Network, Driver) {
    let mut follows = BTreeMap::new();
    for event in Stream::new(1_500, 30_000, 2).unwrap() {
        match event.action {
            Action::Follow { user, target } => follows.insert((user, target), true),
            Action::Unfollow { user, target } => follows.remove(&(user, target)),
            _ => None,
        };
    }
    let mut driver =
        Driver::new(&["analyses=blocking", "blocking.effort=0.2", settings[0], settings[1]]);
    driver.feed(follows.keys().map(|&(user, target)| follow(user, target, 0)));
    (Network::new(follows.keys().copied()), driver)
}

#[test]
fn ninety_percent_intervals_cover_the_truth_about_that_often() {
    let (network, mut driver) = generated(["blocking.budget=0", "blocking.learn=false"]);
    let share = network.reach_coverage(&mut driver, 300);
    assert!((0.85..=0.95).contains(&share), "{share}");
}

#[test]
fn so_do_those_of_simulated_savings() {
    let (network, mut driver) = generated(["blocking.strategy=frontier", "blocking.learn=false"]);
    let found = network.coverage(&mut driver, 300);
    println!("{found:?}");
    let shares = [found.reach, found.saved_by_holds, found.saved_by_muting, found.saved_by_label];
    assert!(shares.iter().all(|share| (0.86..=0.97).contains(share)), "{found:?}");
}

#[test]
fn on_real_cascades_the_forecast_beats_doubling_and_its_interval_holds() {
    let pheme = backtest::pheme().map(|events| (events, 900, 1, 2));
    let twitter = backtest::log("twitter").map(|events| (events, 3_600, 5, 12));
    for (events, age, least, every) in pheme.into_iter().chain(twitter) {
        let mut driver =
            Driver::new(&["analyses=blocking", "blocking.budget=0", "blocking.effort=0.1"]);
        let found = backtest::run(&mut driver, &events, age, least, every);
        println!("{found}");
        assert!(found.error[0] <= 1.35 && found.error[0] < found.of_doubling[0], "{found}");
        assert!((0.86..=0.97).contains(&found.coverage), "{found}");
    }
}

#[test]
fn the_study_compares_strategies_and_writes_its_table_and_plots() {
    // A tree with three children a node: the rumor's way down can be cut, and degree cannot tell where.
    let graph: String = std::iter::once("source,target\n".into())
        .chain((1..1_093).map(|node| format!("{node},{}\n", (node - 1) / 3)))
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let mut study = kithgraph();
    study
        .args([
            "study",
            "blocking",
            "-",
            "--json",
            "--sweep",
            "--trials",
            "20",
            "--detection",
            "1h",
            "--out",
        ])
        .arg(folder.path());
    let study =
        finish(study.args(["--set", "blocking.budget=8", "--set", "blocking.effort=0.03"]), graph)
            .ok();
    assert!(study.stderr.contains("1093 accounts, 1092 follows"), "{}", study.stderr);
    let rows =
        serde_json::from_str::<Value>(&study.stdout).unwrap()["rows"].as_array().unwrap().clone();
    assert_eq!(rows.len(), 7 * 6);
    assert!(rows.iter().all(|row| number(row, "account_hours") <= 2.0 * 8.0 * 24.0
        && number(&row["saved"], "mean") >= 0.0));
    let degree = rows.iter().find(|row| row["strategy"] == "degree").unwrap();
    assert!(
        number(&degree["behind_dominator"], "mean")
            > 2.0 * number(&degree["behind_dominator"], "standard_error"),
        "{degree}"
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 6);
    assert!(
        std::fs::read_to_string(folder.path().join("saved-by-budget.svg"))
            .unwrap()
            .contains("drimux-dynamic")
    );
    let short = ["study", "blocking", "-", "--trials", "2", "--set", "blocking.effort=0.01"];
    let study = finish(kithgraph().args(short), "1 2\nalone\n").ok();
    assert!(study.stderr.contains("set aside 1 lines\n  -, line 2: `target`"), "{}", study.stderr);
}
