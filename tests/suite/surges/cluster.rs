//! Several processes publish what one does.

use itertools::Itertools;
use kithgraph::graph::Sweep;
use rand::RngExt;
use serde_json::{Value, json};

use super::exactness::{RULES, ring, round_of_events};
use super::town::{END, START, Town, members, named};
use super::{DAY, HOUR, flagged};
use crate::support::broker::Broker;
use crate::support::cluster::Cluster;
use crate::support::driver::{Driver, lines};
use crate::support::instance::Deployment;
use crate::support::random;
use crate::support::tables::Tables;

fn records(tables: &Tables) -> Vec<Value> {
    let without_stamps = |row: &Value| {
        let mut row = row.clone();
        row.as_object_mut().unwrap().retain(|field, _| field != "as_of" && field != "epoch");
        row
    };
    tables.rows("surges").map(without_stamps).collect()
}

/// A shard forgets the first event of an account that only other shards still refer to, and one
/// process does not. So the accounts that remain get a handle, which keeps them on their shard too.
fn sweep(one: &mut Driver, many: &mut Driver, now: i64) {
    let clock = one.state.clock();
    one.state.sweep(clock, Sweep::Now);
    let kept = one.state.accounts().iter().filter(|user| !user.is_empty());
    let profiles = kept
        .map(|it| json!({"type": "profile", "user": it, "handle": it, "time": now}))
        .collect_vec();
    one.feed(&profiles);
    many.feed(&profiles).state.sweep(clock, Sweep::Now);
    many.others.iter_mut().for_each(|other| other.state.sweep(clock, Sweep::Now));
}

#[test]
fn shards_equal_one_process_under_churn_and_when_one_starts_over() {
    let mut compared = 0;
    for (seed, count) in [(20, 2), (21, 3), (22, 4), (23, 3)] {
        let keep = if seed == 23 { "surges.keep=5h" } else { "input.lateness=2h" };
        let settings = [&["analyses=surges", keep], &RULES[..]].concat();
        let mut drivers = [Driver::new(&settings), Driver::cluster(count, &settings)];
        let (mut rng, mut bots, mut now) = (random(seed), Vec::new(), START);
        drivers.iter_mut().for_each(|driver| _ = driver.feed(ring()));
        for round in 0..48 {
            let events = round_of_events(round, &mut rng, &mut bots, &mut now);
            match round {
                17 => drivers[1].others[0].workers[0].cursor.reset(),
                29 => drivers[1].restart(),
                _ => {}
            }
            let [one, many] = drivers.each_mut().map(|driver| driver.feed(&events));
            if rng.random_bool(0.2) {
                sweep(one, many, now);
            }
            one.refresh();
            many.refresh();
            assert_eq!(records(&many.tables), records(&one.tables), "seed {seed}, round {round}");
            assert_eq!(many.workers[0].signals.load().surges, one.workers[0].signals.load().surges);
            compared += flagged(one).len();
        }
        assert!(drivers[1].measure("rebuilds") <= 8.0, "most refreshes are updates");
    }
    assert!(compared >= 200, "{compared} flagged");
}

#[test]
fn real_processes_equal_analyze_after_a_kill() {
    let (mut town, noon) = (Town::new(1), START + 10 * DAY);
    town.crowd(&[named("bot", 60), members(0..9)].concat(), "like", "p1", noon, HOUR);
    town.crowd(&members(0..100), "repost", "p1", noon, HOUR);
    town.crowd(&named("fan", 40), "follow", "m7", noon, DAY);
    let before = town.events.len();
    town.post("m300", "hot take", noon);
    town.crowd(&members(0..90), "reply", "hot take", noon, HOUR);
    town.crowd(&named("foe", 30), "block", "victim", noon, HOUR);
    town.events.push(json!({"type": "delete_user", "user": "bot0", "time": END}));

    let deployment = Deployment::new(Broker::common(), "surges-sharded").with(&["analyses=surges"]);
    let folder = tempfile::tempdir().unwrap();
    let cluster = Cluster::new(&deployment, 3, folder.path());
    deployment.send(&lines(&town.events[..before]));
    let mut processes = cluster.run();
    deployment.await_progress();
    assert_eq!(records(&deployment.tables(&["surges"])).len(), 3);
    processes[1].signal("KILL");
    processes[0].await_readiness(503, "peers: ");
    deployment.send(&lines(&town.events[before..]));
    processes[1] = cluster.process(1).run();
    deployment.await_progress();

    let expected = town.analyze(&[]);
    assert_eq!(records(&deployment.tables(&["surges"])), records(&expected.tables));
    assert_eq!(
        flagged(&expected).iter().join(", "),
        "block victim, follow m7, like p1, reply m300"
    );
}
