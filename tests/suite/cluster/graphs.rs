//! The shared graphs on 1, 2 and 3 processes and Apache Kafka, beside `analyze`.

use std::path::Path;

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::cluster::{ANALYSES, Cluster, trust};
use crate::support::driver::{follow, lines, share, unfollow};
use crate::support::instance::Deployment;
use crate::support::tables::Tables;
use crate::support::{edges, gunzip, judged_reach, random, shared};

/// The model that `spread.py` judges by.
const SETTINGS: [&str; 4] =
    [ANALYSES, "blocking.model=cascade", "blocking.rounds=1", "blocking.tolerance=forever"];

/// `GRAPHS=ego-facebook,deezer-ro,slashdot0902` is the long run.
#[test]
fn trust_is_equal_and_holds_are_as_good_through_kills_and_churn() {
    for name in std::env::var("GRAPHS").unwrap_or("ego-facebook".into()).split(',') {
        let Some(graph) = shared(&format!("data/graphs/{name}.txt.gz")) else { return };
        compare(name, &graph);
    }
}

fn compare(name: &str, graph: &Path) {
    let (friends, mut rng) = (edges(&gunzip(graph)), random(1));
    let both_ways = friends.iter().flat_map(|(a, b)| [follow(a, b, 1), follow(b, a, 1)]);
    let follows: Vec<_> = both_ways.map(|event| event.to_string() + "\n").collect();
    let carriers: Vec<_> = friends.sample(&mut rng, 5).map(|(a, _)| a.to_string()).collect();
    let reposts: Vec<_> = carriers.iter().map(|user| share("repost", user, "p", 2)).collect();
    let (reposts, flag) =
        (lines(&reposts), lines(&[json!({"type": "rumor", "post": "p", "time": 2})]));
    let changing: Vec<_> = friends.sample(&mut rng, 2_000).collect();
    let change = |time| {
        let (a, b) = changing.choose(&mut rng).unwrap();
        if rng.random() { follow(a, b, time) } else { unfollow(a, b, time) }
    };
    let churn: Vec<Value> = (3..6_003).map(change).collect();

    let arguments: Vec<_> = SETTINGS.iter().flat_map(|setting| ["--set", setting]).collect();
    let at_first = follows.concat() + &reposts + &flag;
    let expected =
        [at_first.clone(), at_first + &lines(&churn)].map(|it| Tables::analyzed(&it, &arguments));
    let reach = |tables: &Tables| {
        let [first, plan] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        std::fs::write(&first, carriers.join("\n")).unwrap();
        std::fs::write(&plan, lines(tables.rows("blocking"))).unwrap();
        judged_reach(graph, first.path(), plan.path())
    };
    let single_reach = reach(&expected[0]);

    for count in 1..=3 {
        let prefix = format!("{name}-on-{count}").leak() as &str;
        let deployment = Deployment::new(Broker::common(), prefix).with(&SETTINGS);
        let folder = tempfile::tempdir().unwrap();
        let cluster = Cluster::new(&deployment, count, folder.path());
        let mut processes = cluster.run();
        let (early, late) = follows.split_at(follows.len() / 2);
        processes[0].await_readiness(200, "leader");
        deployment.send(&early.concat());
        drop(processes.pop());
        deployment.send(&(late.concat() + &reposts));
        processes.push(cluster.process(count - 1).run());
        assert!(trust(&deployment).standings() == expected[0].standings(), "{prefix}");

        deployment.send(&flag);
        deployment.await_progress();
        let plan = deployment.tables(&["blocking"]);
        let reach = reach(&plan);
        println!(
            "{prefix}: the holds keep the rumor to {reach}, and one process's to {single_reach}"
        );
        assert!(
            !plan.keys("blocking").is_empty() && reach <= 1.05 * single_reach,
            "{prefix}: {reach}"
        );

        for batch in churn.chunks(2_000) {
            deployment.send(&lines(batch));
            deployment.await_progress();
        }
        assert!(trust(&deployment).standings() == expected[1].standings(), "{prefix} after churn");
    }
}
