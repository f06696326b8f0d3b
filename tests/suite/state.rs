//! The state against a plain reading of the rules, whatever the order of arrival.

use std::collections::BTreeSet;

use kithgraph::graph::{Links, Names, Parts, Stamp, Sweep};
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::{Random, random};

const DAY: i64 = 86_400;

/// Kind, and the two ids that it links.
type Facts = BTreeSet<(String, String, String)>;

fn facts(driver: &mut Driver) -> Facts {
    fn named<S: Stamp>(kind: &str, links: &Links<S>, sources: &Names, targets: &Names) -> Facts {
        let forward: BTreeSet<_> =
            links.forward.iter().map(|(source, link)| (source, link.target)).collect();
        assert_eq!(
            forward,
            links.backward.iter().map(|(target, source)| (source, target)).collect()
        );
        forward
            .into_iter()
            .map(|(source, target)| {
                (kind.into(), sources.get(source).to_string(), targets.get(target).to_string())
            })
            .collect()
    }
    let snapshot = driver.state.snapshot(Parts::ALL);
    let mut facts = named("follow", &snapshot.follows, &snapshot.accounts, &snapshot.accounts);
    for (kind, links) in
        [("repost", &snapshot.reposts), ("quote", &snapshot.quotes), ("post", &snapshot.authors)]
    {
        facts.extend(named(kind, links, &snapshot.accounts, &snapshot.posts));
    }
    for (rumor, posts) in snapshot.rumors.iter() {
        facts.extend(posts.keys().map(|&post| {
            ("rumor".into(), rumor.to_string(), snapshot.posts.get(post).to_string())
        }));
    }
    facts
}

/// A record stands unless a later event takes it back.
fn plain_facts(events: &[Value]) -> Facts {
    let other = |event: &Value| {
        if event["type"] == "follow" { event["target"].clone() } else { event["post"].clone() }
    };
    let ends = |removal: &Value, record: &Value| {
        let same = |field: &str| removal[field] == record[field];
        let by_id = || {
            let named = |candidate: &&Value| {
                candidate["id"] == removal["id"]
                    && candidate["user"] == removal["user"]
                    && candidate["time"].as_i64() < removal["time"].as_i64()
            };
            let is_twin =
                |named: &Value| named["type"] == record["type"] && other(named) == other(record);
            same("id") || (record["id"].is_null() && events.iter().filter(named).any(is_twin))
        };
        match (removal["type"].as_str().unwrap(), record["type"].as_str().unwrap()) {
            ("unfollow", "follow") | ("unrepost", "repost" | "quote")
                if !removal["id"].is_null() =>
            {
                same("user") && by_id()
            }
            ("unfollow", "follow") => same("user") && same("target"),
            ("unrepost", "repost" | "quote") => same("user") && same("post"),
            ("delete_post", "repost" | "quote" | "post") => same("post"),
            ("delete_user", _) => same("user") || removal["user"] == record["target"],
            ("rumor_cleared", "rumor") => same("rumor"),
            _ => false,
        }
    };
    let records = events.iter().filter(|event| {
        ["follow", "repost", "quote", "post", "rumor"].contains(&event["type"].as_str().unwrap())
    });
    let standing = records.filter(|record| {
        !events.iter().any(|removal| {
            removal["time"].as_i64() > record["time"].as_i64() && ends(removal, record)
        })
    });
    let fact = |record: &Value| {
        let source = if record["type"] == "rumor" { &record["rumor"] } else { &record["user"] };
        (
            record["type"].as_str().unwrap().into(),
            source.as_str().unwrap().into(),
            other(record).as_str().unwrap().into(),
        )
    };
    standing.map(fact).filter(|fact: &(_, String, String)| fact.1 != fact.2).collect()
}

