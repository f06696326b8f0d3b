//! Rumors that may take off: the chance that they die out, and the holds that raise it.

use hashbrown::HashSet;
use kithgraph::analyses::blocking::branching::{self, Audience, Later, Risks};
use kithgraph::analyses::blocking::dynamics::Dynamics;
use kithgraph::analyses::blocking::graph_cache::GraphCache;
use kithgraph::graph::Parts;
use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share};
use crate::support::tables::{number, text};
use crate::support::{finish, kithgraph, random};

/// Pairs of friends, each of whom has one to six, or four times as many.
fn friendships(users: u32, seed: u64) -> Vec<(u32, u32)> {
    let mut rng = random(seed);
    let mut ends = Vec::new();
    for user in 0..users {
        let friends = rng.random_range(1..=6) * if user % 8 == 0 { 4 } else { 1 };
        ends.extend(std::iter::repeat_n(user, friends));
    }
    ends.shuffle(&mut rng);
    ends.chunks_exact(2).map(|pair| (pair[0], pair[1])).filter(|(a, b)| a != b).collect()
}

/// On a ring where each account is followed by the next few, every audience is the same. So the
/// process to compare with is the plain one, in which each carrier has that many tries.
#[test]
fn the_chance_of_dying_out_matches_a_simulated_branching_process() {
    const RUNS: usize = 4_000;
    for (followers, theta, price) in [
        (3, 2.5, f64::INFINITY),
        (6, 2.0, f64::INFINITY),
        (5, 0.5, f64::INFINITY),
        (4, 3.0, 0.2),
        (6, 2.0, 5.0),
    ] {
        let ring = (0..40)
            .flat_map(|user| (1..=followers).map(move |back| follow((user + back) % 40, user, 1)));
        let snapshot =
            Driver::new(&[]).feed(ring).state.snapshot(Parts { follows: true, ..Parts::default() });
        let audience = Audience::of(&[0], &HashSet::new(), &GraphCache::new(&snapshot));
        let (later, infectivity) =
            (Later { price, most: 10.0 }, Dynamics::Hazard { theta, tau: 1.0 }.infectivity(0.0));
        let risk = Risks::new(later, infectivity, &audience).of(followers, Some(&audience));

        let (mut rng, chance) = (random(1), 1.0 - (-theta / followers as f64).exp());
        let mut dies_out = || {
            let mut waiting = 1;
            while (1..50).contains(&waiting) {
                waiting += (0..followers).filter(|_| rng.random_bool(chance)).count();
                waiting -= 1;
            }
            waiting == 0
        };
        let unheld = (0..RUNS).filter(|_| dies_out()).count() as f64 / RUNS as f64;
        // The other choice is to hold all of the first carrier's followers.
        let best = unheld.max((-price * followers as f64).exp());
        assert!((1.0 - branching::chance(risk) - best).abs() < 0.025, "{risk} against {best}");
    }
}

/// Flags a post when its author and two friends carry it. Also returns the other friends.
fn flagged(rounds: &str) -> (Driver, Vec<u32>) {
    let mut driver =
        Driver::new(&["analyses=blocking", "blocking.effort=0.1", "blocking.budget=20", rounds]);
    let follows: Vec<_> =
        friendships(6_000, 1).into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).collect();
    driver.feed(follows.iter().map(|&(a, b)| follow(a, b, 0)));
    let friends =
        |user| follows.iter().filter(|pair| pair.0 == user).map(|pair| pair.1).collect::<Vec<_>>();
    let mut friends = (0..).map(friends).zip(0..).find(|(friends, _)| friends.len() == 20).unwrap();
    driver.feed([share("post", friends.1, "p", 0)]);
    driver.feed(
        friends.0.drain(..2).zip([900, 1_800]).map(|(user, at)| share("repost", user, "p", at)),
    );
    driver.feed([json!({"type": "rumor", "post": "p"})]).refresh();
    (driver, friends.0)
}

