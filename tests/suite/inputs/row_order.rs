//! The log orders a row's changes, in cases that the test on PostgreSQL cannot bring about.

use kithgraph::graph::{Embedding, Parts, Sweep};
use kithgraph::model::text::sketch;
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use super::changes::{T, change};
use super::{NOTHING, Topic, assert_complaint, events, read};
use crate::checkpoints;
use crate::support::driver::lines;

const HOUR: i64 = 3_600;

fn repost(id: i64, made: Option<i64>) -> Value {
    let made = made.map(|second| (T + second) * 1_000);
    json!({"id": id, "user_id": 1, "post_id": 5, "created_at": made, "deleted_at": null})
}

fn with_source(mut change: Value, more: Value) -> Value {
    change["source"].as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    change
}

/// Of the only repost: its second, and whether that is only the time of a load.
fn timing(topic: &mut Topic) -> (i64, bool) {
    let snapshot = topic.driver.state.snapshot(Parts::ALL);
    let time = snapshot.reposts.forward.iter().next().unwrap().1.stamp;
    (time.seconds() - T, snapshot.loads.iter().any(|load| load == time))
}

#[test]
fn an_update_of_another_column_leaves_the_time_alone() {
    // Its own time, none, and a local time that is no longer ahead at the second update.
    for made in [Some(0), None, Some(8 * HOUR)] {
        let mut topic = Topic::new("db", &[]);
        topic.feed([change("c", "reposts", 0, repost(7, made))]);
        for (op, second) in [("u", HOUR), ("u", 9 * HOUR), ("r", 10 * HOUR)] {
            topic.restart().feed([change(op, "reposts", second, repost(7, made))]);
            assert_eq!(timing(&mut topic), (0, false), "{made:?} at {second}");
        }
    }
    let mut topic = Topic::new("db", &[]);
    assert_eq!(timing(topic.feed([change("u", "reposts", 60, repost(7, None))])), (60, true));
    assert_eq!(timing(topic.feed([change("u", "reposts", 70, repost(7, Some(5)))])), (5, false));
}

#[test]
fn the_last_text_in_the_log_counts_although_it_is_dated_earlier() {
    let post = |made, text| json!({"id": 7, "author_id": 1, "body": text, "created_at": T + made});
    let made = change("c", "posts", 50, post(50, "first words"));
    let deleted = change("d", "posts", 60, json!({"id": 7}));
    let [again, edited] = ["c", "u"].map(|op| change(op, "posts", 70, post(0, "second thoughts")));
    for changes in [vec![&made, &deleted, &again], vec![&made, &edited]] {
        let snapshot = Topic::new("db", &[]).feed(changes).driver.state.snapshot(Parts::ALL);
        let found = snapshot.contents.get(0, &snapshot.authors).unwrap().embedding.clone();
        assert_eq!(found, sketch("second thoughts").map(Embedding::Sketch));
    }
}

#[test]
fn a_local_time_is_named_with_the_setting_that_places_it() {
    let row = change("r", "reposts", 60, repost(7, Some(8 * HOUR))).to_string();
    assert!(read(&row, &[]).unwrap().summary.contains("`input.database_zone`"));
    let placed = read(&row, &["input.database_zone=Asia/Shanghai"]).unwrap();
    assert_eq!(placed.events, ["repost 1 5 2026-09-21T14:13:20Z"]);
    assert!(!placed.summary.contains("database_zone"));
}

#[test]
fn positions_order_changes_whose_times_go_back_and_times_those_whose_positions_do() {
    let logs: [fn(u64) -> Value; 4] = [
        |at| json!({"lsn": at}),
        |at| json!({"file": format!("bin.00000{at}"), "pos": 900 - at}),
        |at| json!({"change_lsn": format!("0000002{at}:00000758:0003")}),
        |at| json!({"scn": at.to_string()}),
    ];
    for log in logs {
        for places in
            [[(30, 1), (20, 2), (10, 3)], [(10, 3), (20, 2), (30, 1)], [(9, 1), (9, 2), (9, 3)]]
        {
            let [made, deleted, again] = [("c", 0), ("d", 1), ("c", 2)].map(|(op, step)| {
                let (second, at) = places[step];
                with_source(change(op, "reposts", second, repost(7, Some(second))), log(at))
            });
            let mut topic = Topic::new("db", &[]);
            assert_eq!(topic.feed([&made, &deleted]).links(), NOTHING, "{deleted}");
            assert_eq!(topic.feed([&again]).links(), ["1:5"], "{again}");
            if places[0].0 == places[2].0 {
                assert_eq!(topic.feed([&made, &deleted]).links(), ["1:5"], "a replay");
            }
        }
    }
}

