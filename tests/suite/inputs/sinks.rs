//! The outputs in other systems: PostgreSQL through Debezium's JDBC sink, and Osprey's Kafka client.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use kithgraph::analyses;
use kithgraph::lab::generate::demo::Story;
use kithgraph::output::Output;
use kithgraph::service::schemas;
use serde_json::{Value, json};

use crate::support::background::Background;
use crate::support::broker::{Broker, free_address};
use crate::support::driver::lines;
use crate::support::instance::Deployment;
use crate::support::postgres::Postgres;
use crate::support::tables::{Tables, text};
use crate::support::web::{assert_valid, history};
use crate::support::{ROOT, eventually};

const START: i64 = 1_790_000_000;

fn script(name: &str) -> Command {
    Command::new(Path::new(ROOT).join("scripts").join(name))
}

/// Waits until each table has exactly these rows.
#[track_caller]
fn await_rows(postgres: &Postgres, expected: &Tables) {
    for (output, rows) in &expected.0 {
        eventually(|| {
            let found = postgres.query(&format!(r#"SELECT to_json(t) FROM "sunk_{output}" t"#))?;
            let found: Vec<Value> = found.lines().map(|row| row.parse().unwrap()).collect();
            let differs = |row: &&Value| {
                let mut columns = (*row).clone();
                let key = columns.as_object_mut().unwrap().remove("key").unwrap();
                rows.get(key.as_str().unwrap()).map(comparable) != Some(comparable(&columns))
            };
            match found.iter().find(differs) {
                Some(row) => {
                    Err(format!("{output} has {row}, not {:?}", rows.get(&text(row, "key"))))
                }
                None if found.len() == rows.len() => Ok(()),
                None => Err(format!("{output} has {} of {} rows", found.len(), rows.len())),
            }
        });
    }
}

/// In SQL a missing field is null, and 1.0 is written as 1.
fn comparable(row: &Value) -> Value {
    let given = row.as_object().unwrap().iter().filter(|(_, value)| !value.is_null());
    given.map(|(name, value)| (name, value.as_f64().map_or(value.clone(), Value::from))).collect()
}

/// A flat record with its JSON text parsed.
fn unflattened(mut envelope: Value) -> Value {
    let mut record = envelope["payload"].take();
    assert!(record.as_object().unwrap().values().all(|it| !it.is_array() && !it.is_object()));
    for field in envelope["schema"]["fields"].as_array().unwrap() {
        let name = text(field, "field");
        if let (Some(json), true) = (record[&name].as_str(), field["name"].is_string()) {
            record[&name] = json.parse().unwrap();
        }
    }
    record
}

/// The tables, and for each how many records and how many tombstones made it.
fn published(deployment: &Deployment, outputs: &[&str]) -> (Tables, BTreeMap<String, [usize; 2]>) {
    let (mut tables, mut counts) = (Tables::default(), BTreeMap::<_, [usize; 2]>::new());
    for &output in outputs {
        for record in deployment.broker.read(&deployment.topic(output)) {
            counts.entry(output.into()).or_default()[usize::from(record.value.is_none())] += 1;
            tables.apply(output, &record.key, record.value.map(unflattened));
        }
    }
    (tables, counts)
}

fn await_progress(deployment: &Deployment) {
    let ends = deployment.broker.ends("sunk.events");
    eventually(|| {
        let progress = published(deployment, &["progress"]).0;
        let done = progress.rows("progress").filter(|row| row["offsets"]["sunk.events"] == ends);
        (done.count() == analyses::ALL.len()).then_some(()).ok_or(format!("{progress:?}"))
    });
}

/// Every output gets records, and the sink stores them. Then another instance takes over, and must
/// read the flat records back. Then accounts are deleted and the rumor is cleared, and their rows go.
#[test]
fn every_output_reaches_postgresql_and_its_tombstones_delete_rows() {
    let (postgres, folder) = (Postgres::start(), tempfile::tempdir().unwrap());
    let deployment = Deployment::new(Broker::common(), "sunk")
        .with(&["output.envelope=flat", "blocking.effort=0.03"]);
    let story = Story::new(1, START);
    deployment.send(&(history(&story) + "{\"type\":\"befriend\"}\n"));
    // A second rumor, which is soon cleared and so leaves an outcome.
    let brief = |kind| json!({"type": kind, "user": "ann", "post": "brief", "rumor": "brief", "time": START});
    deployment.send(&lines(&["post", "rumor"].map(brief)));
    // Avro in the Schema Registry's framing, which is UTF-8 with NULs, and bytes that are not UTF-8.
    deployment.broker.produce("sunk.events", b"\0\0\0\0\x2b\x16\x2c\n\xff\xfe\n", &[]);
    let first = deployment.run();
    first.await_readiness(200, "leader");

    let sink = std::fs::read_to_string(format!("{ROOT}/deploy/subscribers/postgresql.properties"));
    let sink = sink.unwrap().replace("localhost:5432", &format!("127.0.0.1:{}", postgres.port));
    std::fs::write(folder.path().join("sink"), sink.replace("=kithgraph[.]", "=sunk[.]")).unwrap();
    let worker = [
        &format!("bootstrap.servers={}", deployment.broker.address),
        &format!("listeners=http://{}", free_address()),
        "key.converter=org.apache.kafka.connect.json.JsonConverter",
        "value.converter=org.apache.kafka.connect.json.JsonConverter",
        "offset.storage.file.filename=offsets",
        "plugin.discovery=service_load",
    ];
    std::fs::write(folder.path().join("worker"), worker.join("\n")).unwrap();
    let _connect = Background::start(
        script("kafka").args(["connect", "worker", "sink"]).current_dir(folder.path()),
    );

    await_progress(&deployment);
    let assignments = published(&deployment, &["assignments"]).0;
    let post = &assignments.rows("assignments").next().unwrap()["post"];
    let panel = assignments.rows("assignments").filter(|it| it["post"] == *post);
    let vote = |it: &Value| json!({"type": "vote", "user": it["reviewer"], "post": post, "verdict": "authentic", "time": START});
    deployment.send(&lines(&panel.map(vote).chain([brief("rumor_cleared")]).collect_vec()));
    await_progress(&deployment);
    first.terminate();
    let schemas = schemas::of_outputs(analyses::ALL);
    let outputs = schemas.keys().copied().map(Output::name).collect_vec();
    let (tables, before) = published(&deployment, &outputs);
    let cases = schemas.iter().map(|(output, schema)| {
        assert!(tables.rows(output.name()).next().is_some(), "{output:?} has no record");
        (schema.clone(), tables.rows(output.name()).take(200).cloned().collect())
    });
    assert_valid(&cases.collect_vec());
    await_rows(&postgres, &tables);
    let signal = r#"SELECT DISTINCT evidence -> 0 ->> 'signal' FROM sunk_collusion WHERE flagged"#;
    assert!(postgres.query(signal).unwrap().contains("lockstep"));
    assert!(tables.rows("dead-letters").any(|letter| letter["text"] == "␀␀␀␀+\x16,"));

    let second = deployment.run();
    deployment.send(&lines(&[json!({"type": "withdraw", "user": "nobody", "time": START})]));
    await_progress(&deployment);
    let after = published(&deployment, &outputs).1;
    // Triage's `progress` does not wait for its pass, which the second instance may have finished.
    assert!(after["triage"][1] < tables.keys("triage").len() / 2, "triage was not read back");
    for output in outputs.iter().copied().filter(|it| !["progress", "triage"].contains(it)) {
        // A forecast is made anew. But a record that could not be read back would be deleted first.
        let from = usize::from(output == "rumors");
        assert_eq!(after[output][from..], before[output][from..], "{output} is published again");
    }

    let delete =
        |user| json!({"type": "delete_user", "user": format!("u{user}"), "time": START + 1});
    let mut endings = story.ring.iter().chain(&story.fakes[..5]).map(delete).collect_vec();
    endings.push(json!({"type": "rumor_cleared", "rumor": format!("p{}", story.rumor_post), "time": START + 1}));
    deployment.send(&lines(&endings));
    await_progress(&deployment);
    second.terminate();
    let (tables, last) = published(&deployment, &outputs);
    for output in ["collusion", "aberrant", "groups", "rumors", "blocking"] {
        assert!(last[output][1] > before[output][1], "{output} has no new tombstone");
    }
    await_rows(&postgres, &tables);
}

/// Alerts come from two leaders in turn, the first of which is killed. The operator has asked for
/// a codec that the client lacks.
#[test]
fn ospreys_kafka_client_reads_every_alert_and_nothing_else() {
    let deployment = Deployment::new(Broker::common(), "osprey").with(&[
        "analyses=review",
        "output.alerts=osprey",
        "output.envelope=flat",
        "kafka.client.compression.type=zstd",
    ]);
    // Enough that compressing them would be worthwhile, as the producer otherwise does not.
    let truncations = "{\"op\":\"t\",\"source\":{\"table\":\"follows\"}}\n".repeat(30);
    let submit = lines(&[json!({"type": "submit", "user": "writer", "post": "claim"})]);
    deployment.send(&submit);
    deployment.broker.produce("osprey.events", &truncations, &[]);
    let first = deployment.run();
    first.await_readiness(200, "leader");
    let mut python = script("osprey-python");
    python.arg(Path::new(ROOT).join("tests/suite/inputs/osprey_consumer.py"));
    let osprey = Background::start(python.args([&deployment.broker.address, "osprey.alerts"]));
    let await_actions = |count: usize| {
        eventually(|| {
            let printed = osprey.stdout();
            let whole = printed.split_inclusive('\n').filter(|line| line.ends_with('\n'));
            let read: Vec<Value> = whole.map(|line| line.parse().unwrap()).collect();
            read.iter().for_each(|it| assert!(it["data"]["action_id"].is_i64(), "{it}"));
            let ids = read.iter().unique_by(|it| it["data"]["action_id"].as_i64()).count();
            if ids == count { Ok(read) } else { Err(format!("{ids} of {count} alerts")) }
        })
    };
    await_actions(31);
    drop(first);

    let second = deployment.run();
    deployment.broker.produce("osprey.events", &truncations, &[]);
    let actions = await_actions(61);
    second.await_readiness(200, "leader");
    second.await_metric(r#"output_keys{output="review-ledger"}"#, 1.0);
    second.terminate();
    // Any marker or tombstone would take an offset, even one that the client has yet to read.
    let ends = deployment.broker.ends("osprey.alerts");
    let written = ends.as_object().unwrap().values().map(|end| end.as_u64().unwrap()).sum::<u64>();
    let records = deployment.broker.read("osprey.alerts");
    assert_eq!(records.iter().filter(|record| record.value.is_some()).count() as u64, written);
    let kinds =
        records.iter().counts_by(|it| text(&it.value.as_ref().unwrap()["data"], "action_name"));
    assert_eq!(kinds["too_few_reviewers"], 1, "an analysis's alert is read back");
    assert!(actions.iter().all(|it| it["send_time"] == it["data"]["data"]["as_of"]));
}
