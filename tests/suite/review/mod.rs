mod independence;
mod live;
mod quality;
mod scheme;
mod trimming;

use serde_json::{Value, json};

use crate::support::driver::Driver;
use crate::support::tables::text;

const DAY: i64 = 86_400;

fn act(kind: &str, user: &str, time: i64) -> Value {
    json!({"type": kind, "user": user, "time": time})
}

fn submit(user: &str, post: &str, time: i64) -> Value {
    json!({"type": "submit", "user": user, "post": post, "time": time})
}

fn vote(user: &str, post: &str, is_fake: bool, time: i64) -> Value {
    let verdict = if is_fake { "fake" } else { "authentic" };
    json!({"type": "vote", "user": user, "post": post, "verdict": verdict, "time": time})
}

/// With the members `m0`, `m1` and so on enrolled.
fn community(members: usize, settings: &[&str]) -> Driver {
    let mut driver = Driver::new(&[&["analyses=review"], settings].concat());
    driver.feed((0..members).map(|member| act("enroll", &format!("m{member}"), 0)));
    driver
}

fn panel(driver: &Driver, post: &str) -> Vec<String> {
    let seats = driver.tables.rows("assignments").filter(|row| row["post"] == post);
    seats.map(|row| text(row, "reviewer")).collect()
}

/// Takes a post through its review, and returns the panel.
fn review(
    driver: &mut Driver,
    author: &str,
    post: &str,
    says_fake: impl Fn(&str) -> bool,
) -> Vec<String> {
    let time = driver.state.clock().seconds();
    driver.feed([submit(author, post, time)]).refresh();
    let panel = panel(driver, post);
    driver.feed(panel.iter().map(|member| vote(member, post, says_fake(member), time))).refresh();
    panel
}
