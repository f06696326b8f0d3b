//! Aberrant accounts: how well they are found, and what a refresh costs.

use std::process::Command;
use std::time::{Duration, Instant};

use kithgraph::analyses::aberrant::field;
use kithgraph::analyses::aberrant::network::Network;
use kithgraph::analyses::aberrant::priors::Priors;
use kithgraph::engine;
use kithgraph::graph::Parts;
use rand::RngExt;
use serde_json::{Value, json};

use crate::engine::timed_refresh;
use crate::measure::{LATER, accounts, json, quantile, resident, scaled, timed};
use crate::service::Loaded;
use crate::support::broker::Broker;
use crate::support::driver::{Driver, follow, share};
use crate::support::labelled::{Labelled, Outcome, PLANTINGS, label, weighted_follows};
use crate::support::tables::number;
use crate::support::{ROOT, edges, finish, gunzip, random, shared};

pub fn detection() {
    let report = |name: &str, outcome: Outcome| {
        let Outcome { risk, trustrank, antitrustrank, score, caught, wronged } = outcome;
        println!(
            "| {name} | {risk:.3} | {trustrank:.3} | {antitrustrank:.3} | {score:.3} | {:.1}% | {:.2}% |",
            100.0 * caught,
            100.0 * wronged
        );
    };
    println!(
        "| Case | risk | TrustRank | AntiTrustRank | score | fakes flagged | honest flagged |"
    );
    let Some(bitcoin) = Labelled::bitcoin() else { return };
    report("Bitcoin OTC, half the labels", bitcoin.outcome([0.5, 0.5], 100..200));
    report("Bitcoin OTC, a tenth", bitcoin.outcome([0.1, 0.1], 100..120));
    let Some(file) = shared("data/graphs/slashdot0902.txt.gz") else { return };
    let honest = edges(&gunzip(&file));
    for (name, fakes) in PLANTINGS {
        let planted = Labelled::planted(&honest, 2_000, fakes, 100);
        report(&format!("Slashdot, {name}"), planted.outcome([0.002, 0.1], 100..102));
    }
}

/// Slashdot with the paper's objective. `PEER=0` leaves out pseudoflow, which takes a minute.
pub fn beside_pseudoflow() {
    let Some(file) = shared("data/graphs/slashdot0902.txt.gz") else { return };
    let text = gunzip(&file);
    let [mut driver, _] = ["0", "0.05"].map(|innocence| {
        let setting = format!("aberrant.innocence={innocence}");
        let mut driver =
            Driver::new(&["analyses=aberrant", "aberrant.degree_priors=0.1", &setting]);
        driver.feed(weighted_follows(&text)).state.flush();
        let refresh = |_| {
            driver.workers = engine::workers(&driver.settings.engine);
            timed_refresh(&mut driver)
        };
        let seconds = quantile((0..5).map(refresh).collect(), 0.5);
        println!("innocence {innocence}: a whole refresh takes {seconds:.3} s");
        driver
    });
    let snapshot = driver.state.snapshot(Parts { follows: true, ..Parts::default() });
    let graph = Network::new(snapshot, None, &Default::default()).graph;
    let priors = Priors::by_degree(&graph, 0.1);
    let lambda = priors.lambda(&graph, 1.0);
    let springs = priors.springs(&graph, lambda, 0.0);
    let ours = quantile((0..5).map(|_| timed(|| field::solve(&graph, &springs)).0).collect(), 0.5);
    let objective = field::objective(&graph, &springs, &field::solve(&graph, &springs).scores);
    let expected = std::fs::read(shared("expected/aberrant.json").unwrap()).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    assert!(
        (objective / number(&expected["graphs"]["slashdot0902"], "objective") - 1.0).abs() < 1e-9
    );
    println!("{} links: the field alone takes {ours:.3} s, for {objective:.3}", graph.link_count());
    if std::env::var("PEER").is_ok_and(|peer| peer == "0") {
        return;
    }

    let links: Vec<_> = graph.links().map(|(follower, target, _)| [follower, target]).collect();
    let priors: Vec<_> =
        graph.vertices().filter_map(|at| Some((at, priors.get(at)?.value))).collect();
    let case = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&case, json!({"links": links, "priors": priors, "lambda": lambda}).to_string())
        .unwrap();
    let mut peer = Command::new("python3");
    peer.arg(format!("{ROOT}/benches/pseudoflow_field.py")).arg(case.path());
    let said = finish(&mut peer, "").ok().stdout;
    let peer: Value = serde_json::from_str(said.lines().last().unwrap()).unwrap();
    let (theirs, reached) = (number(&peer, "seconds"), number(&peer, "objective"));
    assert!(reached >= objective * (1.0 - 1e-9));
    println!(
        "pseudoflow takes {theirs:.1} s, for {reached:.3}: {:.0} times as long",
        theirs / ours
    );
}

