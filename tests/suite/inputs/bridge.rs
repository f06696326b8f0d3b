//! What `deploy/jetstream.py` says when the server cannot give all that it asked for.

use std::path::Path;
use std::process::Command;

use kithgraph::model::time::Time;
use serde_json::{Value, json};

use crate::support::background::Background;
use crate::support::{ROOT, eventually};

/// Standard error, once the bridge has passed on `frames` and lost its connection.
fn said(path: &str, rewind: &str, frames: &[Value]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, frames.iter().map(|frame| format!("{frame}\n")).collect::<String>())
        .unwrap();
    let python = |script: &str| {
        let mut command = Command::new("python3");
        command.arg(Path::new(ROOT).join(script)).env("no_proxy", "*");
        command
    };
    let server =
        Background::start(python("tests/suite/inputs/jetstream_server.py").arg(file.path()));
    let port: u16 = eventually(|| server.stdout().trim().parse().map_err(|_| "no port".into()));
    let url = format!("ws://127.0.0.1:{port}{path}");
    let bridge = Background::start(python("deploy/jetstream.py").args([&url, "--rewind", rewind]));
    eventually(|| match bridge.stderr() {
        said if said.contains("connecting again")
            && bridge.stdout().lines().count() >= frames.len() =>
        {
            Ok(said)
        }
        said => Err(said),
    })
}

#[test]
fn an_outdated_cursor_and_an_error_are_reported() {
    let kind = |name| format!("network.bsky.jetstream.subscribeEvents#{name}");
    let now = Time::from_seconds(Time::wall().seconds());
    let frames = [
        json!({"$type": "message", "payload": {"$type": kind("info"), "name": "OutdatedCursor", "message": "resumed from seq 5"}}),
        json!({"$type": "message", "payload": {"$type": kind("identity"), "did": "did:plc:a", "time": now}}),
        json!({"$type": "error", "error": "ConsumerTooSlow"}),
    ];
    let said = said("/xrpc/network.bsky.jetstream.subscribeEvents", "900000", &frames);
    for saying in [
        "OutdatedCursor (resumed from seq 5): it no longer has",
        &format!("to {now} are missing"),
        "ConsumerTooSlow",
    ] {
        assert!(said.contains(saying), "{saying}: {said}");
    }
}

#[test]
fn an_imported_time_does_not_hide_a_gap() {
    let now = Time::from_seconds(Time::wall().seconds());
    let commit = json!({"$type": "network.bsky.jetstream.subscribeEvents#commit", "time": "2022-01-01T00:00:00Z", "witnessedAt": now});
    let frames = [json!({"$type": "message", "payload": commit})];
    let said = said("/xrpc/network.bsky.jetstream.subscribeEvents", "900000", &frames);
    assert!(said.contains(&format!("to {now} are missing")), "{said}");
}

#[test]
fn likes_and_blocks_are_asked_for() {
    // The stand-in sends only the collections that were asked for, and `said` waits for them all.
    let frames = ["feed.like", "graph.block"].map(|name| json!({"time_us": Time::wall().0, "commit": {"collection": format!("app.bsky.{name}")}}));
    assert!(!said("/subscribe", "30", &frames).contains("missing"));
}

#[test]
fn a_gap_is_reported_although_a_v1_server_does_not_mention_it() {
    for (rewind, gaps) in [("900000", 1), ("610", 0)] {
        let time = Time::wall().0 - 560_000_000;
        let frames = [0, 1]
            .map(|step| json!({"did": "did:plc:a", "kind": "identity", "time_us": time + step}));
        let said = said("/subscribe", rewind, &frames);
        assert_eq!(said.matches("are missing").count(), gaps, "{said}");
    }
}
