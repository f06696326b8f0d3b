//! Deletions and retractions, when the producers' clocks disagree.

use itertools::Itertools;
use kithgraph::engine::delivery::{Chunk, Position};
use kithgraph::graph::{Parts, Sweep};
use kithgraph::input::Decoder;
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use crate::checkpoints::{bytes, restored};
use crate::support::broker::Broker;
use crate::support::driver::{Driver, WALL, follow, lines, share, unfollow};
use crate::support::instance::Deployment;

const HOUR: i64 = 3_600;
const NOW: i64 = WALL.0 / 1_000_000;

fn event(kind: &str, user: &str, time: i64) -> Value {
    json!({"type": kind, "user": user, "time": time})
}

fn label(user: &str, prior: Option<u8>, time: i64) -> Value {
    json!({"type": "label", "user": user, "prior": prior, "time": time})
}

/// One of each thing that `delete_user` of `erased` must end.
fn traces(time: i64) -> Vec<Value> {
    vec![
        follow("erased", "a", time),
        json!({"type": "follow", "user": "b", "target": "erased", "id": "1", "time": time}),
        share("repost", "erased", "p", time),
        json!({"type": "post", "user": "erased", "post": "q", "text": "words", "time": time}),
        label("erased", Some(1), time),
        event("enroll", "erased", time),
    ]
}

fn mentions(driver: &mut Driver) -> bool {
    driver.refresh();
    format!("{:?}", driver.tables).contains("erased")
}

/// Reads records of one partition, each with its timestamp, at the wall time `wall`.
fn read(driver: &mut Driver, partition: i32, records: &[(Value, i64)], wall: i64) {
    let mut chunk = Chunk::default();
    for (event, timestamp) in records {
        let timestamp = Some(Time::from_seconds(*timestamp));
        let at = Position {
            topic: 0,
            partition,
            offset: 0,
            timestamp,
            is_tombstone: false,
            translation: None,
        };
        chunk.records.push(event.to_string().as_bytes(), at);
    }
    let decoder = Decoder::for_topic(&driver.settings.input, "events");
    driver.ingest.apply(&chunk, chunk.decode(&[decoder]), Time::from_seconds(wall));
}

/// From a checkpoint, and with the input topic of the settings.
fn restart(driver: &mut Driver) {
    driver.ingest = restored(&bytes(driver), &[]).ingest;
    driver.restart();
}

fn on_kafka() -> Driver {
    let mut driver = Driver::new(&[]);
    restart(&mut driver);
    driver
}

/// The two are in different partitions. They are read at once or in a replay, in either order, with
/// a restart between them.
#[test]
fn a_deletion_ends_what_was_dated_ahead_and_the_account_can_still_return() {
    let cases = [90, HOUR, 600_000 * HOUR].into_iter().cartesian_product([NOW, NOW + 2 * HOUR]);
    for ((ahead, wall), is_reversed) in cases.cartesian_product([false, true]) {
        let made: Vec<_> = traces(NOW + ahead).into_iter().map(|it| (it, NOW - 9)).collect();
        let deleted = [(event("delete_user", "erased", NOW - 5), NOW - 5)];
        let mut steps = [(0, &made[..]), (1, &deleted[..])];
        if is_reversed {
            steps.reverse();
        }
        let (mut driver, case) = (on_kafka(), format!("{ahead} {wall} {is_reversed}"));
        read(&mut driver, steps[0].0, steps[0].1, wall);
        assert_eq!(mentions(&mut driver), !is_reversed, "{case}");
        restart(&mut driver);
        read(&mut driver, steps[1].0, steps[1].1, wall);
        read(&mut driver, 0, &made, wall);
        assert!(!mentions(&mut driver), "{case}");
        assert_eq!(
            ["follows", "reposts", "labels"].map(|kind| driver.count(kind)),
            [0; 3],
            "{case}"
        );

        let mut returned: Vec<_> = traces(NOW - 1).into_iter().map(|it| (it, NOW - 1)).collect();
        returned.push((deleted[0].0.clone(), NOW));
        read(&mut driver, 1, &returned, wall);
        let counts = ["follows", "reposts", "labels"].map(|kind| driver.count(kind));
        assert_eq!(counts, [2, 1, 1], "{case}");
        driver.refresh();
        assert_eq!(driver.tables.row("reputation", "erased")["enrolled"], true, "{case}");
    }
}

#[test]
fn a_deletion_by_a_slow_clock_is_no_earlier_than_what_precedes_it_in_its_partition() {
    // Its producer may or may not stamp the record by the same clock.
    for timestamp in [NOW, NOW - HOUR] {
        let made: Vec<_> = traces(NOW - 9).into_iter().map(|it| (it, NOW - 9)).collect();
        let mut driver = on_kafka();
        read(&mut driver, 0, &made, NOW);
        restart(&mut driver);
        read(&mut driver, 0, &[(event("delete_user", "erased", NOW - HOUR), timestamp)], NOW);
        read(&mut driver, 1, &[(follow("c", "erased", NOW - 20), NOW - 20)], NOW);
        assert!(!mentions(&mut driver));
        assert_eq!(driver.count("follows"), 0);
    }
    // History may be loaded in any order.
    let (mut driver, then) = (on_kafka(), NOW - 100 * HOUR);
    let history = [follow("erased", "a", then + 1), event("delete_user", "erased", then)];
    read(&mut driver, 0, &history.map(|event| (event, NOW)), NOW);
    assert_eq!(driver.count("follows"), 1);
}