/// Three of `friends` who are not held take the rumor up.
fn spread(driver: &mut Driver, friends: &[u32]) {
    for time in [1_860, 1_920, 1_980] {
        let is_free = |user: &&u32| !held(driver).contains(user);
        let user = *friends.iter().skip((time as usize - 1_860) / 10).find(is_free).unwrap();
        driver.feed([share("repost", user, "p", time)]).refresh();
    }
}

fn held(driver: &Driver) -> Vec<u32> {
    driver.tables.rows("blocking").map(|hold| text(hold, "user").parse().unwrap()).collect()
}

#[test]
fn a_fence_is_added_to_between_rounds_unless_there_is_only_one() {
    let (mut driver, friends) = flagged("blocking.rounds=4");
    let first: Vec<Value> = driver.tables.rows("blocking").cloned().collect();
    let (before, due) = (held(&driver), driver.tables.row("rumors", "p")["next_round"].clone());
    assert!((1..20).contains(&before.len()), "some are kept back: {before:?}");
    driver.restart();
    assert_eq!(driver.refresh(), []);

    spread(&mut driver, &friends);
    assert!(held(&driver).len() > before.len(), "{}", driver.tables.row("rumors", "p"));
    assert!(first.iter().all(|hold| driver.tables.rows("blocking").any(|other| other == hold)));
    let rumor = driver.tables.row("rumors", "p");
    assert!(rumor["round"] == 1 && rumor["next_round"] == due, "{rumor}");
    assert!(number(rumor, "holds") <= 20.0 && number(rumor, "account_hours") <= 480.0, "{rumor}");

    let (mut driver, _) = flagged("blocking.rounds=1");
    let at_once = held(&driver);
    assert!(at_once.len() > before.len());
    driver.feed([share("repost", 16, "p", 1_860)]).refresh();
    assert!(held(&driver).iter().all(|user| at_once.contains(user)));
}

fn study(options: &str) -> Vec<Value> {
    let graph: String = friendships(5_000, 2).iter().map(|(a, b)| format!("{a} {b}\n")).collect();
    let mut study = kithgraph();
    study.args("study blocking - --json --undirected".split(' '));
    study.args(options.split(' '));
    let report: Value = serde_json::from_str(&finish(&mut study, graph).ok().stdout).unwrap();
    report["rows"].as_array().unwrap().clone()
}

/// The carriers have more followers than can be held. With fewer, there is little to choose.
#[test]
fn with_holds_that_end_dominator_saves_more_than_every_other_strategy() {
    let rows = study(
        "--trials 80 --futures 10 --theta 1.6 --set blocking.budget=30 --set blocking.effort=0.05",
    );
    assert_eq!(rows[1]["strategy"], "dominator");
    assert!(rows.iter().all(|row| number(row, "account_hours") <= 720.0));
    for row in &rows[2..] {
        let [behind, error] =
            ["mean", "standard_error"].map(|field| number(&row["behind_dominator"], field));
        assert!(behind > 2.0 * error, "{} is {behind} ± {error} behind", row["strategy"]);
    }
}

/// `reach` is always that of the true worlds, so it checks what the futures say was saved.
#[test]
fn futures_measure_the_same_savings_as_the_true_worlds() {
    let rows = study(
        "--trials 200 --futures 3 --theta 1.8 --carriers 4 --detection 1h \
         --set blocking.budget=20 --set blocking.effort=0.01",
    );
    for row in &rows[1..] {
        let truly = number(&rows[0]["reach"], "mean") - number(&row["reach"], "mean");
        let [saved, error] = ["mean", "standard_error"].map(|field| number(&row["saved"], field));
        // One true world is as noisy as one future, which makes twice this error in all.
        assert!((saved - truly).abs() < 3.0 * 2.0 * error, "{saved} ± {error} against {truly}");
    }
    assert!(number(&rows[1]["saved"], "mean") > 12.0 * number(&rows[1]["saved"], "standard_error"));
}
