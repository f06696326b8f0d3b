//! What is published between full passes, beside a full pass on the same events.

use std::sync::Arc;

use arc_swap::ArcSwap;
use itertools::{Itertools, iproduct};
use kithgraph::analyses::Signals;
use kithgraph::analyses::aberrant::adjacency::Adjacency;
use kithgraph::analyses::aberrant::field::{self, Spring};
use kithgraph::analyses::aberrant::graph::Graph;
use kithgraph::analyses::aberrant::link::{Reweighted, Side};
use kithgraph::analyses::aberrant::walks::walk;
use kithgraph::engine;
use kithgraph::graph::Sweep;
use kithgraph::lab::generate::{Action, Stream};
use kithgraph::service::settings::Settings;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{Driver, follow, lines, share, unfollow};
use crate::support::instance::Deployment;
use crate::support::labelled::label;
use crate::support::tables::{Tables, number};
use crate::support::{Random, eventually, random};

const NO_PASSES: &str = "aberrant.pass_budget=0";

/// The service, and an oracle that has the same events but never reuses an account's number.
struct Pair {
    settings: Vec<String>,
    live: Driver,
    oracle: Driver,
}

impl Pair {
    fn new(settings: &[&str]) -> Pair {
        let settings = [&["analyses=aberrant", "input.lateness=20s"], settings].concat();
        let live = Driver { is_live: true, ..Driver::new(&settings) };
        let oracle = Driver::new(&settings);
        Pair { settings: settings.into_iter().map(String::from).collect(), live, oracle }
    }

    fn feed(&mut self, events: &[Value]) {
        self.live.feed(events);
        self.oracle.feed(events);
        let clock = self.live.state.clock();
        self.live.state.sweep(clock, Sweep::Now);
    }

    fn refresh_until(&mut self, is_done: impl Fn(&Driver) -> bool) {
        while !self.live.refresh().is_empty() || !is_done(&self.live) {
            std::thread::yield_now();
        }
    }

    fn refresh(&mut self) {
        self.live.refresh();
        if !is_ready(&self.live) {
            self.refresh_until(is_ready);
        }
    }

    fn full_pass(&mut self, lambda_norm: f64) -> &Tables {
        let lambda_norm = format!("aberrant.lambda_norm={lambda_norm:?}");
        let settings = self.settings.iter().chain([&lambda_norm]).map(String::as_str).collect_vec();
        self.oracle.workers = engine::workers(&Settings::with(&settings).unwrap().engine);
        self.oracle.tables = Tables::default();
        self.oracle.refresh();
        &self.oracle.tables
    }

    /// With a full pass at the λ that the service has frozen.
    fn compare(&mut self) -> Differences {
        self.full_pass(1.0);
        self.full_pass(self.live.measure("lambda") / self.oracle.measure("lambda"));
        Differences::of(&self.live.tables, &self.oracle.tables)
    }
}

fn is_ready(driver: &Driver) -> bool {
    driver.workers[0].analysis.is_ready()
}

/// The largest of each kind. Those of ranks are in shares of the rank, or of 1 if that is more.
#[derive(Debug, Default)]
struct Differences {
    score: f64,
    risk: f64,
    rank: f64,
    /// Accounts whose flag or evidence differs.
    flags: usize,
}

impl Differences {
    fn of(found: &Tables, wanted: &Tables) -> Differences {
        assert_eq!(found.keys("aberrant"), wanted.keys("aberrant"));
        let mut most = Differences::default();
        for (found, wanted) in found.rows("aberrant").zip(wanted.rows("aberrant")) {
            let apart = |field| (number(found, field) - number(wanted, field)).abs();
            most.score = most.score.max(apart("score"));
            most.risk = most.risk.max(apart("risk"));
            for rank in ["pagerank", "trustrank", "antitrustrank"] {
                most.rank = most.rank.max(apart(rank) / number(found, rank).max(1.0));
            }
            most.flags += usize::from(found["evidence"] != wanted["evidence"]);
        }
        most
    }

    /// No more than the moves that are too small to be sent.
    fn are_unpublished(&self) -> bool {
        self.score <= 0.001 && self.risk <= 0.005 && self.rank <= 0.05 && self.flags == 0
    }

    /// No more than the manual allows between passes.
    fn are_small(&self) -> bool {
        self.score <= 0.003 && self.risk <= 0.02 && self.rank <= 0.1
    }
}

