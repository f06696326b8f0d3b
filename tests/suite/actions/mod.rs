//! Likes, blocks, acts, what posts point to, and profiles, as the state keeps them.

mod histories;
mod keeping;

use kithgraph::graph::{Parts, Sweep};
use kithgraph::input::{Counts, Decoder, Unused, decode, encode};
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use crate::checkpoints::{bytes, restored};
use crate::support::driver::{Driver, WALL, follow, share};
use crate::support::{finish, kithgraph};

const DAY: i64 = 86_400;

fn at(time: i64, mut event: Value) -> Value {
    event["time"] = time.into();
    event
}

fn after(events: impl IntoIterator<Item = Value>) -> Vec<String> {
    Driver::new(&[]).feed(events).actions()
}

fn profile(driver: &mut Driver, user: &str) -> (Option<String>, Option<i64>) {
    let account = driver.state.find_account(user).unwrap();
    let profiles = driver.state.snapshot(Parts::ALL).profiles;
    (profiles.handle(account).map(Into::into), profiles.created(account).map(Time::seconds))
}

#[test]
fn a_post_points_to_its_lists_and_without_them_to_what_is_in_its_text() {
    let text = "see https://WWW.Example.org/a?utm_source=x#top and #Rust";
    let post = |more: Value| {
        let mut post = json!({"type": "post", "user": "a", "post": "p", "text": text, "time": 1});
        post.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        after([post])
    };
    let found = ["a hashtag rust 1", "a url https://example.org/a 1"];
    assert_eq!(post(json!({})), found);
    assert_eq!(post(json!({"embedding": [1], "urls": null})), found);
    assert_eq!(
        post(json!({"urls": ["https://example.org/a"], "hashtags": ["#RUST", "rust"]})),
        found
    );
    assert_eq!(
        post(
            json!({"urls": [], "hashtags": [], "reply_to": 7, "mentions": ["b"], "media": ["h"], "bulk": true})
        ),
        ["a media h 1 bulk", "a mention b 1 bulk", "a reply 7 1 bulk"]
    );
}

