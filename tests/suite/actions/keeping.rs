//! Which actions are kept, for how long, and at what cost.

use kithgraph::graph::Sweep;
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use super::{DAY, profile};
use crate::checkpoints::{bytes, fixture, restored};
use crate::support::bluesky::bytes_for_each;
use crate::support::driver::{Driver, follow, share};

fn one_of_each(time: i64) -> [Value; 4] {
    [
        json!({"type": "like", "user": "a", "post": "p", "record_key": "k", "time": time}),
        json!({"type": "act", "user": "a", "kind": "star", "item": "i", "time": time}),
        json!({"type": "post", "user": "a", "post": "q", "text": "#x", "time": time}),
        share("repost", "a", "p", time),
    ]
}

fn missing(driver: &Driver) -> String {
    driver.settings.engine.missing_history(&driver.state).join("; ")
}

#[test]
fn a_like_takes_at_most_50_bytes_where_a_repost_takes_82() {
    let [like, repost] = ["like", "repost"].map(|kind| bytes_for_each(kind, 40_000));
    println!("a like takes {like:.1} bytes, and a repost {repost:.1}");
    assert!(like <= 50.0 && repost.round() >= 82.0, "{like} and {repost}");
}

#[test]
fn a_kind_that_is_left_out_costs_no_memory() {
    for kinds in ["collusion.kinds=repost", "collusion.kinds=repost,star,url", "analyses=trust"] {
        let mut driver = Driver::new(&[kinds]);
        let before = driver.feed(one_of_each(1)).state.memory();
        driver.feed((0..500).flat_map(|n| {
            [
                json!({"type": "like", "user": n, "post": n, "id": n, "time": 2}),
                json!({"type": "unlike", "user": n, "id": n, "time": 3}),
                json!({"type": "block", "user": n, "target": "a", "time": 2}),
                json!({"type": "act", "user": n, "kind": "review", "item": n, "time": 2}),
            ]
        }));
        assert_eq!(driver.state.memory(), before, "{kinds}");
        let kept = Vec::from_iter(kinds.contains("star").then_some("a star i 1"));
        assert_eq!(driver.actions(), kept);
        assert_eq!(driver.state.clock(), Time::from_seconds(3));
    }
    let mut driver = Driver::new(&["analyses=collusion", "collusion.kinds=like"]);
    assert_eq!(driver.feed(one_of_each(1)).actions(), ["a like p 1"]);
    assert_eq!((driver.count("reposts"), driver.count("follows")), (0, 0));
    let mut driver = Driver::new(&["analyses=collusion", "collusion.kinds=star"]);
    assert_eq!(driver.feed(one_of_each(1)).count("posts"), 0);
    let mut driver = Driver::new(&["analyses=surges", "collusion.kinds=like"]);
    assert_eq!(driver.feed(one_of_each(1)).actions(), ["a like p 1"]);
}

#[test]
fn actions_leave_with_their_items_once_they_are_outside_the_window() {
    let mut driver = Driver::new(&["collusion.window=2d"]);
    driver.feed(one_of_each(DAY)).feed([share("like", "b", "r", 3 * DAY)]);
    driver.state.sweep(Time::from_seconds(4 * DAY), Sweep::Now);
    assert_eq!(driver.actions(), [format!("b like r {}", 3 * DAY)]);
    assert_eq!(["items", "likes", "acts", "hashtags"].map(|kind| driver.count(kind)), [1, 1, 0, 0]);
    driver.feed([json!({"type": "unlike", "record_key": "k", "time": 4 * DAY})]);
    assert_eq!((driver.state.take_unmatched_removals(), missing(&driver)), (1, "".into()));
    let longer = restored(&bytes(&mut driver), &["collusion.window=9d", "collusion.kinds=like"]);
    assert!(missing(&longer).contains("likes and other actions from before 1970-01-03"));
}

#[test]
fn a_kind_that_is_switched_on_is_missed_until_the_window_has_passed() {
    let all = bytes(Driver::new(&[]).feed(one_of_each(DAY)));
    for (kinds, kept) in [("collusion.kinds=repost,star", 1), ("collusion.kinds=repost", 0)] {
        let mut fewer = restored(&all, &[kinds]);
        assert_eq!((fewer.actions().len(), missing(&fewer)), (kept, "".into()));
        let file = bytes(fewer.feed([follow("a", "b", 2 * DAY)]));
        let likes = restored(&file, &["collusion.kinds=repost,like,text"]);
        assert!(
            missing(&likes)
                .starts_with("collusion lacks the `like` actions from before 1970-01-03")
        );
        // A restart does not hide it.
        let mut again = restored(&bytes(&mut restored(&file, &[])), &[]);
        assert!(missing(&again).contains("kinds of action that were left out"));
        assert_eq!(missing(again.feed([follow("a", "b", 32 * DAY)])), "");
    }
}

#[test]
fn an_upgrade_from_format_4_raises_no_problem_and_says_when_actions_began() {
    let mut driver = restored(&fixture("checkpoint-v4"), &[]);
    let clock = driver.state.clock();
    let mut again = restored(&bytes(&mut driver), &[]);
    assert_eq!((missing(&again), again.state.actions_began()), ("".into(), Some(clock)));
    again.feed([share("like", "ann", "p", clock.seconds() + 30 * DAY)]);
    assert_eq!(again.state.actions_began(), None);
    assert!(profile(&mut again, "ann").1.unwrap() <= clock.seconds(), "ann is no new account");
}