/// Sixty seats, of which the first fifteen are fakes. Whoever is deleted leaves the seat to a new id.
struct Town {
    rng: Random,
    time: i64,
    generations: [u32; 60],
    follows: Vec<(String, String)>,
    weights: &'static [f64],
}

impl Town {
    fn new(seed: u64, weights: &'static [f64]) -> Town {
        Town { rng: random(seed), time: 1, generations: [0; 60], follows: Vec::new(), weights }
    }

    fn id(&self, seat: usize) -> String {
        format!("{seat}-{}", self.generations[seat])
    }

    fn follow(&mut self) -> Value {
        let seat = self.rng.random_range(0..60);
        let follows_fake = self.rng.random_bool(if seat < 15 { 0.7 } else { 0.03 });
        let target = self.rng.random_range(if follows_fake { 0..15 } else { 15..60 });
        let mut event = follow(self.id(seat), self.id(target), self.time);
        event["weight"] = json!(self.weights.choose(&mut self.rng));
        self.follows.push((self.id(seat), self.id(target)));
        event
    }

    fn founding(&mut self) -> Vec<Value> {
        let mut events = (0..260).map(|_| self.follow()).collect_vec();
        events
            .extend([0, 1, 2, 20, 30, 40].map(|seat| label(self.id(seat), u8::from(seat < 15), 1)));
        events.push(label("always", 1, 1));
        events
    }

    fn event(&mut self) -> Value {
        self.time += 1;
        let (seat, time) = (self.rng.random_range(0..60), self.time);
        let (user, post) = (self.id(seat), time / 10 - self.rng.random_range(0..3));
        match self.rng.random_range(0..100) {
            0..45 => self.follow(),
            45..60 => {
                let (user, target) = self.follows.choose(&mut self.rng).unwrap();
                unfollow(user, target, time)
            }
            60..66 => label(user, if seat < 15 { 0.9 } else { 0.0 }, time),
            66..72 => label(user, Value::Null, time),
            72..76 => {
                self.generations[seat] += 1;
                json!({"type": "delete_user", "user": user, "time": time})
            }
            76..77 => json!({"type": "deactivate_user", "user": user, "time": time}),
            77..83 => json!({"type": "reactivate_user", "user": user, "time": time}),
            83..88 => share("post", user, post, time),
            88..98 => share("repost", user, post, time),
            _ => share("unrepost", user, post, time),
        }
    }

    fn events(&mut self, count: usize) -> Vec<Value> {
        (0..count).map(|_| self.event()).collect()
    }
}

#[test]
fn without_passes_every_refresh_under_churn_is_close_to_a_full_pass() {
    let reposts = [NO_PASSES, "aberrant.reposts=true", "aberrant.repost_window=60s"];
    let (mut flagged, mut reused, mut strays) = (0.0, 0, Vec::new());
    for seed in 0..12 {
        let mut pair = Pair::new(if seed % 3 == 0 { &reposts } else { &[NO_PASSES] });
        let mut town = Town::new(seed, if seed % 2 == 0 { &[1.0] } else { &[0.3, 1.0, 7.0] });
        pair.feed(&town.founding());
        pair.refresh();
        for round in 1..=40 {
            pair.feed(&town.events(1 + round % 12));
            if round == 25 {
                pair.live.restart();
            }
            pair.refresh();
            let found = pair.compare();
            let is_close = if round == 25 { found.are_unpublished() } else { found.are_small() };
            if !is_close || found.flags > 0 {
                strays.push(format!("seed {seed}, round {round}: {found:?}"));
            }
            assert_eq!(pair.live.measure("full_passes"), 1.0);
            let signal = pair.live.workers[0].signals.load().aberrant.clone();
            assert_eq!(signal, pair.oracle.workers[0].signals.load().aberrant);
            flagged += pair.live.measure("flagged_accounts");
        }
        reused += pair.oracle.state.accounts().bound() - pair.live.state.accounts().bound();
    }
    assert!(strays.is_empty(), "{strays:#?}");
    assert!(flagged > 2_000.0 && reused > 20, "{flagged} flags, {reused} numbers reused");
}

