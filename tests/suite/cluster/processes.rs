//! Clusters, and instances that share a prefix, as processes on Apache Kafka.

use std::io::Write;
use std::time::Duration;

use kithgraph::engine::delivery::Offsets;
use kithgraph::lab::generate::Stream;
use rand::RngExt;
use serde_json::json;

use crate::support::broker::Broker;
use crate::support::cluster::{ANALYSES, Cluster, trust};
use crate::support::driver::{clique, follow, lines, share};
use crate::support::instance::{Deployment, Instance};
use crate::support::tables::Tables;
use crate::support::{eventually, finish, kithgraph, random};

/// `KILLS=30` is the long run.
#[test]
fn a_cluster_equals_the_single_engine_after_any_process_is_killed_and_after_resizing() {
    let kills: usize = std::env::var("KILLS").map_or(3, |text| text.parse().unwrap());
    let deployment =
        Deployment::new(Broker::common(), "sharded").with(&[ANALYSES, "blocking.effort=0.02"]);
    let mut events = Vec::new();
    for (count, event) in Stream::new(2_000, 50_000, 1).unwrap().enumerate() {
        event.write_json(&mut events);
        events.extend(if count % 1_000 == 0 { "\nbroken\n" } else { "\n" }.bytes());
    }
    let mut events = String::from_utf8(events).unwrap();
    events += &lines(&[
        json!({"type": "delete_user", "user": "u7", "time": 1_750_000_000}),
        share("post", "u1", "lie", 1_750_000_000),
        json!({"type": "rumor", "post": "lie", "time": 1_750_000_000}),
    ]);
    let all: Vec<&str> = events.lines().collect();
    let mut portions = all.chunks(all.len() / (4 * kills + 1) + 1).map(|lines| lines.join("\n"));
    let mut load = |count| portions.by_ref().take(count).for_each(|it| deployment.send(&it));

    let (folder, mut rng) = (tempfile::tempdir().unwrap(), random(1));
    let cluster = Cluster::new(&deployment, 3, folder.path());
    let mut processes = cluster.run();
    for victim in (0..3).rev().cycle().take(kills) {
        processes.iter().for_each(|process| process.await_readiness(200, "ready"));
        load(2);
        std::thread::sleep(Duration::from_millis(rng.random_range(0..600)));
        processes[victim].signal("KILL");
        processes[(victim + 1) % 3].await_readiness(503, "peers: ");
        if victim == 1 {
            // It loses its disk too.
            std::fs::remove_dir_all(folder.path().join("share-1-of-3")).unwrap();
        }
        load(1);
        processes[victim] = cluster.process(victim).run();
        load(1);
    }
    load(usize::MAX);
    let expected = Tables::analyzed(&events, &["--set", ANALYSES, "--set", "blocking.effort=0.02"]);
    assert!(trust(&deployment).standings() == expected.standings());
    let holds = deployment.tables(&["blocking"]);
    assert!(!holds.keys("blocking").is_empty());

    let follows = |process: &Instance| process.metric(r#"graph_size{kind="follows"}"#).unwrap();
    let total: f64 = processes.iter().map(follows).sum();
    assert!(processes.iter().all(|process| follows(process) < 0.45 * total));
    assert!(processes[2].metric(r#"cluster_bytes_total{direction="received"}"#) > Some(0.0));
    assert_eq!(
        (processes[1].get("/readyz").1.as_str(), processes[0].get("/v1/accounts/u1").0),
        ("ready: shard\n", 200)
    );
    let broken = all.iter().filter(|&&line| line == "broken").count();
    eventually(|| {
        let letters = deployment.tables(&["dead-letters"]).keys("dead-letters").len();
        (letters == broken).then_some(()).ok_or(format!("{letters} letters"))
    });

    // Two processes find no checkpoints of their own, and catch up from the input as a standby.
    let published = deployment.broker.read("sharded.members").len();
    let (old, processes) = (processes, Cluster::new(&deployment, 2, folder.path()).run());
    processes[0].await_readiness(200, "ready: standby");
    old.into_iter().for_each(|process| assert!(!process.terminate().contains("panicked")));
    deployment.send(&lines(&[follow("late", "u1", 1_750_000_000)]));
    assert!(trust(&deployment).standings() == expected.standings());
    assert_eq!(deployment.broker.read("sharded.members").len(), published, "the ids are kept");
    let standing = deployment.tables(&["blocking"]);
    assert!(
        holds
            .keys("blocking")
            .iter()
            .all(|key| standing.get("blocking", key) == holds.get("blocking", key))
    );
    assert_eq!(deployment.broker.read("sharded.dead-letters").len(), broken);
    drop(processes);

    let progress =
        deployment.broker.read("sharded.progress").into_iter().filter(|it| it.key == "trust");
    let offsets =
        progress.map(|it| serde_json::from_value(it.value.unwrap()["offsets"].take()).unwrap());
    assert!(offsets.collect::<Vec<Offsets>>().windows(2).all(|pair| pair[1].covers(&pair[0])));
}

#[test]
fn a_coordinator_that_lost_its_disk_replays_more_dead_letters_than_it_may_hold() {
    let deployment = Deployment::new(Broker::common(), "replayed").with(&[ANALYSES]);
    let folder = tempfile::tempdir().unwrap();
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let mut processes = cluster.run();
    let bad = format!("{}\n", "x".repeat(100_000)).repeat(900);
    deployment.send(&(lines(&[follow("a", "b", 1)]) + &bad));
    processes[0].await_metric(r#"published_records_total{output="dead-letters"}"#, 900.0);
    trust(&deployment);

    drop(processes.remove(0));
    std::fs::remove_dir_all(folder.path().join("share-0-of-2")).unwrap();
    let coordinator = cluster.process(0).run();
    deployment.send(&lines(&clique(&["a", "b", "c", "d", "e"], 2)));
    assert_eq!(trust(&deployment).keys("members").len(), 5);
    let published = coordinator.metric(r#"published_records_total{output="dead-letters"}"#);
    assert_eq!(published.unwrap_or(0.0), 0.0);
}

#[test]
fn a_cluster_stays_out_of_the_election_while_one_process_catches_up() {
    let deployment = Deployment::new(Broker::common(), "uneven").with(&[ANALYSES]);
    let folder = tempfile::tempdir().unwrap();
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let mut processes = cluster.run();
    // More than one round reads.
    deployment.send(&lines(&(0..20_000).map(|user| follow(user, "z", 1)).collect::<Vec<_>>()));
    trust(&deployment);
    drop(processes.pop());
    processes[0].await_readiness(503, "peers: ");
    std::fs::remove_dir_all(folder.path().join("share-1-of-2")).unwrap();
    // The limit keeps it from reading.
    let _behind = cluster.process(1).with(&["limits.memory=1MB"]).run();
    processes[0].await_readiness(503, "catching up with the others");
    let other = deployment.with(&["state.dir="]).run();
    other.await_readiness(200, "ready: leader");
    assert_eq!(processes[0].metric("takeovers_total"), Some(1.0));
}

#[test]
fn dead_letters_are_no_flood_for_being_many_of_the_coordinators_records() {
    let deployment = Deployment::new(Broker::common(), "trickle").with(&[ANALYSES]);
    let folder = tempfile::tempdir().unwrap();
    let processes = Cluster::new(&deployment, 3, folder.path()).run();
    // A twentieth of all records, and a fifth of the coordinator's.
    let line = |at| if at % 20 == 0 { format!("bad {at}\n") } else { lines(&[follow(at, "z", 1)]) };
    deployment.send(&(0..4_000).map(line).collect::<String>());
    processes[0].await_metric(r#"published_records_total{output="dead-letters"}"#, 200.0);
    assert!(deployment.broker.read("trickle.alerts").is_empty());
}

#[test]
fn a_process_that_freezes_is_waited_for_and_a_reload_of_the_coordinator_reaches_all() {
    let deployment = Deployment::new(Broker::common(), "frozen").with(&[ANALYSES]);
    let folder = tempfile::tempdir().unwrap();
    let (cluster, file) = (Cluster::new(&deployment, 2, folder.path()), folder.path().join("toml"));
    std::fs::write(&file, "").unwrap();
    let first = cluster.process(0).run_with(&["--config", file.to_str().unwrap()]);
    let second = cluster.process(1).run();
    deployment.send(&lines(&clique(&["a", "b", "c", "d", "e"], 1)));
    assert_eq!(trust(&deployment).keys("members").len(), 5);

    second.signal("STOP");
    deployment.send(&lines(&clique(&["f", "g", "h", "i", "j"], 2)));
    first.await_readiness(503, "peers: ");
    second.signal("CONT");
    deployment.send(&lines(&clique(&["w", "x", "y", "z"], 3)));
    assert_eq!(trust(&deployment).keys("members").len(), 10);

    std::fs::write(&file, "trust.beta = 2").unwrap();
    first.signal("HUP");
    first.await_metric(r#"output_keys{output="members"}"#, 14.0);
}

#[test]
fn a_stray_caller_and_a_process_with_other_settings_are_turned_away() {
    let (deployment, folder) = (
        Deployment::new(Broker::common(), "terms").with(&[ANALYSES]),
        tempfile::tempdir().unwrap(),
    );
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let (first, wrong) =
        (cluster.process(0).run(), cluster.process(1).with(&["input.lateness=1d"]).run());
    for process in [&first, &wrong] {
        process.await_readiness(503, "it has another `input.lateness`");
    }
    drop(wrong);
    if cfg!(target_os = "linux") {
        let beside = cluster.peers[0].replace("127.0.0.1", "127.0.0.2");
        std::net::TcpListener::bind(beside).expect("it has bound its own address alone");
    }
    let mut stray = std::net::TcpStream::connect(&cluster.peers[0]).unwrap();
    stray.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    let _second = cluster.process(1).run();
    deployment.send(&lines(&clique(&["a", "b", "c", "d", "e"], 1)));
    assert_eq!(trust(&deployment).keys("members").len(), 5);
}

#[test]
fn a_cluster_starts_from_an_export_and_not_with_one_share_of_it_missing() {
    let deployment = Deployment::new(Broker::common(), "exported").with(&[ANALYSES]);
    let folder = tempfile::tempdir().unwrap();
    let cluster = Cluster::new(&deployment, 2, folder.path());
    let export = lines(&clique(&["a", "b", "c", "d", "e", "f", "g", "h"], 1));
    let prepare = |index| {
        let mut analyze = cluster.process(index).command("analyze");
        analyze
            .args(["-", "--out"])
            .arg(folder.path().join("out"))
            .arg("--checkpoint")
            .arg(folder.path());
        assert!(finish(&mut analyze, &export).ok().stderr.contains("no findings"));
    };
    prepare(0);
    let mut processes = cluster.run();
    processes[1].await_readiness(503, "a bulk export");
    drop(processes.pop());
    prepare(1);
    processes.push(cluster.process(1).run());
    deployment.send(&lines(&clique(&["a", "b", "c", "d", "new"], 2)));
    assert_eq!(trust(&deployment).keys("members").len(), 9);
}

#[test]
fn what_cannot_run_sharded_is_refused_with_the_alternative() {
    let peers = "cluster.peers=127.0.0.1:1,127.0.0.1:2";
    for (settings, saying) in [
        (&[peers, "cluster.index=0"][..], "minimum cut"),
        (&[peers, "cluster.index=0", "analyses=review"], "another `kafka.instance`"),
        (&[peers, "cluster.index=0", ANALYSES, "blocking.strategy=degree"], "take `frontier`"),
        (&[peers, "cluster.index=2"], "from 0 to 1"),
        (&[peers], "from 0 to 1"),
        (&["cluster.index=0"], "cluster.peers"),
        (&["cluster.peers=127.0.0.1", "cluster.index=0"], "a host and a port"),
    ] {
        let mut command = kithgraph();
        command.args(["run", "--set", "kafka.brokers=127.0.0.1:1"]);
        finish(command.args(settings.iter().flat_map(|it| ["--set", it])), "").fails(2, saying);
    }
}

#[test]
fn instances_with_different_analyses_share_a_prefix() {
    let deployment =
        Deployment::new(Broker::common(), "split").with(&["analyses=trust,collusion,review"]);
    let instances = [
        ["analyses=trust", "kafka.instance=graph"],
        ["analyses=collusion,review", "kafka.instance=rest"],
    ]
    .map(|settings| deployment.with(&settings).run());
    let mut events = clique(&["a", "b", "c", "d", "e"], 1);
    events
        .extend([share("repost", "a", "p", 2), json!({"type": "enroll", "user": "b", "time": 2})]);
    deployment.send(&lines(&events));
    deployment.await_progress();
    instances.iter().for_each(|instance| instance.await_readiness(200, "leader"));
    let outputs = ["members", "collusion", "reputation", "progress"];
    let tables = deployment.tables(&outputs);
    assert_eq!(outputs.map(|output| tables.keys(output).len()), [5, 1, 1, 3]);

    // One's takeover leaves the other's outputs, and its seat, alone.
    let [graph, rest] = instances;
    graph.terminate();
    let _graph = deployment.with(&["analyses=trust", "kafka.instance=graph"]).run();
    deployment.send(&lines(&[follow("a", "z", 3)]));
    deployment.await_progress();
    assert_eq!(deployment.tables(&outputs[..3]).0.len(), 3);
    assert_eq!(
        (deployment.broker.read("split.collusion").len(), rest.metric("takeovers_total")),
        (1, Some(1.0))
    );
}

/// Both run; then only the one that usually leaves the letters to the other; then both again.
#[test]
fn instances_that_share_a_prefix_publish_each_dead_letter_once() {
    let deployment = Deployment::new(Broker::common(), "siblings").with(&["analyses=trust,review"]);
    let first = deployment.with(&["analyses=trust", "kafka.instance=a"]);
    let second = deployment.with(&["analyses=review", "kafka.instance=b"]);
    let send_bad = || deployment.send(&(lines(&[follow("a", "b", 1)]) + &"bad\n".repeat(10)));
    let letters = |running: &Deployment| {
        running.await_progress();
        deployment.broker.read("siblings.dead-letters").len()
    };
    let (a, b) = (first.run(), second.run());
    [&a, &b].iter().for_each(|instance| instance.await_readiness(200, "leader"));
    send_bad();
    assert_eq!(letters(&deployment), 10);
    a.terminate();
    send_bad();
    assert_eq!(letters(&second), 20);
    let _a = first.run();
    assert_eq!(letters(&deployment), 20);

    // One that reads the input otherwise relies on no one.
    let other = ["analyses=collusion", "kafka.instance=c", "input.time_zone=UTC"];
    let _c = deployment.with(&other).run();
    assert_eq!(letters(&deployment.with(&other)), 40);
}
