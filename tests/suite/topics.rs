//! Topics that are misspelt, widened, deleted or refused, and brokers that are away or untrusted,
//! on Apache Kafka.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use itertools::Itertools;
use rdkafka::admin::{NewPartitions, NewTopic, TopicReplication};
use serde_json::{Value, json};

use crate::recovery::{administer, circle, circles};
use crate::support::broker::Broker;
use crate::support::driver::{follow, lines, share};
use crate::support::instance::{Deployment, Instance};
use crate::support::web::Client;
use crate::support::{ROOT, eventually, finish};

pub fn delete(deployment: &Deployment, outputs: &[&str]) {
    let topics = outputs.iter().map(|output| deployment.topic(output)).collect_vec();
    let topics = topics.iter().map(String::as_str).collect_vec();
    administer(deployment.broker, async |admin, options| {
        assert!(admin.delete_topics(&topics, options).await.unwrap().iter().all(Result::is_ok));
    });
}

fn widen(deployment: &Deployment, output: &str, partitions: usize) {
    let topic = deployment.topic(output);
    administer(deployment.broker, async |admin, options| {
        admin.create_partitions([&NewPartitions::new(&topic, partitions)], options).await.unwrap()
    });
    let last = (partitions - 1).to_string();
    eventually(|| deployment.broker.ends(&topic).get(&last).map(drop).ok_or("too narrow".into()));
}

/// For each key, its last record in each partition that has one.
fn by_partition(
    deployment: &Deployment,
    output: &str,
) -> BTreeMap<String, BTreeMap<i32, Option<Value>>> {
    let mut keys = BTreeMap::<_, BTreeMap<_, _>>::new();
    for record in deployment.broker.read(&deployment.topic(output)) {
        keys.entry(record.key).or_default().insert(record.partition, record.value);
    }
    keys
}

fn reposts(users: Range<u32>) -> String {
    lines(&users.map(|n| share("repost", format!("u{n}"), format!("p{n}"), 1)).collect_vec())
}

fn deletions(users: Range<u32>) -> String {
    lines(
        &users
            .map(|n| json!({"type": "delete_user", "user": format!("u{n}"), "time": 9}))
            .collect_vec(),
    )
}

/// The message of a problem in `/v1/status`.
fn problem(instance: &Instance, kind: &str) -> Option<String> {
    let status: Value = serde_json::from_str(&instance.get("/v1/status").1).ok()?;
    let found = status["problems"].as_array()?.iter().find(|problem| problem["kind"] == kind)?;
    found["message"].as_str().map(String::from)
}

#[track_caller]
fn await_problem(instance: &Instance, kind: &str, saying: &str) -> String {
    let said = || problem(instance, kind).filter(|message| message.contains(saying));
    eventually(|| said().ok_or_else(|| format!("{:?}", instance.get("/v1/status"))))
}

#[track_caller]
fn await_keys(deployment: &Deployment, output: &str, count: usize) {
    eventually(|| {
        let found = deployment.tables(&[output]).keys(output).len();
        (found == count).then_some(()).ok_or(format!("{output} has {found} keys"))
    });
}

