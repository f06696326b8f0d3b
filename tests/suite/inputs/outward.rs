//! Outputs as CSV, and alerts in Osprey's shape.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::support::driver::{lines, share};
use crate::support::formats::{history, native_lines};
use crate::support::tables::Tables;
use crate::support::{finish, kithgraph};

#[test]
fn csv_holds_what_json_does_and_no_cell_is_a_formula() {
    let ids = ["=1+1", "+49", "-7", "@ann", " =x", "\tx", "'quoted", "a,\"b\"\nc"];
    let reposts = ids.map(|id| share("repost", id, id, 1_700_000_000));
    let events = native_lines(&history(2, 24, 500)) + &lines(&reposts) + "=cmd()\n";
    let folder = tempfile::tempdir().unwrap();
    finish(
        kithgraph().args(["analyze", "-", "--format", "csv", "--out"]).arg(folder.path()),
        &events,
    )
    .ok();
    let expected = Tables::analyzed(&events, &[]);
    assert!(
        ids.iter().all(|id| expected.get("collusion", id).is_some())
            && expected.rows("dead-letters").count() == 1
    );
    for output in expected.0.keys() {
        let mut table =
            csv::Reader::from_path(folder.path().join(format!("{output}.csv"))).unwrap();
        let rows: Vec<BTreeMap<String, String>> = table.deserialize().map(Result::unwrap).collect();
        assert_eq!(rows.len(), expected.rows(output).count(), "{output}");
        for record in expected.rows(output) {
            let holds = |cell: &str, value: &Value| match value {
                Value::String(text) => {
                    !cell.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t'])
                        && cell.strip_prefix('\'').unwrap_or(cell) == text
                }
                Value::Null => cell.is_empty(),
                _ => cell.parse::<Value>().is_ok_and(|parsed| parsed == *value),
            };
            let is_record = |row: &BTreeMap<_, String>| {
                record.as_object().unwrap().iter().all(|(name, value)| holds(&row[name], value))
            };
            assert!(rows.iter().any(is_record), "{record} is not in {output}.csv");
        }
    }
    let empty = std::fs::read_to_string(folder.path().join("blocking.csv")).unwrap();
    assert!(empty.starts_with("rumor,user,from,") && empty.lines().count() == 1, "{empty}");
}

#[test]
fn an_alert_for_osprey_is_an_action_with_a_signed_id_of_its_own() {
    let truncation = "{\"op\":\"t\",\"source\":{\"table\":\"follows\"}}\n".repeat(50);
    let folder = tempfile::tempdir().unwrap();
    let mut analyze = kithgraph();
    analyze.args([
        "analyze",
        "-",
        "--set",
        "output.alerts=osprey",
        "--set",
        "output.envelope=connect",
        "--set",
        "analyses=trust",
        "--out",
    ]);
    finish(analyze.arg(folder.path()), truncation).ok();
    let mut ids = std::collections::BTreeSet::new();
    for line in std::fs::read_to_string(folder.path().join("alerts.jsonl")).unwrap().lines() {
        let alert: Value = line.parse().unwrap();
        let (action, fields) = (&alert["data"], &alert["data"]["data"]);
        assert_eq!(
            (&alert["send_time"], &action["action_name"]),
            (&fields["as_of"], &fields["kind"])
        );
        assert_eq!(
            serde_json::from_slice::<Value>(&kithgraph::output::shapes::plain(line.as_bytes()))
                .unwrap(),
            *fields
        );
        ids.insert(action["action_id"].as_i64().unwrap());
    }
    assert!(ids.len() == 50 && ids.first() > Some(&0));
}
