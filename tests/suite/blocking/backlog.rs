//! More rumors than one refresh can plan for.

use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::instance::Deployment;
use crate::support::tables::text;

/// A refresh has time for a few of the rumors here.
const SETTINGS: [&str; 6] = [
    "analyses=blocking",
    "blocking.model=cascade",
    "blocking.strategy=frontier",
    "blocking.rounds=1",
    "blocking.effort=0.01",
    "blocking.refresh_effort=0.001",
];
const DAY: i64 = 86_400;

/// With an author of its own, each of whose followers gets a hold for a day.
fn rumor(name: &str, followers: usize, time: i64) -> Vec<Value> {
    let author = format!("{name}-author");
    let follows = (0..followers).map(|fan| follow(format!("{name}-{fan}"), &author, time));
    let flag = json!({"type": "rumor", "post": name, "time": time});
    follows.chain([share("post", &author, name, time), flag]).collect()
}

fn flood(count: usize, time: i64) -> Vec<Value> {
    (0..count).flat_map(|at| rumor(&format!("r{at}"), 1, time)).collect()
}

fn clear(rumor: &str) -> Value {
    json!({"type": "rumor_cleared", "rumor": rumor})
}

fn live(processes: usize) -> Driver {
    Driver { is_live: true, ..Driver::cluster(processes, &SETTINGS) }
}

fn holds(driver: &Driver, rumor: &str) -> usize {
    driver.tables.rows("blocking").filter(|hold| text(hold, "rumor") == rumor).count()
}

#[test]
fn during_a_flood_holds_are_lifted_and_expire_in_the_next_refresh() {
    for processes in [0, 2] {
        let mut driver = live(processes);
        for (name, time) in [("expiring", 0), ("cleared", 60), ("carried", 60)] {
            driver.feed(rumor(name, 2, time)).refresh();
            assert_eq!(holds(&driver, name), 2);
        }
        driver.feed(flood(2_000, 120)).refresh();
        let waiting = driver.measure("rumors_waiting");
        assert!((1_980.0..2_000.0).contains(&waiting), "{waiting}");

        driver.feed([clear("cleared"), share("repost", "carried-0", "carried", 120)]).refresh();
        assert_eq!([holds(&driver, "cleared"), holds(&driver, "carried")], [0, 1]);
        assert!(driver.tables.get("rumors", "cleared").is_none());
        assert_eq!(driver.tables.row("rumors", "carried")["holds"], 1);
        assert_eq!(driver.measure("rumors_waiting"), waiting + 1.0, "no plan held that up");

        // Holds that end in every refresh do not stop the plans.
        driver.quiet = DAY - 100;
        driver.refresh();
        assert_eq!(holds(&driver, "expiring"), 0);
        assert_eq!(driver.tables.row("rumors", "expiring")["holds"], 0);
        assert!(driver.measure("rumors_waiting") < waiting);
        assert_eq!(driver.measure("longest_wait_refreshes"), 3.0);
    }
}

#[test]
fn the_rumor_with_the_largest_recent_audience_does_not_wait_behind_a_flood() {
    for processes in [0, 2] {
        let mut driver = live(processes);
        driver.feed(rumor("stale", 30, 0)).feed(flood(600, DAY)).feed(rumor("wide", 10, DAY));
        driver.refresh();
        assert_eq!([holds(&driver, "wide"), holds(&driver, "stale")], [10, 0]);
        driver.feed(rumor("young", 5, DAY)).refresh();
        driver.refresh();
        assert_eq!(holds(&driver, "young"), 5);
    }
}

#[test]
fn rumors_that_keep_moving_starve_none_and_all_get_the_holds_that_files_give() {
    for processes in [0, 2] {
        // Each of the busy ones is more than a refresh has time for.
        let busy = ["busy0", "busy1"].map(|name| rumor(name, 400, 0)).concat();
        let unseen = json!({"type": "rumor", "post": "unseen"});
        let events = [busy, flood(20, 0), vec![unseen]].concat();
        let (mut driver, mut files) = (live(processes), Driver::new(&SETTINGS));
        files.feed(&events).refresh();
        assert_eq!((files.tables.keys("rumors").len(), files.measure("rumors_waiting")), (23, 0.0));

        driver.feed(&events).refresh();
        assert_eq!(driver.tables.keys("rumors").len(), 1);
        for turn in 0..2 * 23 {
            driver.feed(["busy0", "busy1"].map(|post| share("repost", turn, post, 0))).refresh();
        }
        assert_eq!(driver.tables.keys("rumors"), files.tables.keys("rumors"));
        assert_eq!(driver.tables.keys("blocking"), files.tables.keys("blocking"));
        driver.refresh();
        assert_eq!((driver.measure("rumors_waiting"), driver.refresh()), (0.0, vec![]));
    }
}

#[test]
fn on_kafka_a_cleared_rumor_s_holds_are_lifted_while_twenty_thousand_wait() {
    let deployment = Deployment::new(Broker::common(), "backlog").with(&SETTINGS);
    let is_held = || {
        let holds = deployment.tables(&["blocking"]);
        holds.rows("blocking").any(|hold| text(hold, "rumor") == "older")
    };
    deployment.send(&lines(&rumor("older", 3, 1)));
    let instance = deployment.run();
    deployment.await_progress();
    assert!(is_held());

    deployment.send(&lines(&flood(20_000, 2)));
    deployment.await_progress();
    deployment.send(&lines(&[clear("older")]));
    deployment.await_progress();
    assert!(!is_held());
    let waiting =
        instance.metric(r#"analysis_measure{analysis="blocking",measure="rumors_waiting"}"#);
    assert!(waiting > Some(10_000.0), "{waiting:?}");
    instance.terminate();
}

#[test]
fn a_deleted_spreader_leaves_the_record_of_a_rumor_that_waits() {
    for processes in [0, 2] {
        let mut driver = live(processes);
        driver.feed(rumor("r", 2, 0)).feed([share("repost", "other", "r", 0)]).refresh();
        assert_eq!(driver.tables.row("rumors", "r")["spreaders"][0]["user"], "r-author");
        driver.feed(flood(600, DAY)).refresh();
        driver.feed([json!({"type": "delete_user", "user": "r-author"})]).refresh();
        let rumor = driver.tables.row("rumors", "r");
        assert_eq!((&rumor["spreaders"], &rumor["carriers"]), (&json!([]), &json!(2)));
    }
}
