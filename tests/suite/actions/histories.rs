//! Seeded random histories, against a plain reading of the rules and against reposts.

use std::collections::BTreeSet;

use itertools::Itertools;
use kithgraph::graph::{Parts, Sweep};
use kithgraph::model::shard::Shard;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::{Value, json};

use super::at;
use crate::checkpoints::{bytes, restored};
use crate::support::driver::{Driver, WALL};
use crate::support::{Random, random};

const LISTS: [(&str, &str); 4] =
    [("urls", "url"), ("hashtags", "hashtag"), ("mentions", "mention"), ("media", "media")];

/// One record, or one item of a post.
struct Made<'a> {
    event: &'a Value,
    kind: &'a str,
    item: &'a Value,
}

fn word<'a>(event: &'a Value, field: &str) -> &'a str {
    event[field].as_str().unwrap_or_default()
}

/// The kind that a like, block or act is of, or takes back, and its item.
fn subject(event: &Value) -> (&str, &Value) {
    match word(event, "type").trim_start_matches("un") {
        "like" => ("like", &event["post"]),
        "block" => ("block", &event["target"]),
        _ => (word(event, "kind"), &event["item"]),
    }
}

fn made(event: &Value) -> Vec<Made<'_>> {
    let of = |(kind, item)| Made { event, kind, item };
    match word(event, "type") {
        "like" | "block" | "act" => vec![of(subject(event))],
        "post" => {
            let listed = LISTS.iter().flat_map(|&(list, kind)| {
                event[list].as_array().into_iter().flatten().map(move |item| (kind, item))
            });
            listed.chain(event.get("reply_to").map(|post| ("reply", post))).map(of).collect()
        }
        _ => Vec::new(),
    }
}

fn names(removal: &Value, record: &Value) -> bool {
    let same = |field: &str| !removal[field].is_null() && removal[field] == record[field];
    word(removal, "type").strip_prefix("un") == Some(word(record, "type"))
        && (same("record_key") || same("user") && same("id") && removal["kind"] == record["kind"])
}

fn plain_actions(events: &[Value]) -> Vec<String> {
    let ends = |later: &Value, Made { event, kind, item }: &Made| {
        let is_alike =
            |other: &Value| other["user"] == event["user"] && subject(other) == (*kind, *item);
        let is_post = event["type"] == "post";
        let is_unnamed = !is_post && event["id"].is_null() && event["record_key"].is_null();
        let same = |field: &str| later[field] == event[field];
        match word(later, "type") {
            "unlike" | "unblock" | "unact" => {
                let has_twin = || events.iter().any(|twin| names(later, twin) && is_alike(twin));
                is_alike(later) || names(later, event) || is_unnamed && has_twin()
            }
            "like" | "block" | "act" => {
                is_unnamed && is_alike(later) && same("id") && same("record_key")
            }
            "post" => is_post && same("user") && same("post"),
            "delete_post" => {
                is_post && same("post")
                    || ["like", "reply"].contains(kind) && later["post"] == **item
            }
            "delete_user" => {
                same("user") || ["block", "mention"].contains(kind) && later["user"] == **item
            }
            "reset_user" => same("user"),
            _ => false,
        }
    };
    let is_inactive = |user: &Value| {
        let statuses = ["deactivate_user", "reactivate_user", "delete_user"];
        let last =
            events.iter().rfind(|it| it["user"] == *user && statuses.contains(&word(it, "type")));
        last.is_some_and(|it| it["type"] == statuses[0])
    };
    let standing = events.iter().enumerate().flat_map(|(at, event)| {
        made(event)
            .into_iter()
            .filter(move |it| !events[at + 1..].iter().any(|later| ends(later, it)))
    });
    let is_hidden = |it: &Made| {
        is_inactive(&it.event["user"])
            || ["block", "mention"].contains(&it.kind) && is_inactive(it.item)
    };
    let lines = standing.filter(|it| !is_hidden(it)).map(|Made { event, kind, item }| {
        format!("{} {kind} {} {}", word(event, "user"), item.as_str().unwrap(), event["time"])
    });
    lines.sorted().collect()
}

fn random_event(rng: &mut Random, types: &[&str]) -> Value {
    let (user, other) =
        (format!("u{}", rng.random_range(0..3)), format!("u{}", rng.random_range(0..3)));
    // One of them is a Bluesky post's, which is kept in another form.
    let posts = ["p0", "at://did:plc:abcdefghijklmnopqrstuvwx/app.bsky.feed.post/3kabcdefghijk"];
    let (post, kind) = (*posts.choose(rng).unwrap(), *types.choose(rng).unwrap());
    let (field, item) = match kind {
        "like" => ("post", post),
        "block" => ("target", other.as_str()),
        _ => ("item", post),
    };
    let mut event = json!({"type": kind, "user": user, field: item});
    if kind == "act" {
        event["kind"] = json!(["star", "review"].choose(rng));
    }
    // An id always means the same item, but acts of two kinds share their ids.
    let id = format!("{}{item}", rng.random_range(0..2));
    let key = format!("{user}{}{id}", event["kind"]);
    match rng.random_range(0..40) {
        0..5 => {}
        5..11 => event["id"] = id.into(),
        11..16 => event["record_key"] = key.into(),
        16..18 => event["type"] = format!("un{kind}").into(),
        18..23 => {
            event =
                json!({"type": format!("un{kind}"), "user": user, "kind": event["kind"], "id": id})
        }
        23..27 => event = json!({"type": format!("un{kind}"), "record_key": key}),
        27..34 if types.len() > 1 => {
            event = json!({"type": "post", "user": user, "post": post});
            for (list, item) in LISTS.iter().zip(["https://example.org/a", "x", &other, "h"]) {
                event[list.0] = json!(Vec::from_iter(rng.random_bool(0.3).then_some(item)));
            }
            if rng.random_bool(0.3) {
                event["reply_to"] = json!(posts.choose(rng));
            }
        }
        34 => event = json!({"type": "delete_post", "post": post}),
        35 => event = json!({"type": "delete_user", "user": user}),
        36 => event = json!({"type": "reset_user", "user": user}),
        37 => event = json!({"type": "deactivate_user", "user": user}),
        38.. => event = json!({"type": "reactivate_user", "user": user}),
        _ => {}
    }
    event
}

