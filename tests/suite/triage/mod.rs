//! Triage: its evidence, what it learns from labels, and what decisions do to the queue.

mod blocks;
mod churn;
mod decisions;
mod exactness;
mod labels;
mod live;
mod plain;

use std::fmt::Display;

use rand::RngExt;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::random;

const HOUR: i64 = 3_600;
const DAY: i64 = 24 * HOUR;
/// The town is 100 days old by then.
const NOW: i64 = 1_700_000_000;
const TOWN: usize = 600;

fn block(user: impl Display, target: impl Display, time: i64) -> Value {
    json!({"type": "block", "user": user.to_string(), "target": target.to_string(), "time": time})
}

fn decision(user: impl Display, outcome: &str, time: i64) -> Value {
    json!({"type": "decision", "user": user.to_string(), "outcome": outcome, "time": time})
}

/// The accounts `t0` and up, each followed by its two neighbours on a ring and by a stranger, and
/// liking a few posts.
fn town() -> Vec<Value> {
    let (mut rng, mut events) = (random(7), Vec::new());
    for at in 0..TOWN {
        for other in [at + 1, at + TOWN - 1, rng.random_range(0..TOWN)] {
            let time = NOW - rng.random_range(60 * DAY..100 * DAY);
            events.push(follow(format!("t{}", other % TOWN), format!("t{at}"), time));
        }
        for _ in 0..3 {
            let (post, ago) = (rng.random_range(0..400), rng.random_range(0..20 * DAY));
            events.push(share("like", format!("t{at}"), format!("p{post}"), NOW - ago));
        }
    }
    events
}

/// It follows `count` of the town, one every `pace` seconds, and unfollows each a day later.
fn churn(user: &str, count: usize, start: i64, pace: i64) -> Vec<Value> {
    let turn = |at: usize| {
        let (target, time) = (format!("t{at}"), start + pace * at as i64);
        [follow(user, &target, time), unfollow(user, &target, time + DAY)]
    };
    (0..count).flat_map(turn).collect()
}

fn triaged(settings: &[&str], events: impl IntoIterator<Item = Value>) -> Driver {
    let mut driver = Driver::new(&[&["analyses=triage"], settings].concat());
    driver.feed(town()).feed(events).refresh();
    driver
}

fn flagged(driver: &Driver) -> Vec<&str> {
    let flagged = driver.tables.rows("triage").filter(|row| row["flagged"] == true);
    flagged.map(|row| row["user"].as_str().unwrap()).collect()
}

fn first_reason<'a>(driver: &'a Driver, user: &str) -> &'a str {
    driver.tables.row("triage", user)["reasons"][0]["text"].as_str().unwrap()
}
