//! Debezium, flat JSON through a mapping, and what Kafka's tools wrap around them.

use kithgraph::input::Unused;
use kithgraph::model::reject::Cause;
use serde_json::{Value, json};

use super::{NOTHING, Topic, assert_complaint, events, read_named};
use crate::support::driver::lines;
use crate::support::tables::Tables;

pub const T: i64 = 1_790_000_000;

pub fn change(op: &str, table: &str, second: i64, row: Value) -> Value {
    let side = if op == "d" { "before" } else { "after" };
    json!({"op": op, side: row, "source": {"table": table, "ts_ms": (T + second) * 1_000}})
}

fn row(id: i64, follower: i64, followee: i64) -> Value {
    json!({"id": id, "follower_id": follower, "followee_id": followee})
}

#[test]
fn a_delete_needs_only_the_primary_key_however_the_other_columns_are_filled() {
    let blanks = [
        json!({"id": 7}),
        json!({"id": 7, "follower_id": null, "followee_id": null}),
        row(7, 0, 0),
        json!({"id": 7, "follower_id": "", "followee_id": ""}),
        row(7, 11, 22),
    ];
    for before in blanks {
        let made = [
            change("c", "edges", 0, row(7, 11, 22)),
            change("r", "edges", 0, row(8, 11, 33)),
            change("c", "reposts", 0, json!({"id": 7, "user_id": 11, "post_id": 5})),
        ];
        let deleted = [change("d", "edges", 60, before)];
        let mut topic = Topic::new("db", &[]);
        assert_eq!(
            topic.feed(&made).restart().feed(&deleted).links(),
            ["11:5", "11>33"],
            "{deleted:?}"
        );
        // Recovery from a crash repeats events.
        assert_eq!(topic.restart().feed(&made).links(), ["11:5", "11>33"], "{deleted:?}");
    }
}

#[test]
fn a_mapping_names_the_fields_of_its_own_topic() {
    let settings =
        ["type=follow", "user=who.id", "target=whom", "id=pk", "time=at", "time_unit=ms"]
            .map(|setting| format!("input.topics.\"Db.public.Ties\".{setting}"));
    let settings = settings.each_ref().map(String::as_str);
    let tie = json!({"pk": 1, "who": {"id": "ann"}, "whom": "bob", "at": 5_000, "type": "close"});
    let mut topic = Topic::new("Db.public.Ties", &settings);
    // Our own events may share the topic.
    topic.feed([&tie, &json!({"type": "repost", "user": "cat", "post": "p"})]);
    assert_eq!(topic.links(), ["ann>bob", "cat:p"]);
    assert_eq!(topic.feed([json!({"pk": 1, "__deleted": "true"})]).links(), ["cat:p"]);
    assert!(
        Topic::new("other", &settings)
            .decoder
            .decode(tie.to_string().as_bytes())
            .problem()
            .is_some()
    );
    let from_file = read_named("ties.jsonl.gz", tie.to_string(), &settings).unwrap();
    assert_eq!(from_file.events, ["follow ann bob 1970-01-01T00:00:05Z"]);
}

