//! The formats on Apache Kafka: from Jetstream, through `send`, and to and from Kafka Connect.

use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::background::Background;
use crate::support::broker::{Broker, free_address};
use crate::support::driver::{Driver, lines};
use crate::support::formats::{Kind, Step, history, in_every_format, json_lines, native_lines};
use crate::support::instance::Deployment;
use crate::support::tables::Tables;
use crate::support::{ROOT, eventually};

const TWO_ANALYSES: &str = "analyses=trust,collusion";

fn expected(history: &[Step]) -> Tables {
    Tables::analyzed(&native_lines(history), &["--set", TWO_ANALYSES])
}

/// The documented pipe, from a stand-in server that drops the connection half way.
#[test]
fn jetstream_reaches_the_input_topic_through_a_lost_connection() {
    let (history, folder) = (history(3, 24, 600), tempfile::tempdir().unwrap());
    let file = folder.path().join("events");
    std::fs::write(&file, json_lines(&history, Step::jetstream_v1)).unwrap();
    let script = |path: &str| Path::new(ROOT).join(path);
    let server = Background::start(
        Command::new("python3").arg(script("tests/suite/inputs/jetstream_server.py")).arg(&file),
    );
    let port: u16 = eventually(|| server.stdout().trim().parse().map_err(|_| "no port".into()));

    let deployment = Deployment::new(Broker::common(), "bluesky").with(&[TWO_ANALYSES]);
    let mut send =
        deployment.command("send").arg("-").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let mut bridge = Command::new("python3")
        .arg(script("deploy/jetstream.py"))
        .arg(format!("ws://127.0.0.1:{port}/subscribe"))
        .env("no_proxy", "*")
        .stdout(send.stdin.take().unwrap())
        .spawn()
        .unwrap();
    let sent = std::panic::catch_unwind(|| {
        eventually(|| {
            let records = Broker::common().read("bluesky.events");
            let distinct =
                records.iter().map(|record| record.value.as_ref().unwrap().to_string()).unique();
            let count = distinct.count();
            if count == history.len() { Ok(records) } else { Err(format!("{count} events")) }
        })
    });
    bridge.kill().and_then(|()| bridge.wait()).unwrap();
    let sent = sent.unwrap();
    assert!(sent.len() > history.len(), "the overlap comes twice");
    assert!(sent.iter().all(|record| record.value.as_ref().unwrap()["did"] == record.key));
    assert!(send.wait().unwrap().success());

    let instance = deployment.run();
    deployment.settled().assert_converged_to(&expected(&history));
    assert!(
        instance.terminate().contains("reading records of bluesky.events in the format jetstream")
    );
}

