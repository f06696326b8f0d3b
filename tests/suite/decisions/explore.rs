//! Deciding without a broker.

use std::fs;

use itertools::Itertools;
use serde_json::{Value, json};

use super::{decide, label, log, try_deciding, with_ring};
use crate::support::driver::lines;
use crate::support::explorer::Explorer;
use crate::support::tables::{Tables, text};
use crate::support::web::{Client, assert_valid};
use crate::support::{ROOT, finish, kithgraph};

const QUICK: &str = "--set=blocking.effort=0.03";

#[test]
fn decisions_count_at_once_and_again_after_a_kill_until_they_are_erased() {
    let (folder, (events, ring)) = (tempfile::tempdir().unwrap(), with_ring());
    let (file, out) = (folder.path().join("events.jsonl"), folder.path().join("out"));
    let (journal, arguments) = (out.join("decisions.jsonl"), ["--out", out.to_str().unwrap()]);
    fs::write(&file, &events).unwrap();
    let explorer = Explorer::start(&file, &arguments);
    let (client, (user, other)) = (&explorer.client, (&ring[0], &ring[1]));
    let status = client.get("/v1/status");
    assert_eq!((&status["role"], &status["ready"]), (&json!("explore"), &json!(true)));
    assert_eq!(client.get("/v1/moderator")["name"], "local");
    let mut second = kithgraph();
    second.arg("explore").arg(&file).args(arguments).arg("--set=http.listen=127.0.0.1:0");
    finish(&mut second, "").fails(1, "another `explore`");

    let group = text(&client.get(&format!("/v1/accounts/{user}"))["collusion"], "group");
    for (body, status, saying) in [
        (json!({"user": "nobody", "outcome": "confirm"}), 404, "check the id"),
        (json!({"post": "nothing", "outcome": "flag"}), 404, "check the id"),
        (json!({"group": "g0", "outcome": "allow"}), 404, "check the id"),
        (json!({"rumor": "none", "outcome": "clear"}), 404, "check the id"),
        (json!({"group": group, "members": ["x"], "outcome": "allow"}), 404, "not in this group"),
        (json!({"user": user, "outcome": "undo"}), 409, "none to undo"),
        (json!({"user": user, "outcome": "ban"}), 400, "`confirm`"),
        (json!([user]), 400, "one JSON object"),
    ] {
        let (found, failure) = try_deciding(client, body);
        assert!(found == status && text(&failure, "message").contains(saying), "{failure}");
    }
    let confirm = json!({"user": user, "outcome": "confirm", "note": "<b>\n", "by": "forged"});
    let foreign = client.with("origin", "https://a.example");
    assert_eq!(try_deciding(&foreign, confirm.clone()).0, 403);
    assert!(log(client).is_empty());

    let entry = decide(client, confirm.clone());
    assert_eq!((&entry["by"], &entry["note"]), (&json!("local"), &json!("<b>\n")));
    assert_eq!(entry["evidence"]["collusion"]["flagged"], true);
    assert_eq!((decide(client, confirm), label(client, user)), (entry, Some(1.0)));
    let allowed = decide(client, json!({"group": group, "outcome": "allow"}));
    assert_eq!((&allowed["members"], label(client, user)), (&json!(ring), Some(0.0)));
    client.await_answer("/v1/groups", |page| page["total"] == 0);
    for _ in 0..2 {
        decide(client, json!({"group": group, "outcome": "undo", "id": "once"}));
    }
    assert_eq!([label(client, user), label(client, other)], [Some(1.0), None]);
    let own = client.all(&format!("/v1/decisions?user={user}"));
    let marks = own.iter().map(|it| json!([it["outcome"], it["stands"], it["undone"]]));
    let expected =
        json!([["undo", false, false], ["allow", false, true], ["confirm", true, false]]);
    assert_eq!(marks.collect::<Value>(), expected);
    let before = log(client);
    assert_eq!(client.get("/v1/status")["as_of"], status["as_of"]);
    drop(explorer);

    let stored = fs::read_to_string(&journal).unwrap();
    let schema = fs::read(format!("{ROOT}/docs/schemas/decisions.json")).unwrap();
    let records = stored.lines().map(|line| serde_json::from_str(line).unwrap()).collect_vec();
    assert_eq!(records.len(), 3);
    assert_valid(&[(serde_json::from_slice(&schema).unwrap(), records)]);
    fs::write(&journal, format!("{stored}{}", &stored[..40])).unwrap();
    let explorer = Explorer::start(&file, &arguments);
    assert_eq!((log(&explorer.client), label(&explorer.client, user)), (before, Some(1.0)));
    assert!(explorer.process.stderr().contains("cut short"));
    drop(explorer);

    fs::write(&file, format!("{events}{}\n", json!({"type": "delete_user", "user": user})))
        .unwrap();
    let left = json!(log(&Explorer::start(&file, &arguments).client)).to_string();
    for text in [left, fs::read_to_string(&journal).unwrap()] {
        let names = |user: &str| text.contains(&json!(user).to_string());
        assert!(!names(user) && names(other), "{text}");
    }
    fs::write(&journal, "{\"type\":\"decision\"}\n").unwrap();
    finish(&mut second, "").fails(1, "line 1 of");
}

