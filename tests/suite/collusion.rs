//! Collusion scores.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::driver::{Driver, share};
use crate::support::tables::{Tables, number};
use crate::support::{finish, gunzip, shared};

const DAY: i64 = 86_400;

#[test]
fn corerank_equals_the_reference() {
    let Some(reference) = shared("tools/corerank.py") else { return };
    let log = gunzip(&shared("data/reposts/douban.tsv.gz").unwrap());
    // Some reposts become quotes, and some pairs get both.
    let events = log.lines().enumerate().flat_map(|(at, line)| {
        let fields: Vec<_> = line.split('\t').collect();
        let kinds: &[&str] = [&["quote"][..], &["quote", "repost"], &["repost"]][(at % 9).min(2)];
        kinds.iter().map(move |kind| format!("{}\n", share(kind, fields[0], fields[1], 1)))
    });
    for events in [events.collect(), gunzip(&shared("data/pheme/events.jsonl.gz").unwrap())] {
        let expected: Value = serde_json::from_str(
            &finish(Command::new("python3").arg(&reference).arg("-"), &events).ok().stdout,
        )
        .unwrap();
        let tables = Tables::analyzed(
            &events,
            &["--set", "analyses=collusion", "--set", "collusion.window=forever"],
        );
        for (output, field) in [("collusion", "credibility"), ("posts", "merit")] {
            let expected = expected[field].as_object().unwrap();
            assert_eq!(tables.rows(output).count(), expected.len());
            for (key, value) in expected {
                assert!(
                    (number(tables.row(output, key), field) - value.as_f64().unwrap()).abs() < 1e-4,
                    "{field} of {key}"
                );
            }
        }
    }
}

#[test]
fn the_window_moves_by_event_time_but_not_by_a_time_in_the_future() {
    let mut driver = Driver::new(&["analyses=collusion"]);
    driver
        .feed([share("repost", "early", "p", DAY), share("repost", "late", "q", 20 * DAY)])
        .refresh();
    driver.feed([share("repost", "future", "q", 4_000_000_000)]).refresh();
    assert_eq!(driver.tables.keys("collusion"), ["early", "future", "late"]);
    assert_eq!(driver.refresh(), []);

    driver.feed([json!({"type": "enroll", "user": "anyone", "time": 32 * DAY})]).refresh();
    assert_eq!(
        (driver.tables.keys("collusion"), driver.tables.keys("posts")),
        (vec!["future", "late"], vec!["q"])
    );
}