#[test]
fn a_pass_on_its_own_thread_solves_the_graph_as_it_was_and_then_catches_up() {
    for seed in 0..8 {
        let reposts = format!("aberrant.reposts={}", seed % 2 == 0);
        let mut pair = Pair::new(&["aberrant.pass_budget=10", &reposts]);
        let mut town = Town::new(seed, &[1.0, 2.0]);
        pair.feed(&[town.founding(), town.events(40)].concat());
        pair.full_pass(1.0);
        let objective = pair.oracle.measure("objective");
        assert_eq!(pair.live.refresh(), []);
        assert!(!is_ready(&pair.live));

        // The refresh that takes over from the pass is the second at the earliest.
        pair.feed(&town.events(80));
        while !is_ready(&pair.live) {
            pair.live.refresh();
        }
        assert_eq!(pair.live.measure("objective"), objective, "seed {seed}");
        let found = pair.compare();
        assert!(found.are_small(), "seed {seed}: {found:?}");

        pair.refresh_until(|it| it.measure("settled") == 1.0);
        pair.full_pass(1.0);
        let found = Differences::of(&pair.live.tables, &pair.oracle.tables);
        assert!(found.are_unpublished(), "seed {seed}: {found:?}");
        assert_eq!(pair.live.measure("objective"), pair.oracle.measure("objective"));
    }
}

#[test]
fn later_rows_with_the_old_weights_give_the_same_field_and_walks() {
    const ACCOUNTS: u32 = 700;
    let mut rng = random(1);
    // Account 0 is a hub, whose rows are in chunks.
    let mut draw = || {
        let hub = (1..ACCOUNTS).flat_map(|other| [(0, other), (other, 0)]);
        let others =
            iproduct!(1..ACCOUNTS, 1..4).map(|(a, b)| (a, 1 + (a * 7 + b) % (ACCOUNTS - 1)));
        let links = hub.chain(others).filter(|link| link.0 != link.1).filter_map(|(a, b)| {
            Some((a, b, *[1.0, 1.0, 1.0, 1.0, 2.5].get(rng.random_range(0..6))?))
        });
        Adjacency::from_links(ACCOUNTS as usize, links.collect())
    };
    let changes = |was: &Adjacency, is: &Adjacency| {
        let pairs = was.follows.forward.iter().chain(is.follows.forward.iter());
        let pairs = pairs.map(|(follower, link)| (follower, link.target)).sorted().dedup();
        let links = pairs.map(|(follower, target)| {
            let [was, is] = [was, is].map(|it| it.weight(follower, target));
            Reweighted { follower, target, was, is }
        });
        links.filter(|link| link.was != link.is).collect_vec()
    };
    let results = |links: &Adjacency| {
        let links = Arc::new(ArcSwap::from_pointee(links.clone()));
        let graph = Graph::new(links, (0..ACCOUNTS).collect(), &Default::default());
        let spring =
            |at: u32| Spring { strength: f64::from(1 + at % 9), rest: f64::from(at % 4) / 3.0 };
        let walks =
            [Side::Followers, Side::Targets].map(|to| walk(&graph, to, 0.85, |_| [1.0]).shares);
        (field::solve(&graph, |_, at| spring(at)).scores, walks)
    };
    let [first, second, third] = [(); 3].map(|()| draw());
    let rebased = first.rebased(&second, &changes(&first, &second));
    let rebased = rebased.rebased(&third, &changes(&second, &third));
    assert!(results(&rebased) == results(&first));
    let listed = |links: Vec<Reweighted>| {
        links.iter().map(|it| (it.follower, it.target, it.was, it.is)).collect_vec()
    };
    assert_eq!(listed(rebased.changes_until(&third)), listed(changes(&first, &third)));
}

