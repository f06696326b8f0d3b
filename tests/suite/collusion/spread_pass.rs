//! The steps of the whole-window pass, on one process and on several.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::zip;

use itertools::Itertools;
use kithgraph::analyses::collusion::pass::bulk::{Directory, FalseTimes};
use kithgraph::analyses::collusion::pass::market::{self, WEIGHTS};
use kithgraph::analyses::collusion::pass::roster::{Posts, Roster};
use kithgraph::analyses::collusion::pass::supports::{Support, Supports};
use kithgraph::analyses::collusion::pass::timeline::Timeline;
use kithgraph::analyses::collusion::pass::{self, Options};
use kithgraph::analyses::peers::{BATCH, Peers};
use kithgraph::graph::{Parts, Snapshot, hashed};
use kithgraph::model::time::Time;
use rand::RngExt;
use serde_json::json;

use super::plain_bulk;
use crate::support::driver::{Driver, share};
use crate::support::random;
use crate::support::scenarios::{Load, Log};
use crate::support::tables::number;

#[test]
fn false_times_are_the_plain_ones_whatever_the_processes_and_slices() {
    let mut clusters =
        [(0, 1), (0, 8), (2, 2), (4, 1)].map(|it| (Driver::cluster(it.0, &[]), it.1));
    for (load, seed) in zip(Load::ALL, 0..) {
        let mut log = Log::organic(700, 20, seed);
        log.load_older_half(load, seed);
        log.add_ring(8, 10, 0, seed);
        let plain = plain_bulk::timed(&log.shares);
        assert!((30..70).contains(&(100 * plain.len() / log.shares.len())), "{load:?}");
        for (cluster, slices) in &mut clusters {
            let timed = cluster.on_each(|_, peers| {
                let own = log.shares.iter().filter(|it| peers.shard.owns(&it.user.to_string()));
                let mut own = own.copied().sorted().collect_vec();
                let named = Roster::new(own.iter().map(|it| it.post), |it| hashed(&it.to_string()));
                let mut posts = Directory::new(&Posts::new(named, peers), 0, peers);
                posts.slices = *slices;
                FalseTimes::find(|| own.iter().copied(), &posts, peers).erase(&mut own);
                own.into_iter().filter(|it| it.second != 0)
            });
            let timed: BTreeSet<_> = timed.into_iter().flatten().collect();
            assert!(timed == plain, "{load:?} in {slices} slices");
        }
    }
}

/// Reposts with a market and a ring among them, quotes, labels, and posts that two may claim.
fn events(users: u32, seed: u64) -> Vec<String> {
    let (mut log, mut rng) = (Log::organic(users, 30, seed), random(seed));
    log.add_community_market(users as usize / 20, seed);
    log.add_ring(6, 8, 0, seed);
    let mut events = log.events();
    for it in log.shares.iter().step_by(7) {
        events.push(share("quote", it.user, it.post, it.second.into()).to_string());
    }
    for _ in 0..log.posts / 2 {
        let mut post = share("post", rng.random_range(0..users), rng.random_range(0..log.posts), 1);
        post["time"] = rng.random_range(1..3).into();
        match rng.random_range(0..3) {
            0 => post["text"] = format!("about {:x}", rng.random::<u16>()).into(),
            more => post["embedding"] = (0..2 + more).map(|_| rng.random::<f32>()).collect(),
        }
        events.push(post.to_string());
    }
    let label = |user: u32| json!({"type": "label", "user": user.to_string(), "prior": user % 2});
    events.extend((0..users).step_by(17).map(|user| label(user).to_string()));
    events
}