#[test]
fn a_follow_that_was_loaded_without_its_key_can_change_it_and_be_deleted() {
    let row = |id| json!({"id": id, "follower_id": 1, "followee_id": 2, "created_at": T});
    let loaded = json!({"type": "follow", "user": 1, "target": 2, "time": T});
    let mut topic = Topic::new("db", &[]);
    assert_eq!(topic.feed([&loaded, &change("d", "follows", 60, row(7))]).links(), NOTHING);
    assert_eq!(topic.feed([change("c", "follows", 60, row(8))]).links(), ["1>2"]);
    // Here the two ends are the primary key, and `id` is filled in.
    assert_eq!(topic.feed([change("d", "follows", 70, row(0)), loaded]).links(), NOTHING);
}

#[test]
fn a_delete_with_only_its_key_finds_its_subject_or_asks_for_the_whole_row() {
    let tables = [
        ("labels", json!({"id": 3, "user_id": 42, "prior": 1.0}), "labels"),
        ("rumors", json!({"id": 3, "post_id": 42}), "open_rumors"),
    ];
    for (table, row, counted) in tables {
        let mapping = format!("input.mapping.type={}", table.trim_end_matches('s'));
        let mut filled = row.clone();
        filled.as_object_mut().unwrap().values_mut().for_each(|value| *value = 0.into());
        filled["id"] = 3.into();
        for before in [filled, json!({"id": 3})] {
            let (mut topic, deleted) =
                (Topic::new("db", &[&mapping]), change("d", table, 9, before));
            let line = deleted.to_string();
            let event = topic.decoder.decode(line.as_bytes()).events()[0].clone();
            let event = event.into_event(Topic::TIMESTAMP, Topic::TIMESTAMP);
            let refusal = Topic::new("db", &[]).driver.state.apply(&event).unwrap_err();
            assert!(refusal.reason.contains("REPLICA IDENTITY FULL"), "{refusal}");
            let state = &mut topic.feed([change("c", table, 0, row.clone())]).driver.state;
            state.sweep(state.clock(), Sweep::Now);
            assert_eq!(topic.restart().driver.count(counted), 1);
            assert_eq!(topic.feed([&deleted, &deleted]).driver.count(counted), 0, "{deleted}");
        }
    }
}

#[test]
fn an_erased_account_leaves_no_id_with_its_rows_and_can_be_inserted_again() {
    let user = json!({"id": "ann-erased", "created_at": T});
    let follow =
        json!({"id": 7, "follower_id": "ann-erased", "followee_id": "bob", "created_at": T});
    let label = json!({"id": 3, "user_id": "ann-erased", "prior": 1, "created_at": T});
    let mut topic = Topic::new("db", &[]);
    topic.feed([change("c", "labels", 0, label), change("c", "follows", 0, follow.clone())]);
    assert_eq!(topic.feed([change("d", "users", 9, user.clone())]).links(), NOTHING);
    assert_eq!(topic.feed([change("u", "follows", 10, follow.clone())]).links(), NOTHING);
    let file = checkpoints::bytes(&mut topic.driver);
    let again = [change("c", "users", 20, user), change("c", "follows", 20, follow)];
    assert_eq!(topic.feed(again).links(), ["ann-erased>bob"]);

    let mut later = checkpoints::restored(&file, &[]);
    later.state.sweep(Time::from_seconds(T + 30 * 24 * HOUR), Sweep::Now);
    assert!(!String::from_utf8_lossy(&checkpoints::bytes(&mut later)).contains("ann-erased"));
    assert!(String::from_utf8_lossy(&file).contains("ann-erased"));
}

#[test]
fn mongodbs_documents_are_unwrapped_and_deleted_by_their_tombstones() {
    let document = |user: Value, time: Value| {
        let after = json!({"_id": {"$oid": "f1"}, "follower": user, "followee": "b", "createdAt": {"$date": time}});
        json!({"op": "c", "after": after.to_string(), "source": {"collection": "follows", "ts_ms": (T + 9) * 1_000}})
    };
    let spellings = [
        (json!({"$oid": "65aa"}), json!(T * 1_000), "65aa"),
        (json!({"$numberLong": "-42"}), json!({"$numberLong": (T * 1_000).to_string()}), "-42"),
        (json!({"$ref": "users", "$id": {"$oid": "65aa"}}), json!("2026-09-21T14:13:20Z"), "65aa"),
        (
            json!({"$binary": "AAECAwQFBgcICQoLDA0ODw==", "$type": "04"}),
            json!(T * 1_000),
            "00010203-0405-0607-0809-0a0b0c0d0e0f",
        ),
    ];
    for (user, time, id) in spellings {
        let expected = format!("follow {id} b 2026-09-21T14:13:20Z");
        assert_eq!(events(document(user, time).to_string(), &[]), [expected]);
    }
    let made = document("a".into(), json!(T * 1_000));
    let deleted = json!({"op": "d", "before": null, "after": null, "source": made["source"]});
    let mut topic = Topic::new("mongo.app.follows", &[]);
    assert_eq!(topic.feed([&made, &deleted]).links(), ["a>b"]);
    assert_eq!(topic.tombstone(r#"{"id":"{\"$oid\": \"f1\"}"}"#).links(), NOTHING);
    assert_complaint(lines([&made, &deleted]), &[], &["line 2", "capture.mode"]);
}