/// Nearly all of its accounts form one block, far larger than a region.
#[test]
fn in_a_large_block_one_label_exposes_a_ring_and_other_changes_move_little() {
    let (mut pair, mut rng) = (Pair::new(&[NO_PASSES]), random(1));
    let mut follows = Stream::new(4_000, 60_000, 1)
        .unwrap()
        .filter_map(|event| match event.action {
            Action::Follow { user, target } => Some((user, target)),
            _ => None,
        })
        .collect_vec();
    let later = follows.split_off(follows.len() - 300);
    let mut events = follows.iter().map(|&(user, target)| follow(user, target, 1)).collect_vec();
    events.extend((0..40).map(|at| label(at * 97, 0, 1)));
    for (ring, a, b) in iproduct!(["known", "hidden"], 0..12, 0..12) {
        events.push(follow(format!("{ring}{a}"), format!("{ring}{b}"), 1));
        events.extend((b < 2).then(|| follow(format!("{ring}{a}"), rng.random_range(0..4_000), 1)));
    }
    events.extend([label("known0", 1, 1), label("known1", 1, 1), follow(7, "known0", 1)]);
    pair.feed(&events);
    pair.refresh();
    assert_eq!(pair.live.measure("flagged_accounts"), 12.0);

    let mut events = later.iter().map(|&(user, target)| follow(user, target, 2)).collect_vec();
    events.extend(follows.sample(&mut rng, 300).map(|&(user, target)| unfollow(user, target, 2)));
    events.extend((0..10).map(|at| follow(3_000 + at, "known3", 2)));
    events.extend([label("hidden0", 1, 2), label("hidden1", 1, 2), label(500, 0, 2)]);
    pair.feed(&events);
    pair.refresh();
    let found = pair.compare();
    assert!(found.are_small() && found.flags == 0, "{found:?}");
    assert_eq!(pair.live.tables.row("aberrant", "hidden7")["flagged"], true);
}

#[test]
fn a_label_thins_out_the_ranks_of_accounts_that_it_has_no_link_to() {
    let mut pair = Pair::new(&[NO_PASSES]);
    pair.feed(&[follow("fan1", "spam1", 1), follow("fan2", "spam2", 1), label("spam1", 1, 1)]);
    pair.refresh();
    let distrust = |it: &Pair| number(it.live.tables.row("aberrant", "fan1"), "antitrustrank");
    let before = distrust(&pair);
    pair.feed(&[label("spam2", 1, 2)]);
    pair.refresh();
    assert!((distrust(&pair) / before - 0.5).abs() < 0.01);
}

#[test]
fn passes_spend_no_more_than_their_budget_and_none_runs_without_a_change() {
    const BUDGET: f64 = 30.0;
    let (mut pair, mut town) = (Pair::new(&["aberrant.pass_budget=30"]), Town::new(1, &[1.0]));
    pair.feed(&town.founding());
    let (refreshes, links) = (200, pair.live.count("follows") as f64);
    for round in 0..refreshes {
        let toggle = if round % 2 == 0 { follow } else { unfollow };
        pair.live.feed([toggle("20-0", "always", 2 + round)]).refresh();
    }
    // The first pass is free, and the credit of 100 refreshes is there from the start.
    let (passes, credit) =
        (pair.live.measure("full_passes") - 1.0, BUDGET * (refreshes + 100) as f64);
    assert!((0.5 * credit..=credit).contains(&(passes * links)), "{passes} of {links} links");

    pair.refresh_until(|it| it.measure("settled") == 1.0);
    let passes = pair.live.measure("full_passes");
    assert!((0..50).all(|_| pair.live.refresh().is_empty()));
    assert_eq!(pair.live.measure("full_passes"), passes);
}

#[test]
fn many_new_labels_bring_the_next_pass_forward_but_only_once() {
    let (mut pair, mut town) = (Pair::new(&["aberrant.pass_budget=1"]), Town::new(1, &[1.0]));
    pair.feed(&town.founding());
    pair.refresh();
    pair.feed(&(45..60).map(|seat| label(town.id(seat), 0, 2)).collect_vec());
    pair.refresh();
    // A routine pass would have to wait for about 200 refreshes.
    let mut waits = 0;
    eventually(|| {
        pair.live.refresh();
        waits += 1;
        (pair.live.measure("settled") == 1.0).then_some(()).ok_or("no pass".into())
    });
    assert!(waits < 100);
    pair.feed(&(45..60).map(|seat| label(town.id(seat), Value::Null, 3)).collect_vec());
    (0..5).for_each(|_| pair.refresh());
    assert_eq!(["full_passes", "settled"].map(|it| pair.live.measure(it)), [2.0, 0.0]);
}

