//! `analyze --report --graphml`, as NetworkX, igraph and Chromium read them.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use serde_json::{Value, json};

use super::with_ring;
use crate::support::browser::Browser;
use crate::support::driver::follow;
use crate::support::tables::{number, text};
use crate::support::{ROOT, finish, kithgraph};

/// The last two would be one, if a character that XML cannot hold were only spelt out.
const HOSTILE: [&str; 6] = [
    "<script>document.title='x'</script><img src=x>",
    "\"'></node>]]>&amp;&#1;",
    "two\nlines\tand \u{202e}a turn",
    "at://did:plc:abcdefghijklmnopqrstuvwx/app.bsky.feed.post/3kabcdefghijkabcdefghijk",
    "\u{1}",
    "\\u{1}",
];

fn analyze(events: &str, out: &Path) {
    let mut command = kithgraph();
    command.args(["analyze", "-", "--report", "--graphml", "--set=text.excerpt=80", "--out"]);
    finish(command.arg(out), events).ok();
}

/// The ring's first members have hostile ids, and one of the others a hostile handle.
fn hostile_ring() -> String {
    let (mut events, ring) = with_ring();
    for (member, id) in ring.iter().zip(HOSTILE) {
        events =
            events.replace(&format!(r#""user":"{member}""#), &format!(r#""user":{}"#, json!(id)));
    }
    let profile = json!({"type": "profile", "user": ring[7], "handle": "<b>&bold</b>"});
    format!("{events}{profile}\n{}\n", json!({"type": "<iframe src=x>"}))
}

fn records(folder: &Path, output: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(folder.join(format!("{output}.jsonl"))).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn opened(folder: &Path) -> Value {
    let mut python = Command::new(std::env::var("GRAPHS_PYTHON").expect("use scripts/test"));
    python.arg(Path::new(ROOT).join("tests/suite/decisions/network.py"));
    serde_json::from_str(&finish(python.arg(folder.join("network.graphml")), "").ok().stdout)
        .unwrap()
}

#[test]
fn the_network_has_every_flagged_account_and_tie_whatever_their_ids() {
    let folder = tempfile::tempdir().unwrap();
    analyze(&hostile_ring(), folder.path());
    let id = |row: &Value, field| text(row, field).replace('\u{1}', "\\u{1}~");
    let mut ties = BTreeMap::new();
    for tie in records(folder.path(), "collusion-ties").iter().filter(|tie| tie["flagged"] == true)
    {
        let pair = [id(tie, "user"), id(tie, "partner")].into_iter().sorted().collect_vec();
        let weight = ties.entry(json!([pair, tie["kind"]]).to_string()).or_insert(0.0);
        *weight = number(tie, "items").max(*weight);
    }
    let flagged =
        records(folder.path(), "collusion").into_iter().filter(|it| it["flagged"] == true);
    let accounts: BTreeMap<_, _> =
        flagged.map(|it| (id(&it, "user"), json!([it["score"], it["group"]]))).collect();
    assert_eq!((accounts.len(), ties.len()), (8, 8 * 7 / 2));
    for (reader, found) in opened(folder.path()).as_object().unwrap() {
        let nodes = found["nodes"].as_object().unwrap();
        let read = nodes.iter().map(|(id, it)| (id.clone(), json!([it["score"], it["group"]])));
        assert_eq!(read.collect::<BTreeMap<_, _>>(), accounts, "{reader}");
        assert!(nodes.values().any(|it| it["label"] == "<b>&bold</b>"), "{reader}");
        let edges = found["edges"].as_array().unwrap().iter();
        let read =
            edges.map(|it| (json!([it[0], it[1]["kind"]]).to_string(), number(&it[1], "weight")));
        assert_eq!(read.collect::<BTreeMap<_, _>>(), ties, "{reader}");
    }
    analyze(&follow("a", "b", 1).to_string(), folder.path());
    assert_eq!(opened(folder.path())["igraph"], json!({"nodes": {}, "edges": []}));
}

#[test]
fn the_report_shows_the_group_and_what_was_left_out_and_keeps_users_text_as_text() {
    let folder = tempfile::tempdir().unwrap();
    analyze(&hostile_ring(), folder.path());
    let group = text(&records(folder.path(), "groups")[0], "group");
    let browser = Browser::chromium();
    browser.emulate((390, 800), "light");
    browser.open(&format!("file://{}/report.html", folder.path().display()));
    assert_eq!(browser.texts("h3"), ["Group 1: 8 accounts"]);
    assert!(browser.texts("article code").contains(&group));
    let names = browser.texts("article bdi");
    for shown in [HOSTILE[0], HOSTILE[1], "two\nlines\tand \\u{202e}a turn", "<b>&bold</b>"] {
        assert!(names.iter().any(|name| name == shown), "{shown} is not in {names:?}");
    }
    assert!(browser.texts("#input li").iter().any(|note| note.contains("<iframe src=x>")));
    assert!(browser.texts("#input tr").contains(&"Left out: could not be read1".into()));
    let count = |selector| browser.texts(selector).len();
    assert_eq!(["circle.member", "line.tie", "line.row"].map(count), [8, 28, 8]);
    assert_eq!(count("script, img, b, iframe, link, [src], a:not([href^='#'])"), 0);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= 390"), true);
    assert_eq!((browser.complaints(), browser.barriers()), (vec![], json!([])));
}
