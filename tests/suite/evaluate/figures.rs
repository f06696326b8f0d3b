//! The figures are right, and rest on nothing that was held out.

use std::process::Command;

use itertools::Itertools;
use serde_json::{Value, json};

use super::{BOTS, DAY, MEMBERS, Run, START, decisions, events, plain_labels};
use crate::support::driver::{lines, share};
use crate::support::tables::{Tables, number, text};
use crate::support::{ROOT, finish};

fn rows(table: &str) -> Vec<Vec<&str>> {
    table.lines().skip(1).map(|line| line.split(',').collect()).collect()
}

#[track_caller]
fn assert_close(ours: f64, theirs: &Value) {
    assert!((ours - theirs.as_f64().unwrap()).abs() < 1e-9, "{ours} is not {theirs}");
}

#[test]
fn every_figure_is_that_of_scikit_learn_on_the_same_split() {
    let run = Run::new(&events(), &plain_labels(), &["--json", "--precision", "0.7"]);
    let (report, thresholds) = (run.json(), run.file("thresholds.csv"));
    assert_eq!(run.finished.stdout.parse::<Value>().unwrap(), report);
    let rankings = report["rankings"].as_array().unwrap();
    let mut judge = Command::new(std::env::var("SKLEARN_PYTHON").expect("scripts/test sets it"));
    judge.arg(format!("{ROOT}/tests/suite/evaluate/judge.py")).arg(run.path("scores.csv"));
    let judged = finish(judge.args(rankings.iter().map(|it| text(it, "name"))), "").ok();
    let judged: Value = judged.stdout.parse().unwrap();

    assert_close(number(&report, "calibration_error"), &judged["calibration_error"]);
    for ours in rankings {
        let (name, theirs) = (text(ours, "name"), &judged["rankings"][text(ours, "name")]);
        for figure in ["auc", "average_precision"] {
            assert_close(number(&ours[figure], "value"), &theirs[figure]);
        }
        for figure in ["precision", "recall"] {
            assert_close(ours["flagged"][figure]["value"].as_f64().unwrap_or(0.0), &theirs[figure]);
        }
        let curve = rows(&thresholds).into_iter().filter(|row| row[0] == name);
        for (row, point) in curve.zip_eq(theirs["curve"].as_array().unwrap()) {
            (0..)
                .zip([1, 5, 8])
                .for_each(|(at, cell)| assert_close(row[cell].parse().unwrap(), &point[at]));
        }
    }
    let (triage, surges) = (&rankings[0], &rankings[2]);
    assert!(triage["beats_chance"] == true && number(&surges["flagged"], "abusive") > 10.0);
    assert!(number(&triage["suggested"]["precision"], "low") >= 0.7, "{triage}");
    for plot in ["precision-recall.svg", "queue.svg", "triage.svg"] {
        assert!(run.file(plot).contains("<polyline"), "{plot}");
    }
}

#[test]
fn scores_and_queues_are_those_of_analyze_with_the_labels_that_were_told() {
    let run = Run::new(&events(), &plain_labels(), &["--held-out", "0.8", "--seed", "5"]);
    let (scores, thresholds) = (run.file("scores.csv"), run.file("thresholds.csv"));
    let (told, held_out): (Vec<_>, Vec<_>) =
        rows(&scores).into_iter().partition(|it| it[1] == "told");
    assert_eq!((told.len(), held_out.len()), (60, 240));
    let label = |row: &Vec<&str>| json!({"type": "label", "user": row[0], "prior": u8::from(row[2] == "1"), "time": START});
    let all = [events(), told.iter().map(label).collect()].concat();
    let analyzed = Tables::analyzed(&lines(&all), &["--set", "triage.floor=0"]);
    for row in held_out {
        assert_close(row[3].parse().unwrap(), &analyzed.row("triage", row[0])["priority"]);
    }
    for row in rows(&thresholds).into_iter().filter(|row| row[0] == "triage") {
        let waiting = analyzed.rows("triage").filter(|it| it["decided"] == false);
        let queue = waiting.filter(|it| number(it, "priority") >= row[1].parse().unwrap());
        assert_eq!(queue.count().to_string(), row[2]);
    }
}

