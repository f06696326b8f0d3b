//! `run`, `send` and `check` on Apache Kafka, read back with `kcat`.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use crate::support::broker::Broker;
use crate::support::driver::{clique, follow, lines, share, unfollow};
use crate::support::instance::Deployment;
use crate::support::tables::Tables;
use crate::support::{eventually, finish, gunzip, shared};

#[test]
fn pheme_through_kafka_equals_analyze() {
    let Some(file) = shared("data/pheme/events.jsonl.gz") else { return };
    let deployment = Deployment::new(Broker::common(), "pheme");
    // Running first, so that it also publishes the states along the way.
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    finish(deployment.command("send").arg(&file), "").ok();
    let published = deployment.settled();
    assert!(published.rows("members").count() > 560 && published.rows("collusion").count() > 100);
    published.assert_converged_to(&Tables::analyzed(&gunzip(&file), &[]));
    // One of the 94,353 is a self-follow.
    instance.await_metric(r#"graph_size{kind="follows"}"#, 94_352.0);
    assert_eq!(
        instance.metric(r#"analysis_measure{analysis="trust",measure="strong_ties"}"#),
        Some(3_591.0)
    );
    instance.terminate();
}

#[test]
fn only_changes_are_published_and_a_broken_tie_gives_tombstones() {
    let deployment = Deployment::new(Broker::common(), "changes");
    let records = || deployment.broker.read("changes.members");
    deployment.send(&lines(
        &[clique(&["a", "b", "c", "d", "e"], 1), clique(&["v", "w", "x", "y", "z"], 1)].concat(),
    ));
    let instance = deployment.run();
    assert_eq!(deployment.settled().keys("members").len(), 10);

    // `progress` moves on although this follow changes nothing.
    deployment.send(&lines(&[follow("a", "z", 2)]));
    deployment.settled();
    assert_eq!(records().len(), 10);

    // Without this tie, a and b have no strong one left, and too few friends to vouch for them.
    deployment.send(&lines(&[unfollow("a", "b", 3)]));
    assert_eq!(deployment.settled().keys("members"), ["c", "d", "e", "v", "w", "x", "y", "z"]);
    assert_eq!(
        (records().len(), records().iter().filter(|record| record.value.is_none()).count()),
        (12, 2)
    );

    instance.await_metric(r#"published_records_total{output="members"}"#, 12.0);
    instance.await_metric(r#"input_lag_records{partition="0",topic="changes.events"}"#, 0.0);
    assert_eq!(instance.metric(r#"events_total{type="follow"}"#), Some(41.0));
    assert!(instance.metric(r#"refresh_age_seconds{analysis="trust"}"#).is_some());
    assert_eq!(instance.get("/healthz").0, 200);
    let check = finish(&mut deployment.command("check"), "").ok();
    assert!(check.stdout.contains("changes.members is there"), "{}", check.stdout);
    instance.terminate();
}

#[test]
fn unreadable_records_become_dead_letters_once_and_stop_nothing() {
    let deployment = Deployment::new(Broker::common(), "letters");
    deployment.send(&lines(&[share("repost", "before", "p", 1), json!({"type": "befriend"})]));
    deployment.broker.produce("letters.events", b"k:\xff\nk:\n", &["-p", "0", "-K:", "-Z"]);
    deployment.broker.produce(
        "letters.events",
        lines(&[json!({"type": "repost", "user": "undated", "post": "p"})]),
        &[],
    );
    for _start in 0..2 {
        let instance = deployment.with(&["collusion.window=forever"]).run();
        instance.await_readiness(200, "leader");
        assert_eq!(deployment.settled().keys("collusion"), ["before", "undated"]);
        assert_eq!(instance.metric(r#"rejects_total{cause="not_json"}"#), Some(1.0));
        instance.terminate();
    }
    let mut letters: Vec<_> = deployment
        .broker
        .read("letters.dead-letters")
        .into_iter()
        .map(|record| record.value.unwrap())
        .collect();
    letters.sort_by_key(|letter| letter["cause"].to_string());
    assert_eq!(letters.len(), 2, "the tombstone is no error, and the second start repeats nothing");
    assert_eq!(
        (&letters[0]["base64"], &letters[0]["topic"], &letters[0]["partition"]),
        (&json!("/w=="), &json!("letters.events"), &json!(0))
    );
    assert_eq!(letters[1]["text"], r#"{"type":"befriend"}"#);
}

#[test]
fn send_spreads_unreadable_lines_over_the_partitions() {
    let deployment = Deployment::new(Broker::common(), "spread").with(&["kafka.partitions=3"]);
    deployment.send(&(lines(&[follow("a", "b", 1)]) + &"bad\n".repeat(600)));
    let ends = deployment.broker.ends("spread.events");
    // 200 are expected in each, and 100 is over eight standard deviations below that.
    assert!(
        ["0", "1", "2"].iter().all(|&partition| ends[partition].as_u64() > Some(100)),
        "{ends}"
    );
}

#[test]
fn send_passes_on_what_a_pipe_has_given_so_far_with_the_times_that_analyze_would_use() {
    let deployment = Deployment::new(Broker::common(), "piped").with(&["kafka.partitions=1"]);
    let mut send = deployment
        .command("send")
        .arg("-")
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let undated = json!({"type": "enroll", "user": "a", "time": null});
    send.stdin
        .as_mut()
        .unwrap()
        .write_all(lines([&undated, &follow("a", "b", 60), &undated]).as_bytes())
        .unwrap();
    eventually(|| {
        let times: Vec<_> = deployment
            .broker
            .read("piped.events")
            .into_iter()
            .map(|record| record.value.unwrap()["time"].clone())
            .collect();
        (json!(times) == json!(["1970-01-01T00:01:00Z", 60, "1970-01-01T00:01:00Z"]))
            .then_some(())
            .ok_or_else(|| format!("{times:?}"))
    });
    assert!(send.wait().unwrap().success());
}

#[test]
fn a_hold_is_lifted_on_time_while_no_event_arrives() {
    let deployment = Deployment::new(Broker::common(), "quiet")
        .with(&["blocking.tolerance=5s", "blocking.strategy=frontier"]);
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    deployment.send(&lines(&[
        follow("fan", "author", 1),
        share("post", "author", "p", 10),
        json!({"type": "rumor", "post": "p"}),
    ]));
    eventually(|| {
        let records: Vec<_> = deployment
            .broker
            .read("quiet.blocking")
            .into_iter()
            .map(|record| (record.key, record.value.is_some()))
            .collect();
        let key = r#"["p","fan"]"#.to_owned();
        (records == [(key.clone(), true), (key, false)])
            .then_some(())
            .ok_or_else(|| format!("{records:?}"))
    });
}

#[test]
fn tls_and_scram_pass_through_and_refusals_are_explained_without_secrets() {
    let broker = Broker::new(&["--secure"]);
    broker.start();
    let password = |user: &str| {
        std::fs::read_to_string(broker.folder.join(format!("{user}.password"))).unwrap()
    };
    let as_user = |user: &str, password: &str| {
        Deployment::new(&broker, "secure").with(&[
            "kafka.client.security.protocol=SASL_SSL",
            &format!("kafka.client.ssl.ca.location={}", broker.folder.join("ca.pem").display()),
            "kafka.client.sasl.mechanism=SCRAM-SHA-512",
            &format!("kafka.client.sasl.username={user}"),
            &format!("kafka.client.sasl.password={password}"),
        ])
    };
    let guest = as_user("guest", &password("guest"));
    finish(&mut guest.command("check"), "").fails(1, "grant this user");
    finish(&mut guest.command("run"), "").fails(1, "grant this user");
    let impostor = as_user("admin", "not-the-password").run();

    let admin = as_user("admin", &password("admin"));
    admin.send(&lines(&clique(&["a", "b", "c", "d", "e"], 1)));
    let mut instance = admin.run();
    assert_eq!(admin.settled().keys("members").len(), 5);
    impostor.await_readiness(503, "check the SASL mechanism, user and password");
    for (instance, secret) in
        [(&mut instance, password("admin")), (&mut { impostor }, "not-the-password".into())]
    {
        assert!(
            ![instance.log(), instance.get("/readyz").1, instance.get("/metrics").1]
                .concat()
                .contains(&secret)
        );
    }
}
