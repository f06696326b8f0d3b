//! What `decision` events add up to.

use std::collections::BTreeMap;

use itertools::Itertools;
use kithgraph::graph::{Decided, Parts, Sweep};
use kithgraph::input::decode;
use kithgraph::model::time::Time;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::driver::{Driver, decisions_in, follow, share};

fn decision(mut fields: Value, outcome: &str, time: i64) -> Value {
    (fields["type"], fields["outcome"]) = ("decision".into(), outcome.into());
    fields["time"] = time.into();
    fields
}

fn on_user(user: &str, outcome: &str, time: i64) -> Value {
    decision(json!({"user": user}), outcome, time)
}

/// For each account, its standing outcome and that decision's second.
fn standing(driver: &mut Driver) -> BTreeMap<String, (String, i64)> {
    let snapshot = driver.state.snapshot(Parts::ALL);
    let accounts = snapshot.decisions.iter().filter_map(|(subject, it)| {
        let Decided::Account(account) = subject else { return None };
        let outcome = format!("{:?}", it.outcome).to_lowercase();
        Some((snapshot.accounts.get(*account).to_string(), (outcome, it.time.seconds())))
    });
    accounts.collect()
}

fn label(driver: &mut Driver, user: &str) -> Option<f64> {
    let account = driver.state.find_account(user)?;
    Some(driver.state.snapshot(Parts::ALL).labels.by_account.get(&account)?.prior)
}

/// Goes through events that are in order of time, with one stack for each account and group.
fn plainly(events: &[Value]) -> BTreeMap<String, (String, i64)> {
    let mut stacks: BTreeMap<String, Vec<(String, i64)>> = BTreeMap::new();
    for event in events {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let (user, group) = (text(&event["user"]), text(&event["group"]));
        let entry = (text(&event["outcome"]), event["time"].as_i64().unwrap());
        if event["type"] == "delete_user" {
            stacks.remove(&user);
        } else if entry.0 != "undo" {
            let members = event["members"].as_array().into_iter().flatten().map(text);
            for subject in members.unique().chain([user + &group]) {
                stacks.entry(subject).or_default().push(entry.clone());
            }
        } else if let Some(last) = stacks.entry(user + &group).or_default().pop()
            && !group.is_empty()
        {
            stacks.values_mut().for_each(|stack| stack.retain(|it| *it != last));
        }
    }
    stacks.retain(|subject, _| subject.starts_with('u'));
    stacks.into_iter().filter_map(|(user, mut stack)| Some((user, stack.pop()?))).collect()
}