#[test]
fn a_new_field_that_cannot_be_read_is_counted_and_its_event_is_kept() {
    let decoder = Decoder::for_topic(&Driver::new(&[]).settings.input, "events");
    let many = json!((0..300).collect::<Vec<_>>());
    let cases = [
        (r#""urls":"https://example.org""#.into(), 1, 1),
        (r#""reply_to":{"id":1},"media":1e999,"mentions":["b",null,1.5,""]"#.into(), 3, 2),
        (r#""hashtags":["\ud83d"],"reply_to":"""#.into(), 2, 1),
        (r#""hashtags":[{"text":"x"}],"urls":[]"#.into(), 1, 1),
        (r#""media":["h"],"media":["h"],"kind":[],"created":"never""#.into(), 0, 2),
        (format!(r#""media":{many}"#), 1, 257),
    ];
    for (fields, unreadable, kept) in cases {
        for kind in ["post", "Post"] {
            let line =
                format!(r##"{{"type":"{kind}","user":"a","post":"p","text":"#x",{fields}}}"##);
            let (mut counts, mut driver) = (Counts::default(), Driver::new(&[]));
            let apply = |event: kithgraph::input::Decoded| {
                driver.state.apply(&event.into_event(WALL, WALL))
            };
            decoder.decode(line.as_bytes()).take(&mut counts, apply).unwrap();
            let found = (counts.unused[Unused::Field as usize], driver.actions().len());
            assert_eq!(found, (unreadable, kept), "{line}");
        }
    }
}

#[test]
fn every_new_event_is_written_as_it_was_read() {
    let events = [
        json!({"type": "post", "user": "a", "post": "p", "text": "t", "embedding": [1.0], "reply_to": "q",
            "urls": [], "hashtags": ["x"], "mentions": ["b"], "media": ["h"], "bulk": true}),
        json!({"type": "like", "user": "a", "post": "p", "id": "1", "bulk": true}),
        json!({"type": "unlike", "user": "a", "post": "p"}),
        json!({"type": "unlike", "record_key": "k"}),
        json!({"type": "block", "user": "a", "target": "b", "record_key": "k"}),
        json!({"type": "unblock", "user": "a", "id": "1"}),
        json!({"type": "act", "user": "a", "kind": "star", "item": "i", "id": "1", "bulk": true}),
        json!({"type": "unact", "user": "a", "kind": "star", "item": "i"}),
        json!({"type": "unact", "record_key": "k"}),
        json!({"type": "profile", "user": "a", "handle": "ann", "created": Time::from_seconds(9)}),
    ];
    for event in events {
        let line = event.to_string();
        let written = encode(&decode(line.as_bytes()).unwrap().action, None);
        assert_eq!(serde_json::from_slice::<Value>(&written).unwrap(), event);
    }
}

#[test]
fn of_opposite_events_with_one_time_the_later_record_wins() {
    let named = |kind| json!({"type": kind, "user": "a", "id": 1, "time": 5});
    let mut like = named("like");
    like["post"] = "p".into();
    let pairs =
        [(like, named("unlike")), (share("like", "a", "p", 5), share("unlike", "a", "p", 5))];
    for (made, ended) in pairs {
        assert!(after([made.clone(), ended.clone()]).is_empty());
        assert_eq!(after([made.clone(), ended, made]), ["a like p 5"]);
    }
}

#[test]
fn a_link_stands_while_any_post_with_it_does() {
    let post = |id: &str, time| json!({"type": "post", "user": "a", "post": id, "media": ["h"], "reply_to": "q", "time": time});
    let mut driver = Driver::new(&[]);
    driver.feed([
        post("p1", 1),
        post("p2", 2),
        share("like", "b", "p1", 3),
        share("like", "b", "p2", 3),
    ]);
    driver.feed([json!({"type": "delete_post", "post": "p2", "time": 4})]);
    // A bare mention of the post is no new version of it.
    driver.feed([share("post", "a", "p1", 1)]);
    assert_eq!(driver.actions(), ["a media h 1", "a reply q 1", "b like p1 3"]);
    driver.feed([json!({"type": "delete_post", "post": "p1", "final": true, "time": 5})]);
    assert!(driver.feed([post("p1", 6), share("like", "b", "p1", 6)]).actions().is_empty());
}

#[test]
fn an_erased_account_leaves_no_trace_whatever_the_producers_clock() {
    let future = WALL.seconds() + 99 * DAY;
    let deletion = json!({"type": "delete_user", "user": "forgotten", "time": 3});
    for (time, is_deleted_first) in [(2, false), (2, true), (future, false), (future, true)] {
        let events = [
            json!({"type": "block", "user": "a", "target": "forgotten", "id": "1"}),
            json!({"type": "post", "user": "a", "post": "p", "mentions": ["forgotten", "b"]}),
            json!({"type": "act", "user": "forgotten", "kind": "star", "item": "i", "record_key": "k"}),
            json!({"type": "like", "user": "forgotten", "post": "p"}),
            json!({"type": "profile", "user": "forgotten", "handle": "forgotten.example", "created": 1}),
        ];
        let mut driver = Driver::new(&["collusion.window=forever"]);
        driver.feed(is_deleted_first.then_some(&deletion));
        driver.feed(events.map(|event| at(time, event)));
        driver.feed((!is_deleted_first).then_some(&deletion));
        assert_eq!(driver.actions(), [format!("a mention b {time}")]);
        assert_eq!(profile(&mut driver, "forgotten").0, None);
        driver
            .feed([follow("b", "c", 8 * DAY)])
            .state
            .sweep(Time::from_seconds(8 * DAY), Sweep::Now);
        assert!(!String::from_utf8_lossy(&bytes(&mut driver)).contains("forgotten"), "{time}");
    }
}

#[test]
fn a_profile_keeps_the_latest_word_on_each_field_and_else_the_first_event() {
    let events = [
        json!({"type": "profile", "user": "a", "handle": "old", "created": 2, "time": 10}),
        json!({"type": "profile", "user": "a", "handle": "new", "time": 11}),
        json!({"type": "reset_user", "user": "a", "time": 12}),
        follow("b", "c", 7),
        share("like", "b", "p", 5),
        json!({"type": "profile", "user": "d", "handle": "gone", "created": 1, "time": 3}),
        json!({"type": "delete_user", "user": "d", "time": 4}),
        share("repost", "d", "p", 9),
    ];
    for order in [events.to_vec(), events.into_iter().rev().collect()] {
        let mut driver = restored(&bytes(Driver::new(&[]).feed(order)), &[]);
        assert_eq!(
            ["a", "b", "c", "d"].map(|user| profile(&mut driver, user)),
            [(Some("new".into()), Some(2)), (None, Some(5)), (None, None), (None, Some(4))]
        );
        // The number of an account that is forgotten must not pass its age on.
        driver.feed([json!({"type": "unfollow", "user": "b", "target": "c", "time": 20})]);
        driver.state.sweep(Time::from_seconds(99 * DAY), Sweep::Now);
        driver.feed(["x", "y", "z"].map(|user| share("like", user, "p", 99 * DAY)));
        assert!(["x", "y", "z"].iter().all(|it| profile(&mut driver, it).1 == Some(99 * DAY)));
        assert_eq!((driver.count("accounts"), driver.count("profiles")), (4, 1));
    }
}

#[test]
fn generated_actions_are_added_to_the_same_events_and_change_only_collusion() {
    let generated = |flags: &[&str]| {
        let arguments = ["generate", "--users", "60", "--follows", "900"];
        let output = kithgraph().args(arguments).args(flags).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let (plain, more) = (generated(&[]), generated(&["--actions", "150"]));
    let mut rest = more.lines();
    assert!(plain.lines().all(|line| rest.any(|other| other == line)));
    let [mut plain, mut more] =
        [plain, generated(&["--actions", "150", "--post-items"])].map(|text| {
            let mut driver = Driver::new(&["analyses=trust,collusion,aberrant"]);
            driver.feed(text.lines()).refresh();
            driver
        });
    for output in ["members", "supercores", "reaches", "aberrant", "posts", "collusion"] {
        let is_same = plain.tables.rows(output).eq(more.tables.rows(output));
        assert_eq!(is_same, output != "collusion", "{output}");
    }
    for kind in ["likes", "replies", "urls", "mentions", "media", "blocks", "acts", "profiles"] {
        assert!(more.count(kind) > 0 && plain.count(kind) == 0, "{kind}");
    }
    assert_eq!(more.state.take_unmatched_removals(), 0);
    finish(kithgraph().args(["generate", "--actions", "many"]), "").fails(2, "--actions");
}