#[test]
fn shuffled_labels_give_chance() {
    let aucs = (1..=6).map(|seed| {
        let run = Run::new(&events(), &plain_labels(), &["--shuffle", "--seed", &seed.to_string()]);
        assert!(run.finished.stdout.contains("shuffled"));
        run.json()["rankings"][0]["auc"].take()
    });
    let aucs = aucs.collect_vec();
    let mean = aucs.iter().map(|auc| number(auc, "value")).sum::<f64>() / 6.0;
    let holding = aucs.iter().filter(|it| number(it, "low") < 0.5 && number(it, "high") > 0.5);
    assert!((mean - 0.5).abs() < 0.05 && holding.count() >= 5, "{aucs:?}");
}

#[test]
fn labels_and_decisions_among_the_events_give_no_answer_away() {
    let answers = decisions().into_iter().enumerate().map(|(at, (user, is_abusive, time))| {
        let (outcome, time) = (if is_abusive { "confirm" } else { "dismiss" }, time - DAY);
        match at % 3 {
            0 => json!({"type": "label", "user": user, "prior": if is_abusive { 0.9 } else { 0.0 }, "time": time}),
            1 => json!({"type": "decision", "user": user, "outcome": outcome, "time": time}),
            _ => json!({"type": "decision", "group": at.to_string(), "members": [user], "outcome": outcome, "time": time}),
        }
    });
    let leaky = [events(), answers.collect()].concat();
    let [clean, leaky] =
        [events(), leaky].map(|it| Run::new(&it, &plain_labels(), &[]).file("scores.csv"));
    assert_eq!(clean, leaky);
}

#[test]
fn by_time_nothing_from_after_the_cut_counts() {
    let cut = START + 15 * DAY - 1;
    let mut earlier = events();
    earlier.retain(|event| number(event, "time") <= cut as f64);
    let later = (0..BOTS).flat_map(|bot| {
        let user = format!("b{bot}");
        [
            share("like", &user, "later", cut + 1 + bot),
            json!({"type": "delete_user", "user": user, "time": cut + DAY}),
        ]
    });
    let all = [events(), later.chain([share("like", "newcomer", "p", cut + 1)]).collect()].concat();
    let labels = plain_labels() + &format!("b0,undo,{0}\nnewcomer,1,{0}\n", cut + DAY);
    let known = Run::new(&earlier, &plain_labels(), &["--holdout", "time"]);
    let run = Run::new(&all, &labels, &["--cut", &cut.to_string()]);
    assert_eq!(run.file("scores.csv"), known.file("scores.csv"));
    let (report, scores) = (run.json(), run.file("scores.csv"));
    assert_eq!(report["absent"], json!({"abusive": 1, "honest": 0}));
    let told =
        rows(&scores).into_iter().filter(|row| row[1] == "told").map(|row| row[0].to_owned());
    let decided = decisions().into_iter().filter(|it| it.2 <= cut).map(|it| it.0);
    assert!(told.eq(decided.sorted()));
}

#[test]
fn a_list_of_takedowns_is_judged_against_as_large_a_share_of_everyone_else() {
    let labels = String::from_iter((0..BOTS).map(|bot| format!("b{bot},takedown\n")));
    let labels = format!("did,action\n{labels}");
    Run::new(&events(), &labels, &[]).finished.fails(1, "`--unlabelled-honest`");
    let report = Run::new(&events(), &labels, &["--unlabelled-honest"]).json();
    let share = BOTS as f64 / (BOTS + MEMBERS) as f64;
    assert!((number(&report, "base_rate") - share).abs() < 0.04, "{}", report["held_out"]);
    assert_eq!(report["told"], json!({"abusive": 50, "honest": 0}));
}