fn random_event(rng: &mut Random, time: i64) -> Value {
    let (user, target) =
        (format!("u{}", rng.random_range(0..3)), format!("u{}", rng.random_range(0..3)));
    let (post, rumor) =
        (format!("p{}", rng.random_range(0..2)), format!("r{}", rng.random_range(0..2)));
    let kind = ["repost", "quote"][rng.random_range(0..2)];
    // An id always means the same link, and a link can have two ids.
    let copy = rng.random_range(0..2);
    let (follow_id, share_id) = (format!("f{copy}{target}"), format!("{kind}{copy}{post}"));
    match rng.random_range(0..26) {
        0..3 => follow(user, target, time),
        3..7 => {
            json!({"type": "follow", "user": user, "target": target, "id": follow_id, "time": time})
        }
        7..9 => unfollow(user, target, time),
        9..12 => json!({"type": "unfollow", "user": user, "id": follow_id, "time": time}),
        12..14 => share(kind, user, post, time),
        14..17 => json!({"type": kind, "user": user, "post": post, "id": share_id, "time": time}),
        17 => share("unrepost", user, post, time),
        18..21 => json!({"type": "unrepost", "user": user, "id": share_id, "time": time}),
        21 => share("post", user, post, time),
        22 if rng.random_bool(0.5) => json!({"type": "delete_post", "post": post, "time": time}),
        22 => json!({"type": "delete_user", "user": user, "time": time}),
        23..25 => json!({"type": "rumor", "post": post, "rumor": rumor, "time": time}),
        _ => json!({"type": "rumor_cleared", "rumor": rumor, "time": time}),
    }
}

/// As sources do it: a record is created once, and deleted at most once, afterwards.
fn random_history(rng: &mut Random) -> Vec<Value> {
    let mut seen = BTreeSet::new();
    let mut events: Vec<_> =
        (1..rng.random_range(5..90)).map(|time| random_event(rng, time)).collect();
    events.retain(|event| {
        let step = |removes: bool| (event["user"].to_string(), event["id"].to_string(), removes);
        let removes = event["type"].as_str().unwrap().starts_with("un");
        event["id"].is_null()
            || ((!removes || seen.contains(&step(false))) && seen.insert(step(removes)))
    });
    events
}

#[test]
fn duplicates_and_reordering_change_nothing() {
    for seed in 0..1_500 {
        let mut rng = random(seed);
        let history = random_history(&mut rng);
        let expected = plain_facts(&history);
        assert_eq!(facts(Driver::new(&[]).feed(&history)), expected, "seed {seed}, in order");

        let mut jumbled: Vec<_> =
            history.iter().flat_map(|event| vec![event; rng.random_range(1..3)]).collect();
        jumbled.shuffle(&mut rng);
        let mut driver = Driver::new(&[]);
        for batch in jumbled.chunks(rng.random_range(1..40)) {
            driver.feed(batch).state.flush();
        }
        assert_eq!(facts(&mut driver), expected, "seed {seed}, jumbled");
    }
}

#[test]
fn of_opposite_events_with_one_time_the_later_record_wins() {
    let (made, ended) = (follow("a", "b", 5), unfollow("a", "b", 5));
    assert_eq!(Driver::new(&[]).feed([&made, &ended]).count("follows"), 0);
    assert_eq!(Driver::new(&[]).feed([&made, &ended, &made]).count("follows"), 1);
}

#[test]
fn reposts_are_ordered_to_the_microsecond() {
    let at = |kind, time: f64| json!({"type": kind, "user": "a", "post": "p", "time": time});
    assert_eq!(
        Driver::new(&[]).feed([at("repost", 5.000002), at("unrepost", 5.000001)]).count("reposts"),
        1
    );
}

