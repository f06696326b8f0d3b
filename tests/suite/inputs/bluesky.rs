//! Jetstream's quirks: deletes by record key, replays, account status and resynchronisation.

use kithgraph::graph::{Parts, Sweep};
use kithgraph::input::Unused;
use kithgraph::model::time::Time;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use super::{NOTHING, Topic, assert_complaint, events, read};
use crate::support::driver::{Driver, follow, lines, share, unfollow};
use crate::support::random;

const T: i64 = 1_790_000_000;

/// Without a record it is a delete.
fn commit(user: &str, path: &str, rev: &str, second: i64, record: Value) -> Value {
    let (collection, key) = path.split_once('/').unwrap();
    let operation = if record.is_null() { "delete" } else { "create" };
    let commit = json!({"rev": rev, "operation": operation, "collection": format!("app.bsky.{collection}"), "rkey": key, "record": record});
    json!({"did": user, "time_us": (T + second) * 1_000_000, "kind": "commit", "commit": commit})
}

fn follows(user: &str, target: &str, key: &str, rev: &str, second: i64) -> Value {
    commit(user, &format!("graph.follow/{key}"), rev, second, json!({"subject": target}))
}

fn reposts(user: &str, post: &str, rev: &str, second: i64) -> Value {
    commit(user, &format!("feed.repost/{post}"), rev, second, json!({"subject": {"uri": post}}))
}

fn status(user: &str, status: Option<&str>, second: i64) -> Value {
    json!({"did": user, "time_us": (T + second) * 1_000_000, "kind": "account", "account": {"active": status.is_none(), "status": status}})
}

#[test]
fn a_follow_ends_with_its_last_record_and_a_stray_delete_is_counted() {
    let delete =
        |key, second| commit("ann", &format!("graph.follow/{key}"), "3r9", second, Value::Null);
    let mut topic = Topic::new("events", &[]);
    topic.feed([follows("ann", "bob", "f1", "3r1", 0), follows("ann", "bob", "f2", "3r2", 1)]);
    assert_eq!(topic.restart().feed([delete("f1", 2), delete("f7", 2)]).links(), ["ann>bob"]);
    assert_eq!(topic.feed([delete("f2", 3)]).links(), NOTHING);
    assert_eq!(topic.driver.state.take_unmatched_removals(), 1);
}

#[test]
fn a_replay_changes_nothing_although_it_was_witnessed_later() {
    let post = |second| commit("ann", "feed.post/p", "3r1", second, json!({"text": "hello"}));
    let mut topic = Topic::new("events", &[]);
    topic.feed([post(0), reposts("bob", "p", "3r1", 1), follows("ann", "bob", "f", "3r2", 2)]);
    topic.feed([commit("ann", "graph.follow/f", "3r3", 3, Value::Null)]).restart();
    topic.feed([post(60), reposts("bob", "p", "3r1", 61), follows("ann", "bob", "f", "3r2", 62)]);
    assert_eq!(topic.links(), ["bob:p"]);
    let snapshot = topic.driver.state.snapshot(Parts::ALL);
    let times = snapshot
        .authors
        .forward
        .iter()
        .chain(snapshot.reposts.forward.iter())
        .map(|(_, link)| link.stamp);
    assert!(times.chain([snapshot.clock]).eq([T, T + 1, T + 3].map(Time::from_seconds)));

    // A record that is truly made again has a newer revision, which a replayed delete cannot end.
    topic.feed([
        follows("ann", "bob", "f", "3r4", 70),
        commit("ann", "graph.follow/f", "3r3", 80, Value::Null),
    ]);
    assert_eq!(topic.links(), ["ann>bob", "bob:p"]);
}

#[test]
fn an_inactive_account_is_out_of_sight_until_it_returns_and_a_deleted_one_for_good() {
    let mut topic = Topic::new("events", &[]);
    topic.feed([
        follows("ann", "bob", "1", "3r1", 0),
        follows("bob", "ann", "1", "3r1", 0),
        follows("cat", "bob", "1", "3r1", 0),
        reposts("bob", "p", "3r2", 1),
    ]);
    topic.feed([json!({"type": "label", "user": "bob", "prior": 1, "time": T})]);
    assert_eq!(topic.feed([status("bob", Some("takendown"), 10)]).links(), NOTHING);
    assert!(topic.driver.state.snapshot(Parts::ALL).labels.by_account.is_empty());
    topic.driver.state.sweep(Time::from_seconds(T + 20 * 86_400), Sweep::Now);
    topic.restart().feed([
        commit("cat", "graph.follow/1", "3r2", 11, Value::Null),
        follows("dan", "bob", "1", "3r1", 12),
    ]);
    assert_eq!(topic.links(), NOTHING);
    assert_eq!(
        topic.feed([status("bob", None, 20)]).links(),
        ["ann>bob", "bob:p", "bob>ann", "dan>bob"]
    );
    assert_eq!(topic.driver.state.snapshot(Parts::ALL).labels.by_account.len(), 1);
    topic.feed([
        status("bob", Some("deactivated"), 30),
        status("bob", Some("deleted"), 31),
        status("bob", None, 32),
    ]);
    assert_eq!(topic.links(), NOTHING);
}