#[test]
fn in_any_order_and_with_duplicates_what_stands_equals_a_plain_replay() {
    let mut compared = 0;
    for seed in 0..60 {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let event = |time| {
            let [a, b, c] = [(); 3].map(|()| format!("u{}", rng.random_range(0..5)));
            let outcome = ["confirm", "dismiss", "allow", "undo", "undo"][rng.random_range(0..5)];
            let group = format!("g{}", rng.random_range(0..2));
            match rng.random_range(0..12) {
                0 => json!({"type": "delete_user", "user": a, "time": time}),
                1..6 => decision(json!({"group": group, "members": [a, b, c]}), outcome, time),
                _ => on_user(&a, outcome, time),
            }
        };
        let events: Vec<_> = (1..40).map(event).collect();
        let mut mixed = [&events[..], &events[10..30]].concat();
        mixed.shuffle(&mut rng);
        let (mut ordered, mut shuffled) = (Driver::new(&[]), Driver::new(&[]));
        let expected = plainly(&events);
        assert_eq!(standing(ordered.feed(&events)), expected, "seed {seed}");
        assert_eq!(standing(shuffled.feed(&mixed)), expected, "seed {seed}");
        assert_eq!(decisions_in(&shuffled.state), decisions_in(&ordered.state), "seed {seed}");
        for (user, (outcome, _)) in &expected {
            let prior = [("confirm", 1.0), ("allow", 0.0)].into_iter().find(|it| it.0 == outcome);
            assert_eq!(label(&mut shuffled, user), prior.map(|it| it.1), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn undo_brings_back_the_label_and_only_a_definite_label_replaces_a_decision() {
    let said =
        |prior: f64, time: i64| json!({"type": "label", "user": "a", "prior": prior, "time": time});
    let mut driver = Driver::new(&[]);
    for (event, expected) in [
        (said(0.25, 1), Some(0.25)),
        (on_user("a", "confirm", 2), Some(1.0)),
        (on_user("a", "allow", 3), Some(0.0)),
        (said(0.75, 4), Some(0.0)),
        (on_user("a", "undo", 5), Some(1.0)),
        (json!({"type": "deactivate_user", "user": "a", "time": 6}), None),
        (json!({"type": "reactivate_user", "user": "a", "time": 7}), Some(1.0)),
        (on_user("a", "dismiss", 8), Some(0.75)),
        (on_user("a", "confirm", 9), Some(1.0)),
        (said(0.0, 10), Some(0.0)),
    ] {
        assert_eq!(label(driver.feed([&event]), "a"), expected, "after {event}");
    }
}

#[test]
fn tries_with_one_id_count_once_and_no_decision_moves_the_clock() {
    let undo = |time| decision(json!({"user": "a", "id": "x"}), "undo", time);
    let mut driver = Driver::new(&[]);
    driver.feed([follow("a", "b", 1), on_user("a", "allow", 2), on_user("a", "confirm", 3)]);
    assert_eq!(label(driver.feed([undo(5), undo(4), undo(6)]), "a"), Some(0.0));
    assert_eq!(driver.state.clock(), Time::from_seconds(1));
}

#[test]
fn a_decision_whose_members_are_looked_up_stays_before_an_undo_of_the_same_time() {
    let bare = ["confirm", "undo"].map(|outcome| decision(json!({"group": "g"}), outcome, 1));
    let in_file = json!({"group": "g", "members": ["a"]});
    let in_journal = json!({"group": "g", "members": ["a"], "evidence": {}});
    let mut driver = Driver::new(&[]);
    driver.feed(bare);
    for completed in [in_file, in_journal] {
        assert_eq!(label(driver.feed([decision(completed, "confirm", 1)]), "a"), None);
    }
}

#[test]
fn a_rumor_is_flagged_approved_and_cleared_and_then_needs_approving_again() {
    let mut driver = Driver::new(&[]);
    let at = |fields: Value, outcome, time| {
        let mut event = decision(fields, outcome, time);
        event["as_of"] = 10.into();
        event
    };
    let rumor = || json!({"rumor": "p"});
    for (event, posts, is_approved) in [
        (share("post", "a", "p", 10), 0, false),
        (at(json!({"post": "p"}), "flag", 101), 1, false),
        (at(json!({"post": "copy", "rumor": "p"}), "flag", 102), 2, false),
        (at(rumor(), "confirm", 103), 2, true),
        (at(rumor(), "clear", 104), 0, false),
        (at(json!({"post": "p"}), "flag", 101), 0, false),
        (json!({"type": "rumor", "post": "p", "time": 10}), 0, false),
        (at(json!({"post": "p"}), "flag", 105), 1, false),
        (at(rumor(), "confirm", 106), 1, true),
        (json!({"type": "rumor_cleared", "rumor": "p", "time": 11}), 0, false),
        (json!({"type": "rumor", "post": "p", "time": 12}), 1, false),
    ] {
        let snapshot = driver.feed([&event]).state.snapshot(Parts::ALL);
        let flagged = snapshot.rumors.get("p").map_or(0, |posts| posts.len());
        let found = (flagged, snapshot.decisions.rumor("p").is_some());
        assert_eq!(found, (posts, is_approved), "after {event}");
    }
}

#[test]
fn a_deletion_reaches_subjects_members_and_evidence_in_either_order() {
    let evidence = json!({
        "partners": [{"user": "gone", "handle": "gone.example"}, {"user": "kept"}],
        "posts": ["at://gone/post/1", "p"], "target": "gone",
    });
    let decisions = [
        decision(json!({"user": "gone", "as_of": 5, "evidence": {}}), "confirm", 900),
        decision(json!({"post": "at://gone/post/1"}), "confirm", 6),
        decision(json!({"post": "gone too"}), "dismiss", 6),
        decision(json!({"group": "g", "members": ["gone", "kept"]}), "confirm", 7),
        decision(json!({"user": "kept", "evidence": evidence}), "dismiss", 8),
    ];
    let deletions = [
        json!({"type": "delete_user", "user": "gone", "time": 10}),
        json!({"type": "delete_post", "post": "gone too", "time": 10}),
        json!({"type": "delete_post", "post": "kept", "time": 10}),
    ];
    for events in [[&decisions[..], &deletions], [&deletions[..], &decisions]] {
        let mut driver = Driver::new(&["input.lateness=1s"]);
        let left = decisions_in(&driver.feed(events.concat()).state);
        assert!(left.len() == 2 && !left.concat().contains("gone"), "{left:?}");
        assert!(left[1].contains(r#"\"partners\":[{\"user\":\"kept\"}],\"posts\":[\"p\"]"#));
        assert_eq!(driver.state.journal_marks().outdated.len(), 2);
        driver.feed([follow("a", "b", 100)]).state.sweep(Time::from_seconds(100), Sweep::Now);
        assert_eq!(driver.state.find_account("gone"), None);
        assert_eq!(standing(&mut driver), [("kept".into(), ("dismiss".into(), 8))].into());
    }
}

#[test]
fn deleting_members_one_by_one_leaves_what_a_decision_on_the_rest_would() {
    let on_group = |members: &[&str]| {
        let evidence = json!({"members": &members[..1]});
        decision(json!({"group": "g", "members": members, "evidence": evidence}), "confirm", 1)
    };
    let delete = |user| json!({"type": "delete_user", "user": user, "time": 2});
    let (mut erased, mut plain) = (Driver::new(&[]), Driver::new(&[]));
    erased.feed([on_group(&["a", "b", "c", "d", "e"])]).feed(["c", "e", "b"].map(delete));
    plain.feed([on_group(&["a", "d"])]);
    assert_eq!(decisions_in(&erased.state), decisions_in(&plain.state));
    assert_eq!(standing(&mut erased), standing(&mut plain));
    assert_eq!(["c", "d"].map(|user| label(&mut erased, user)), [None, Some(1.0)]);
    assert_eq!(erased.state.journal_marks().outdated.len(), 1);
    erased.feed([decision(json!({"group": "g"}), "undo", 3)]);
    assert!(standing(&mut erased).is_empty());
}

#[test]
fn a_decision_that_cannot_be_used_says_why() {
    for (fields, outcome, remedy) in [
        (json!({}), "confirm", "exactly one of"),
        (json!({"user": "a", "post": "p"}), "confirm", "exactly one of"),
        (json!({"user": "a"}), "ban", "`confirm`, `dismiss`"),
        (json!({"user": "a"}), "clear", "the rumor to clear"),
        (json!({"rumor": "r"}), "flag", "the post to flag"),
        (json!({"group": "g", "members": "a"}), "allow", "a list of ids"),
        (json!({"group": "g", "members": ["a", null]}), "allow", "`members` is null"),
        (json!({"user": "a", "note": "x".repeat(20_000)}), "allow", "up to 16384 bytes"),
    ] {
        let line = decision(fields, outcome, 1).to_string();
        let reason = decode(line.as_bytes()).unwrap_err().reason;
        assert!(reason.contains(remedy), "{reason}");
    }
}
