//! Restarts, takeovers and troubled input, on Apache Kafka.

use std::path::Path;
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewPartitions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use serde_json::json;

use crate::support::broker::Broker;
use crate::support::driver::{clique, follow, lines, unfollow};
use crate::support::instance::Deployment;
use crate::support::tables::Tables;
use crate::support::{eventually, finish};

const TIMEOUT: Duration = Duration::from_secs(30);

/// Five friends, named `name` and a digit.
pub fn circle(name: &str) -> String {
    let names = [1, 2, 3, 4, 5].map(|digit| format!("{name}{digit}"));
    lines(&clique(&names.each_ref().map(String::as_str), 1))
}

/// The names of the circles that have members.
pub fn circles(tables: &Tables) -> Vec<&str> {
    tables.keys("members").into_iter().filter_map(|user| user.strip_suffix('3')).collect()
}

fn keeping<'a>(deployment: &Deployment<'a>, folder: &Path) -> Deployment<'a> {
    deployment
        .with(&[&format!("state.dir={}", folder.display()), "state.checkpoint_interval=500ms"])
}

fn client(broker: &Broker) -> ClientConfig {
    ClientConfig::new().set("bootstrap.servers", &broker.address).clone()
}

pub fn administer<T>(
    broker: &Broker,
    request: impl AsyncFnOnce(&AdminClient<DefaultClientContext>, &AdminOptions) -> T,
) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(request(&client(broker).create().unwrap(), &AdminOptions::new()))
}

/// What retention does in time.
fn expire_input(deployment: &Deployment) {
    let mut ends = TopicPartitionList::new();
    (0..3).for_each(|partition| {
        ends.add_partition_offset(&deployment.topic("events"), partition, Offset::End).unwrap()
    });
    administer(deployment.broker, async |admin, options| {
        admin.delete_records(&ends, options).await.unwrap()
    });
}

#[test]
fn a_restart_needs_no_history_and_sends_only_what_differs() {
    let folder = tempfile::tempdir().unwrap();
    let deployment = keeping(&Deployment::new(Broker::common(), "restart"), folder.path());
    deployment.send(&(circle("a") + &circle("b")));
    let first = deployment.run();
    deployment.settled();
    first.terminate();

    expire_input(&deployment);
    deployment.send(&lines(&[json!({"type": "delete_user", "user": "b1", "time": 2})]));
    let second = deployment.run();
    assert_eq!(circles(&deployment.settled()), ["a"]);
    assert_eq!(
        deployment.broker.read("restart.members").len(),
        15,
        "ten records and five tombstones"
    );
    second.terminate();

    // Under another policy, the stored graph gives other answers.
    let _third = deployment.with(&["trust.beta=2"]).run();
    eventually(|| {
        (circles(&deployment.settled()) == ["a", "b"]).then_some(()).ok_or("b is not back".into())
    });
}

