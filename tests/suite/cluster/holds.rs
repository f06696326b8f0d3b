//! Holds that a cluster plans on an excerpt of the graph.

use serde_json::json;

use crate::support::driver::{Driver, follow, lines, share};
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
    let mut step = |events: Vec<serde_json::Value>, restarts: bool| {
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
    let flag = [share("post", 0, "p", 10), json!({"type": "rumor", "post": "p"})];
    let held = step(tree.chain(flag).collect(), false);
    assert!(!held.is_empty());
    assert_eq!(step(vec![], true), held);
    let held = step(vec![share("repost", 2, "p", 900), share("quote", 7, "p", 4_000)], false);
    let rest = step(vec![json!({"type": "delete_user", "user": held[0], "time": 4_001})], false);
    assert!(!rest.contains(&held[0]));
    assert!(step(vec![json!({"type": "rumor_cleared", "rumor": "p"})], false).is_empty());
}
