//! The commands that need no broker, run as a user runs them.

use serde_json::json;

use crate::support::driver::{clique, follow, lines};
use crate::support::tables::{Tables, number};
use crate::support::{finish, kithgraph, shared};

#[test]
fn pheme_gives_trust_scores_and_holds() {
    let Some(events) = shared("data/pheme/events.jsonl.gz") else { return };
    let folder = tempfile::tempdir().unwrap();
    finish(
        kithgraph()
            .arg("analyze")
            .arg(events)
            .args(["--until", "1413997271", "--out"])
            .arg(folder.path()),
        "",
    )
    .ok();
    let tables = Tables::from_folder(folder.path());
    assert_eq!(
        tables.standings().into_values().map(|standing| standing.sizes).max(),
        Some([560, 565, 1_875])
    );
    assert!(tables.rows("collusion").count() > 1_000);
    assert!(
        tables
            .rows("blocking")
            .any(|hold| hold["rumor"] == "p80" && number(hold, "expected_saved") > 0.0)
    );
    assert_eq!(tables.row("rumors", "p80")["advice"], "remove");
    assert_eq!(tables.row("rumors", "p80")["as_of"], "2014-10-22T17:01:11Z");
}

#[test]
fn outputs_depend_on_neither_the_order_of_events_nor_the_number_of_threads() {
    let mut events = finish(
        kithgraph().args(["generate", "--users", "1500", "--follows", "30000", "--seed", "3"]),
        "",
    )
    .ok()
    .stdout;
    let last_repost = events.lines().rfind(|line| line.contains(r#""repost""#)).unwrap();
    let mut flag: serde_json::Value = serde_json::from_str(last_repost).unwrap();
    flag["type"] = "rumor".into();
    let until = flag["time"].to_string();
    events += &lines([&flag]);
    let analyze = |events: &str, threads| {
        let folder = tempfile::tempdir().unwrap();
        finish(
            kithgraph()
                .args(["analyze", "-", "--until", &until, "--out"])
                .arg(folder.path())
                .env("RAYON_NUM_THREADS", threads),
            events,
        )
        .ok();
        Tables::from_folder(folder.path())
    };
    let forward = analyze(&events, "1");
    assert!(forward.rows("members").count() > 100 && forward.rows("rumors").count() == 1);
    assert!(forward == analyze(&events.lines().rev().collect::<Vec<_>>().join("\n"), "4"));
}

#[test]
fn bad_lines_are_counted_and_kept_and_the_rest_is_used() {
    let folder = tempfile::tempdir().unwrap();
    let long = format!("{}\n", "x".repeat(3 << 20));
    let input = [
        b"\xff\xfe\n\n".as_slice(),
        long.as_bytes(),
        lines(&clique(&["a", "b", "c", "d", "e"], 1)).as_bytes(),
    ]
    .concat();
    let run = finish(kithgraph().args(["analyze", "-", "--out"]).arg(folder.path()), input).ok();
    assert!(run.stderr.contains("read 20 events; set aside 2 lines"), "{}", run.stderr);
    let tables = Tables::from_folder(folder.path());
    assert_eq!(tables.row("dead-letters", "-:1")["base64"], "//4=");
    assert_eq!(tables.row("dead-letters", "-:3")["cause"], "over_limit");
    assert_eq!(tables.rows("members").count(), 5);
}

#[test]
fn an_event_without_a_time_takes_the_previous_one_s() {
    let events = [
        follow("x", "y", 500),
        follow("x", "z", 100),
        json!({"type": "repost", "user": "a", "post": "p"}),
    ];
    let scored =
        |until| Tables::analyzed(&lines(&events), &["--until", until]).rows("collusion").count();
    assert_eq!([scored("99"), scored("100")], [0, 1]);
}

#[test]
fn failures_have_their_exit_status_and_leave_earlier_outputs_alone() {
    let folder = tempfile::tempdir().unwrap();
    let analyze = |arguments: &[&str], input: &[u8]| {
        finish(kithgraph().args(arguments).arg("--out").arg(folder.path()), input)
    };
    analyze(&["analyze", "-"], lines(&clique(&["a", "b", "c", "d", "e"], 1)).as_bytes()).ok();
    let before = Tables::from_folder(folder.path());
    analyze(&["analyze", "-"], b"name,age\nann,3\n").fails(1, "no line of - can be read");
    analyze(&["analyze", "-"], b"\x1f\x8b\x08\0\0\0").fails(1, "cut short or damaged");
    analyze(&["analyze", "-"], b"\n").fails(1, "it is empty");
    analyze(&["analyze", "nowhere.jsonl"], b"").fails(1, "cannot open nowhere.jsonl");
    analyze(&["analyze", "-", "--until", "soon"], b"").fails(2, "RFC 3339");
    analyze(&["--set", "trust.alfa=3", "analyze", "-", "--set", "trust.beta=2"], b"")
        .fails(2, "did you mean `trust.alpha`");
    finish(kithgraph().args(["generate", "--users", "2", "--follows", "5"]), "")
        .fails(2, "follows");
    assert_eq!(Tables::from_folder(folder.path()), before);
}

#[test]
fn no_output_replaces_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let inputs = [
        ("posts.csv", "user,post,time\nann,p1,1790000000\nbob,p2,1790000060\n"),
        ("members.jsonl", r#"{"type":"enroll","user":"ann"}"#),
        ("scores.csv", "user,label\nann,1\nbob,0\n"),
    ];
    inputs.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let run = |arguments: &str| {
        let mut command = kithgraph();
        command.current_dir(&folder).args(arguments.split(' ')).arg("--out").arg(folder.path());
        finish(&mut command, "")
    };
    run("analyze posts.csv --format csv").fails(2, "posts.csv is an input");
    run("analyze posts.csv ./members.jsonl").fails(2, "members.jsonl is an input");
    run("evaluate posts.csv --labels scores.csv --held-out 1").fails(2, "scores.csv is an input");
    // `members` is an output of `trust`, and `posts` is written as JSON.
    run("analyze posts.csv members.jsonl --set analyses=collusion").ok();
    for (name, text) in inputs {
        assert_eq!(std::fs::read_to_string(folder.path().join(name)).unwrap(), text);
    }
}

#[test]
fn the_demo_narrates_each_analysis_and_ends_cleanly_when_told() {
    use std::io::BufRead;
    let mut demo = kithgraph();
    let mut demo = demo
        .args(["demo", "--for", "10m", "--set", "http.listen=127.0.0.1:0"])
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let mut awaited = vec![
        "kcat -C -b 127.0.0.1:",
        "Trust ",
        "ring, it has 25.",
        "hashtag, like",
        "a sudden run of 90 follows",
        "Fakes ",
        "Triage ",
        "and unfollowed 400",
        "Blocked by",
        "Review ",
        "Rumor ",
    ];
    let mut said = std::io::BufReader::new(demo.stdout.take().unwrap()).lines();
    while !awaited.is_empty() {
        let line =
            said.next().unwrap_or_else(|| panic!("the demo never said {awaited:?}")).unwrap();
        awaited.retain(|words| !line.contains(words));
    }
    finish(std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", demo.id())]), "")
        .ok();
    assert!(demo.wait().unwrap().success());
}