#[test]
fn run_goes_on_from_a_bulk_export_and_will_not_publish_without_it() {
    let (folder, out) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let deployment = Deployment::new(Broker::common(), "bulk").with(&["analyses=trust"]);
    let analyze = || {
        finish(
            deployment
                .command("analyze")
                .arg("-")
                .arg("--out")
                .arg(out.path())
                .arg("--checkpoint")
                .arg(folder.path()),
            circle("a") + &circle("b"),
        )
    };
    let in_the_future = [
        "-",
        "--until",
        "2090-01-01T00:00:00Z",
        "--checkpoint",
        folder.path().to_str().unwrap(),
        "--out",
    ];
    finish(deployment.command("analyze").args(in_the_future).arg(out.path()), circle("a"))
        .fails(1, "in the future");
    analyze().ok();
    analyze().fails(1, "already holds checkpoints");
    deployment.send(&lines(&[unfollow("a1", "a2", 2)]));
    let instance = keeping(&deployment, folder.path()).with(&["analyses=trust,collusion"]).run();
    assert_eq!(deployment.settled().keys("members").len(), 8);
    instance.await_metric(r#"problem{kind="missing_history"}"#, 1.0);
    // A standby without the export says so, and does not get in the way of the leader's return.
    let empty_handed = deployment.run();
    empty_handed.await_readiness(503, "a bulk export");
    assert!(instance.terminate().contains("collusion lacks the reposts"));
    deployment.send(&circle("c"));
    let _back = keeping(&deployment, folder.path()).run();
    assert_eq!(deployment.settled().keys("members").len(), 13);
}

#[test]
fn expired_input_stops_publishing_until_the_loss_is_accepted() {
    let folder = tempfile::tempdir().unwrap();
    let deployment = keeping(&Deployment::new(Broker::common(), "expired"), folder.path());
    deployment.send(&circle("a"));
    let first = deployment.run();
    deployment.settled();
    first.terminate();
    deployment.send(&circle("lost"));
    expire_input(&deployment);
    deployment.send(&circle("b"));

    let second = deployment.run();
    second.await_readiness(503, "expired before they were read");
    assert_eq!(second.metric(r#"problem{kind="lost_input"}"#), Some(1.0));
    assert!(second.terminate().contains("kafka.accept_lost_input=true"));
    let without_checkpoint = deployment.with(&["state.dir="]).run();
    without_checkpoint.await_readiness(503, "cannot read again");
    without_checkpoint.terminate();
    assert_eq!(circles(&deployment.tables(&["members"])), ["a"]);

    let third = deployment.with(&["kafka.accept_lost_input=true"]).run();
    assert_eq!(circles(&deployment.settled()), ["a", "b"]);
    assert!(third.metric("accepted_losses_total").unwrap() >= 1.0);
}

/// The new topic is longer than the old, so offsets alone would not tell.
#[test]
fn a_recreated_topic_is_noticed_while_running_and_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let deployment = keeping(
        &Deployment::new(Broker::common(), "recreated").with(&["kafka.partitions=1"]),
        folder.path(),
    );
    deployment.send(&circle("a"));
    let first = deployment.run();
    deployment.settled();
    administer(deployment.broker, async |admin, options| {
        admin.delete_topics(&["recreated.events"], options).await.unwrap();
        let topic = NewTopic::new("recreated.events", 1, TopicReplication::Fixed(1));
        while admin.create_topics([&topic], options).await.unwrap()[0].is_err() {}
    });
    first.await_readiness(503, "was recreated");
    first.terminate();
    deployment.send(&(circle("b") + &circle("c")));
    let second = deployment.run();
    second.await_readiness(503, "was recreated");
    second.terminate();
    let _third = deployment.with(&["kafka.accept_lost_input=true"]).run();
    assert_eq!(circles(&deployment.settled()), ["a", "b", "c"]);
}

#[test]
fn added_partitions_every_codec_and_transactional_producers_are_read() {
    let deployment =
        Deployment::new(Broker::common(), "varied").with(&["kafka.silence_warning=1s"]);
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    for codec in ["gzip", "lz4", "snappy", "zstd"] {
        deployment.broker.produce(
            "varied.events",
            circle(codec),
            &["-X", &format!("compression.codec={codec}"), "-X", "linger.ms=200", "-p", "0"],
        );
    }
    administer(deployment.broker, async |admin, options| {
        admin.create_partitions([&NewPartitions::new("varied.events", 4)], options).await.unwrap()
    });
    eventually(|| {
        deployment.broker.ends("varied.events").get("3").map(drop).ok_or("no new partition".into())
    });
    deployment.broker.produce("varied.events", circle("added"), &["-p", "3"]);

    let producer: BaseProducer =
        client(deployment.broker).set("transactional.id", "upstream").create().unwrap();
    producer.init_transactions(TIMEOUT).unwrap();
    let begin = |name| {
        producer.begin_transaction().unwrap();
        circle(name).lines().for_each(|line| {
            producer
                .send(BaseRecord::<(), _>::to("varied.events").partition(1).payload(line))
                .unwrap()
        });
        producer.flush(TIMEOUT).unwrap();
    };
    begin("aborted");
    producer.abort_transaction(TIMEOUT).unwrap();
    begin("committed");
    assert_eq!(circles(&deployment.settled()), ["added", "gzip", "lz4", "snappy", "zstd"]);
    instance.await_metric(r#"input_lag_records{partition="1",topic="varied.events"}"#, 20.0);
    let status = |problems: serde_json::Value, waiting: u64| {
        eventually(|| {
            let status: serde_json::Value = instance.get("/v1/status").1.parse().unwrap();
            let kinds = status["problems"].as_array().unwrap().iter().map(|it| it["kind"].clone());
            let mut kinds: Vec<_> = kinds.collect();
            kinds.sort_by_key(ToString::to_string);
            let found = json!([kinds, status["lag_records"], status["uncommitted_records"]]);
            (found == json!([problems, waiting, waiting])).then_some(()).ok_or(status.to_string())
        })
    };
    status(json!(["no_input", "open_transaction"]), 20);
    assert!(instance.log().contains("holds back varied.events partition 1 from offset 21"));
    producer.commit_transaction(TIMEOUT).unwrap();
    status(json!(["no_input"]), 0);
    instance.await_readiness(200, "leader");
    // The marker is written a moment after the commit returns.
    eventually(|| {
        (deployment.broker.ends("varied.events")["1"] == 42).then_some(()).ok_or("no marker".into())
    });
    assert_eq!(
        circles(&deployment.settled()),
        ["added", "committed", "gzip", "lz4", "snappy", "zstd"]
    );
}

#[test]
fn a_failing_disk_and_a_flood_of_dead_letters_are_reported_and_stop_nothing() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("state");
    let deployment = keeping(&Deployment::new(Broker::common(), "troubled"), &folder);
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    std::fs::rename(&folder, parent.path().join("aside")).unwrap();
    deployment.send(&(circle("a") + &"garbage\n".repeat(300)));
    assert_eq!(circles(&deployment.settled()), ["a"]);
    instance.await_metric(r#"problem{kind="checkpoint"}"#, 1.0);
    instance.await_metric(r#"problem{kind="dead_letter_flood"}"#, 1.0);
    instance.await_metric(r#"published_records_total{output="dead-letters"}"#, 300.0);
    assert_eq!(
        (instance.get("/readyz").0, deployment.broker.read("troubled.alerts").len()),
        (200, 1)
    );
    std::fs::rename(parent.path().join("aside"), &folder).unwrap();
    instance.await_metric(r#"problem{kind="checkpoint"}"#, 0.0);
}

#[test]
fn a_mistyped_input_topic_does_not_empty_the_outputs() {
    let deployment = Deployment::new(Broker::common(), "mistyped");
    deployment.send(&circle("a"));
    let first = deployment.run();
    deployment.settled();
    first.terminate();
    deployment
        .with(&["kafka.inputs=mistyped.evnts"])
        .run()
        .await_readiness(503, "mistyped.events, which is not in `kafka.inputs`");
    assert_eq!(circles(&deployment.settled()), ["a"]);
    finish(&mut deployment.with(&["kafka.client.acks=1"]).command("check"), "").fails(2, "acks");
}

/// The seat is taken, so the first instance stops with more dead letters than it may hold.
#[test]
fn dead_letters_that_wait_in_a_checkpoint_are_published_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let deployment = keeping(&Deployment::new(Broker::common(), "choked"), folder.path());
    let paused = deployment.with(&["state.dir=", "limits.memory=1MB"]).run();
    paused.await_metric("leader", 1.0);
    deployment.send(&(circle("a") + &format!("{}\n", "x".repeat(100_000)).repeat(900)));
    let first = deployment.run();
    first.await_readiness(503, "dead letters");
    first.terminate();
    paused.terminate();
    let second = deployment.run();
    second.await_metric(r#"published_records_total{output="dead-letters"}"#, 900.0);
    assert_eq!(circles(&deployment.settled()), ["a"]);
}

#[test]
fn the_memory_limit_pauses_ingest() {
    let deployment = Deployment::new(Broker::common(), "cramped").with(&["limits.memory=1MB"]);
    deployment.send(&lines(&[follow("a", "b", 1)]));
    let instance = deployment.run();
    instance.await_readiness(503, "raise `limits.memory`");
    assert!(!instance.get("/readyz").1.contains("shorten"), "there are no reposts to drop");
    assert_eq!(
        [r#"problem{kind="memory"}"#, r#"events_total{type="follow"}"#]
            .map(|series| instance.metric(series)),
        [Some(1.0), Some(0.0)]
    );
    instance.terminate();
}

/// Three follows are read and one is deleted while the instance is down. It returns only after
/// Kafka has removed the tombstone.
#[test]
fn deletes_that_compaction_removed_unread_are_lost_input_until_a_rebuild() {
    let (folder, topic) = (tempfile::tempdir().unwrap(), "compacted.follows");
    let fresh = Deployment::new(Broker::common(), "compacted")
        .with(&["analyses=trust", "kafka.inputs=compacted.follows"]);
    let (broker, resumed) = (fresh.broker, keeping(&fresh, folder.path()));
    let settings = [
        ("cleanup.policy", "compact"),
        ("delete.retention.ms", "100"),
        ("segment.ms", "100"),
        ("min.cleanable.dirty.ratio", "0"),
    ];
    let new = NewTopic::new(topic, 1, TopicReplication::Fixed(1));
    let new = settings.into_iter().fold(new, |new, (key, value)| new.set(key, value));
    administer(broker, async |admin, options| admin.create_topics([&new], options).await.unwrap());
    let write = |id: u32, is_deleted: bool| {
        let row = json!({"id": id, "follower_id": id, "followee_id": 9}).to_string();
        let line = format!("{}|{}\n", json!({"id": id}), if is_deleted { "" } else { &row });
        broker.produce(topic, line, &["-K|", "-Z"]);
    };
    (1..=3).for_each(|id| write(id, false));
    let follows = r#"graph_size{kind="follows"}"#;
    let first = resumed.run();
    first.await_metric(follows, 3.0);
    first.terminate();

    // The checkpoint is older than the retention, but there is no gap yet.
    let second = resumed.run();
    second.await_readiness(200, "leader");
    second.terminate();

    write(3, true);
    eventually(|| {
        // Only a segment that is closed is compacted.
        write(1, false);
        let is_gone = broker.read(topic).iter().all(|record| !record.key.contains('3'));
        is_gone.then_some(()).ok_or("the tombstone is still there".into())
    });
    let third = resumed.run();
    third.await_readiness(503, "compaction may have removed deletes from compacted.follows");
    third.terminate();
    let again = resumed.run();
    again.await_metric(r#"problem{kind="lost_input"}"#, 1.0);
    again.terminate();

    let rebuilt = fresh.run();
    rebuilt.await_readiness(200, "leader");
    rebuilt.await_metric(follows, 2.0);
    rebuilt.terminate();
    let accepting = resumed.with(&["kafka.accept_lost_input=true"]).run();
    accepting.await_readiness(200, "leader");
    assert_eq!(
        [follows, "accepted_losses_total"].map(|it| accepting.metric(it)),
        [Some(3.0), Some(1.0)]
    );
}

#[test]
fn a_stop_without_its_checkpoint_fails_and_says_why() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("state");
    let deployment = Deployment::new(Broker::common(), "unsaved")
        .with(&["analyses=trust", &format!("state.dir={}", folder.display())]);
    deployment.send(&circle("a"));
    let instance = deployment.run();
    deployment.await_progress();
    std::fs::rename(&folder, parent.path().join("aside")).unwrap();
    let (status, log) = instance.stop();
    assert!(status == Some(1) && log.contains("without a last checkpoint: cannot write"), "{log}");
}

/// The disk takes 9 s to sync a file, which is longer than a stop waits for anything else.
#[test]
#[cfg(target_os = "linux")]
fn a_stop_waits_for_a_slow_disk_up_to_the_deadline() {
    let folder = tempfile::tempdir().unwrap();
    let (slow_disk, state) = (folder.path().join("slow.so"), folder.path().join("state"));
    let source = "unsigned sleep(unsigned); int calls; int fsync(int file) { if (!calls++) sleep(9); return 0; }";
    let mut compiler = std::process::Command::new("cc");
    finish(compiler.args(["-shared", "-fPIC", "-xc", "-", "-o"]).arg(&slow_disk), source).ok();
    let deployment = Deployment::new(Broker::common(), "slow-disk")
        .with(&["analyses=trust", &format!("state.dir={}", state.display())]);
    deployment.send(&circle("a"));
    let stop = |settings: &[&str]| {
        let mut command = deployment.with(settings).command("run");
        let instance = Deployment::start(command.env("LD_PRELOAD", &slow_disk));
        instance.await_readiness(200, "leader");
        let (status, log) = instance.stop();
        assert!(!log.contains("the broker"), "{log}");
        (
            status,
            log.contains("raise `state.checkpoint_deadline`"),
            state.join("checkpoint-0000000001").exists(),
        )
    };
    assert_eq!(stop(&["state.checkpoint_deadline=1s"]), (Some(1), true, false));
    assert_eq!(stop(&[]), (Some(0), false, true));
}

#[test]
fn a_record_that_is_set_aside_becomes_a_dead_letter_and_is_not_applied() {
    let deployment =
        Deployment::new(Broker::common(), "aside").with(&["analyses=trust", "kafka.partitions=1"]);
    deployment.send(&lines(&[follow("a", "b", 1), follow("a", "c", 1), follow("a", "d", 1)]));
    finish(&mut deployment.with(&["kafka.set_aside=aside:0:1"]).command("check"), "")
        .fails(2, "TOPIC:PARTITION:OFFSET");
    let instance = deployment.with(&["kafka.set_aside=aside.events:0:1"]).run();
    deployment.await_progress();
    instance.await_metric(r#"graph_size{kind="follows"}"#, 2.0);
    assert_eq!(
        deployment.tables(&["dead-letters"]).row("dead-letters", "aside.events:0:1")["cause"],
        "fault"
    );
    assert_eq!(instance.metric(r#"rejects_total{cause="fault"}"#), Some(1.0));
}

/// The graph is tiny, and the records compress so well that one full fetch would exceed the limit.
#[test]
fn a_catch_up_under_a_tight_memory_limit_ends() {
    let deployment =
        Deployment::new(Broker::common(), "tight").with(&["analyses=trust", "limits.memory=120MB"]);
    deployment.send(&circle("a"));
    let repeats = circle("b").repeat(20_000);
    deployment.broker.produce(
        "tight.events",
        repeats,
        &["-X", "compression.codec=lz4", "-X", "linger.ms=200"],
    );
    let instance = deployment.run();
    assert_eq!(circles(&deployment.settled()), ["a", "b"]);
    instance.await_readiness(200, "leader");
}

#[test]
fn an_instance_that_is_catching_up_leaves_the_election_to_a_warm_standby() {
    let deployment = Deployment::new(Broker::common(), "cold").with(&["analyses=trust"]);
    deployment.send(&circle("a"));
    let cold = deployment.with(&["limits.memory=1MB"]).run();
    cold.await_readiness(503, "memory");
    let first = deployment.run();
    first.await_readiness(200, "leader");
    let warm = deployment.run();
    warm.await_readiness(200, "standby");
    first.terminate();
    deployment.send(&circle("b"));
    assert_eq!(circles(&deployment.settled()), ["a", "b"]);
    assert!(!cold.log().contains("elected"), "{}", cold.log());
}
