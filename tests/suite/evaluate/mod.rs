//! `evaluate`, on an invented platform with planted labels.

mod exports;
mod figures;

use std::path::PathBuf;

use rand::RngExt;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::driver::{follow, lines, share};
use crate::support::{Finished, finish, kithgraph, random};

const DAY: i64 = 86_400;
/// 2026-01-01. The events last for 20 days.
const START: i64 = 1_767_225_600;
const MEMBERS: i64 = 300;
const BOTS: i64 = 100;

/// Members `m0`… follow and like each other. Bots `b0`… follow a few of them, and half of the bots
/// boost a post on the ninth day.
fn events() -> Vec<Value> {
    let (mut rng, mut events) = (random(1), Vec::new());
    for number in 0..MEMBERS + BOTS {
        let is_bot = number >= MEMBERS;
        let user = if is_bot { format!("b{}", number - MEMBERS) } else { format!("m{number}") };
        for _ in 0..rng.random_range(1..6) {
            let other = format!("m{}", rng.random_range(0..MEMBERS));
            let time = START - if is_bot { 0 } else { 90 * DAY };
            events.push(follow(&user, &other, time));
            events.extend(
                rng.random_bool(if is_bot { 0.1 } else { 0.6 })
                    .then(|| follow(&other, &user, time)),
            );
            let post = rng.random_range(0..if is_bot { 60 } else { 200 });
            events.push(share("like", &user, post, START + rng.random_range(0..20 * DAY)));
        }
        if is_bot && number % 2 == 0 {
            events.push(share("repost", &user, "boosted", START + 8 * DAY + number));
        }
    }
    events
}

/// Account, whether it is abusive, and when that was decided: evenly from day 10 to day 20. One
/// label in twenty is wrong.
fn decisions() -> Vec<(String, bool, i64)> {
    let decision = |number: i64| {
        let (is_bot, time) = (number % 3 == 0, START + 10 * DAY + number * DAY / 30);
        let user = if is_bot { format!("b{}", number / 3) } else { format!("m{number}") };
        (user, is_bot != (number % 20 == 7), time)
    };
    (0..3 * BOTS).map(decision).collect()
}

fn plain_labels() -> String {
    let rows = decisions().into_iter();
    let rows =
        rows.map(|(user, is_abusive, time)| format!("{user},{},{time}\n", u8::from(is_abusive)));
    format!("account,label,time\n{}", String::from_iter(rows))
}

struct Run {
    folder: TempDir,
    finished: Finished,
}

impl Run {
    fn new(events: &[Value], labels: &str, flags: &[&str]) -> Run {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("labels"), labels).unwrap();
        let mut command = kithgraph();
        command.current_dir(&folder).args(["evaluate", "-", "--labels", "labels", "--out", "out"]);
        Run { finished: finish(command.args(flags), lines(events)), folder }
    }

    fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join("out").join(file)
    }

    #[track_caller]
    fn file(&self, file: &str) -> String {
        assert_eq!(self.finished.status, 0, "{}", self.finished.stderr);
        std::fs::read_to_string(self.path(file)).unwrap()
    }

    #[track_caller]
    fn json(&self) -> Value {
        self.file("report.json").parse().unwrap()
    }
}
