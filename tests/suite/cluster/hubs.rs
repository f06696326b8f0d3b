//! One account that everyone follows.

use kithgraph::analyses::peers::BATCH;
use kithgraph::model::shard::Shard;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, unfollow};

/// More than one exchange carries.
const FANS: usize = BATCH + 4_000;

#[test]
fn its_owner_bears_a_few_bytes_a_fan_more_than_the_others_and_the_outputs_equal_the_single_engines()
{
    // The coordinator has more to keep anyway, so two others are compared.
    let is_owned = |name: &String| Shard { index: 1, count: 3 }.owns(name);
    let hub = &(0..).map(|at| format!("hub{at}")).find(is_owned).unwrap();
    let mut drivers = [0, 3]
        .map(|processes| Driver::cluster(processes, &["analyses=trust", "trust.ties=either"]));
    let mut step = |events: Vec<Value>| {
        drivers.iter_mut().for_each(|driver| _ = driver.feed(&events).refresh());
        let [single, cluster] = &mut drivers;
        assert!(single.tables.standings() == cluster.tables.standings());
        let loads = cluster.others.iter_mut().map(|process| {
            [process.count("follows"), process.workers[0].analysis.bytes()].map(|it| it as f64)
        });
        (loads.collect::<Vec<_>>(), ["strong_ties", "gates"].map(|name| cluster.measure(name)))
    };

    // Some fans are in cliques of four, which the hub makes strong. Others are in chains of five,
    // which are its gates.
    let cliques = (0..2_000).flat_map(|fan| (fan / 4 * 4..fan).map(move |other| (fan, other)));
    let chains = (2_000..3_000).filter(|fan| fan % 5 > 0).map(|fan| (fan, fan - 1));
    let fans = (0..FANS).map(|fan| follow(fan, hub, 1));
    let (loads, found) =
        step(cliques.chain(chains).map(|(a, b)| follow(a, b, 1)).chain(fans).collect());
    assert_eq!(found, [5_000.0, 200.0]);
    let [[own_follows, own_bytes], [follows, bytes]] = loads[..] else { unreachable!() };
    assert!(own_follows < 1.1 * follows, "{loads:?}");
    // The owner lists the hub as a friend of each fan: 4 bytes, and 6 for the list.
    assert!(own_bytes - bytes < 11.0 * FANS as f64, "{loads:?}");

    let (_, found) = step((0..3_000).step_by(20).map(|fan| unfollow(fan, hub, 2)).collect());
    assert_eq!(found, [4_300.0, 200.0]);
    // With α keepers left, a gate goes with the next.
    let (_, found) = step((2_001..3_000).step_by(40).map(|fan| unfollow(fan, hub, 2)).collect());
    assert_eq!(found, [4_300.0, 175.0]);
    let (_, found) = step(vec![json!({"type": "delete_user", "user": hub, "time": 3})]);
    assert_eq!(found, [0.0, 0.0]);
}
