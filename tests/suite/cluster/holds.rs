//! Holds that a cluster plans on a subgraph of the graph.

use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, lines, share, unfollow};
use crate::support::tables::{number, text};
use crate::support::{edges, gunzip, judged_reach, shared};

#[test]
fn on_ego_facebook_they_are_as_good_as_a_single_process_makes_them() {
    let Some(graph) = shared("data/graphs/ego-facebook.txt.gz") else { return };
    let carriers = shared("data/graphs/ego-facebook.carriers").unwrap();
    let friends = edges(&gunzip(&graph));
    let mut events: Vec<_> =
        friends.iter().flat_map(|(a, b)| [follow(a, b, 1), follow(b, a, 1)]).collect();
    let first = std::fs::read_to_string(&carriers).unwrap();
    events.extend(first.split_whitespace().map(|user| share("repost", user, "p", 2)));
    events.push(json!({"type": "rumor", "post": "p"}));
    let settings = [
        "analyses=blocking",
        "blocking.model=cascade",
        "blocking.rounds=1",
        "blocking.tolerance=forever",
    ];
    let plans = [1, 2, 3].map(|processes| {
        let mut driver = Driver::cluster(processes, &settings);
        driver.feed(&events).refresh();
        driver.tables
    });
    assert_eq!(plans[0].keys("blocking").len(), 40);
    assert!(plans[1..].iter().all(|plan| *plan == plans[0]), "the number of processes matters");
    let plan = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&plan, lines(plans[0].rows("blocking"))).unwrap();
    let reach = judged_reach(&graph, &carriers, plan.path());
    let forecast = number(plans[0].row("rumors", "p"), "reach_with_holds");
    println!("the holds keep the rumor to {reach}, and the forecast is {forecast}");
    assert!(reach <= 60.0 && (forecast / reach - 1.0).abs() < 0.06, "{reach}, and {forecast}");
}

#[test]
fn through_a_rumors_life_they_equal_a_single_processs() {
    let settings = [
        "analyses=blocking",
        "blocking.effort=0.02",
        "blocking.budget=6",
        "blocking.large_account=4",
    ];
    let mut drivers = [0, 3].map(|processes| Driver::cluster(processes, &settings));
    let mut step = |events: Vec<Value>, restarts: bool| {
        for driver in &mut drivers {
            if restarts {
                driver.restart();
            }
            driver.feed(&events).refresh();
        }
        assert_eq!(drivers[0].tables, drivers[1].tables);
        drivers[0].tables.rows("blocking").map(|hold| text(hold, "user")).collect::<Vec<_>>()
    };
    // A tree, each of whose accounts also follows one that the rumor cannot reach.
    let tree =
        (1..120).flat_map(|user| [follow(user, (user - 1) / 3, 0), follow(user, "aside", 0)]);
    let held = step(tree.chain(flag("0", "p")).collect(), false);
    assert!(!held.is_empty());
    assert_eq!(step(vec![], true), held);
    let held = step(vec![share("repost", 2, "p", 900), share("quote", 7, "p", 4_000)], false);
    let rest = step(vec![json!({"type": "delete_user", "user": held[0], "time": 4_001})], false);
    assert!(!rest.contains(&held[0]));
    assert!(step(vec![json!({"type": "rumor_cleared", "rumor": "p"})], false).is_empty());
}

fn flag(author: &str, post: &str) -> [Value; 2] {
    [share("post", author, post, 10), json!({"type": "rumor", "post": post})]
}

/// `t0` is the root.
fn tree(accounts: usize, branches: usize) -> impl Iterator<Item = Value> {
    (1..accounts)
        .map(move |user| follow(format!("t{user}"), format!("t{}", (user - 1) / branches), 0))
}

/// Makes each account of a tree less likely to be reached.
fn asides(accounts: usize, count: usize) -> impl Iterator<Item = Value> {
    (1..accounts).flat_map(move |user| (0..count).map(move |it| follow(format!("t{user}"), it, 0)))
}

#[test]
fn a_hub_that_would_fill_the_subgraph_leaves_another_rumor_its_holds() {
    const FANS: usize = 2_050_000;
    let settings = ["analyses=blocking", "blocking.effort=0.02", "blocking.strategy=frontier"];
    let [mut single, mut cluster] = [0, 1].map(|processes| Driver::cluster(processes, &settings));
    let fan = |fan| format!(r#"{{"type":"follow","user":"f{fan}","target":"hub","time":0}}"#);
    cluster.feed((0..FANS).map(fan)).feed(flag("hub", "large"));
    for driver in [&mut single, &mut cluster] {
        driver.feed(tree(120, 3).chain(asides(120, 2)).chain(flag("t0", "small"))).refresh();
    }
    assert!(number(single.tables.row("rumors", "small"), "holds") > 0.0);
    assert_eq!(cluster.tables.row("rumors", "small"), single.tables.row("rumors", "small"));
    assert_eq!(cluster.tables.row("rumors", "large")["reach_is_capped"], true);
}

#[test]
fn a_forecast_that_may_go_beyond_the_subgraph_says_so() {
    let settings = ["analyses=blocking", "blocking.effort=0.2"];
    let forecasts = |events: &[Value]| {
        [0, 2].map(|processes| {
            let mut driver = Driver::cluster(processes, &settings);
            driver.feed(events).feed(flag("t0", "p")).refresh();
            driver.tables.row("rumors", "p").clone()
        })
    };
    // From the third step on, each account is unlikely to be reached, but there are many.
    let mut events: Vec<_> = tree(22_621, 12).chain(asides(1_885, 24)).collect();
    let [single, cluster] = forecasts(&events);
    assert_eq!((&single["reach_is_capped"], &single), (&json!(false), &cluster));

    // Another rumor makes the subgraph too large for such accounts to be fetched.
    events.extend((0..260_000).map(|fan| follow(format!("f{fan}"), "hub", 0)));
    events.extend(flag("hub", "q"));
    assert_eq!(forecasts(&events).map(|it| it["reach_is_capped"] == true), [false, true]);
}

#[test]
fn a_deleted_accounts_hold_ends_though_its_follows_have_moved_to_another_process() {
    let settings = ["analyses=blocking", "blocking.strategy=frontier", "blocking.rounds=1"];
    let mut driver = Driver::cluster(2, &settings);
    let owner = |name: &str| driver.shard.owner(name);
    let fan = (0..).map(|at| format!("f{at}")).find(|it| owner(it) != owner("gate")).unwrap();
    // So many that the changes below are no reason for a new subgraph.
    driver.feed(tree(1_000, 3)).feed([follow("gate", "author", 0)]).feed(flag("author", "p"));
    let mut step = |events: &[Value]| {
        driver.feed(events).refresh();
        driver.tables.keys("blocking").len()
    };
    assert_eq!([step(&[]), step(&[])], [1, 1]);
    assert_eq!(step(&[follow(fan, "gate", 10), unfollow("gate", "author", 10)]), 1);
    assert_eq!(step(&[json!({"type": "delete_user", "user": "gate", "time": 11})]), 0);
}
