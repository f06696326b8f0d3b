//! Follow churn, and the honest unfollowing that resembles it.

use kithgraph::graph::{Parts, Sweep};
use kithgraph::model::time::Time;
use rand::seq::SliceRandom;

use super::*;
use crate::checkpoints::{bytes, restored};

fn follows(user: &str, count: usize, time: impl Fn(i64) -> i64) -> Vec<Value> {
    (0..count).map(|at| follow(user, format!("t{at}"), time(at as i64))).collect()
}

fn unfollows(user: &str, count: usize, time: i64) -> Vec<Value> {
    (0..count).map(|at| unfollow(user, format!("t{at}"), time)).collect()
}

/// As on Bluesky, where an unfollow names only its record.
fn churn_by_record(user: &str, count: i64) -> Vec<Value> {
    let turn = |at| {
        let (id, time) = (format!("r{at}"), NOW - 5 * DAY + 600 * at);
        [
            json!({"type": "follow", "user": user, "target": format!("t{at}"), "id": id, "time": time}),
            json!({"type": "unfollow", "user": user, "id": id, "time": time + HOUR}),
        ]
    };
    (0..count).flat_map(turn).collect()
}

#[test]
fn churners_are_flagged_and_honest_unfollowers_are_not_in_any_order_of_arrival() {
    let cases = [
        churn("fast", 500, NOW - 3 * DAY, 5),
        churn("slow", 130, NOW - 28 * DAY, 5 * HOUR),
        churn_by_record("by-record", 150),
        follows("keeps-some", 300, |at| NOW - 9 * DAY + 900 * at),
        unfollows("keeps-some", 190, NOW - DAY),
        follows("clears-out", 500, |at| NOW - 90 * DAY + HOUR * at),
        unfollows("clears-out", 500, NOW - DAY),
        follows("regrets-a-pack", 150, |_| NOW - 2 * DAY),
        unfollows("regrets-a-pack", 150, NOW - DAY),
        follows("explores", 600, |at| NOW - 9 * DAY + 900 * at),
        unfollows("explores", 120, NOW - DAY),
        churn("relents", 200, NOW - 9 * DAY, 600),
        follows("relents", 200, |_| NOW),
    ];
    let mut events = cases.concat();
    let expected = triaged(&[], events.clone());
    assert_eq!(flagged(&expected), ["by-record", "fast", "keeps-some", "slow"]);
    assert_eq!(
        first_reason(&expected, "keeps-some"),
        "Followed 300 accounts lately, and unfollowed 190 of them."
    );
    events.extend_from_within(..2_000);
    events.shuffle(&mut random(1));
    assert_eq!(triaged(&[], events).tables, expected.tables);
}

#[test]
fn churn_outlasts_a_checkpoint() {
    let mut driver = triaged(&[], churn("churner", 200, NOW - 9 * DAY, 600));
    let mut later = restored(&bytes(&mut driver), &["analyses=triage"]);
    later.refresh();
    assert!(flagged(&later) == ["churner"] && later.tables == driver.tables);
}

#[test]
fn follows_that_end_with_an_account_are_no_churn_and_are_not_kept() {
    let gone = |user: String| json!({"type": "delete_user", "user": user, "time": NOW});
    let mut driver = triaged(&[], follows("bereft", 200, |at| NOW - 9 * DAY + 900 * at));
    driver.feed(churn("churner", 400, NOW - 9 * DAY, 600)).refresh();
    driver.feed((0..200).map(|at| gone(format!("t{at}")))).refresh();
    assert_eq!(flagged(&driver), ["churner"]);
    let kept = |driver: &mut Driver| driver.state.snapshot(Parts::ALL).undone_follows.count();
    assert_eq!(kept(&mut driver), 200);
    // Those that arrive late are erased too.
    driver.feed([gone("churner".into())]).feed(churn("churner", 500, NOW - 9 * DAY, 600)).refresh();
    assert_eq!((flagged(&driver).len(), kept(&mut driver)), (0, 0));
}

#[test]
fn churn_is_out_of_sight_while_its_account_is_inactive_and_expires_after_30_days() {
    let mut driver =
        triaged(&["collusion.window=forever"], churn("churner", 200, NOW - 9 * DAY, 600));
    for (kind, time, count) in [("deactivate_user", NOW, 0), ("reactivate_user", NOW + 1, 1)] {
        driver.feed([json!({"type": kind, "user": "churner", "time": time})]).refresh();
        assert_eq!(driver.tables.rows("triage").count(), count);
    }
    let later = Time::from_seconds(NOW + 25 * DAY);
    driver.state.advance_clock(later);
    driver.refresh();
    assert_eq!(driver.tables.rows("triage").count(), 0);
    driver.state.sweep(later, Sweep::Now);
    assert_eq!(driver.state.snapshot(Parts::ALL).undone_follows.count(), 0);
}