/// One in 200 accounts is labelled normal. A farm of one in 100 has a fifth of its members labelled.
pub fn farm_and_labels(accounts: u32) -> (Vec<String>, Vec<String>) {
    let (fakes, mut rng) = (accounts / 100, random(1));
    let mut any = |prefix: &str, count: u32| format!("{prefix}{}", rng.random_range(0..count));
    let mut farm = Vec::new();
    for fake in (0..fakes).map(|fake| format!("fake{fake}")) {
        farm.extend((0..20).map(|_| follow(&fake, any("fake", fakes), LATER)));
        farm.extend((0..5).map(|_| follow(&fake, any("u", accounts), LATER)));
    }
    farm.extend((0..fakes / 2).map(|_| follow(any("u", accounts), any("fake", fakes), LATER)));
    let normal = (0..accounts / 200).map(|_| label(any("u", accounts), 0, LATER));
    let labels = normal.chain((0..fakes / 5).map(|fake| label(format!("fake{fake}"), 1, LATER)));
    (farm.iter().map(Value::to_string).collect(), labels.map(|it| it.to_string()).collect())
}

/// The service with every analysis on. It has no priors until it has caught up. Then labels come,
/// and other events go on arriving.
pub fn large_graph() {
    let broker = Broker::new(&[]);
    let loaded =
        Loaded::new(&broker, scaled(20_000_000), "trust,collusion,aberrant,review,blocking");
    let (farm, labels) = farm_and_labels(accounts(loaded.follows));
    loaded.send(&farm);
    let churn_seconds = scaled(120).max(10) as usize;
    let churn = loaded.churn(churn_seconds);
    let instance = loaded.deployment.with(&["refresh.aberrant=1s"]).run();
    loaded.await_trust();
    loaded.deployment.await_progress();
    std::thread::sleep(Duration::from_secs(3));
    let per_follow = |field| resident(instance.id(), field).unwrap() / loaded.follows as f64;
    let last_event = instance.metric("event_time_seconds").unwrap() as i64;
    let at_rest = per_follow("VmRSS");
    // This resets the peak. The others then do all that they will do beside `aberrant`: a repost
    // makes `collusion` work through its window.
    std::fs::write(format!("/proc/{}/clear_refs", instance.id()), "5").unwrap();
    loaded.send(&[share("repost", "u0", "one more", last_event).to_string()]);
    for second in churn.chunks(churn.len() / churn_seconds).take(30) {
        let (seconds, ()) =
            timed(|| loaded.send(&second.iter().map(|&it| json(it)).collect::<Vec<_>>()));
        std::thread::sleep(Duration::from_secs_f64((1.0 - seconds).max(0.0)));
    }
    loaded.deployment.await_progress();
    let without = per_follow("VmHWM");

    let metric = |series: &str| instance.metric(series).unwrap_or(0.0);
    let flagged = || metric(r#"analysis_measure{analysis="aberrant",measure="flagged_accounts"}"#);
    let totals = || {
        [
            r#"refresh_duration_seconds_sum{analysis="aberrant"}"#,
            r#"refresh_duration_seconds_count{analysis="aberrant"}"#,
            r#"published_records_total{output="aberrant"}"#,
        ]
        .map(metric)
    };
    let (first, at_first, latencies) = std::thread::scope(|scope| {
        let started = Instant::now();
        loaded.send(&labels);
        let latencies = scope.spawn(|| loaded.latencies(&churn));
        while flagged() == 0.0 {
            assert!(started.elapsed() < Duration::from_secs(600), "{}", instance.log());
            std::thread::sleep(Duration::from_millis(200));
        }
        (started.elapsed().as_secs_f64(), totals(), latencies.join().unwrap())
    });
    while totals()[1] == at_first[1] {
        std::thread::sleep(Duration::from_millis(200));
    }
    let [seconds, refreshes, records] = std::array::from_fn(|at| totals()[at] - at_first[at]);
    let fakes = f64::from(accounts(loaded.follows) / 100);
    assert!((0.9 * fakes..1.1 * fakes).contains(&flagged()), "{} flagged", flagged());
    println!(
        "{} follows: {first:.1} s from the labels until {} records stand; then {refreshes} refreshes of {:.1} s and {:.0} records each",
        loaded.follows,
        at_first[2],
        seconds / refreshes,
        records / refreshes
    );
    println!(
        "bytes a follow: {at_rest:.1} at rest, {without:.1} at peak without priors, {:.1} with; meanwhile a trust change is published after {:.2} s at the median, {:.2} s at p99",
        per_follow("VmHWM"),
        quantile(latencies.clone(), 0.5),
        quantile(latencies, 0.99)
    );
}
