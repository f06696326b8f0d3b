//! Holds this build against every release in `tests/fixtures/released`. Never rewrite one.
//!
//! Each has invented events, the checkpoint that the release made of them, its settings file, and in
//! `release.json` its names and the records that it published in the topics that are the only
//! store of holds, verdicts and reputations.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use rdkafka::admin::{NewTopic, TopicReplication};
use serde_json::{Map, Value, json};

use crate::recovery::administer;
use crate::support::broker::Broker;
use crate::support::driver::{Driver, lines};
use crate::support::instance::Deployment;
use crate::support::tables::Tables;
use crate::support::{ROOT, finish, gunzip, kithgraph};

struct Release {
    folder: PathBuf,
    facts: Value,
}

fn releases() -> Vec<Release> {
    let folders = Path::new(ROOT).join("tests/fixtures/released").read_dir().unwrap();
    let release =
        |folder: PathBuf| Release { facts: json_in(&folder.join("release.json")), folder };
    let releases: Vec<_> = folders.map(|entry| release(entry.unwrap().path())).collect();
    assert!(!releases.is_empty());
    releases
}

fn json_in(file: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

impl Release {
    fn names(&self, list: &str) -> impl Iterator<Item = &str> {
        self.facts[list].as_array().unwrap().iter().map(|name| name.as_str().unwrap())
    }

    fn map(&self, name: &str) -> &Map<String, Value> {
        self.facts[name].as_object().unwrap()
    }

    /// Those with which it made its checkpoint and its records.
    fn assignments(&self) -> Vec<String> {
        self.map("settings").iter().map(|(name, value)| format!("{name}={value}")).collect()
    }

    /// Each output with its keys and values.
    fn topics(&self) -> impl Iterator<Item = (&str, Vec<(&str, &str)>)> {
        self.map("topics").iter().map(|(output, records)| {
            let records = records.as_object().unwrap().iter();
            let records = records.map(|(key, value)| (key.as_str(), value.as_str().unwrap()));
            (output.as_str(), records.collect())
        })
    }
}

/// Whether `new` says all that `old` does. It may say more, and be of a later publication.
fn keeps(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old.iter().all(|(field, old)| {
            ["as_of", "epoch"].contains(&field.as_str())
                || new.get(field).is_some_and(|new| keeps(new, old))
        }),
        (Value::Array(new), Value::Array(old)) => {
            new.len() >= old.len() && new.iter().zip(old).all(|(new, old)| keeps(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn every_released_flag_is_still_offered() {
    for release in releases() {
        let flags = release.names("flags").map(|flag| flag.rsplit_once(' ').unwrap_or(("", flag)));
        for (command, flags) in flags.into_group_map() {
            let help = finish(kithgraph().args(command.split_whitespace()).arg("--help"), "").ok();
            let options = help.stdout.lines().filter(|line| line.trim_start().starts_with('-'));
            let offered: Vec<_> = options.flat_map(|line| line.split([' ', '[', '='])).collect();
            for flag in flags {
                assert!(offered.contains(&flag), "`{command} {flag}` is gone");
            }
        }
    }
}

#[test]
fn every_setting_that_a_released_file_shows_is_still_taken() {
    // Its examples are comments. These two exclude each other.
    for (release, left_out) in releases().iter().cartesian_product(["# type =", "# type_field ="]) {
        let text = std::fs::read_to_string(release.folder.join("settings.toml")).unwrap();
        let lines = text.lines().filter(|line| !line.starts_with(left_out)).map(|line| {
            let example = line.strip_prefix("# ");
            example.filter(|line| toml::from_str::<toml::Table>(line).is_ok()).unwrap_or(line)
        });
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, { lines }.join("\n")).unwrap();
        // This command checks the settings and uses none. The cluster's examples allow `trust`.
        let generate = ["generate", "--users=2", "--follows=1", "--set=analyses=trust", "--config"];
        finish(kithgraph().args(generate).arg(file.path()), "").ok();
    }
}

#[test]
fn every_released_field_and_route_is_still_in_the_schemas() {
    fn collect(document: &str, node: &Value, names: &mut BTreeSet<String>) {
        for list in ["properties", "paths"] {
            let keys = node[list].as_object().into_iter().flat_map(Map::keys);
            names.extend(keys.map(|key| format!("{document} {key}")));
        }
        let fields = node.as_object().into_iter().flat_map(Map::values);
        for child in fields.chain(node.as_array().into_iter().flatten()) {
            collect(document, child, names);
        }
    }
    let (folder, mut names) = (tempfile::tempdir().unwrap(), BTreeSet::new());
    finish(kithgraph().args(["schemas", "--out"]).arg(folder.path()), "").ok();
    for file in folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        collect(file.file_stem().unwrap().to_str().unwrap(), &json_in(&file), &mut names);
    }
    for release in releases() {
        let gone = release.names("fields_and_routes").filter(|&name| !names.contains(name));
        assert_eq!(gone.collect::<Vec<_>>(), [""; 0]);
    }
}

/// If this fails after a record got a new field, give that field `#[serde(default)]`.
#[test]
fn every_released_record_is_read_back() {
    for release in releases() {
        let mut driver = Driver::new(&[]);
        for (output, records) in release.topics() {
            let mut tables = driver.workers.iter_mut().flat_map(|worker| worker.analysis.tables());
            let table = tables.find(|table| table.output().name() == output).unwrap();
            for (key, value) in &records {
                table.restore(key.as_bytes(), Some(value.as_bytes()));
            }
            assert_eq!(table.keys(), records.len(), "an upgrade would erase {output}");
        }
    }
}

/// The release has published its records and left its checkpoint. This build starts from both, with
/// the release's settings file, and reads one event that changes nothing.
#[test]
fn an_upgrade_keeps_the_graph_the_decisions_and_the_metrics() {
    for (number, release) in releases().into_iter().enumerate() {
        let state = tempfile::tempdir().unwrap();
        for file in release.folder.join("checkpoint").read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(file.path(), state.path().join(file.file_name())).unwrap();
        }
        let mut deployment = Deployment::new(Broker::common(), format!("upgrade{number}").leak());
        let assignments = release.assignments();
        deployment.settings.extend(assignments.iter().cloned());
        // In the form that `await_progress` reads.
        let analyses = release.facts["settings"]["analyses"].as_array().unwrap();
        let analyses = analyses.iter().map(|name| name.as_str().unwrap()).join(",");
        deployment.settings.push(format!("analyses={analyses}"));
        deployment.settings.push(format!("state.dir={}", state.path().display()));
        for (output, records) in release.topics() {
            let records = records.iter().map(|(key, value)| format!("{key}\t{value}\n")).join("");
            let topic = deployment.topic(output);
            administer(deployment.broker, async |admin, options| {
                let topic = NewTopic::new(&topic, 3, TopicReplication::Fixed(1));
                let topic = topic.set("cleanup.policy", "compact");
                admin.create_topics([&topic], options).await.unwrap().remove(0).unwrap()
            });
            let as_we_do = ["-K", "\t", "-X", "topic.partitioner=murmur2_random"];
            deployment.broker.produce(&topic, records, &as_we_do);
        }
        // It moves the event clock. Otherwise all the time since the release would count as quiet
        // time, which ends holds.
        let events = gunzip(&release.folder.join("events.jsonl.gz"));
        let time = |line| serde_json::from_str::<Value>(line).unwrap()["time"].as_i64();
        let later = events.lines().filter_map(time).max().unwrap() + 10;
        let tick = lines([&json!({"type": "rumor_cleared", "rumor": "unknown", "time": later})]);
        deployment.send(&tick);

        let settings = release.folder.join("settings.toml");
        let mut arguments = vec!["--config", settings.to_str().unwrap()];
        let instance = deployment.run_with(&arguments);
        arguments.extend(assignments.iter().flat_map(|assignment| ["--set", assignment]));
        // The release's checkpoint has no other kinds of action.
        arguments.extend(["--set", "collusion.kinds=repost,follow"]);
        let from_events = Tables::analyzed(&(events + &tick), &arguments);
        for output in ["members", "collusion", "posts", "aberrant"] {
            assert!(!from_events.keys(output).is_empty(), "there is no {output} to compare");
        }
        deployment.settled().assert_converged_to(&from_events);
        for (kind, size) in release.map("graph_size") {
            instance
                .await_metric(&format!("graph_size{{kind=\"{kind}\"}}"), size.as_f64().unwrap());
        }

        for (output, records) in release.topics() {
            let topic = deployment.broker.read(&deployment.topic(output));
            let mut by_key = topic.iter().into_group_map_by(|record| record.key.as_str());
            for (key, old) in records {
                let old = serde_json::from_str(old).unwrap();
                for new in by_key.remove(key).unwrap().into_iter().map(|record| &record.value) {
                    let is_kept = new.as_ref().is_some_and(|new| keeps(new, &old));
                    assert!(is_kept, "in {output}, {old} became {new:?}");
                }
            }
            assert!(by_key.is_empty(), "{output} got {:?}, decided anew", by_key.keys());
        }

        // Some metrics appear only with the first request.
        assert_eq!(instance.get("/v1/status").0, 200);
        let metrics = instance.get("/metrics").1;
        let gone =
            release.names("metrics").filter(|name| !metrics.contains(&format!("TYPE {name} ")));
        assert_eq!(gone.collect::<Vec<_>>(), [""; 0]);
        instance.terminate();
    }
}