#[test]
fn flat_json_is_read_by_its_names_or_says_what_is_missing() {
    let log = [
        json!({"act": "RT", "by": 1, "on": 9}),
        json!({"act": "fav", "by": 1, "on": 9}),
        json!({"act": "Follow", "by": 1, "on": 2}),
    ];
    let mapping = [
        "input.mapping.type_field=act",
        "input.mapping.user=by",
        "input.mapping.target=on",
        "input.mapping.types=RT=repost,FAV=like",
    ];
    assert_eq!(events(lines(&log), &mapping), ["repost 1 9", "like 1 9", "follow 1 2"]);
    assert_complaint(lines(&log), &[], &["line 1", "input.mapping"]);
    assert_complaint(lines(&log), &mapping[..3], &["\"RT\"", "input.mapping.types"]);
    assert_eq!(events(r#"{"Follower ID":1.0,"followee_id":2}"#, &[]), ["follow 1 2"]);
    assert_complaint(
        row(1, 2, 3).to_string(),
        &["input.mapping.time=made_at"],
        &["no field `made_at`"],
    );
    // It may have been an unfollow.
    assert_complaint(r#"{"user":"a","target":"b"}"#, &[], &["`type` is missing"]);
}

#[test]
fn a_tombstone_ends_the_row_that_stands_and_not_one_that_is_made_again() {
    let mut made = row(7, 11, 22);
    made["created_at"] = T.into();
    for key in [
        r#"{"id":7}"#,
        r#"{"follower_id":11,"followee_id":22}"#,
        r#"{"schema":{},"payload":{"id":7}}"#,
    ] {
        let mut topic = Topic::new("db.public.follows", &[]);
        assert_eq!(topic.feed([&made]).tombstone(key).links(), NOTHING, "{key}");
        // The tombstone's own timestamp is later than this row's time.
        assert_eq!(topic.feed([&made]).links(), ["11>22"], "{key}");
    }
    assert_eq!(
        Topic::new("t", &["input.mapping.id=id"]).feed([&made]).tombstone("7").links(),
        NOTHING
    );
    for (name, settings) in
        [("events", &[][..]), ("follows", &["input.mapping.ignore_deletes=true"])]
    {
        let mut topic = Topic::new(name, settings);
        assert_eq!(topic.feed([&made]).tombstone(r#"{"id":7}"#).links(), ["11>22"]);
        assert_eq!(topic.counts.unused[Unused::Tombstone as usize], 1);
    }
    assert_eq!(
        events(format!("{}\nnull\n", change("d", "follows", 0, row(7, 1, 2))), &[]).len(),
        1
    );
}

#[test]
fn updates_move_hide_and_restore_rows() {
    let version = |op, second, followee: i64, deleted: Value| {
        change(
            op,
            "follows",
            second,
            json!({"id": 7, "follower_id": 1, "followee_id": followee, "created_at": T, "deleted_at": deleted}),
        )
    };
    let mut topic = Topic::new("db", &[]);
    assert_eq!(
        topic.feed([version("c", 0, 2, Value::Null), version("u", 1, 3, Value::Null)]).links(),
        ["1>3"]
    );
    assert_eq!(topic.feed([version("u", 5, 3, json!("2026-09-21T14:13:25Z"))]).links(), NOTHING);
    assert_eq!(topic.feed([version("u", 9, 3, Value::Null)]).links(), ["1>3"]);
    let flattened = json!({"type": "follow", "user": 1, "target": 3, "__deleted": "true"});
    assert_eq!(topic.feed([flattened]).links(), NOTHING);
}

#[test]
fn deleted_accounts_and_posts_take_their_links_along() {
    let status = |id, account, reblog: Value| {
        change(
            "c",
            "statuses",
            0,
            json!({"id": id, "account_id": account, "uri": "https://example.org/s", "text": "", "reblog_of_id": reblog}),
        )
    };
    let mut topic = Topic::new("db", &[]);
    topic.feed([
        status(1, 10, Value::Null),
        status(2, 20, json!(1)),
        status(3, 30, json!(1)),
        status(4, 40, json!(1)),
    ]);
    topic.feed([
        change("c", "users", 0, json!({"id": 30})),
        change("d", "statuses", 1, json!({"id": 2})),
        change("d", "users", 1, json!({"id": 30})),
    ]);
    assert_eq!(topic.links(), ["40:1"]);
}

/// Twelve accounts share forty posts, each post in one second, as a ring would.
#[test]
fn snapshot_rows_count_but_their_times_are_no_evidence() {
    let flagged = |op| {
        let ring = (0..40).flat_map(|post| (0..12).map(move |user| (op, user, post, post * 601)));
        let crowd = (0..4_000).map(|n| ("c", 100 + n * 7 % 500, n * 13 % 391, n * 17));
        let reposts = ring.chain(crowd).map(|(op, user, post, second)| {
            change(op, "reposts", second, json!({"user_id": user, "post_id": post}))
        });
        let mut topic = Topic::new("db", &["analyses=collusion"]);
        topic.feed(reposts).driver.refresh();
        let score = topic.driver.tables.row("collusion", "3");
        assert_eq!(score["supports"], 40);
        score["evidence"]
            .as_array()
            .unwrap()
            .iter()
            .any(|evidence| evidence["signal"] == "lockstep")
    };
    assert_eq!([flagged("c"), flagged("r")], [true, false]);
}

#[test]
fn a_truncation_raises_an_alert_and_wipes_nothing() {
    let records = [
        change("c", "reposts", 0, json!({"user_id": 1, "post_id": 2})),
        json!({"op": "t", "source": {"table": "reposts"}}),
    ];
    let tables = Tables::analyzed(&lines(&records), &["--set", "analyses=collusion"]);
    assert_eq!(tables.keys("alerts"), ["table_truncated:-:2"]);
    assert_eq!((tables.keys("collusion"), tables.keys("dead-letters")), (vec!["1"], vec![]));
}

#[test]
fn wrappings_come_off_and_a_binary_body_is_named() {
    let plain = r#"{"follower_id":11,"followee_id":-300}"#;
    let decimal = |name| json!({"field": name, "type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}});
    let schema =
        json!({"type": "struct", "fields": [decimal("follower_id"), decimal("followee_id")]});
    let wrapped: [Vec<u8>; 5] = [
        json!({"schema": schema, "payload": {"follower_id": "Cw==", "followee_id": "/tQ="}})
            .to_string()
            .into(),
        json!({"schema": {"type": "string"}, "payload": plain}).to_string().into(),
        json!(plain).to_string().into(),
        [b"\0\0\0\0\x2a", plain.as_bytes()].concat(),
        [&[1; 17], plain.as_bytes()].concat(),
    ];
    for record in wrapped {
        let mut topic = Topic::new("t", &[]);
        assert_eq!(topic.apply(topic.decoder.decode(&record)).links(), ["11>-300"]);
    }
    let binary: [(&[u8], _); 3] = [
        (b"\0\0\0\0\x2b\x16\x2c", "Avro or Protobuf, schema id 43"),
        (b"\0\0\0\x01\0{\x02", "schema id 256"),
        (b"\x08\x0b\x10\x16", "Protobuf"),
    ];
    for (record, saying) in binary {
        let reading = Topic::new("t", &[]).decoder.decode(record);
        let problem = reading.problem().unwrap();
        assert!(problem.cause == Cause::Binary && problem.reason.contains(saying), "{problem}");
    }
}
