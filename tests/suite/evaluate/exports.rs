//! The forms that past decisions come in.

use kithgraph::input::Options;
use kithgraph::input::files::Export;
use kithgraph::model::time::Time;
use serde_json::json;

use super::{Run, START, decisions, events, plain_labels};

fn written(header: &str, row: impl Fn(&str, bool, Time) -> String) -> String {
    let rows = decisions().into_iter().rev();
    let rows =
        rows.map(|(user, is_abusive, time)| row(&user, is_abusive, Time::from_seconds(time)));
    [header.into()].into_iter().chain(rows).collect::<Vec<String>>().join("\r\n")
}

#[test]
fn every_form_of_the_same_decisions_gives_the_same_scores() {
    let scores = |labels: &str, flags: &[&str]| {
        Run::new(&events(), labels, &[flags, &["--holdout", "time"]].concat()).file("scores.csv")
    };
    let expected = scores(&plain_labels(), &[]);
    let tool = written(
        "\u{feff}Decisions of January\r\n\r\ndid;action;reason;moderator;created_at",
        |user, is_abusive, time| {
            let [first, then] = [time.minus(std::time::Duration::from_secs(1)), time].map(|it| {
                jiff::Timestamp::from_second(it.seconds()).unwrap().strftime("%d.%m.%Y %H:%M:%S")
            });
            let action = if is_abusive { "Takedown" } else { "no action" };
            format!(
                "{user};{action};\"a; \"\"b\"\"\nc\";ann;{then}\r\n{user};escalate;;bob;{first}"
            )
        },
    );
    assert_eq!(scores(&tool, &["--outcome", "no_action=allow,escalate=ignore"]), expected);
    let as_events = written(
        r#"{"type":"decision","post":"p","outcome":"confirm"}"#,
        |user, is_abusive, time| {
            match is_abusive {
            true => json!({"type": "decision", "group": "g", "members": [user], "outcome": "confirm", "time": time}),
            false => json!({"type": "label", "user": user, "prior": 0.0, "time": time}),
        }
        .to_string()
        },
    );
    assert_eq!(scores(&as_events, &[]), expected);
    let odd = written("who\tfake\twhen", |user, is_abusive, time| {
        format!("{user}\t{is_abusive}\t{time}")
    });
    let columns = ["--user-column", "who", "--action-column", "fake", "--time-column", "when"];
    assert_eq!(scores(&odd, &columns), expected);
}

#[test]
fn ids_and_times_are_read_as_in_a_table_of_events() {
    let read = |text: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let export = Export::read(file.path(), [None; 3], &Options::default()).unwrap();
        export.entries.into_iter().map(|it| (it.user, it.time)).collect::<Vec<_>>()
    };
    let day = Some(Time::from_seconds(START));
    let table =
        "user;action;date\n1001.0;ban;20260101\n1,002;ban;NA\nNA;ban;\n=\"007\";ban;20260101";
    assert_eq!(read(table), [("1001".into(), day), ("1002".into(), None), ("007".into(), day)]);
    let objects = r#"[{"user": 1001.0, "label": 1}, {"user": "1.0", "label": 1}]"#;
    assert_eq!(read(objects), [("1001".into(), None), ("1.0".into(), None)]);
}

#[test]
fn the_last_decision_that_was_not_undone_counts() {
    let more = [
        ("b0", "takedown"),
        ("b0", "reverse_takedown"),
        ("b1", "acknowledge"),
        ("m1", "ban"),
        ("m1", "unban"),
    ];
    let more =
        (0..).zip(more).map(|(at, (user, it))| format!("{user},{it},{}\n", START + 9_000_000 + at));
    let scores =
        Run::new(&events(), &(plain_labels() + &String::from_iter(more)), &["--held-out", "1"]);
    let scores = scores.file("scores.csv");
    assert!(!scores.contains("\nb0,") && !scores.contains(",told,"));
    assert!(
        ["b1,held_out,0", "b2,held_out,1", "m1,held_out,0"]
            .iter()
            .all(|it| scores.contains(&format!("\n{it}")))
    );
}

#[test]
fn what_cannot_be_used_is_refused_with_its_remedy() {
    let by_time = ["--holdout", "time"];
    for (labels, flags, status, saying) in [
        ("", &[][..], 1, "it needs a header"),
        ("b1,1\nm1,0", &[], 1, "it needs a header"),
        ("did,action", &[], 1, "it has no rows"),
        ("did,what,why\nb1,x,y", &[], 1, "`--action-column`, from among: did, what, why"),
        ("did,action\nb1,mute\nb2,mute", &[], 2, "\"mute\" (2); map each"),
        ("did,action\nb1,ban,x", &[], 1, "line 2 has 3 cells"),
        ("did,action,date\nb1,ban,soon", &[], 1, "line 2: `time`"),
        ("did,action,date\nb1,ban,01/02/2026", &[], 1, "input.date_order"),
        ("did,action,date\nb1,ban,46053.5", &[], 1, "input.time_unit"),
        ("did,action\n1.8E+18,ban", &[], 1, "line 2: `user`"),
        ("did,action\n1.001,ban", &[], 1, "points between its thousands"),
        ("did,action\nb1,ban", &by_time, 2, "have no time"),
        ("did,action\nb1,ban", &["--time-column", "at"], 1, "the columns are: "),
        ("did,action\nb1,ban", &["--outcome", "ban=yes"], 2, "ACTION=OUTCOME"),
        ("did,action\nb1,ban", &["--precision", "90"], 2, "up to 1"),
        ("did,action\n@b1,ban", &[], 1, "such as \"@b1\", are not in the events"),
        ("did,action\nm1,allow", &[], 1, "no abusive account is held out"),
        ("{\"user\": ", &[], 1, "its JSON is broken"),
    ] {
        Run::new(&events()[..], labels, flags).finished.fails(status, saying);
    }
}
