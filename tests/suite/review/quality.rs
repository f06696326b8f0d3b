//! How often verdicts are right: on real crowd votes, and against a simulated clique.

use std::collections::HashMap;

use indicatif::ProgressBar;
use kithgraph::lab::study::members::{Clique, Design};
use kithgraph::service::settings::Settings;
use rand::seq::SliceRandom;

use crate::support::tables::{Tables, number, text};
use crate::support::{finish, gunzip, kithgraph, random, shared};

#[test]
fn on_real_crowd_votes_weighting_beats_the_majority_in_any_order() {
    let Some(folder) = shared("data/crowd") else { return };
    let truth = std::fs::read_to_string(folder.join("truth.csv")).unwrap();
    let truth: HashMap<_, _> = truth.lines().filter_map(|line| line.split_once(',')).collect();
    let events = gunzip(&folder.join("votes.jsonl.gz"));
    let lines: Vec<_> = events.lines().collect();
    let mut items: Vec<_> = lines.chunks(4).map(|item| item.join("\n")).collect();
    for (seed, rule) in (0..).zip(["majority", "weighted", "weighted", "weighted"]) {
        let rule_setting = format!("review.rule={rule}");
        let settings = ["analyses=review", "review.assign=false", &rule_setting];
        let tables =
            Tables::analyzed(&items.join("\n"), &settings.map(|set| ["--set", set]).concat());
        let share = |of: &dyn Fn(&str, &str) -> bool| {
            let rows = tables.rows("verdicts");
            rows.filter(|row| of(&text(row, "verdict"), truth[&*text(row, "post")])).count() as f64
                / items.len() as f64
        };
        let accuracy = share(&|verdict, truth| verdict == truth);
        let caught = share(&|verdict, truth| verdict == "fake" && truth == "fake");
        let precision = caught / share(&|verdict, _| verdict == "fake");
        let recall = caught / share(&|_, truth| truth == "fake");
        println!("{rule}: accuracy {accuracy:.4}, precision {precision:.3}, recall {recall:.3}");
        assert!(tables.keys("dead-letters").is_empty());
        if rule == "majority" {
            assert_eq!(format!("{accuracy:.3}"), "0.897");
        } else {
            let claimed = tables.rows("verdicts").map(|row| number(row, "confidence"));
            let claimed = claimed.sum::<f64>() / items.len() as f64;
            println!("mean confidence {claimed:.4}");
            assert!(accuracy >= 0.925 && (claimed - accuracy).abs() < 0.03);
            items.shuffle(&mut random(seed));
        }
    }
}

#[test]
fn independent_panels_stop_a_camouflaged_clique_and_cost_no_accuracy() {
    let design = Design { simulate: true, members: 150, rounds: 200, seed: 7 };
    let settings = Settings::with(&[]).unwrap();
    let run = |case| design.run(case, 0.2, &settings.engine, &ProgressBar::hidden()).unwrap();
    let accepted = |case| run(case).fakes_accepted.unwrap().mean;
    assert!(accepted((Clique::Unlinked, false)) > 0.18);
    assert!(accepted((Clique::Unlinked, true)) <= 0.1);
    assert!(accepted((Clique::Linked, true)) <= 0.1);
    let [paper, ours] = [false, true].map(|independent| run((Clique::None, independent)).accuracy);
    assert!(paper.mean > 0.95 && ours.mean > paper.mean - 4.0 * paper.standard_error);
}

#[test]
fn the_command_simulates_every_case_under_the_settings_given() {
    let study =
        |flags: &str| finish(kithgraph().args(["study", "review"]).args(flags.split(' ')), "");
    let printed = study("--simulate --members 10 --rounds 2 --json --set review.reviewers=11").ok();
    let rows: serde_json::Value = serde_json::from_str(&printed.stdout).unwrap();
    assert_eq!(
        rows["rows"].as_array().unwrap().iter().filter(|row| row["undecided"] == 20).count(),
        6
    );
    study("--simulate --gamma 0.5").fails(2, "cannot be used with");
    study("--simulate --members 1000000").fails(2, "lower `--members`");
    study("--members 20").fails(2, "--simulate");
}
