//! The advice on a rumor, the options beside it, and what a moderator's decision does.

use kithgraph::lab::generate::demo::Story;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share};
use crate::support::tables::text;

/// Under `cascade` with steps of 40 minutes, an account that follows one other surely gets it.
fn certain(processes: usize, settings: &[&str]) -> Driver {
    let common = [
        "analyses=blocking",
        "blocking.model=cascade",
        "blocking.step=40m",
        "blocking.rounds=1",
        "blocking.effort=0.2",
    ];
    Driver::cluster(processes, &[&common, settings].concat())
}

fn fans(of: &str, count: usize) -> impl Iterator<Item = Value> {
    (0..count).map(move |fan| follow(format!("{of}-{fan}"), of, 0))
}

fn start(driver: &mut Driver) -> Value {
    driver.feed([share("post", "author", "p", 1), json!({"type": "rumor", "post": "p"})]).refresh();
    driver.tables.row("rumors", "p").clone()
}

fn columns(rows: &Value, fields: &[&str]) -> Value {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| fields.iter().map(|&field| row[field].clone()).collect::<Value>()).collect()
}

#[test]
fn each_option_has_its_saving_and_its_burden() {
    let mut driver = certain(0, &["blocking.budget=1", "blocking.label_effect=0.5"]);
    driver.feed(fans("author", 2)).feed(fans("author-0", 30)).feed(fans("author-1", 10));
    let rumor = start(&mut driver);
    let options = columns(&rumor["options"], &["option", "saved_low", "saved_high", "burdened"]);
    assert_eq!(
        options.as_array().unwrap()[..5],
        [
            json!(["nothing", 0.0, 0.0, 0]),
            json!(["holds", 31.0, 31.0, 1]),
            json!(["remove", 42.0, 42.0, 1]),
            json!(["remove_in_an_hour", 40.0, 40.0, 3]),
            json!(["mute_spreaders", 42.0, 42.0, 1]),
        ]
    );
    // Half of the two, and a quarter of the forty, still share it.
    let label = &rumor["options"][5];
    assert!((label["saved_mean"].as_f64().unwrap() - 31.0).abs() < 2.0, "{label}");
    assert_eq!([&rumor["advice"], &rumor["saved"]], [&json!("hold"), &json!(31.0)]);
    assert!(text(&rumor, "reason").contains("from 1 account should spare about 31"), "{rumor}");
    assert!(text(&rumor, "reason").contains("from simulation alone"), "{rumor}");
}

#[test]
fn holds_that_will_not_help_are_said_not_to_and_withheld_if_asked() {
    for (setting, holds) in [("false", 2), ("true", 0)] {
        let setting = format!("blocking.only_if_advised={setting}");
        let mut driver = certain(0, &["blocking.budget=2", &setting]);
        let rumor = start(driver.feed(fans("author", 200)));
        assert!(text(&rumor, "reason").starts_with("Holds will not help: holding 2 accounts"));
        assert_eq!(
            columns(&json!([rumor]), &["advice", "holds", "holds_withheld", "round", "saved"]),
            json!([["remove", holds, 2 - holds, holds / 2, f64::from(holds)]])
        );
        assert_eq!(rumor["reach_with_holds"], f64::from(201 - holds));
        assert_eq!(driver.tables.keys("hold-ledger").len(), holds as usize);
    }
    let mut driver = certain(0, &["blocking.budget=0"]);
    assert_eq!(start(driver.feed(fans("author", 3)))["advice"], "watch");
    let mut driver = certain(0, &["blocking.only_if_advised=true"]);
    assert_eq!(start(driver.feed(fans("author", 1)).feed(fans("author-0", 9)))["holds"], 1);
}

#[test]
fn spreaders_are_those_it_went_through_and_will_go_through_also_once_it_is_quiet() {
    for processes in [0, 3] {
        let mut driver = certain(processes, &["blocking.budget=0"]);
        driver.feed(fans("author", 2)).feed(fans("author-0", 3)).feed(fans("author-1", 8));
        let reposts =
            ["author-0", "author-0-0", "author-0-1", "author-0-2", "author-1", "outsider"];
        driver.feed((2..).zip(reposts).map(|(time, user)| share("repost", user, "p", time)));
        let spreaders = |driver: &Driver| {
            let rumor = driver.tables.row("rumors", "p");
            columns(&rumor["spreaders"], &["user", "followers", "reached", "expected"])
        };
        start(&mut driver);
        assert_eq!(
            spreaders(&driver),
            json!([["author-1", 8, 0, 8.0], ["author", 2, 5, 0.0], ["author-0", 3, 3, 0.0]])
        );
        driver.feed([follow("x", "y", 200_000)]).refresh();
        assert_eq!(spreaders(&driver), json!([["author", 2, 5, 0.0], ["author-0", 3, 3, 0.0]]));
        driver.feed([json!({"type": "delete_user", "user": "author-0"})]).refresh();
        assert_eq!(spreaders(&driver), json!([["author", 1, 1, 0.0]]));
    }
}

#[test]
fn holds_are_enforced_only_while_a_decision_confirms_the_rumor() {
    for processes in [0, 2] {
        let mut driver = certain(processes, &["blocking.needs_approval=true"]);
        start(driver.feed(fans("author", 1)));
        let until = driver.tables.rows("blocking").next().unwrap()["until"].clone();
        let mut after = |outcome: Option<&str>, time: i64| {
            let decision =
                |it| json!({"type": "decision", "rumor": "p", "outcome": it, "time": time});
            driver.feed(outcome.map(decision)).refresh();
            driver.restart();
            assert_eq!(driver.refresh(), []);
            assert!(driver.tables.rows("blocking").all(|hold| hold["until"] == until));
            let enforced = driver.tables.rows("blocking").map(|hold| hold["enforce"].clone());
            json!([driver.tables.row("rumors", "p")["approval"], enforced.collect::<Value>()])
        };
        assert_eq!(after(None, 1), json!(["waiting", [false]]));
        assert_eq!(after(Some("confirm"), 2), json!(["approved", [true]]));
        assert_eq!(after(Some("undo"), 3), json!(["waiting", [false]]));
        assert_eq!(after(Some("dismiss"), 4), json!(["waiting", []]));
        assert_eq!(driver.tables.row("rumors", "p")["advice"], "watch");
    }
    let mut driver = certain(0, &["blocking.needs_approval=true", "blocking.shadow=true"]);
    start(driver.feed(fans("author", 1)));
    driver.feed([json!({"type": "decision", "rumor": "p", "outcome": "confirm"})]).refresh();
    assert_eq!(driver.tables.rows("blocking").next().unwrap()["enforce"], false);
}

#[test]
fn holds_help_against_the_demo_s_rumor_as_it_goes_on() {
    const START: i64 = 1_735_689_600;
    let mut story = Story::new(1, START);
    let mut driver = Driver::new(&["analyses=blocking", "blocking.effort=0.1"]);
    let mut events = story.history.clone();
    for minute in 0..4 {
        driver.feed(events.iter().map(|event| {
            let mut line = Vec::new();
            event.write_json(&mut line);
            String::from_utf8(line).unwrap()
        }));
        driver.refresh();
        let rumor = driver.tables.row("rumors", &format!("p{}", story.rumor_post));
        println!("{}", rumor["reason"]);
        assert!(rumor["advice"] == "hold" && rumor["saved"].as_f64() > Some(5.0), "{rumor}");
        events = (0..60).flat_map(|second| story.live(START + 60 * minute + second)).collect();
    }
}
