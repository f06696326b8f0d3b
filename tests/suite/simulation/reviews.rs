//! Peer review in the simulation. Its events are spread over partitions like the others, so two
//! leaders read them in different orders.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use super::World;
use super::events::USERS;
use crate::support::tables::{number, text};

/// Unlike the other accounts these are never deleted, so all that they send can be traced.
const LASTING: [&str; 5] = ["r0", "r1", "r2", "r3", "r4"];

impl World {
    pub(super) fn produce_review(&mut self) {
        let awaited: Vec<Value> = self.log.0.lock().tables.rows("assignments").cloned().collect();
        let (time, rng) = (self.next_time(), &mut self.rng);
        let (lasting, other) = (json!(LASTING.choose(rng)), json!(rng.random_range(0..USERS)));
        let user = if rng.random_bool(0.6) { lasting } else { other };
        let act = |kind, user| json!({"type": kind, "user": user, "time": time});
        let mut events = vec![match (rng.random_range(0..20), awaited.choose(rng)) {
            (0..6, _) => act("enroll", user),
            (6, _) => act("withdraw", user),
            (7, Some(seat)) => json!({"type": "delete_post", "post": seat["post"], "time": time}),
            (8..11, Some(seat)) => {
                json!({"type": "vote", "user": user, "post": seat["post"], "verdict": "fake", "time": time})
            }
            _ => json!({"type": "submit", "user": user, "post": format!("s{time}"), "time": time}),
        }];
        for seat in &awaited {
            let verdict = ["fake", "authentic"].choose(rng);
            let vote = json!({"type": "vote", "user": seat["reviewer"], "post": seat["post"], "verdict": verdict, "time": time});
            events.extend(rng.random_bool(0.6).then_some(vote));
        }
        if time < 3_600 {
            events.extend(LASTING.map(|user| act("enroll", json!(user))));
        }
        self.send(events);
    }

    pub(super) fn check_reviews(&mut self) {
        let (tables, committed) = {
            let topics = self.log.0.lock();
            (topics.tables.clone(), topics.committed.clone())
        };
        let mut last: BTreeMap<_, Value> = BTreeMap::new();
        // The last record of each review that was forgotten, and then those that stand.
        let mut dockets = Vec::new();
        for message in committed.iter().filter(|message| message.output.name() == "review-ledger") {
            let Some(value) = &message.value else {
                let docket = last.remove(&message.key).unwrap();
                let is_deleted = |(event, _): &(Value, _)| {
                    event["type"] == "delete_post" && event["post"] == docket["post"]
                };
                assert!(self.history.iter().any(is_deleted), "a review was forgotten");
                dockets.push(docket);
                continue;
            };
            let new: Value = serde_json::from_slice(value).unwrap();
            let Some(old) = last.insert(&message.key, new.clone()) else { continue };
            assert!(old["ruling"].is_null() || old["ruling"] == new["ruling"], "a verdict changed");
            for (at, before) in old["seats"].as_array().unwrap().iter().enumerate() {
                let after = &new["seats"][at];
                let stands = (after["reviewer"] == before["reviewer"]
                    || after["reviewer"].is_null())
                    && after["due"] == before["due"]
                    && (after["outcome"] == before["outcome"] || before["outcome"] == "awaited");
                assert!(stands, "{before} became {after}");
            }
        }
        let forgotten = dockets.len();
        // Its last record may be from before its deletion, which then released the seats.
        for seat in dockets.iter_mut().flat_map(|it| it["seats"].as_array_mut().unwrap()) {
            if seat["outcome"] == "awaited" {
                seat["outcome"] = "released".into();
            }
        }
        dockets.extend(last.into_values());
        let seats: Vec<_> = dockets
            .iter()
            .flat_map(|row| row["seats"].as_array().unwrap().iter().map(move |seat| (row, seat)))
            .collect();
        let with = |outcome: &'static str| {
            seats.iter().filter(move |(_, seat)| seat["outcome"] == outcome)
        };
        let mut awaited: Vec<_> = with("awaited")
            .map(|(row, seat)| json!([row["post"], seat["reviewer"]]).to_string())
            .collect();
        awaited.sort();
        assert_eq!(awaited, tables.keys("assignments"));

        let sent = |kind: &'static str| {
            self.history.iter().filter(move |(event, _)| event["type"] == kind)
        };
        let letters: Vec<Value> = (tables.rows("dead-letters"))
            .filter(|row| text(row, "cause").ends_with("_vote"))
            .map(|row| serde_json::from_str(&text(row, "text")).unwrap())
            .collect();
        for user in LASTING {
            let is_theirs = |vote: &Value| vote["user"] == user;
            let votes =
                sent("vote").filter(|(vote, _)| is_theirs(vote)).map(|(_, copies)| copies.len());
            let counted = (with("fake").chain(with("authentic")))
                .filter(|(_, seat)| seat["reviewer"] == user);
            assert_eq!(
                counted.count() + letters.iter().filter(|vote| is_theirs(vote)).count(),
                votes.sum::<usize>(),
                "each vote is counted or set aside, once"
            );
            let ruled = sent("submit").filter(|(event, _)| {
                let is_ruled = |it: &Value| it["post"] == event["post"] && it["ruling"].is_object();
                event["user"] == user && dockets.iter().any(is_ruled)
            });
            let moves = tables
                .get("reputation", user)
                .map_or(0.0, |row| number(row, "accepted") + number(row, "rejected"));
            assert_eq!(moves as usize, ruled.count(), "each verdict moves its author once");
        }
        self.note("forgotten review", forgotten);
        self.note("verdict", tables.keys("verdicts").len());
        self.note("missed deadline", with("missed").count());
        self.note("vote set aside", letters.len());
    }
}