/// As sources do it: a record is created once, and deleted at most once, afterwards.
fn random_history(rng: &mut Random) -> Vec<Value> {
    // As with reposts, a key is forgotten once another deletion has ended its record. Its removal
    // then cannot find a twin without an id, so no history has both.
    let (mut events, has_keys) = (Vec::<Value>::new(), rng.random_bool(0.5));
    for time in 1..rng.random_range(5..120) {
        let event = random_event(rng, &["like", "block", "act"]);
        let is_named = !(event["id"].is_null() && event["record_key"].is_null());
        let is_unnamed = !is_named && ["like", "block", "act"].contains(&word(&event, "type"));
        if if has_keys { is_unnamed } else { !event["record_key"].is_null() } {
            continue;
        }
        let is_repeated = events.iter().any(|other| at(0, other.clone()) == at(0, event.clone()));
        let is_early =
            word(&event, "type").starts_with("un") && !events.iter().any(|it| names(&event, it));
        if !(is_named && (is_repeated || is_early)) {
            events.push(at(time, event));
        }
    }
    events
}

#[test]
fn disorder_duplicates_checkpoints_and_shards_change_nothing() {
    let (blank, mut kinds) = (bytes(&mut Driver::new(&[])), BTreeSet::new());
    let mut driver = Driver::new(&[]);
    let load = |driver: &mut Driver, file: &[u8]| {
        driver.ingest = kithgraph::engine::checkpoint::read(file, &driver.settings.engine).unwrap();
    };
    for seed in 0..200 {
        let mut rng = random(seed);
        let history = random_history(&mut rng);
        let expected = plain_actions(&history);
        kinds.extend(expected.iter().map(|line| line.split(' ').nth(1).unwrap().to_owned()));
        load(&mut driver, &blank);
        assert_eq!(driver.feed(&history).actions(), expected, "seed {seed}, in order");

        let mut jumbled: Vec<_> =
            history.iter().flat_map(|event| vec![event; rng.random_range(1..3)]).collect();
        jumbled.shuffle(&mut rng);
        let (count, mut found) = (rng.random_range(1..4), Vec::new());
        for index in 0..count {
            let mut file = blank.clone();
            for batch in jumbled.chunks(rng.random_range(30..120)) {
                load(&mut driver, &file);
                driver.shard = Shard { index, count };
                let clock = driver.feed(batch).state.clock();
                driver.state.sweep(clock, Sweep::Now);
                file = bytes(&mut driver);
            }
            found.extend(driver.actions());
        }
        found.sort();
        assert_eq!(found, expected, "seed {seed}, jumbled on {count}");
    }
    assert_eq!(kinds.len(), 9, "{kinds:?}");
}

/// Here the order does matter: some times are far ahead, and ids are used again.
#[test]
fn likes_end_as_reposts_do_in_any_history() {
    let blank = bytes(&mut Driver::new(&[]));
    for seed in 0..150 {
        let (mut rng, mut driver) = (random(seed), restored(&blank, &[]));
        let mut told = Vec::new();
        for step in 0..60 {
            let ahead =
                if seed % 3 == 0 && rng.random_ratio(1, 15) { WALL.seconds() + 9_999 } else { 0 };
            let time = ahead + 10 + step / 2 - rng.random_range(0..8);
            let mut like = random_event(&mut rng, &["like"]);
            like["time"] = (time as f64 + step as f64 / 1e3).into();
            told.push(like.to_string());
            let like = like.to_string();
            let repost = like.contains("like\"").then(|| like.replace("like\"", "repost\""));
            let snapshot = driver.feed([like]).feed(repost).state.snapshot(Parts::ALL);
            let liked =
                snapshot.actions.iter().map(|it| (it.0, snapshot.items.get(it.1.item).name()));
            let reposted = snapshot.reposts.forward.iter();
            let reposted =
                reposted.map(|it| (it.0, snapshot.posts.get(it.1.target).as_str().into()));
            assert_eq!(
                liked.collect::<BTreeSet<_>>(),
                reposted.collect(),
                "seed {seed}: {}",
                told.join("\n")
            );
        }
    }
}
