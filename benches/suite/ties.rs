//! Strong ties and their components from scratch, beside NetworKit on as many threads.

use std::io::Write;
use std::process::Command;

use kithgraph::analyses::Cancel;
use kithgraph::analyses::trust::components::Components;
use kithgraph::analyses::trust::friends::Friends;
use kithgraph::analyses::trust::{Ties, strong_ties};
use kithgraph::graph::Parts;
use serde_json::Value;

use crate::measure::{loaded, quantile, scaled, timed};
use crate::support::driver::{Driver, follow};
use crate::support::tables::number;
use crate::support::{ROOT, edges, finish, gunzip, shared};

const BETA: usize = 3;

pub fn beside_networkit() {
    if let Some(file) = shared("data/graphs/slashdot0902.txt.gz") {
        let mut driver = Driver::new(&["analyses=trust"]);
        driver.feed(edges(&gunzip(&file)).into_iter().map(|(a, b)| follow(a, b, 1)));
        compare("Slashdot", driver, Ties::Either, 15);
    }
    let follows = scaled(20_000_000);
    compare(&format!("{follows} follows"), loaded(&["analyses=trust"], follows), Ties::Mutual, 5);
}

/// Both start from the friendship graph in their own form, with the same numbering.
fn compare(name: &str, mut driver: Driver, ties: Ties, runs: usize) {
    let snapshot = driver.state.snapshot(Parts { follows: true, ..Parts::default() });
    let accounts = snapshot.accounts.bound();
    let run = |_| {
        let mut friends = Friends::new(&snapshot.follows, accounts, ties, &Cancel::default());
        let (seconds, components) = timed(|| {
            strong_ties::mark(&mut friends, BETA, &Cancel::default());
            Components::new(&friends)
        });
        let count = (0..accounts).map(|account| components.of(account)).max().unwrap() + 1;
        (seconds, (friends.strong_ties as f64, f64::from(count)))
    };
    let (seconds, found): (Vec<_>, Vec<_>) = (0..runs).map(run).unzip();

    let friends = Friends::new(&snapshot.follows, accounts, ties, &Cancel::default());
    let pairs = (0..accounts)
        .flat_map(|a| friends.of(a).iter().map(move |tie| [a, tie.friend()]))
        .filter(|[a, b]| a < b);
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&pairs.flatten().flat_map(u32::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let mut peer = Command::new("python3");
    peer.arg(format!("{ROOT}/benches/networkit_ties.py")).arg(file.path());
    peer.args(
        [accounts as usize, BETA, rayon::current_num_threads(), runs]
            .map(|number| number.to_string()),
    );
    let peer: Value = serde_json::from_str(&finish(&mut peer, "").ok().stdout).unwrap();
    assert_eq!(found[0], (number(&peer, "strong_ties"), number(&peer, "components")));

    let (ours, theirs) = (quantile(seconds, 0.5), number(&peer, "seconds"));
    println!(
        "{name}: {} friendships, {} strong; {ours:.4} s beside NetworKit's {theirs:.4} s: {:.1} times as fast",
        friends.friendships,
        found[0].0,
        theirs / ours
    );
}