/// All that one process finds, to the bit.
fn findings(snapshot: &Snapshot, peers: &Peers) -> Vec<((&'static str, u64), String)> {
    let reposts = snapshot.reposts.forward.iter();
    let all = reposts.map(|(user, it)| Support {
        user,
        post: it.target,
        second: { it.stamp }.seconds() as u32,
    });
    let all = all.collect_vec();
    let users = Roster::new(all.iter().map(|it| it.user), |it| hashed(snapshot.accounts.get(it)));
    let named = Roster::new(all.iter().map(|it| it.post), |it| hashed(snapshot.posts.get(it)));
    let supports = Supports::new(all, users, Posts::new(named, peers), &peers.cancel);
    let timeline = Timeline::new(&supports, peers);
    let options = Options { birdnest: true, topics: true, weights: Default::default() };
    let ranks = pass::rank(&supports, &timeline, snapshot, Time(0), options);
    // With the real biases, logs this small would leave every suspicion near 0.
    let mut weights = WEIGHTS;
    weights.bias += 6.0;
    weights.rounds.iter_mut().for_each(|round| round.bias += 4.0);
    let (users, posts) = (&supports.users.hashes, &supports.posts);
    let members = market::find(&timeline, &weights, 0.0).into_iter().map(|it| {
        let post = |&place: &usize| posts.named.hashes[timeline.supported[place] as usize];
        let found = (it.strength, it.suspect.iter().map(post).collect_vec(), it.partners);
        (("market", users[it.user]), format!("{found:?}"))
    });
    let figure = |what, (&hash, value): (&u64, f64)| ((what, hash), format!("{value:?}"));
    let credibility = zip(users, ranks.credibility).map(|it| figure("credibility", it));
    let merit = zip(&posts.owned, ranks.merit).map(|it| figure("merit", it));
    members.chain(credibility).chain(merit).collect()
}

/// The first log leaves some processes with nothing. The last is over a batch for each of two.
#[test]
fn corerank_and_the_market_are_the_same_to_the_bit_on_any_number_of_processes() {
    let few = ["ann", "bob"].map(|user| share("repost", user, "p", 5).to_string()).into();
    let many = events(7_500, 2);
    assert!(many.iter().filter(|event| event.contains("\"repost\"")).count() > 2 * BATCH);
    for events in [few, events(150, 1), many] {
        let [one, others @ ..] = [0, 1, 2, 4].map(|count| {
            let mut cluster =
                Driver::cluster(count, &["analyses=collusion", "collusion.window=forever"]);
            let found = cluster
                .feed(&events)
                .on_each(|it, peers| findings(&it.state.snapshot(Parts::ALL), peers));
            found.into_iter().flatten().collect::<BTreeMap<_, _>>()
        });
        assert!(one.values().unique().count() > one.len() / 2, "the case is too tame");
        for found in others {
            assert_eq!(found.len(), one.len());
            zip(&found, &one).for_each(|(found, one)| assert_eq!(found, one));
        }
    }
}

/// The window is too large for a pass within a refresh. A takeover cuts the first one short.
#[test]
fn a_cluster_s_pass_in_the_background_ends_in_what_one_process_finds() {
    let events = Log::organic(25_000, 20, 4).events();
    let settings = [
        "analyses=collusion",
        "collusion.window=forever",
        "collusion.topics=false",
        "collusion.pass_budget=1000000",
    ];
    let mut cluster = Driver::cluster(2, &settings);
    (cluster.is_live, cluster.others[0].is_live) = (true, true);
    cluster.feed(&events[2_000..]).refresh();
    cluster.feed(&events[1_000..2_000]).refresh();
    cluster.restart();
    cluster.refresh();
    cluster.feed(&events[..1_000]).refresh();
    assert!(cluster.measure("actions") > 250_000.0 && cluster.measure("renewing") == 1.0);
    while cluster.measure("renewing") == 1.0 {
        std::thread::sleep(std::time::Duration::from_millis(20));
        cluster.refresh();
    }
    let mut one = Driver::new(&settings);
    one.feed(&events).refresh();
    for (output, field) in
        [("collusion", "credibility"), ("collusion", "score"), ("posts", "merit")]
    {
        let [found, wanted] = [&cluster, &one]
            .map(|it| it.tables.rows(output).map(|row| number(row, field)).collect_vec());
        assert_eq!(found.len(), wanted.len());
        // A published figure stands until the true one is 0.001 from it.
        for (found, wanted) in zip(found, wanted) {
            assert!((found - wanted).abs() < 0.0011, "{field}: {found}, not {wanted}");
        }
    }
}
