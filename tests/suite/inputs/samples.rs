//! The real payloads and graphs under `../shared`, against counts that are made another way.

use std::collections::BTreeSet;
use std::path::Path;

use kithgraph::lab::study::graph_file;
use serde_json::Value;

use super::read;
use crate::support::driver::Driver;
use crate::support::{edges, gunzip, shared};

fn text_of(path: &Path) -> String {
    match path.extension().unwrap() == "gz" {
        true => gunzip(path),
        false => std::fs::read_to_string(path).unwrap(),
    }
}

/// The type and the first id of each event in a record, leaving out the originals that it embeds.
fn plain_events(record: &Value) -> Vec<String> {
    let id = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
    if let Some(did) = record["did"].as_str() {
        let commit = &record["commit"];
        let kind = match (commit["collection"].as_str(), commit["operation"] == "delete") {
            (Some("app.bsky.graph.follow"), false) => "follow",
            (Some("app.bsky.graph.follow"), true) => "unfollow",
            (Some("app.bsky.feed.repost"), false) => "repost",
            (Some("app.bsky.feed.post"), false) => "post",
            (Some("app.bsky.feed.like"), false) => "like",
            (Some("app.bsky.graph.block"), false) => "block",
            (Some("app.bsky.feed.post"), true) => {
                return vec![format!(
                    "delete_post at://{did}/app.bsky.feed.post/{}",
                    id(&commit["rkey"])
                )];
            }
            _ if record["account"]["active"] == true => "reactivate_user",
            _ => return Vec::new(),
        };
        return vec![format!("{kind} {did}")];
    }
    match &record["data"] {
        Value::Array(tweets) => return tweets.iter().flat_map(plain_events).collect(),
        Value::Object(_) => return plain_events(&record["data"]),
        _ => {}
    }
    let deleted = if record["action"] == "delete" { record } else { &record["delete"]["status"] };
    if !deleted.is_null() {
        return vec![format!("delete_post {}", id(&deleted["id"]))];
    }
    let refers = |kind: &str| {
        let listed = record["referenced_tweets"].as_array().into_iter().flatten();
        listed.into_iter().any(|tweet| tweet["type"] == kind)
            || record[format!("{kind}_status")].is_object()
    };
    let kinds: &[&str] = match () {
        _ if record["id"].is_null() => &[],
        _ if refers("retweeted") => &["repost"],
        _ if refers("quoted") || !record["quoted_status_id"].is_null() => &["post", "quote"],
        _ => &["post"],
    };
    let user =
        record.get("author_id").or(record["user"].get("id_str")).unwrap_or(&record["user"]["id"]);
    kinds.iter().map(|kind| format!("{kind} {}", id(user))).collect()
}

#[test]
fn every_payload_gives_the_events_that_a_plain_reading_finds() {
    let Some(folder) = shared("data/payloads") else { return };
    let (mut files, mut broken) = (0, 0);
    for path in
        folder.read_dir().unwrap().flat_map(|source| source.unwrap().path().read_dir().unwrap())
    {
        let (path, mut expected) = (path.unwrap().path(), Vec::new());
        let mut unparsed = 0;
        for line in text_of(&path).lines().filter(|line| !line.trim().is_empty()) {
            match line.parse() {
                Ok(record) => expected.extend(plain_events(&record)),
                Err(_) => unparsed += 1,
            }
        }
        let read = read(std::fs::read(&path).unwrap(), &[]).unwrap();
        // Two mentions there name only a handle, whose account is not in the file.
        let unreadable =
            read.summary.split_once(" unreadable_field").map(|it| it.0.ends_with(" 2"));
        assert_eq!(unreadable, path.ends_with("flat.jsonl.gz").then_some(true), "{}", read.summary);
        let events = read.events.iter().filter(|event| !event.starts_with("profile"));
        let words: Vec<Vec<_>> = events.map(|event| event.split(' ').collect()).collect();
        // An embedded original comes right before the events of the tweet that shares it.
        let is_original = |at: usize| {
            let shares = |kind, step| {
                words
                    .get(at + step)
                    .is_some_and(|next: &Vec<_>| next[0] == kind && next[2] == words[at][2])
            };
            words[at][0] == "post"
                && !path.ends_with("v1.jsonl")
                && (shares("repost", 1) || shares("quote", 2))
        };
        let found: Vec<_> = (0..words.len())
            .filter(|&at| !is_original(at))
            .map(|at| words[at][..2].join(" "))
            .collect();
        assert_eq!((found, read.set_aside), (expected, unparsed), "{}", path.display());
        (files, broken) = (files + 1, broken + unparsed);
    }
    assert_eq!((files, broken), (9, 1));
}

#[test]
fn every_graph_gives_its_edges_and_weights() {
    let Some(folder) = shared("data/graphs") else { return };
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == "gz").collect();
    assert_eq!(paths.len(), 10);
    for path in paths {
        let (text, mut driver) = (gunzip(&path), Driver::new(&["analyses=trust"]));
        let summary =
            graph_file::read(&path, false, &driver.settings.input, &mut driver.ingest.state)
                .unwrap();
        let pairs = edges(&text);
        let links: BTreeSet<_> = pairs.iter().filter(|pair| pair.0 != pair.1).collect();
        let accounts: BTreeSet<_> = pairs.iter().flat_map(|pair| [pair.0, pair.1]).collect();
        assert_eq!(
            [
                summary.events() as usize,
                summary.set_aside as usize,
                driver.count("follows"),
                driver.count("accounts")
            ],
            [pairs.len(), 0, links.len(), accounts.len()],
            "{}",
            path.display()
        );
        let rows = text.lines().filter(|line| !line.starts_with(['#', '%']));
        let written = rows.filter_map(|line| line.split_whitespace().nth(2)?.parse::<f64>().ok());
        let weights = driver.state.snapshot(kithgraph::graph::Parts::ALL).follows.weights;
        let sorted = |weights: Vec<f64>| {
            weights
                .into_iter()
                .filter(|&weight| weight != 1.0)
                .map(f64::to_bits)
                .collect::<BTreeSet<_>>()
        };
        assert_eq!(
            sorted(weights.iter().map(|(_, entry)| entry.weight).collect()),
            sorted(written.collect())
        );
    }
}
