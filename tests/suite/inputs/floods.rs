//! A small file of bad lines must not fill a disk or a topic.

use std::io::Write;

use crate::support::broker::Broker;
use crate::support::instance::Deployment;
use crate::support::{Finished, finish, kithgraph};

const LIMIT: &str = "input.dead_letter_limit=50kB";
const FIRST: &str = r#"{"type":"repost","user":"a","post":"first","time":1}"#;
const LAST: &str = r#"{"type":"repost","user":"a","post":"last","time":2}"#;

fn flood(bad: &str, lines: usize) -> Vec<u8> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    write!(gzip, "{FIRST}\n{}{LAST}\n", format!("{bad}\n").repeat(lines)).unwrap();
    gzip.finish().unwrap()
}

/// How it ended, and what reads its outputs.
fn analyze(input: impl AsRef<[u8]> + Send) -> (Finished, impl Fn(&str) -> String) {
    let out = tempfile::tempdir().unwrap();
    let mut command = kithgraph();
    command.args(["analyze", "-", "--set", "analyses=collusion", "--set", LIMIT, "--out"]);
    let finished = finish(command.arg(out.path()), input);
    (finished, move |name: &str| {
        std::fs::read_to_string(out.path().join(format!("{name}.jsonl"))).unwrap()
    })
}

#[test]
fn analyze_keeps_dead_letters_up_to_the_limit_and_says_what_it_left_out() {
    let truncation = r#"{"op":"t","source":{"table":"follows"}}"#;
    let escaped = "\u{1}".repeat(100);
    for (bad, output) in [("x", "dead-letters"), (&escaped, "dead-letters"), (truncation, "alerts")]
    {
        let (finished, read) = analyze(flood(bad, 5_000));
        let (bytes, kept) = (read(output).len(), read(output).lines().count());
        assert!((20_000..51_000).contains(&bytes), "{bytes} bytes");
        let told = format!(
            "{} of the lines set aside have no dead letter, from -, line {} on",
            5_000 - kept,
            kept + 2
        );
        finished.fails(1, &told).fails(1, "`input.dead_letter_limit`");
        assert_eq!(read("posts").lines().count(), 2, "the events around the flood count");
    }
}

#[test]
fn a_trickle_of_bad_lines_never_reaches_the_limit() {
    let (finished, read) = analyze(format!("{}x\n", format!("{FIRST}\n").repeat(20)).repeat(500));
    finished.ok();
    assert!(read("dead-letters").len() > 50_000 && read("dead-letters").lines().count() == 500);
}

#[test]
fn send_forwards_bad_lines_up_to_the_limit_and_every_event() {
    let deployment = Deployment::new(Broker::common(), "flood-limit").with(&[LIMIT]);
    let finished = finish(deployment.command("send").arg("-"), flood("{}", 5_000));
    let records = Broker::common().read(&deployment.topic("events"));
    let bad = records.iter().filter(|record| record.key.is_empty()).count();
    assert!((50..200).contains(&bad) && records.len() == bad + 2, "{bad} of {}", records.len());
    let told = format!("{} of the lines set aside have no dead letter", 5_000 - bad);
    finished.fails(1, &told).fails(1, &format!("from line {} of - on", bad + 2));
}