#[test]
fn hiding_gives_the_links_between_active_accounts_in_any_order() {
    for seed in 0..300 {
        let (mut rng, mut inactive) = (random(seed), [false; 4]);
        let (mut links, mut all) = (Vec::new(), Vec::new());
        for time in 1..40 {
            let (user, other) = (rng.random_range(0..4), rng.random_range(0..4));
            let event = match rng.random_range(0..7) {
                0 | 1 => follow(user, other, time),
                2 => unfollow(user, other, time),
                3 => share("repost", user, format!("p{other}"), time),
                4 => share("delete_post", user, format!("p{other}"), time),
                _ => {
                    inactive[user] = rng.random_bool(0.4);
                    let kind = if inactive[user] { "deactivate_user" } else { "reactivate_user" };
                    all.push(json!({"type": kind, "user": user, "time": time}));
                    continue;
                }
            };
            links.push(event.clone());
            all.push(event);
        }
        let is_active = |id: &str| id.parse().map_or(true, |user: usize| !inactive[user]);
        let mut expected = Topic::new("events", &[]).feed(&links).links();
        expected.retain(|link| link.split(['>', ':']).all(is_active));
        all.shuffle(&mut rng);
        let (first, second) = all.split_at(20);
        assert_eq!(
            Topic::new("events", &[]).feed(first).restart().feed(second).links(),
            expected,
            "seed {seed}"
        );
    }
}

#[test]
fn a_sync_replaces_an_account_s_own_records_and_their_times_are_no_evidence() {
    let sync = |second| {
        let time = Time::from_seconds(T + second);
        json!({"$type": "message", "payload": {"$type": "network.bsky.jetstream.subscribeEvents#sync", "did": "ann", "time": time, "sync": {"rev": "3r5"}}})
    };
    let mut topic = Topic::new("events", &[]);
    topic.feed([
        follows("ann", "bob", "1", "3r1", 0),
        follows("bob", "ann", "1", "3r1", 0),
        reposts("ann", "p", "3r2", 1),
    ]);
    topic.feed([
        sync(10),
        reposts("ann", "p", "3r5", 11),
        reposts("ann", "q", "3r6", 12),
        sync(20),
    ]);
    assert_eq!(topic.restart().links(), ["ann:p", "ann:q", "bob>ann"]);
    let snapshot = topic.driver.state.snapshot(Parts::ALL);
    assert!(snapshot.loads.iter().eq([Time::from_seconds(T + 11)]));
}

#[test]
fn records_that_follow_a_sync_stand_although_an_import_gave_them_old_times() {
    let sync = json!({"did": "ann", "time_us": (T + 10) * 1_000_000 + 500_000, "kind": "sync", "sync": {"rev": "3r5"}});
    let voided = follows("ann", "dan", "2", "3r2", 1);
    let records = |rev| {
        [
            follows("ann", "bob", "1", rev, 0),
            reposts("ann", "p", rev, 2),
            commit("ann", "feed.like/1", rev, 3, json!({"subject": {"uri": "p"}})),
            commit("ann", "feed.post/1", rev, -9_000_000, json!({"text": "#old"})),
        ]
    };
    // The account may have moved on by the time that its records are fetched.
    for rev in ["3r5", "3r6"] {
        let mut topic = Topic::new("events", &[]);
        topic.feed(records("3r1")).feed([&voided, &sync]).restart();
        topic.feed([follows("cat", "bob", "1", "3r1", 100)]).feed(records(rev));
        assert_eq!(topic.feed([&voided, &sync]).links(), ["ann:p", "ann>bob", "cat>bob"]);
        let actions = ["ann hashtag old 1790000010 bulk", "ann like p 1790000010 bulk"];
        assert_eq!(topic.driver.actions(), actions);
        topic.feed([commit("ann", "graph.follow/1", "3r7", 11, Value::Null)]).feed(records(rev));
        assert_eq!(topic.links(), ["ann:p", "cat>bob"]);
        topic.feed([status("ann", Some("deleted"), 12)]).feed(records(rev));
        assert_eq!((topic.links(), topic.driver.actions()), (vec!["cat>bob".into()], vec![]));
    }
}

#[test]
fn likes_and_blocks_end_by_their_record_keys_and_no_replay_brings_them_back() {
    let made = |second| {
        [
            commit("ann", "feed.like/k", "3r1", second, json!({"subject": {"uri": "p"}})),
            commit("ann", "graph.block/k", "3r2", second, json!({"subject": "bob"})),
        ]
    };
    let mut topic = Topic::new("events", &[]);
    topic.feed(made(0)).feed(made(5)).restart();
    assert_eq!(topic.driver.actions(), ["ann block bob 1790000000", "ann like p 1790000000"]);
    topic.feed([commit("ann", "feed.like/k", "3r3", 6, Value::Null)]).feed(made(7));
    assert_eq!(topic.driver.actions(), ["ann block bob 1790000000"]);
    topic.feed([commit("ann", "graph.block/k", "3r4", 8, Value::Null)]).feed(made(9));
    assert_eq!(topic.driver.actions(), NOTHING);
}

