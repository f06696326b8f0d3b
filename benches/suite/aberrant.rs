//! Aberrant accounts: how well they are found, and what the field and the service cost.

use std::process::Command;
use std::time::{Duration, Instant};

use kithgraph::analyses::aberrant::field;
use kithgraph::analyses::aberrant::priors::{Priors, Stiffness};
use kithgraph::engine;
use kithgraph::graph::Parts;
use kithgraph::lab::study::aberrant::sample::Sample;
use rand::RngExt;
use rdkafka::{Message, Offset};
use serde_json::{Value, json};

use crate::engine::timed_refresh;
use crate::measure::{LATER, accounts, json, quantile, resident, scaled, timed};
use crate::service::{Loaded, RATE};
use crate::support::broker::Broker;
use crate::support::driver::{Driver, follow};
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
    let graph = Sample::new(snapshot).graph;
    let priors = Priors::default().with_guesses(&graph, 0.1);
    let lambda = priors.lambda(graph.total_weight(), 1.0);
    let springs = priors.springs(&graph, Stiffness { lambda, innocence: 0.0 });
    let mut links = Vec::new();
    graph.each_link(|follower, target, _| links.push([follower, target]));
    let ours = quantile((0..5).map(|_| timed(|| field::solve(&graph, &springs)).0).collect(), 0.5);
    let objective = field::objective(&graph, &springs, &field::solve(&graph, &springs).scores);
    let expected = std::fs::read(shared("expected/aberrant.json").unwrap()).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    assert!(
        (objective / number(&expected["graphs"]["slashdot0902"], "objective") - 1.0).abs() < 1e-9
    );
    println!("{} links: the field alone takes {ours:.3} s, for {objective:.3}", links.len());
    if std::env::var("PEER").is_ok_and(|peer| peer == "0") {
        return;
    }

    let priors: Vec<_> =
        graph.vertices.iter().filter_map(|&at| Some((at, priors.get(at)?.value))).collect();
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

/// The service with the default settings. It has no priors until it has caught up. Then labels come
/// amid churn, and at last single labels and batches of follows, whose records are waited for.
pub fn large_graph() {
    let broker = Broker::new(&[]);
    let all = "trust,collusion,surges,aberrant,triage,review,blocking";
    let loaded = Loaded::new(&broker, scaled(20_000_000), all);
    let accounts = accounts(loaded.follows);
    let (farm, labels) = farm_and_labels(accounts);
    loaded.send(&farm);
    let churn = loaded.churn(10 + scaled(25).max(5) as usize);
    let (before, during) = churn.split_at(10 * RATE);
    let instance = loaded.deployment.run();
    loaded.await_trust();
    loaded.deployment.await_progress();
    std::thread::sleep(Duration::from_secs(3));
    let per_follow = |field| resident(instance.id(), field).unwrap() / loaded.follows as f64;
    let at_rest = per_follow("VmRSS");
    // This resets the peak.
    std::fs::write(format!("/proc/{}/clear_refs", instance.id()), "5").unwrap();
    for second in before.chunks(RATE) {
        let (seconds, ()) =
            timed(|| loaded.send(&second.iter().map(|&it| json(it)).collect::<Vec<_>>()));
        std::thread::sleep(Duration::from_secs_f64((1.0 - seconds).max(0.0)));
    }
    loaded.deployment.await_progress();
    let without = per_follow("VmHWM");

    let flagged = r#"analysis_measure{analysis="aberrant",measure="flagged_accounts"}"#;
    let flagged = || instance.metric(flagged).unwrap_or(0.0);
    let (first, latencies) = std::thread::scope(|scope| {
        let started = Instant::now();
        loaded.send(&labels);
        let latencies = scope.spawn(|| loaded.latencies(during));
        while flagged() == 0.0 {
            assert!(started.elapsed() < Duration::from_secs(600), "{}", instance.log());
            std::thread::sleep(Duration::from_millis(200));
        }
        (started.elapsed().as_secs_f64(), latencies.join().unwrap())
    });
    loaded.deployment.await_progress();
    let fakes = f64::from(accounts / 100);
    assert!((0.9 * fakes..1.1 * fakes).contains(&flagged()), "{} flagged", flagged());

    let (records, mut rng) = (loaded.subscribe("aberrant", 3, Offset::End), random(2));
    records.poll(Duration::from_secs(1));
    let until_flagged = |user: String, events: Vec<Value>| {
        let started = Instant::now();
        loaded.send(&events.iter().map(Value::to_string).collect::<Vec<_>>());
        loop {
            let record = records.poll(Duration::from_secs(60)).expect("it is published").unwrap();
            let row: Value = serde_json::from_slice(record.payload().unwrap_or(b"null")).unwrap();
            if row["user"] == user && row["flagged"] == true {
                return started.elapsed().as_secs_f64();
            }
        }
    };
    let (mut after_label, mut after_follows) = (0.0f64, 0.0f64);
    for (round, time) in (0..5).zip(LATER + 1_000..) {
        let user = format!("labelled{round}");
        after_label = after_label.max(until_flagged(user.clone(), vec![label(user, 1, time)]));
        let mut any = || format!("u{}", rng.random_range(0..accounts));
        let mut follows: Vec<_> = (0..998).map(|_| follow(any(), any(), time)).collect();
        let user = format!("follower{round}");
        follows.extend(["fake0", "fake1"].map(|fake| follow(&user, fake, time)));
        after_follows = after_follows.max(until_flagged(user, follows));
    }
    println!(
        "{} follows: {first:.1} s from the first labels until all records stand; then a flag is published at most {after_label:.1} s after one label, and {after_follows:.1} s after 1,000 follows",
        loaded.follows
    );
    println!(
        "bytes a follow: {at_rest:.1} at rest, {without:.1} at peak without priors, {:.1} with; meanwhile a trust change is published after {:.2} s at the median, {:.2} s at p99",
        per_follow("VmHWM"),
        quantile(latencies.clone(), 0.5),
        quantile(latencies, 0.99)
    );
}
