//! The documents in `docs/schemas`, against the types, the decoder and real records.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kithgraph::input::decode;
use kithgraph::lab::generate::demo::Story;
use kithgraph::model::event::Action;
use kithgraph::service::kafka::Topic;
use kithgraph::service::settings::Settings;
use serde_json::{Value, json};

use crate::support::web::{assert_valid, faults, history};
use crate::support::{ROOT, finish, kithgraph};

fn files(folder: &Path) -> BTreeMap<String, String> {
    let read = |path: &Path| {
        (path.file_stem().unwrap().to_str().unwrap().into(), std::fs::read_to_string(path).unwrap())
    };
    folder.read_dir().unwrap().map(|entry| read(&entry.unwrap().path())).collect()
}

fn document(name: &str) -> Value {
    let path = Path::new(ROOT).join(format!("docs/schemas/{name}.json"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[test]
fn the_documents_are_those_that_the_types_give() {
    let folder = tempfile::tempdir().unwrap();
    finish(kithgraph().args(["schemas", "--out"]).arg(folder.path()), "").ok();
    let (made, kept) = (files(folder.path()), files(&Path::new(ROOT).join("docs/schemas")));
    let drifted: BTreeSet<_> =
        made.keys().chain(kept.keys()).filter(|&name| made.get(name) != kept.get(name)).collect();
    assert!(
        drifted.is_empty(),
        "{drifted:?} drifted; run `cargo run -- schemas --out docs/schemas`"
    );
}

#[test]
fn asyncapi_lists_every_topic_but_the_control_topic() {
    let topics = Topic::all(&Settings::with(&[]).unwrap()).into_iter().map(|topic| topic.name);
    let created: BTreeSet<_> = topics.filter(|name| !name.contains(".control.")).collect();
    let channels = document("asyncapi")["channels"].take();
    let listed = channels.as_object().unwrap().keys().map(|name| format!("kithgraph.{name}"));
    assert_eq!(listed.collect::<BTreeSet<_>>(), created);
}

#[test]
fn the_event_schema_and_the_decoder_accept_the_same() {
    let full = json!({
        "user": "a", "target": "b", "post": "p", "id": "r", "rumor": "x", "time": 1, "weight": 2,
        "text": "t", "embedding": [0.5], "prior": 1, "confidence": 0.5, "verdict": "fake",
        "kind": "star", "item": "i",
    });
    let others =
        json!([null, true, "", "word", 7, -1, 0, 0.5, [], [1], ["a"], {}, "x".repeat(1_025)]);
    let mut events = Vec::new();
    let decisions = [
        json!({"user": "a", "post": null, "outcome": "allow", "by": "m", "note": "n", "id": "r"}),
        json!({"group": "g", "members": ["a"], "outcome": "undo", "as_of": 1, "evidence": {}}),
        json!({"post": "p", "rumor": "x", "group": null, "outcome": "flag"}),
        json!({"rumor": "x", "post": null, "outcome": "clear"}),
    ];
    let kinds = Action::TYPES.into_iter().chain(["retweet", "befriend"]).map(|kind| (kind, &full));
    for (kind, fields) in kinds.chain(decisions.iter().map(|fields| ("decision", fields))) {
        let mut event = fields.as_object().unwrap().clone();
        event.insert("type".into(), kind.into());
        for field in event.keys() {
            for value in others.as_array().unwrap().iter().map(Some).chain([None]) {
                let mut changed = event.clone();
                changed.remove(field);
                changed.extend(value.map(|value| (field.clone(), value.clone())));
                events.push(Value::Object(changed));
            }
        }
        events.push(json!({"type": kind, "user": "a", "time": "2026-01-31T12:00:00+02:00"}));
    }
    let verdicts = faults(&[(document("events"), events.clone())]);
    assert!(verdicts.iter().flatten().count() > 500);
    for (event, fault) in events.iter().zip(verdicts) {
        let line = event.to_string();
        let decoded = decode(line.as_bytes());
        // A removal that names its target is read without a look at its `id`.
        let is_lenient = event["type"].as_str().is_some_and(|kind| kind.starts_with("un"))
            && event["id"] != full["id"];
        let agree = decoded.is_ok() == fault.is_none() || (decoded.is_ok() && is_lenient);
        assert!(agree, "{line}: {decoded:?}, but {fault:?}");
    }
}

#[test]
fn real_records_fit_their_schemas_and_have_no_other_field() {
    let (folder, story) = (tempfile::tempdir().unwrap(), Story::new(1, 1_790_000_000));
    let events =
        [history(&story).as_bytes(), b"{\"type\":\"befriend\"}\n{\"type\":\"\xff\"}\n"].concat();
    finish(
        kithgraph()
            .args(["analyze", "-", "--set=blocking.effort=0.03", "--out"])
            .arg(folder.path()),
        events,
    )
    .ok();
    let case = |(output, lines): (String, String)| {
        let mut schema = document(&output);
        schema["unevaluatedProperties"] = false.into();
        (schema, lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
    };
    let cases: Vec<(_, Vec<_>)> = files(folder.path()).into_iter().map(case).collect();
    assert!(cases.iter().filter(|case| !case.1.is_empty()).count() >= 12);
    assert_valid(&cases);
}
