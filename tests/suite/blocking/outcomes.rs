//! What is kept of a rumor that is over.

use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share};

const DAY: i64 = 86_400;

/// The forecast is surely 3 without holds, and 1 with.
fn world(settings: &[&str]) -> Driver {
    let common = ["analyses=blocking", "blocking.model=cascade", "blocking.effort=0.02"];
    let mut driver = Driver::new(&[&common, settings].concat());
    driver.feed([follow("gate", "author", 0), follow("fan", "gate", 0)]);
    driver
}

fn start(driver: &mut Driver, post: &str, time: i64) {
    driver.feed([share("post", "author", post, time), json!({"type": "rumor", "post": post})]);
    driver.refresh();
}

fn outcome(driver: &mut Driver, events: &[Value]) -> Value {
    driver.feed(events).refresh();
    driver.restart();
    assert_eq!(driver.refresh(), []);
    let fields = ["ending", "carriers", "covered", "holds", "holds_enforced"];
    let found = driver.tables.get("rumor-outcomes", "p");
    found.map(|row| fields.map(|field| row[field].clone()).to_vec()).into()
}

fn tick(time: i64) -> Value {
    follow("x", "y", time)
}

#[test]
fn a_rumor_has_an_account_while_it_is_quiet_and_for_a_time_once_it_is_cleared() {
    let driver = &mut world(&[]);
    start(driver, "p", 0);
    assert_eq!(outcome(driver, &[]), Value::Null);
    assert_eq!(outcome(driver, &[tick(3 * DAY)]), json!(["finished", 1, true, 1, 1]));
    assert_eq!(
        driver.tables.row("rumor-outcomes", "p")["forecast"],
        json!({
            "time": "1970-01-01T00:00:00Z", "carriers": 1, "advice": "hold",
            "without_holds": [3, 3, 3], "with_holds": [1, 1, 1],
        })
    );
    let revival = ["a", "b", "c"].map(|user| share("repost", user, "p", 4 * DAY));
    assert_eq!(outcome(driver, &revival), Value::Null);
    assert_eq!(outcome(driver, &[tick(7 * DAY)]), json!(["finished", 4, false, 2, 2]));
    let cleared = json!({"type": "rumor_cleared", "rumor": "p"});
    assert_eq!(outcome(driver, &[cleared]), json!(["cleared", 4, false, 2, 2]));
    assert!(driver.tables.get("rumors", "p").is_none());
    assert_ne!(outcome(driver, &[tick(36 * DAY)]), Value::Null);
    assert_eq!(outcome(driver, &[tick(37 * DAY)]), Value::Null);
}

#[test]
fn one_that_is_taken_down_and_cleared_keeps_its_reach_and_holds_but_is_not_judged() {
    let driver = &mut world(&["blocking.shadow=true"]);
    start(driver.feed([share("repost", "other", "p", 0)]), "p", 0);
    outcome(driver, &[json!({"type": "delete_post", "post": "p", "time": 360})]);
    let cleared = json!({"type": "rumor_cleared", "rumor": "p"});
    assert_eq!(outcome(driver, &[cleared]), json!(["cleared", 2, null, 1, 0]));
    assert_eq!(driver.tables.row("rumor-outcomes", "p")["account_hours"], 0.1);
    assert_eq!(driver.measure("forecasts_judged"), 0.0);
}

#[test]
fn the_coverage_is_that_of_the_finished_rumors_and_survives_a_restart() {
    let driver = &mut world(&["blocking.budget=0"]);
    for (post, comes_true) in [("p", true), ("q", true), ("r", false), ("s", true)] {
        start(driver, post, 0);
        let reposters = ["gate", "fan"].into_iter().filter(|_| comes_true);
        driver.feed(reposters.map(|user| share("repost", user, post, 0)));
    }
    outcome(driver, &[tick(3 * DAY)]);
    assert_eq!(["forecasts_judged", "forecast_coverage"].map(|it| driver.measure(it)), [4.0, 0.75]);
}