#[test]
fn a_card_is_a_link_but_no_picture_and_a_bad_facet_costs_only_itself() {
    let external = json!({"uri": "https://a.org/", "thumb": {"ref": {"$link": "bafy"}}});
    let facets = json!([{"features": [{"$type": "app.bsky.richtext.facet#mention"}]}, 7]);
    let record =
        json!({"text": "", "embed": {"external": external}, "tags": ["B"], "facets": facets});
    let mut topic = Topic::new("events", &[]);
    topic.feed([commit("ann", "feed.post/1", "3r1", 0, record)]);
    assert_eq!(
        topic.driver.actions(),
        ["ann hashtag b 1790000000", "ann url https://a.org/ 1790000000"]
    );
    assert_eq!(topic.counts.unused[Unused::Field as usize], 1);
}

#[test]
fn only_an_embedded_post_is_a_quote_and_the_time_is_the_witnessed_one() {
    let post = |embed| {
        commit("ann", "feed.post/p", "3r1", 0, json!({"createdAt": "2013-02-03", "embed": embed}))
    };
    let own = "post ann at://ann/app.bsky.feed.post/p 2026-09-21T14:13:20Z";
    let quote = "quote ann at://cat/app.bsky.feed.post/1 2026-09-21T14:13:20Z";
    let quoted = json!({"uri": "at://cat/app.bsky.feed.post/1"});
    assert_eq!(events(post(json!({"record": quoted})).to_string(), &[]), [own, quote]);
    assert_eq!(
        events(post(json!({"record": {"record": quoted}, "media": {}})).to_string(), &[]),
        [own, quote]
    );
    assert_eq!(
        events(post(json!({"record": {"uri": "at://cat/app.bsky.graph.list/1"}})).to_string(), &[]),
        [own]
    );
}

#[test]
fn what_no_analysis_reads_is_counted_and_what_is_broken_is_set_aside() {
    let records = [
        commit("ann", "feed.like/1", "3r1", 0, json!({})),
        json!({"did": "ann", "time_us": 1, "kind": "identity", "identity": {"handle": "handle.invalid"}}),
        json!({"did": "ann", "time_us": 1, "kind": "identity", "identity": {}}),
        json!({"$type": "message", "payload": {"$type": "network.bsky.jetstream.subscribeEvents#info", "name": "OutdatedCursor"}}),
        json!({"$type": "error", "error": "ConsumerTooSlow"}),
        json!({"type": "Like", "user": "ann", "post": "p"}),
    ];
    let summary = read(lines(&records), &[]).unwrap().summary;
    assert!(
        summary.contains("format native and jetstream")
            && summary.ends_with(
                "set aside 0 lines\nevents: 1 like\nnot used: 1 like, 2 profile, 2 notice"
            ),
        "{summary}"
    );
    assert_complaint(
        commit("ann", "graph.follow/1", "3r1", 0, json!({})).to_string(),
        &[],
        &["`record.subject` is missing"],
    );
    assert_complaint(
        follows("a", "b", "1", "3r1", 0).to_string(),
        &["input.format=twitter"],
        &["input.format"],
    );
}

#[test]
fn tap_s_backfill_is_bulk_history() {
    let record = json!({"live": false, "did": "ann", "rev": "3r1", "collection": "app.bsky.feed.repost", "rkey": "1", "action": "create", "record": {"subject": {"uri": "p"}}});
    let mut topic = Topic::new("events", &[]);
    assert_eq!(
        topic.feed([json!({"id": 9, "type": "record", "record": record})]).links(),
        ["ann:p"]
    );
    assert!(topic.driver.state.snapshot(Parts::ALL).loads.has(Topic::TIMESTAMP));
    let mut like = record;
    like["collection"] = "app.bsky.feed.like".into();
    let identity = json!({"did": "ann", "handle": "ann.example", "is_active": true});
    topic.feed([
        json!({"type": "record", "record": like}),
        json!({"type": "identity", "identity": identity}),
    ]);
    assert_eq!(topic.driver.actions(), ["ann like p 1790100000 bulk"]);
    assert_eq!(topic.driver.state.snapshot(Parts::ALL).profiles.handle(0), Some("ann.example"));
}

#[test]
fn a_follow_s_record_key_takes_under_twenty_bytes() {
    let mut driver = Driver::new(&["analyses=trust"]);
    driver.feed(
        (0..20_000)
            .map(|n| json!({"type": "follow", "user": n % 1_000, "target": n / 1_000, "id": n})),
    );
    let bytes = driver.state.memory().into_iter().find(|part| part.0 == "record_ids").unwrap().1;
    assert!((16 * 20_000..17 * 20_000).contains(&bytes), "{bytes}");
}