/// The broker is killed while the pipe stays open. `OUTAGE=45` keeps it down for so many seconds more.
#[test]
fn send_waits_out_an_outage_says_so_and_loses_nothing() {
    let broker = Broker::new(&[]);
    broker.start();
    let (deployment, log) =
        (Deployment::new(&broker, "outage"), tempfile::NamedTempFile::new().unwrap());
    let mut send = deployment.command("send");
    let mut send =
        send.arg("-").stdin(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
    let mut pipe = send.stdin.take().unwrap();
    let mut write = |times: Range<i64>| {
        pipe.write_all(lines(&times.map(|time| follow("a", "b", time)).collect_vec()).as_bytes())
    };
    let arrived = || {
        let records = broker.read("outage.events").into_iter();
        records.map(|record| record.value.unwrap()["time"].as_i64().unwrap()).collect_vec()
    };
    let said = || std::fs::read_to_string(log.path()).unwrap();

    write(0..100).unwrap();
    eventually(|| (arrived().len() == 100).then_some(()).ok_or_else(said));
    broker.kill();
    write(100..300).unwrap();
    eventually(|| said().contains("waiting for the broker").then_some(()).ok_or_else(said));
    let longer = std::env::var("OUTAGE").map_or(0, |seconds| seconds.parse().unwrap());
    std::thread::sleep(Duration::from_secs(longer));
    write(300..400).unwrap();
    drop(pipe);
    broker.start();
    assert!(send.wait().unwrap().success() && said().contains("the broker is back"), "{}", said());
    assert_eq!(arrived(), (0..400).collect_vec());
}

#[test]
fn send_tells_of_a_refused_record_while_its_pipe_is_still_open() {
    let deployment = Deployment::new(Broker::common(), "refusing");
    administer(deployment.broker, async |admin, options| {
        let topic = NewTopic::new("refusing.events", 1, TopicReplication::Fixed(1));
        admin.create_topics([&topic.set("max.message.bytes", "20")], options).await.unwrap()
    });
    let (mut send, log) = (deployment.command("send"), tempfile::NamedTempFile::new().unwrap());
    let mut send =
        send.arg("-").stdin(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
    let said = || std::fs::read_to_string(log.path()).unwrap();
    send.stdin.as_mut().unwrap().write_all(lines(&[follow("a", "b", 1)]).as_bytes()).unwrap();
    eventually(|| said().contains("max.message.bytes").then_some(()).ok_or_else(said));
    assert_eq!(send.wait().unwrap().code(), Some(1));
    assert!(said().contains("only 0 of 1 records"), "{}", said());
}

/// 60 accounts are published, and the topic goes from 3 partitions to 6. Then 20 are deleted under
/// the same leader, and 20 under the next, which also meets 30 new ones.
#[test]
fn a_key_stays_in_its_partition_when_an_output_is_widened() {
    let deployment = Deployment::new(Broker::common(), "widened").with(&["analyses=collusion"]);
    deployment.send(&reposts(0..60));
    let first = deployment.run();
    deployment.await_progress();
    widen(&deployment, "collusion", 6);
    deployment.send(&deletions(0..20));
    deployment.await_progress();
    first.terminate();
    widen(&deployment, "events", 6);
    let _second = deployment.run();
    deployment.send(&(deletions(20..40) + &reposts(60..90)));
    deployment.await_progress();

    let (keys, inputs) =
        (by_partition(&deployment, "collusion"), by_partition(&deployment, "events"));
    for user in 0..90 {
        let key = format!("u{user}");
        let stands = keys[&key].values().map(Option::is_some).collect_vec();
        assert_eq!(stands, [user >= 40], "{key}");
        // `send` uses librdkafka's own partitioner.
        assert!(user < 60 || keys[&key].keys().eq(inputs[&key].keys()), "{key}");
    }
}

/// `kcat` stands in for a writer that placed every key by its hash: after the widening it deletes
/// half of the keys, and writes the others again.
#[test]
fn keys_that_were_split_over_partitions_are_brought_in_line() {
    let deployment = Deployment::new(Broker::common(), "torn").with(&["analyses=collusion"]);
    deployment.send(&reposts(0..40));
    let first = deployment.run();
    let before = deployment.settled();
    first.terminate();
    widen(&deployment, "collusion", 6);
    let record = |user: u32| {
        let mut value = before.row("collusion", &format!("u{user}")).clone();
        value["epoch"] = 99.into();
        format!("u{user}\t{}\n", if user < 20 { String::new() } else { value.to_string() })
    };
    let flags = ["-K\t", "-Z", "-X", "partitioner=murmur2"];
    deployment.broker.produce("torn.collusion", (0..40).map(record).join(""), &flags);
    let is_torn = |records: &BTreeMap<i32, Option<Value>>| !records.values().all_equal();
    assert!(by_partition(&deployment, "collusion").values().filter(|it| is_torn(it)).count() > 10);

    deployment.send(&deletions(0..30));
    let _second = deployment.run();
    deployment.await_progress();
    for (key, records) in by_partition(&deployment, "collusion") {
        let is_deleted = key[1..].parse::<u32>().unwrap() < 30;
        assert!(!is_torn(&records), "{key}: {records:?}");
        assert!(records.values().all(|value| value.is_none() == is_deleted), "{key}: {records:?}");
    }
}

/// First under a leader, which has every table in memory, and then while no instance runs.
#[test]
fn deleted_outputs_are_refilled_and_what_cannot_be_is_named() {
    let deployment =
        Deployment::new(Broker::common(), "deleted").with(&["blocking.strategy=frontier"]);
    let rumor = [
        follow("fan", "author", 1),
        share("post", "author", "p", 10),
        json!({"type": "rumor", "post": "p", "time": 11}),
    ];
    deployment.send(&(circle("a") + &lines(&rumor)));
    let first = deployment.run();
    let hold = deployment.settled().rows("blocking").exactly_one().ok().unwrap().clone();

    delete(&deployment, &["members", "blocking", "alerts"]);
    await_keys(&deployment, "members", 5);
    await_keys(&deployment, "blocking", 1);
    let refilled = deployment.settled();
    assert_eq!(refilled.rows("blocking").next().unwrap()["until"], hold["until"]);
    let lost = await_problem(&first, "lost_output", "deleted.alerts");
    assert!(!lost.contains("blocking") && !lost.contains("members"), "{lost}");
    assert_eq!((first.metric("takeovers_total"), first.get("/readyz").0), (Some(1.0), 200));

    delete(&deployment, &["progress"]);
    deployment.await_progress();
    // These writes may meet the missing topics, which ends the term.
    delete(&deployment, &["control.main", "members"]);
    deployment.send(&(circle("b") + &circle("c")));
    await_keys(&deployment, "control.main", 1);
    await_keys(&deployment, "members", 15);
    assert_eq!(circles(&deployment.settled()), ["a", "b", "c"]);
    first.terminate();

    delete(&deployment, &["members", "hold-ledger"]);
    let second = deployment.run();
    await_keys(&deployment, "members", 15);
    let lost = await_problem(&second, "lost_output", "deleted.hold-ledger");
    assert!(!lost.contains("blocking") && !lost.contains("members"), "{lost}");
}

#[test]
fn a_broker_that_refuses_settings_or_topics_stops_only_what_needs_them() {
    let broker = Broker::new(&[]);
    let mut javac = Command::new(Path::new(ROOT).join("scripts/kafka"));
    javac
        .args(["tool", "com.sun.tools.javac.Main", "-proc:none", "-d"])
        .arg(broker.folder.join("classes"));
    finish(javac.arg(Path::new(ROOT).join("tests/suite/support/HostedPolicy.java")), "").ok();
    let policy = "create.topic.policy.class.name=HostedPolicy\n";
    std::fs::write(broker.folder.join("extra.properties"), policy).unwrap();
    broker.start();
    let deployment = Deployment::new(&broker, "hosted")
        .with(&["analyses=trust,collusion", "http.moderators.mia=mia-has-a-long-token"]);
    finish(&mut deployment.command("check"), "").ok();
    deployment.send(&(circle("a") + &reposts(0..3)));
    let instance = deployment.run();
    deployment.await_progress();
    assert!(instance.log().contains("refuses `segment.ms`"), "{}", instance.log());
    // It would object to an output that is not compacted.
    finish(&mut deployment.command("check"), "").ok();

    std::fs::write(broker.folder.join("closed"), "").unwrap();
    let mia = Client::new(&instance.address).with("authorization", "Bearer mia-has-a-long-token");
    let decide = || mia.ask("/v1/decisions", r#"{"user":"a1","outcome":"allow"}"#);
    delete(&deployment, &["decisions"]);
    instance.await_metric(r#"problem{kind="deciding_off"}"#, 1.0);
    assert_eq!((&decide().1["error"], instance.get("/readyz").0), (&json!("deciding_off"), 200));
    delete(&deployment, &["collusion"]);
    instance.await_readiness(503, "hosted.collusion (cleanup.policy=compact)");
    deployment.send(&(circle("b") + &reposts(3..5)));
    await_keys(&deployment, "members", 10);
    std::fs::remove_file(broker.folder.join("closed")).unwrap();
    await_keys(&deployment, "collusion", 5);
    instance.await_readiness(200, "leader");
    assert_eq!(instance.metric("takeovers_total"), Some(1.0));
    instance.await_metric(r#"problem{kind="deciding_off"}"#, 0.0);
    assert_eq!(decide().0, 200);
    instance.terminate();

    // As after an upgrade: a topic that the release adds is not there, and cannot be created.
    let deployment = Deployment::new(&broker, "upgraded").with(&["analyses=blocking"]);
    let rumor = |kind: &str, id: &str| lines(&[json!({"type": kind, "post": id, "rumor": id})]);
    deployment.send(&rumor("rumor", "a"));
    let before = deployment.run();
    deployment.await_progress();
    before.terminate();
    std::fs::write(broker.folder.join("closed"), "").unwrap();
    delete(&deployment, &["rumor-outcomes"]);
    let instance = deployment.run();
    deployment.send(&(rumor("rumor_cleared", "a") + &rumor("rumor", "b") + &rumor("rumor", "c")));
    await_keys(&deployment, "rumors", 2);
    await_problem(&instance, "output_off", "upgraded.rumor-outcomes");
    instance.await_readiness(200, "leader");
    std::fs::remove_file(broker.folder.join("closed")).unwrap();
    eventually(|| problem(&instance, "output_off").map_or(Ok(()), Err));
    deployment.send(&rumor("rumor_cleared", "b"));
    await_keys(&deployment, "rumor-outcomes", 1);
}

#[test]
fn an_input_without_a_record_is_named_with_the_nearest_topic() {
    let meant = Deployment::new(Broker::common(), "misspelt");
    meant.send(&circle("a"));
    let deployment = meant.with(&["kafka.inputs=misspelt.evnets"]);
    let check = || finish(&mut deployment.command("check"), "").ok().stdout;
    let names = |said: &str, finding: &str| {
        let is_named = |line: &str| {
            line.contains(&format!("misspelt.evnets {finding}"))
                && line.contains("the nearest existing topic is misspelt.events")
        };
        said.lines().any(is_named)
    };
    assert!(names(&check(), "does not exist"));
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    for said in [await_problem(&instance, "empty_input", ""), instance.log(), check()] {
        assert!(names(&said, "has never had a record"), "{said}");
    }
    deployment.send(&circle("b"));
    instance.await_metric(r#"problem{kind="empty_input"}"#, 0.0);
    assert!(!check().contains("nearest"));
}

/// In a mount namespace of its own, the command sees a system whose only authority is the broker's,
/// in the one file that the Docker image has.
#[test]
fn tls_trusts_the_system_s_authorities_unless_others_are_named() {
    let broker = Broker::new(&["--secure"]);
    broker.start();
    let password = std::fs::read_to_string(broker.folder.join("admin.password")).unwrap();
    let deployment = Deployment::new(&broker, "trusting").with(&[
        "kafka.client.security.protocol=SASL_SSL",
        "kafka.client.sasl.mechanism=SCRAM-SHA-512",
        "kafka.client.sasl.username=admin",
        &format!("kafka.client.sasl.password={password}"),
    ]);
    let (mut check, authority) = (deployment.command("check"), broker.folder.join("ca.pem"));
    finish(check.env_remove("SSL_CERT_DIR").env("SSL_CERT_FILE", &authority), "").ok();
    finish(check.env_remove("SSL_CERT_FILE"), "").fails(1, "the certificates");

    let is_debian = Path::new("/etc/debian_version").exists();
    let unshared = Command::new("unshare").args(["-rm", "true"]).status();
    if !(is_debian && unshared.is_ok_and(|status| status.success())) {
        writeln!(
            std::io::stderr(),
            "left out the system's authorities: needs Debian and `unshare`"
        )
        .ok();
        return;
    }
    let system = tempfile::tempdir().unwrap();
    std::fs::copy(authority, system.path().join("ca-certificates.crt")).unwrap();
    let mut inside = Command::new("unshare");
    inside.args(["-rm", "sh", "-c", r#"mount --bind "$0" /etc/ssl/certs && exec "$@""#]);
    inside.arg(system.path()).arg(check.get_program()).args(check.get_args());
    finish(inside.env_remove("SSL_CERT_FILE").env_remove("SSL_CERT_DIR"), "").ok();
}
