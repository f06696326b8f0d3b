//! Logs with planted collusion, and how well a ranking finds it.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::Value;

use super::driver::Driver;
use super::tables::{Tables, number, text};
use super::{finish, gunzip, shared};

/// Events, and the accounts that were planted in them.
pub struct Planted {
    pub events: Vec<String>,
    pub members: BTreeSet<String>,
}

impl Planted {
    /// By `plant.py` in the shared log of that name, seed after seed. It passes over a seed whose
    /// market would fall where the log has too few accounts.
    pub fn in_shared(
        log: &str,
        arguments: &str,
        first_seed: u64,
    ) -> Option<impl Iterator<Item = Planted>> {
        let (folder, planter) = (tempfile::tempdir().unwrap(), shared("tools/plant.py")?);
        std::fs::write(
            folder.path().join("log"),
            gunzip(&shared(&format!("data/reposts/{log}.tsv.gz"))?),
        )
        .unwrap();
        Some((first_seed..).filter_map(move |seed| {
            let mut command = Command::new("python3");
            command.arg(&planter).args([
                "log",
                "--events",
                "events",
                "--labels",
                "labels",
                "--seed",
                &seed.to_string(),
                "--scenario",
            ]);
            let run = finish(command.args(arguments.split(' ')).current_dir(folder.path()), "");
            (!run.stderr.contains("too few active accounts")).then(|| run.ok())?;
            let lines = |name| {
                std::fs::read_to_string(folder.path().join(name))
                    .unwrap()
                    .lines()
                    .map(String::from)
                    .collect::<Vec<_>>()
            };
            Some(Planted {
                events: lines("events"),
                members: lines("labels").into_iter().collect(),
            })
        }))
    }

    pub fn analysed(&self) -> Tables {
        let mut driver = Driver::new(&["analyses=collusion", "collusion.window=forever"]);
        driver.feed(&self.events).refresh();
        driver.tables
    }

    /// Those with five or more reposts, each with whether it was planted.
    pub fn judged<'a>(&self, tables: &'a Tables) -> impl Iterator<Item = (&'a Value, bool)> {
        tables
            .rows("collusion")
            .filter(|row| number(row, "supports") >= 5.0)
            .map(|row| (row, self.members.contains(&text(row, "user"))))
    }

    /// Accounts with equal scores count as found together.
    pub fn average_precision(&self, tables: &Tables, score: impl Fn(&Value) -> f64) -> f64 {
        let mut ranked: Vec<_> =
            self.judged(tables).map(|(row, planted)| (score(row), planted)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut seen, mut found, mut sum) = (0.0, 0.0, 0.0);
        for tied in ranked.chunk_by(|a, b| a.0 == b.0) {
            let hits = tied.iter().filter(|(_, planted)| *planted).count() as f64;
            (seen, found) = (seen + tied.len() as f64, found + hits);
            sum += hits * found / seen;
        }
        sum / found
    }

    /// The share of the members, or of the others, that `holds` is true of.
    pub fn share(&self, tables: &Tables, of_members: bool, holds: impl Fn(&Value) -> bool) -> f64 {
        let rows: Vec<_> =
            self.judged(tables).filter(|(_, planted)| *planted == of_members).collect();
        rows.iter().filter(|(row, _)| holds(row)).count() as f64 / rows.len().max(1) as f64
    }
}

pub fn is_flagged(row: &Value) -> bool {
    row["flagged"] == true
}

pub fn is_flagged_as_market(row: &Value) -> bool {
    row["evidence"]
        .as_array()
        .unwrap()
        .iter()
        .any(|evidence| evidence["signal"] == "market" && number(evidence, "score") >= 0.5)
}
