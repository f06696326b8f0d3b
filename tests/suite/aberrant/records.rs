//! Flags, evidence and changes, as a subscriber sees them.

use std::fmt::Display;

use itertools::{Itertools, iproduct};
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{Driver, clique, follow, lines, share, unfollow};
use crate::support::instance::Deployment;
use crate::support::labelled::label;
use crate::support::scenarios::Log;
use crate::support::tables::{number, text};
use crate::support::{eventually, finish, kithgraph, random};

const DAY: i64 = 86_400;
const SPAMMERS: [&str; 3] = ["spam1", "spam2", "spam3"];

/// Thirty honest accounts that follow each other, one of them labelled, and three labelled spammers.
fn town(settings: &[&str]) -> Driver {
    let mut driver = Driver::new(&[&["analyses=aberrant"], settings].concat());
    driver.feed(iproduct!(0..30, 0..30).map(|(a, b)| follow(a, b, 1))).feed([label(0, 0, 1)]);
    driver.feed(SPAMMERS.map(|spammer| label(spammer, 1, 1)));
    driver
}

fn weighted(user: impl Display, target: &str, weight: f64) -> Value {
    json!({"type": "follow", "user": user.to_string(), "target": target, "weight": weight})
}

/// Those flagged, apart from the spammers.
fn exposed(driver: &mut Driver) -> Vec<String> {
    driver.refresh();
    let flagged = driver.tables.rows("aberrant").filter(|row| row["flagged"] == true);
    flagged.map(|row| text(row, "user")).filter(|user| !SPAMMERS.contains(&&**user)).collect()
}

fn value(driver: &Driver, user: &str, field: &str) -> f64 {
    number(driver.tables.row("aberrant", user), field)
}

#[test]
fn a_flag_names_the_follows_and_labels_behind_it() {
    let mut driver = town(&[]);
    driver.feed(iproduct!(["near1", "near2"], SPAMMERS).map(|(a, b)| follow(a, b, 1)));
    driver.feed(["near1", "near2", "7"].map(|target| follow("far", target, 1)));
    assert_eq!(exposed(&mut driver), ["far", "near1", "near2"]);
    let evidence = |user| driver.tables.row("aberrant", user)["evidence"].clone();
    let ground = |user: &str, steps: u32| json!({"user": user, "source": "label", "prior": 1.0, "confidence": 1.0, "steps": steps});
    assert_eq!(evidence("spam2")["labels"], json!([ground("spam2", 0)]));
    assert_eq!(evidence("near1")["labels"], json!(SPAMMERS.map(|spammer| ground(spammer, 1))));
    let (follows, labels) = (["near1", "near2"], [ground("spam1", 2)]);
    assert_eq!(
        evidence("far"),
        json!({"following": 3, "following_suspects": 2, "follows": follows, "labels": labels})
    );
    assert!(evidence("7").is_null() && value(&driver, "far", "risk") > value(&driver, "7", "risk"));
    assert_eq!(driver.workers[0].signals.load().aberrant.len(), 6);
}

#[test]
fn one_follow_of_a_spammer_flags_no_one_whatever_its_weight_or_the_settings() {
    let settings = ["innocence=0.05", "innocence=0", "lambda_norm=1e9", "min_score=0.001"];
    for (setting, weight) in iproduct!(settings, [1.0, 50.0, 1e30]) {
        let mut driver = town(&[&format!("aberrant.{setting}")]);
        driver
            .feed(["new", "fan1", "fan2", "fan3", "9"].map(|user| weighted(user, "spam1", weight)));
        driver.feed(clique(&["fan1", "fan2", "fan3"], 1));
        assert_eq!(exposed(&mut driver), [""; 0], "{setting}, {weight}");
    }
    let mut driver = town(&[]);
    driver.feed([follow("new", "spam1", 1)]).refresh();
    assert_eq!(value(&driver, "new", "score"), 0.476_190_476);
    assert_eq!(exposed(driver.feed([follow("new", "spam2", 1)])), ["new"]);
}

