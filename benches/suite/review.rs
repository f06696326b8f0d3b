//! Peer review in small and large communities.

use serde_json::json;

use crate::measure::{scaled, timed};
use crate::support::driver::Driver;
use crate::support::tables::text;

const POSTS: u64 = 20_000;

/// Seconds for each panel, with its records, and bytes for each member.
fn draw_panels(members: u64) -> (f64, f64) {
    let mut driver = Driver::new(&["analyses=review"]);
    driver.feed((0..members).map(|user| json!({"type": "enroll", "user": user})));
    let before = refresh(&mut driver).1;
    driver.feed(
        (0..POSTS).map(|post| json!({"type": "submit", "user": post % members, "post": post})),
    );
    let seconds = refresh(&mut driver).0;
    assert_eq!(
        driver.measure("posts_in_review") - driver.measure("posts_waiting_for_reviewers"),
        POSTS as f64
    );
    (seconds / POSTS as f64, before / members as f64)
}

/// Seconds, and the bytes held afterwards.
fn refresh(driver: &mut Driver) -> (f64, f64) {
    let worker = &mut driver.workers[0];
    let snapshot = worker.snapshot(&mut driver.ingest.state);
    let (seconds, ()) = timed(|| worker.refresh(snapshot).unwrap());
    worker.commit();
    let tables: usize = worker.analysis.tables().iter().map(|table| table.bytes()).sum();
    let state: usize = driver.ingest.state.memory().iter().map(|part| part.1).sum();
    (seconds, (tables + state + worker.analysis.bytes()) as f64)
}

pub fn draws() {
    let (small, members) = (draw_panels(1_000).0, scaled(1_000_000));
    let (large, bytes) = draw_panels(members);
    println!(
        "a panel takes {:.1} µs among {members} members, {:.2} times as long as among 1000; {bytes:.0} bytes a member",
        1e6 * large,
        large / small
    );

    let mut driver = Driver::new(&["analyses=review"]);
    driver.feed((0..1_000).map(|user| json!({"type": "enroll", "user": user})));
    driver.feed(
        (0..5 * POSTS).map(|post| json!({"type": "submit", "user": post % 1_000, "post": post})),
    );
    driver.refresh();
    let votes: Vec<_> = (driver.tables.rows("assignments").enumerate())
        .map(|(at, seat)| {
            let verdict = if at % 7 == 0 { "fake" } else { "authentic" };
            json!({"type": "vote", "user": text(seat, "reviewer"), "post": seat["post"], "verdict": verdict})
        })
        .collect();
    let (seconds, _) = timed(|| driver.feed(votes).refresh());
    assert_eq!(driver.measure("verdicts") as u64, 5 * POSTS);
    driver.restart();
    let (resumed, bytes) = refresh(&mut driver);
    println!(
        "{} verdicts take {seconds:.1} s with their events and records, and {resumed:.1} s to go on from after a takeover; {:.0} bytes a post, without the lists in its record",
        5 * POSTS,
        bytes / (5 * POSTS) as f64
    );
}
