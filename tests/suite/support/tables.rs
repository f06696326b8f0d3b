//! The outputs as a subscriber keeps them: the latest value of each key.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kithgraph::output::Message;
use serde_json::Value;

use super::{finish, kithgraph};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tables(pub BTreeMap<String, BTreeMap<String, Value>>);

/// What the outputs say of one account's trust, free of opaque ids.
#[derive(Debug, PartialEq)]
pub struct Standing {
    /// The least member of each.
    pub component: String,
    pub supercore: String,
    /// The supercore's, the backbone's and the domain's.
    pub sizes: [u64; 3],
    pub reaches: BTreeSet<String>,
}

pub fn text(row: &Value, field: &str) -> String {
    row[field].as_str().unwrap_or_else(|| panic!("no {field} in {row}")).into()
}

pub fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no {field} in {row}"))
}

impl Tables {
    /// Runs `kithgraph analyze` on `events`.
    pub fn analyzed(events: &str, arguments: &[&str]) -> Tables {
        let folder = tempfile::tempdir().unwrap();
        finish(
            kithgraph().args(["analyze", "-", "--out"]).arg(folder.path()).args(arguments),
            events,
        )
        .ok();
        Tables::from_folder(folder.path())
    }

    pub fn from_folder(folder: &Path) -> Tables {
        let mut tables = Tables::default();
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let output = path.file_stem().unwrap().to_str().unwrap();
            let fields: &[&str] = match output {
                "members" | "collusion" | "aberrant" | "triage" | "reputation" => &["user"],
                "supercores" => &["supercore"],
                "reaches" => &["supercore", "reaches"],
                "posts" | "verdicts" | "review-ledger" => &["post"],
                "assignments" => &["post", "reviewer"],
                "groups" => &["group"],
                "surges" => &["kind", "target"],
                "rumors" | "rumor-outcomes" => &["rumor"],
                "blocking" | "hold-ledger" => &["rumor", "user"],
                "collusion-ties" => &["user", "partner", "kind"],
                "collusion-items" => &["user", "kind", "item", "time"],
                "progress" => &["analysis"],
                _ => &["id"],
            };
            for line in std::fs::read_to_string(&path).unwrap().lines() {
                let row: Value = serde_json::from_str(line).unwrap();
                let ids: Vec<_> = fields.iter().map(|field| text(&row, field)).collect();
                let key = if ids.len() == 1 {
                    ids[0].clone()
                } else {
                    serde_json::to_string(&ids).unwrap()
                };
                assert!(
                    tables.0.entry(output.into()).or_default().insert(key, row).is_none(),
                    "{line} is there twice"
                );
            }
        }
        tables
    }

    pub fn apply(&mut self, output: &str, key: &str, value: Option<Value>) {
        let table = self.0.entry(output.into()).or_default();
        match value {
            Some(value) => table.insert(key.into(), value),
            None => table.remove(key),
        };
    }

    pub fn apply_message(&mut self, message: &Message) {
        let value = message.value.as_ref().map(|value| serde_json::from_slice(value).unwrap());
        self.apply(message.output.name(), std::str::from_utf8(&message.key).unwrap(), value);
    }

    pub fn rows(&self, output: &str) -> impl Iterator<Item = &Value> {
        self.0.get(output).into_iter().flat_map(BTreeMap::values)
    }

    pub fn keys(&self, output: &str) -> Vec<&str> {
        self.0.get(output).into_iter().flat_map(BTreeMap::keys).map(String::as_str).collect()
    }

    pub fn get(&self, output: &str, key: &str) -> Option<&Value> {
        self.0.get(output)?.get(key)
    }

    #[track_caller]
    pub fn row(&self, output: &str, key: &str) -> &Value {
        self.get(output, key).unwrap_or_else(|| panic!("no {key} in {output}"))
    }

    /// Also checks that the three trust outputs name the same supercores.
    pub fn standings(&self) -> BTreeMap<String, Standing> {
        let mut least = BTreeMap::new();
        for member in self.rows("members") {
            for field in ["component", "supercore"] {
                least.entry((field, text(member, field))).or_insert_with(|| text(member, "user"));
            }
        }
        let name = |field, id: String| least[&(field, id)].clone();
        let named = least.keys().filter(|key| key.0 == "supercore").map(|key| &key.1);
        assert!(named.eq(self.keys("supercores")), "members and supercores disagree");
        let mut reaches: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for link in self.rows("reaches") {
            reaches
                .entry(name("supercore", text(link, "supercore")))
                .or_default()
                .insert(name("supercore", text(link, "reaches")));
        }
        let standing = |member: &Value| {
            let (user, supercore) =
                (text(member, "user"), name("supercore", text(member, "supercore")));
            let row = self.row("supercores", &text(member, "supercore"));
            let standing = Standing {
                component: name("component", text(member, "component")),
                sizes: ["size", "backbone_size", "domain_size"]
                    .map(|field| number(row, field) as u64),
                // Only on the least member, as a large supercore has many links.
                reaches: reaches.get(&user).cloned().unwrap_or_default(),
                supercore,
            };
            (user, standing)
        };
        self.rows("members").map(standing).collect()
    }

    /// Apart from the others, as its `progress` does not tell when it has had their signals.
    #[track_caller]
    pub fn assert_triage_converged_to(&self, expected: &Tables) {
        assert_eq!(self.keys("triage"), expected.keys("triage"));
        for (row, wanted) in self.rows("triage").zip(expected.rows("triage")) {
            let difference = number(row, "priority") - number(wanted, "priority");
            assert!(difference.abs() <= 0.005, "{row} is not {wanted}");
        }
    }

    /// The first guarantee: equal up to opaque ids and the change threshold.
    #[track_caller]
    pub fn assert_converged_to(&self, expected: &Tables) {
        assert!(self.standings() == expected.standings(), "the trust outputs differ");
        for (output, fields, threshold) in [
            ("collusion", &["score", "credibility", "supports"][..], 0.001),
            ("posts", &["score", "merit", "supporters"], 0.001),
            ("surges", &["score", "actors", "suspects"], 0.0),
            ("aberrant", &["score"], 0.001),
            ("aberrant", &["risk"], 0.005),
        ] {
            assert!(self.keys(output) == expected.keys(output), "the keys of {output} differ");
            for (row, wanted) in self.rows(output).zip(expected.rows(output)) {
                assert!(
                    fields.iter().all(
                        |field| (number(row, field) - number(wanted, field)).abs() <= threshold
                    ),
                    "{row} is not {wanted}"
                );
            }
        }
    }
}