#[test]
fn under_a_high_score_a_quarter_of_the_follows_must_be_flagged() {
    let exposed_with = |honest_follows: u32, settings: &[&str]| {
        let mut driver = town(settings);
        driver.feed([follow("x", "spam1", 1), follow("x", "spam2", 1), follow(5, "x", 1)]);
        let found = exposed(driver.feed((0..honest_follows).map(|other| follow("x", other, 1))));
        assert!((0.3..0.5).contains(&value(&driver, "x", "score")));
        found.len()
    };
    let strict = ["aberrant.min_score=0.5"];
    assert_eq!([exposed_with(6, &[]), exposed_with(7, &[]), exposed_with(6, &strict)], [1, 0, 0]);
}

#[test]
fn an_account_labelled_normal_is_never_flagged_and_nor_is_one_that_fakes_follow() {
    let mut driver = town(&["aberrant.degree_priors=0.05"]);
    driver.feed(
        SPAMMERS.into_iter().flat_map(|it| [follow("reporter", it, 1), follow(it, "victim", 1)]),
    );
    driver.feed([json!({"type": "label", "user": "reporter", "prior": 0, "confidence": 1e-6})]);
    assert_eq!(exposed(&mut driver), [""; 0]);
    assert!(value(&driver, "reporter", "score") > 0.9 && value(&driver, "victim", "score") == 0.0);
    assert_eq!(exposed(driver.feed([label("reporter", Value::Null, 2)])), ["reporter"]);
    assert_eq!(
        driver.tables.row("aberrant", "reporter")["evidence"]["labels"][0]["source"],
        "degree"
    );
}

#[test]
fn absurd_weights_and_confidences_leave_the_other_scores_alone() {
    let mut driver = town(&[]);
    driver.feed([follow("new", "spam1", 1), weighted("a", "b", 1e30), weighted("b", "c", 1e-30)]);
    for (user, confidence) in [("sure", 1e30), ("unsure", 1e-30)] {
        driver
            .feed([json!({"type": "label", "user": user, "prior": 0.3, "confidence": confidence})]);
    }
    driver.refresh();
    assert!((value(&driver, "new", "score") - 10.0 / 21.0).abs() < 1e-4);
    assert_eq!(["sure", "unsure"].map(|user| value(&driver, user, "score")), [0.3; 2]);
    assert!(driver.workers[0].analysis.notice().unwrap().contains("check the `weight`"));
}