#[test]
fn the_latest_follow_sets_the_weight() {
    let weighted = |weight: f64, time| json!({"type": "follow", "user": "a", "target": "b", "weight": weight, "time": time});
    let mut driver = Driver::new(&[]);
    for (event, expected) in
        [(weighted(2.5, 2), vec![2.5]), (weighted(7.0, 1), vec![2.5]), (weighted(1.0, 3), vec![])]
    {
        let snapshot =
            driver.feed([event]).state.snapshot(Parts { follows: true, ..Parts::default() });
        assert_eq!(
            snapshot.follows.weights.iter().map(|(_, entry)| entry.weight).collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn a_post_s_content_falls_back_to_an_earlier_author_s_in_any_order() {
    let post =
        |user, time| json!({"type": "post", "user": user, "post": "p", "text": user, "time": time});
    let events =
        [post("a", 1), post("b", 2), json!({"type": "delete_user", "user": "b", "time": 3})];
    for order in itertools::Itertools::permutations(events.iter(), 3) {
        let snapshot = Driver::new(&[]).feed(order).state.snapshot(Parts::ALL);
        assert_eq!(
            snapshot.accounts.get(snapshot.contents.get(0, &snapshot.authors).unwrap().author),
            "a"
        );
    }
}

#[test]
fn a_snapshot_does_not_see_later_events() {
    let mut driver = Driver::new(&[]);
    let snapshot = driver
        .feed([follow("a", "b", 1)])
        .state
        .snapshot(Parts { follows: true, ..Parts::default() });
    assert_eq!(
        driver
            .feed([unfollow("a", "b", 2), follow("a", "c", 2), follow("c", "a", 2)])
            .count("follows"),
        2
    );
    assert_eq!(
        snapshot
            .follows
            .forward
            .iter()
            .map(|(_, link)| snapshot.accounts.get(link.target).as_str())
            .collect::<Vec<_>>(),
        ["b"]
    );
}

#[test]
fn an_analysis_that_is_off_keeps_nothing() {
    let events = [follow("a", "b", 1), share("repost", "c", "p", 1)];
    let counts = |settings: &[&str]| {
        ["follows", "reposts", "accounts"]
            .map(|kind| Driver::new(settings).feed(&events).count(kind))
    };
    assert_eq!(counts(&["analyses=trust"]), [1, 0, 2]);
    assert_eq!(counts(&["analyses=collusion", "collusion.kinds=repost"]), [0, 1, 1]);
}

/// Every day new accounts follow each other, post, are flagged and are then taken back in some way.
#[test]
fn endless_churn_leaves_the_state_no_larger() {
    let mut driver =
        Driver::new(&["input.lateness=2d", "collusion.window=3d", "blocking.history=3d"]);
    let mut sizes = Vec::new();
    for day in 0..60 {
        let time = day * DAY;
        for number in 0..200 {
            let (user, friend, post) = (
                format!("u{day}-{number}"),
                format!("u{day}-{}", (number + 1) % 200),
                format!("p{day}-{number}"),
            );
            driver.feed([
                follow(&user, &friend, time),
                follow(&friend, &user, time),
                share("post", &user, &post, time),
            ]);
            driver.feed([
                json!({"type": "repost", "user": friend, "post": post, "id": post, "time": time}),
            ]);
        }
        driver
            .feed([json!({"type": "rumor", "post": format!("p{day}-0"), "time": time})])
            .refresh();
        for number in (0..200).step_by(2) {
            let (user, next) = (format!("u{day}-{number}"), format!("u{day}-{}", number + 1));
            driver.feed([
                unfollow(&next, &user, time + 1),
                json!({"type": "delete_user", "user": user, "time": time + 1}),
            ]);
        }
        driver
            .feed([
                json!({"type": "rumor_cleared", "rumor": format!("p{day}-0"), "time": time + 1}),
            ])
            .refresh();
        driver.ingest.state.sweep(driver.ingest.state.clock(), Sweep::Idle);
        // Those grow up to a limit of their own, which is far beyond this test's size.
        let old_shares = size_of_val(driver.state.snapshot(Parts::ALL).old_shares.0.as_slice());
        sizes.push((
            driver.state.counts(),
            driver.state.memory().iter().map(|part| part.1).sum::<usize>() - old_shares,
        ));
    }
    assert_eq!(sizes[59].0, sizes[20].0);
    assert!(sizes[59].1 <= sizes[20].1 * 11 / 10, "{sizes:?}");
}

#[test]
fn an_open_rumor_keeps_its_carriers_past_the_window() {
    let mut driver = Driver::new(&[]);
    driver.feed([
        share("repost", "a", "flagged", 1),
        share("repost", "a", "other", 1),
        json!({"type": "rumor", "post": "flagged", "time": 2}),
    ]);
    driver
        .feed([follow("b", "c", 100 * DAY)])
        .state
        .sweep(kithgraph::model::time::Time::from_seconds(100 * DAY), Sweep::Idle);
    assert_eq!([driver.count("reposts"), driver.count("posts")], [1, 1]);
}