#[test]
fn a_guess_does_not_pass_to_the_account_that_gets_the_number_next() {
    let mut pair = Pair::new(&[NO_PASSES, "aberrant.degree_priors=0.1"]);
    pair.feed(&(0..10).map(|target| follow("spam", target, 1)).collect_vec());
    pair.feed(&(0..10).map(|user| follow(user, (user + 1) % 10, 1)).collect_vec());
    pair.refresh();
    assert_eq!(pair.live.tables.row("aberrant", "spam")["flagged"], true);
    let number = pair.live.state.find_account("spam");
    pair.feed(&[json!({"type": "delete_user", "user": "spam", "time": 2})]);
    pair.refresh();
    pair.feed(&[follow(1, 3, 100)]);
    pair.feed(&[follow("new", 1, 101)]);
    pair.refresh();
    assert_eq!(pair.live.state.find_account("new"), number);
    assert_eq!(pair.live.tables.row("aberrant", "new")["score"], 0.0);
    assert_eq!(pair.live.measure("flagged_accounts"), 0.0);
}

#[test]
fn a_repost_that_is_older_than_its_post_leaves_the_window_before_it() {
    let mut pair = Pair::new(&[NO_PASSES, "aberrant.reposts=true", "aberrant.repost_window=60s"]);
    pair.feed(&[
        label("spam", 1, 1),
        share("repost", "fan", "p", 1),
        share("post", "spam", "p", 40),
    ]);
    pair.refresh();
    assert_eq!(pair.live.tables.keys("aberrant"), ["fan", "spam"]);
    // Without a sweep, which would be a change to the reposts.
    pair.live.feed([follow("new", "spam", 70)]);
    pair.refresh();
    assert_eq!(pair.live.tables.keys("aberrant"), ["new", "spam"]);
}

#[test]
fn collusion_flags_come_and_go_between_passes() {
    let mut pair = Pair::new(&[NO_PASSES, "aberrant.collusion_priors=true"]);
    pair.feed(&Town::new(1, &[1.0]).founding());
    pair.refresh();
    let mut score_with = |colluders: &[&str], event: Value| {
        let colluders = Arc::new(colluders.iter().map(|&id| (id.into(), None)).collect());
        pair.live.workers[0].signals.store(Arc::new(Signals { colluders, ..Signals::default() }));
        pair.feed(&[event]);
        pair.refresh();
        let score = pair.live.tables.get("aberrant", "bot").map(|row| number(row, "score"));
        (score.map(|it| (100.0 * it).round()), pair.live.measure("collusion_priors"))
    };
    assert_eq!(score_with(&["bot"], follow("star", "star", 2)), (None, 0.0));
    assert_eq!(score_with(&["bot"], follow("bot", "star", 3)), (Some(32.0), 1.0));
    assert_eq!(score_with(&[], follow("bot", "star", 4)), (Some(0.0), 0.0));
    assert_eq!(score_with(&["bot"], follow("bot", "star", 5)), (Some(32.0), 1.0));
    assert_eq!(score_with(&["bot"], unfollow("bot", "star", 6)), (None, 0.0));
}

#[test]
fn absurd_weights_and_confidences_between_passes_leave_every_figure_a_number() {
    let (mut pair, mut town) = (Pair::new(&[NO_PASSES]), Town::new(1, &[1.0]));
    pair.feed(&town.founding());
    pair.refresh();
    town.weights = &[1e-30, 1.0, 1e30];
    for round in 0..40 {
        let mut events = town.events(5);
        let mut sure = label(town.id(round % 3), round / 3 % 2, town.time);
        sure["confidence"] = json!([1e30, 1e-30, 1.0, 1e-30][round % 4]);
        events.push(sure);
        pair.feed(&events);
        pair.refresh();
        for row in pair.live.tables.rows("aberrant") {
            assert!(["score", "risk"].iter().all(|it| (0.0..=1.0).contains(&number(row, it))));
            assert!(
                ["pagerank", "trustrank", "antitrustrank"].iter().all(|it| number(row, it) >= 0.0)
            );
        }
    }
}

#[test]
fn progress_waits_for_a_first_pass_on_its_own_thread() {
    let events = lines(&Town::new(1, &[1.0]).founding());
    let deployment = Deployment::new(Broker::common(), "first-pass");
    let deployment = deployment.with(&["analyses=aberrant", NO_PASSES]);
    deployment.send(&events);
    let _instance = deployment.run();
    deployment.await_progress();
    let found = deployment.tables(&["aberrant"]);
    assert!(Differences::of(&found, &Tables::analyzed(&events, &[])).are_unpublished());
}