#[test]
fn with_no_priors_nothing_is_published_and_both_commands_say_why() {
    let events = lines(&clique(&["a", "b", "c"], 1));
    let folder = tempfile::tempdir().unwrap();
    let said = finish(kithgraph().args(["analyze", "-", "--out"]).arg(folder.path()), &events).ok();
    assert!(said.stderr.contains("no priors to spread; send `label` events"), "{}", said.stderr);
    assert_eq!(std::fs::read(folder.path().join("aberrant.jsonl")).unwrap(), b"");

    let deployment = Deployment::new(Broker::common(), "priorless").with(&["analyses=aberrant"]);
    deployment.send(&events);
    let instance = deployment.run();
    let says = || instance.log().matches("no priors to spread").count();
    eventually(|| (says() > 0).then_some(()).ok_or_else(|| instance.log()));
    deployment.send(&lines(&[label("a", 1, 2)]));
    instance.await_metric(r#"output_keys{output="aberrant"}"#, 3.0);
    assert_eq!(says(), 1);

    deployment.send(&lines(&[label("a", Value::Null, 3)]));
    instance.await_metric(r#"analysis_measure{analysis="aberrant",measure="priors"}"#, 0.0);
    deployment.await_progress();
    let tables = deployment.tables(&["aberrant", "alerts"]);
    assert_eq!(tables.keys("aberrant"), [""; 0]);
    assert_eq!(tables.rows("alerts").map(|alert| text(alert, "kind")).collect_vec(), ["no_priors"]);
}

#[test]
fn a_deleted_account_leaves_every_record() {
    let mut driver = town(&[]);
    driver.feed(iproduct!(["near1", "near2"], SPAMMERS).map(|(a, b)| follow(a, b, 1)));
    driver.feed(["near1", "near2"].map(|target| follow("far", target, 1))).refresh();
    let mentions = |driver: &Driver| format!("{:?}", driver.tables).matches("spam1").count();
    assert!(mentions(&driver) > 5);
    driver.feed([json!({"type": "delete_user", "user": "spam1", "time": 2})]);
    assert_eq!((exposed(&mut driver).len(), mentions(&driver)), (3, 0));
}

#[test]
fn records_depend_on_the_state_alone_and_small_changes_republish_little() {
    let mut rng = random(3);
    let mut skewed = || (rng.random::<f64>().powi(2) * 2_000.0) as u32;
    let pairs = (0..20_000).map(|_| (skewed(), skewed())).unique().collect_vec();
    let weight = |a: u32| 0.1 * f64::from(1 + a % 7);
    let mut events =
        pairs.iter().map(|&(a, b)| weighted(a, &b.to_string(), weight(a))).collect_vec();
    events.extend((0..40).map(|at| label(50 * at + 7, at % 2, 0)));
    let run = |events: &[Value]| {
        let mut driver = Driver::new(&["analyses=aberrant"]);
        driver.feed(events).refresh();
        driver
    };
    let mut driver = run(&events);
    events.shuffle(&mut rng);
    events.extend([follow("gone", 1, 0), unfollow("gone", 1, 0)]);
    assert!(run(&events).tables == driver.tables);

    driver.restart();
    assert_eq!(driver.refresh(), []);
    let sent = driver.feed([follow(1_500, 1_600, 0), follow("newcomer", 3, 0)]).refresh().len();
    assert!((1..40).contains(&sent), "{sent}");
}

#[test]
fn reposts_count_as_links_only_if_asked_and_only_within_their_window() {
    let start = |settings: &[&str]| {
        let mut driver = town(settings);
        for (spammer, post) in [("spam1", "p1"), ("spam1", "p2"), ("spam2", "p3")] {
            driver.feed([share("post", spammer, post, DAY), share("post", "thief", post, 2 * DAY)]);
            driver
                .feed([share("repost", "booster", post, DAY), share("quote", "critic", post, DAY)]);
        }
        driver.feed(["p1", "p2"].map(|post| share("repost", "fan", post, DAY)));
        driver.feed([follow("fan", "spam1", DAY)]);
        driver
    };
    assert_eq!(exposed(&mut start(&["analyses=aberrant,blocking"])), [""; 0]);
    let mut driver = start(&["aberrant.reposts=true", "aberrant.repost_window=10d"]);
    assert_eq!(exposed(&mut driver), ["booster"]);
    assert!(value(&driver, "fan", "score") > 0.9);
    // An event that changes nothing but the time.
    driver.feed([json!({"type": "rumor_cleared", "rumor": "none", "time": 11 * DAY + 1})]);
    assert_eq!(exposed(&mut driver), [""; 0]);
    assert_eq!(value(&driver, "fan", "score"), 0.476_190_476);
}

#[test]
fn collusion_flags_are_weak_priors_only_if_asked() {
    let mut log = Log::organic(600, 20, 1);
    let ring = log.add_ring(12, 10, 5, 1);
    let follows = ring.iter().chain(&[1, 2]).map(|user| follow(user, "star", 1)).collect_vec();
    let start = |setting| {
        let mut driver = Driver::new(&["analyses=collusion,aberrant", setting]);
        // Before the ring shows, so that its flags alone must cause the next refresh.
        driver.feed(&follows).refresh();
        driver.feed(log.events());
        driver
    };
    let sent = start("aberrant.collusion_priors=false").refresh();
    assert!(sent.iter().all(|message| message.output.name() != "aberrant"));
    let mut driver = start("aberrant.collusion_priors=true");
    assert_eq!(exposed(&mut driver), [""; 0]);
    let member = ring[0].to_string();
    assert_eq!([&member, "1"].map(|user| value(&driver, user, "score")), [0.322_580_645, 0.0]);
    assert!(value(&driver, &member, "risk") > value(&driver, "1", "risk"));
}