#[test]
fn each_topic_is_read_by_its_own_mapping_with_tombstones_and_framing() {
    let mapping = ["type=follow", "user=a", "target=b", "id=pk"]
        .map(|setting| format!("input.topics.mapped.ties.{setting}"));
    let deployment = Deployment::new(Broker::common(), "mapped")
        .with(&[TWO_ANALYSES, "kafka.inputs=mapped.events,mapped.ties"])
        .with(&mapping.each_ref().map(String::as_str));
    let history = history(4, 24, 400);
    // Each format carries a part. A delete by key must be in the format that gave the key.
    let parts: [(_, &[Kind]); 3] = [
        ("twitter v1.1", &[Kind::Post, Kind::Quote]),
        ("debezium flattened", &[Kind::Follow]),
        ("table", &[Kind::Repost]),
    ];
    for (name, kinds) in parts {
        let part = history.iter().filter(|step| kinds.contains(&step.kind)).cloned().collect_vec();
        deployment.send(&in_every_format(&part).into_iter().find(|file| file.0 == name).unwrap().1);
    }
    let instance = deployment.run();
    deployment.settled().assert_converged_to(&expected(&history));
    let follows = Driver::new(&[]).feed(native_lines(&history).lines()).count("follows") as f64;

    let produce = |records: &[u8], more: &[&str]| {
        deployment.broker.produce(
            "mapped.ties",
            records,
            &[&["-p", "0", "-K|", "-Z"], more].concat(),
        )
    };
    produce(b"1|{\"pk\":1,\"a\":\"x\",\"b\":\"y\"}\n2|\0\0\0\0\x07{\"pk\":2,\"a\":\"x\",\"b\":\"z\"}\n1|\n9|\0\0\0\0\x2b\x16\x2c\n", &[]);
    produce(b"9|\x16\x2c\n", &["-H", "__value_schema_id=\x01sixteen-byte-id!"]);
    deployment.broker.produce(
        "mapped.events",
        lines(&[json!({"type": "view", "user": "x", "post": "p"})]),
        &[],
    );
    instance.await_metric(r#"rejects_total{cause="binary"}"#, 2.0);
    instance.await_metric(r#"unused_total{kind="other"}"#, 1.0);
    instance.await_metric(r#"input_records_total{format="mapped",topic="mapped.ties"}"#, 2.0);
    instance.await_metric(r#"graph_size{kind="follows"}"#, follows + 1.0);
    let letters = eventually(|| {
        Some(deployment.broker.read("mapped.dead-letters"))
            .filter(|all| all.len() == 2)
            .ok_or("no letters".into())
    });
    assert!(letters.iter().all(|letter| {
        letter.value.as_ref().unwrap()["reason"]
            .as_str()
            .unwrap()
            .contains("Avro or Protobuf, schema id")
    }));
    instance.terminate();
}

/// Connect's file source feeds the service, and its file sink reads every output with schemas on.
/// Then the service starts again without the envelope, and must know what it has published.
#[test]
fn kafka_connect_feeds_the_service_and_reads_its_outputs() {
    let (broker, folder) = (Broker::common(), tempfile::tempdir().unwrap());
    let plain =
        Deployment::new(broker, "connect").with(&["blocking.effort=0.05", "review.assign=false"]);
    let instance = plain.with(&["output.envelope=connect"]).run();
    instance.await_readiness(200, "leader");

    let history = history(5, 24, 700);
    let Step { other: post, time, .. } =
        history.iter().rfind(|step| step.kind == Kind::Repost && !step.is_removal).unwrap();
    let mut more = vec![
        json!({"type": "rumor", "post": post, "time": time}),
        json!({"type": "label", "user": "did:plc:u1", "prior": 1, "time": time}),
        json!({"type": "submit", "user": "did:plc:u1", "post": "claim", "time": time}),
        json!({"type": "befriend"}),
        json!({"op": "t", "source": {"table": "follows"}}),
    ];
    more.extend(["a", "b", "c"].map(|user| json!({"type": "vote", "user": user, "post": "claim", "verdict": "fake", "time": time})));
    let write = |name: &str, text: String| std::fs::write(folder.path().join(name), text).unwrap();
    write("in", json_lines(&history, Step::debezium) + &lines(&more));
    let outputs = kithgraph::service::schemas::of_outputs(kithgraph::analyses::ALL)
        .into_keys()
        .map(|output| output.name())
        .collect_vec();
    let connector = "connector.class=org.apache.kafka.connect.file.FileStream";
    write(
        "source",
        format!("name=in\n{connector}SourceConnector\nfile=in\ntopic=connect.events\n"),
    );
    write(
        "sink",
        format!(
            "name=out\n{connector}SinkConnector\nfile=out\ntopics={}\n",
            outputs.iter().map(|name| plain.topic(name)).join(",")
        ),
    );
    let worker = [
        &format!("bootstrap.servers={}", broker.address),
        &format!("listeners=http://{}", free_address()),
        "key.converter=org.apache.kafka.connect.storage.StringConverter",
        "value.converter=org.apache.kafka.connect.json.JsonConverter",
        "value.converter.schemas.enable=true",
        "consumer.isolation.level=read_committed",
        "offset.storage.file.filename=offsets",
        "offset.flush.interval.ms=500",
        "plugin.discovery=service_load",
    ];
    write("worker", worker.join("\n"));
    let mut connect = Command::new(Path::new(ROOT).join("scripts/kafka"));
    connect.args(["connect", "worker", "source", "sink"]);
    let connect = Background::start(connect.current_dir(folder.path()));

    // One record that the converter refused would stop the sink, so it must write them all.
    let published = || {
        let records = outputs.iter().flat_map(|&name| {
            broker.read(&plain.topic(name)).into_iter().map(move |record| (name, record))
        });
        records.collect_vec()
    };
    // Connect's records have no key, so the last lines can arrive before earlier ones.
    eventually(|| match broker.read("connect.events").len() {
        count if count == history.len() + more.len() => Ok(()),
        count => Err(format!("Connect has sent {count} lines")),
    });
    instance.await_metric(r#"events_total{type="vote"}"#, 3.0);
    let ends = broker.ends("connect.events");
    eventually(|| {
        let progress = plain.tables(&["progress"]);
        let done = progress
            .rows("progress")
            .filter(|row| row["payload"]["offsets"]["connect.events"] == ends);
        (done.count() == kithgraph::analyses::ALL.len())
            .then_some(())
            .ok_or(format!("{progress:?}"))
    });
    instance.terminate();
    let records = published();
    let sunk = eventually(|| {
        let sunk = std::fs::read_to_string(folder.path().join("out")).unwrap_or_default();
        let count = sunk.lines().count();
        if count == records.len() {
            Ok(sunk)
        } else {
            Err(format!("{count} of {} records", records.len()))
        }
    });
    drop(connect);
    let mut tables = Tables::default();
    for (output, record) in &records {
        tables.apply(
            output,
            &record.key,
            record.value.as_ref().map(|value| value["payload"].clone()),
        );
        record.value.iter().for_each(|value| assert_described(&value["schema"], &value["payload"]));
    }
    tables.assert_converged_to(&Tables::analyzed(
        &(native_lines(&history) + &lines(&more[..2])),
        &[],
    ));
    for output in ["members", "aberrant", "rumors", "verdicts", "alerts", "dead-letters"] {
        assert!(tables.rows(output).count() > 0, "{output}");
    }
    for member in tables.rows("members") {
        let [user, component] = ["user", "component"].map(|field| member[field].as_str().unwrap());
        assert!(sunk.contains(&format!("Struct{{user={user},component={component},")), "{member}");
    }

    let instance = plain.with(&["output.alerts=osprey"]).run();
    instance.await_readiness(200, "leader");
    plain.send(&lines(&[json!({"type": "withdraw", "user": "nobody", "time": time})]));
    let ends = broker.ends("connect.events");
    eventually(|| {
        let progress = plain.tables(&["progress"]);
        let done = progress.rows("progress").filter(|row| {
            row["offsets"]["connect.events"] == ends && row["epoch"].as_u64() > Some(1)
        });
        (done.count() == kithgraph::analyses::ALL.len())
            .then_some(())
            .ok_or(format!("{progress:?}"))
    });
    instance.terminate();
    let counts = |records: &[(&'static str, _)]| {
        records
            .iter()
            .map(|record| record.0)
            .filter(|name| {
                ["members", "collusion", "verdicts", "alerts", "dead-letters"].contains(name)
            })
            .counts()
    };
    assert_eq!(counts(&published()), counts(&records), "nothing is published again");
}

/// The converter passes over fields that the schema lacks, and takes a value of another type as 0.
fn assert_described(schema: &Value, value: &Value) {
    let kind = schema["type"].as_str().unwrap();
    match value {
        Value::Null => assert_eq!(schema["optional"], true, "{schema}"),
        Value::Bool(_) => assert_eq!(kind, "boolean"),
        Value::String(_) => assert_eq!(kind, "string"),
        Value::Number(number) => assert_eq!(kind, if number.is_f64() { "double" } else { "int64" }),
        Value::Array(items) => {
            items.iter().for_each(|item| assert_described(&schema["items"], item))
        }
        Value::Object(entries) if kind == "map" => {
            entries.values().for_each(|value| assert_described(&schema["values"], value))
        }
        Value::Object(fields) => {
            for (name, value) in fields {
                let field = schema["fields"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .find(|field| field["field"] == *name);
                assert_described(field.unwrap_or_else(|| panic!("no {name} in {schema}")), value);
            }
        }
    }
}