#[test]
fn an_account_that_is_known_only_by_its_blockers_is_shown_and_can_be_dismissed() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("events.jsonl");
    let events = (0..40).flat_map(|user| {
        let time = 1_700_000_000 + 3_600 * user;
        [
            json!({"type": "profile", "user": user, "created": 1_600_000_000, "time": time}),
            json!({"type": "block", "user": user, "target": "pest", "time": time}),
        ]
    });
    fs::write(&file, lines(&events.collect_vec())).unwrap();
    let explorer = Explorer::start(&file, &[]);
    let client = &explorer.client;
    assert_eq!(client.get("/v1/accounts/pest")["triage"]["flagged"], true);
    decide(client, json!({"user": "pest", "outcome": "dismiss"}));
    client.await_answer("/v1/triage", |page| page["total"] == 0);
}

#[test]
fn a_rumor_is_flagged_joined_approved_and_cleared_for_good() {
    let (folder, (events, _)) = (tempfile::tempdir().unwrap(), with_ring());
    let posts = events.lines().rev().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let posts = posts.map(|it| it["post"].to_string().replace('"', "")).unique();
    let (first, copy, flagged) = posts.take(3).collect_tuple().unwrap();
    let file = folder.path().join("events.jsonl");
    fs::write(&file, format!("{events}{}\n", json!({"type": "rumor", "post": flagged}))).unwrap();
    let arguments = ["--out", folder.path().to_str().unwrap(), QUICK];
    let explorer = Explorer::start(&file, &arguments);
    let client = &explorer.client;
    let rumors_of = |client: &Client| {
        [&first, &copy, &flagged]
            .map(|post| client.get(&format!("/v1/posts/{post}"))["rumors"].take())
    };
    let joining = json!({"post": copy, "rumor": first, "outcome": "flag"});
    assert_eq!(try_deciding(client, joining.clone()).0, 404);
    decide(client, json!({"post": first, "outcome": "flag"}));
    decide(client, joining);
    assert_eq!(decide(client, json!({"rumor": first, "outcome": "confirm"}))["stands"], true);
    let both = json!([&first, &copy].into_iter().sorted().collect_vec());
    client.await_answer(&format!("/v1/rumors/{first}"), |it| it["posts"] == both);
    for _ in 0..2 {
        decide(client, json!({"rumor": flagged, "outcome": "clear"}));
    }
    let is_cleared = |answer: &Value| answer["rumor"]["status"] == "cleared";
    let cleared = client.await_answer(&format!("/v1/rumors/{flagged}"), is_cleared);
    assert_eq!(cleared["outcome"]["ending"], "cleared");
    assert!(client.all("/v1/rumor-outcomes?").contains(&cleared["outcome"]));
    let expected = [json!([first]), json!([first]), json!([])];
    assert_eq!((rumors_of(client), log(client).len()), (expected.clone(), 4));
    drop(explorer);
    assert_eq!(rumors_of(&Explorer::start(&file, &arguments).client), expected);
}

#[test]
fn in_a_file_a_decision_on_a_group_finds_its_members() {
    let (events, ring) = with_ring();
    let flagged = |events: &str| {
        let tables = Tables::analyzed(events, &["--set=analyses=collusion"]);
        let group = tables.row("collusion", &ring[0])["group"].clone();
        (tables.rows("collusion").filter(|row| row["flagged"] == true).count(), group)
    };
    let (count, group) = flagged(&events);
    let decision = json!({"type": "decision", "group": group, "outcome": "allow"});
    assert_eq!((count, flagged(&format!("{events}{decision}\n")).0), (ring.len(), 0));
}
