//! Collusion on a cluster's processes, with Apache Kafka.

use itertools::{Itertools, iproduct};
use serde_json::Value;

use crate::support::broker::Broker;
use crate::support::cluster::Cluster;
use crate::support::driver::{lines, share};
use crate::support::eventually;
use crate::support::explorer::Explorer;
use crate::support::instance::Deployment;
use crate::support::scenarios::Log;
use crate::support::tables::{Tables, number, text};

const SETTINGS: [&str; 2] = ["analyses=collusion", "collusion.window=forever"];

/// A ring among organic reposts, and another that likes. A passer-by comes between those once.
fn events() -> Vec<String> {
    let mut log = Log::organic(400, 20, 5);
    log.add_ring(12, 10, 5, 5);
    let like = |(post, member): (i64, i64)| {
        let time = 1_700_000_011 + post * 10_007 + (member + post) % 9;
        share("like", format!("ring{member}"), format!("post{post}"), time)
    };
    let passer_by = share("like", "passer-by", "post0", 1_700_000_015);
    let likes = lines(&iproduct!(0..9, 0..20).map(like).chain([passer_by]).collect_vec());
    log.events().into_iter().chain(likes.lines().map(String::from)).collect()
}

/// A published figure stands until the true one is 0.001 away, and a group keeps its first id.
fn difference(found: &Tables, wanted: &Tables) -> Option<String> {
    let exact = |row: &Value| {
        ["user", "post", "flagged", "supports", "supporters", "suspect_supporters"]
            .map(|it| row[it].clone())
    };
    let is_near = |row: &Value, other: &Value| {
        let figures =
            ["score", "credibility", "merit"].into_iter().filter(|it| row.get(it).is_some());
        figures.map(|it| number(row, it) - number(other, it)).all(|it| it.abs() <= 0.001)
    };
    let rings =
        |it: &Tables| it.rows("groups").map(|it| it["members"].to_string()).sorted().collect_vec();
    for output in ["collusion", "posts"] {
        for pair in found.rows(output).zip_longest(wanted.rows(output)) {
            if pair.both().is_none_or(|(a, b)| exact(a) != exact(b) || !is_near(a, b)) {
                return Some(format!("{pair:?}"));
            }
        }
    }
    (rings(found) != rings(wanted)).then(|| format!("{:?}", rings(found)))
}

#[test]
fn four_processes_publish_and_answer_as_one_does_also_after_kills() {
    let (events, folder) = (events(), tempfile::tempdir().unwrap());
    let deployment = Deployment::new(Broker::common(), "sharded-collusion").with(&SETTINGS);
    let cluster = Cluster::new(&deployment, 4, folder.path());
    let mut portions = events.chunks(events.len().div_ceil(3)).map(|lines| lines.join("\n"));
    deployment.send(&portions.next().unwrap());
    let mut processes = cluster.run();
    for (victim, portion) in [2, 0].into_iter().zip(portions) {
        deployment.await_progress();
        deployment.send(&portion);
        processes[victim].signal("KILL");
        processes[3].await_readiness(503, "peers: ");
        processes[victim] = cluster.process(victim).run();
    }
    let arguments = SETTINGS.into_iter().flat_map(|it| ["--set", it]).collect_vec();
    let wanted = Tables::analyzed(&events.join("\n"), &arguments);
    assert_eq!(wanted.keys("groups").len(), 2);
    deployment.await_progress();
    let published = || deployment.tables(&["collusion", "posts", "groups"]);
    eventually(|| difference(&published(), &wanted).map_or(Ok(()), Err));

    let file = folder.path().join("events.jsonl");
    std::fs::write(&file, events.join("\n")).unwrap();
    let one = Explorer::start(&file, &arguments);
    let groups = [&published(), &wanted].map(|it| text(it.row("collusion", "ring0"), "group"));
    for path in [
        "collusion/ring0/partners",
        "collusion/ring0/items",
        "collusion/ring0/items?partner=passer-by",
        "posts/post0/suspects",
        "groups/GROUP/members",
        "groups/GROUP/ties",
        "groups/GROUP/timeline",
    ] {
        let [on_cluster, on_one] =
            groups.each_ref().map(|id| format!("/v1/{path}").replace("GROUP", id));
        let (status, body) = processes[0].get(&on_cluster);
        let found: Value = serde_json::from_str(&body.replace(&groups[0], &groups[1])).unwrap();
        let wanted = one.client.get(&on_one);
        assert!(number(&wanted, "total") > 0.0, "{path}");
        assert_eq!((status, &found["items"]), (200, &wanted["items"]), "{path}");
    }
}