#[test]
fn a_deleted_post_takes_along_what_was_dated_ahead_in_any_order() {
    let events = [
        share("post", "a", "erased", NOW + HOUR),
        share("quote", "b", "erased", NOW + 2 * HOUR),
        share("submit", "a", "erased", NOW + HOUR),
        json!({"type": "delete_post", "post": "erased", "time": NOW}),
    ];
    for order in events.iter().permutations(4) {
        let mut driver = Driver::new(&[]);
        driver
            .feed(["x", "y", "z"].map(|user| event("enroll", user, NOW - 1)))
            .feed(order)
            .refresh();
        assert_eq!(driver.tables.row("review-ledger", "erased")["status"], "deleted");
        assert_eq!((driver.count("quotes"), driver.tables.keys("assignments").len()), (0, 0));
    }
}

#[test]
fn an_account_that_was_dated_ahead_leaves_the_checkpoints_like_any_other() {
    let (mut driver, later) = (Driver::new(&[]), NOW + 999 * HOUR);
    driver.feed(traces(later)).feed([event("deactivate_user", "erased", later)]);
    driver.feed([event("delete_user", "erased", NOW - 200 * HOUR), follow("a", "b", NOW)]);
    driver.state.sweep(WALL, Sweep::Now);
    assert!(!String::from_utf8_lossy(&bytes(&mut driver)).contains("erased"));
}

/// Format 4 did not note which events were postdated.
#[test]
fn a_deletion_ends_what_a_released_checkpoint_has_from_the_future() {
    let mut driver = restored(&crate::checkpoints::fixture("checkpoint-v4-ahead"), &[]);
    assert!(mentions(&mut driver));
    assert!(!mentions(driver.feed([event("delete_user", "erased", 1_767_225_700)])));
    assert_eq!(["follows", "reposts", "labels"].map(|kind| driver.count(kind)), [0; 3]);
}

#[test]
fn what_is_dated_in_the_future_can_be_taken_back_and_made_again() {
    let by_id =
        |kind, time| json!({"type": kind, "user": "a", "post": "p", "id": "1", "time": time});
    let rumor = |kind, time| json!({"type": kind, "post": "p", "rumor": "r", "time": time});
    let pairs = |time| {
        [
            ("follows", follow("a", "b", time), unfollow("a", "b", NOW)),
            ("follows", follow("a", "b", time), event("reset_user", "a", NOW)),
            ("quotes", share("quote", "a", "p", time), share("unrepost", "a", "p", NOW)),
            (
                "reposts",
                by_id("repost", time),
                json!({"type": "unrepost", "user": "a", "id": "1", "time": NOW}),
            ),
            ("labels", label("a", Some(1), time), label("a", None, NOW)),
            ("open_rumors", rumor("rumor", time), rumor("rumor_cleared", NOW)),
        ]
    };
    for ((kind, made, taken_back), (_, again, _)) in
        pairs(NOW + HOUR).into_iter().zip(pairs(NOW + 1))
    {
        let mut driver = Driver::new(&[]);
        let counts =
            [made, taken_back.clone(), again].map(|event| driver.feed([event]).count(kind));
        assert_eq!(counts, [1, 0, 1], "{taken_back}");
    }
    let mut driver = Driver::new(&[]);
    driver.feed([follow("a", "b", NOW), label("a", Some(0), NOW + HOUR)]);
    driver.feed(["enroll", "deactivate_user"].map(|kind| event(kind, "a", NOW + HOUR)));
    driver.feed(["withdraw", "reactivate_user"].map(|kind| event(kind, "a", NOW)));
    driver.feed([label("a", Some(1), NOW)]).refresh();
    let labels = driver.state.snapshot(Parts::ALL).labels.by_account;
    assert_eq!(labels.values().map(|label| label.prior).collect::<Vec<_>>(), [1.0]);
    assert_eq!(driver.tables.row("reputation", "a")["enrolled"], false);
}

#[test]
fn on_kafka_a_deleted_account_leaves_every_output_although_it_was_dated_an_hour_ahead() {
    let (deployment, now) = (Deployment::new(Broker::common(), "erasure"), Time::wall().seconds());
    let mentions = || {
        deployment.await_progress();
        let outputs = ["aberrant", "collusion", "reputation"];
        let tables = deployment.tables(&outputs);
        outputs.map(|output| tables.get(output, "erased").is_some())
    };
    deployment.send(&lines(&traces(now + HOUR)));
    let instance = deployment.run();
    assert_eq!(mentions(), [true; 3]);
    deployment.send(&lines(&[event("delete_user", "erased", now)]));
    assert_eq!(mentions(), [false; 3]);
    instance.terminate();
    // This one reads all partitions from their start, in an order of its own.
    let _replaying = deployment.run();
    deployment.send(&lines(&[follow("c", "erased", now + HOUR)]));
    assert_eq!(mentions(), [false; 3]);
}
