//! Trust outputs against the shared answers, and against the definition by brute force.

use std::collections::{BTreeMap, BTreeSet};

use kithgraph::graph::{Ids, Names};
use rand::RngExt;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::driver::{Driver, clique, follow, unfollow};
use crate::support::tables::{Tables, number, text};
use crate::support::{edges, gunzip, random, shared};

type Set = BTreeSet<u32>;
type Graph = BTreeMap<u32, Set>;

fn driver(alpha: usize, beta: usize, ties: &str) -> Driver {
    cluster(0, alpha, beta, ties)
}

fn cluster(processes: usize, alpha: usize, beta: usize, ties: &str) -> Driver {
    Driver::cluster(
        processes,
        &[
            "analyses=trust",
            &format!("trust.alpha={alpha}"),
            &format!("trust.beta={beta}"),
            &format!("trust.ties={ties}"),
        ],
    )
}

fn analysed(edges: &[(u32, u32)], alpha: usize, beta: usize) -> Driver {
    analysed_by(driver(alpha, beta, "either"), edges)
}

fn analysed_by(mut driver: Driver, edges: &[(u32, u32)]) -> Driver {
    driver
        .feed(edges.iter().map(|(a, b)| format!(r#"{{"type":"follow","user":{a},"target":{b}}}"#)))
        .refresh();
    driver
}

fn undirected(edges: impl IntoIterator<Item = (u32, u32)>) -> Graph {
    let mut graph = Graph::new();
    for (a, b) in edges {
        graph.entry(a).or_default().extend((a != b).then_some(b));
        graph.entry(b).or_default().extend((a != b).then_some(a));
    }
    graph
}

/// All that can be reached from `start` by `step`.
fn closure<T: Ord + Clone>(start: T, step: impl Fn(&T) -> Vec<T>) -> BTreeSet<T> {
    let (mut found, mut waiting) = (BTreeSet::from([start.clone()]), vec![start]);
    while let Some(item) = waiting.pop() {
        waiting.extend(step(&item).into_iter().filter(|next| found.insert(next.clone())));
    }
    found
}

fn is_strong(graph: &Graph, a: u32, b: u32, beta: usize) -> bool {
    graph[&a].intersection(&graph[&b]).count() >= beta
}

/// The definition, word for word.
fn brute_force_backbone(graph: &Graph, start: u32, alpha: usize, beta: usize) -> Set {
    let mut backbone = Set::from([start]);
    loop {
        let admits = |outsider: &u32| {
            let inside = &graph[outsider] & &backbone;
            inside.iter().any(|&friend| {
                is_strong(graph, *outsider, friend, beta)
                    || closure(friend, |at| (&graph[at] & &inside).into_iter().collect()).len()
                        >= alpha
            })
        };
        let admitted: Vec<u32> =
            graph.keys().copied().filter(|user| !backbone.contains(user)).filter(admits).collect();
        if admitted.is_empty() {
            return backbone;
        }
        backbone.extend(admitted);
    }
}

fn members_where(tables: &Tables, keep: impl Fn(&Value) -> bool) -> Set {
    tables
        .rows("members")
        .filter(|member| keep(member))
        .map(|member| text(member, "user").parse().unwrap())
        .collect()
}

/// As a subscriber would: by following `reaches`.
fn rebuilt_backbone(tables: &Tables, user: u32) -> Set {
    let Some(member) = tables.get("members", &user.to_string()) else {
        return Set::from([user]);
    };
    let links = |from: &String| {
        tables
            .rows("reaches")
            .filter(|link| link["supercore"] == **from)
            .map(|link| text(link, "reaches"))
            .collect()
    };
    let supercores = closure(text(member, "supercore"), links);
    members_where(tables, |member| supercores.contains(&text(member, "supercore")))
}

/// Returns whether some supercore has several components.
fn check_against_definition(tables: &Tables, graph: &Graph, alpha: usize, beta: usize) -> bool {
    let backbones: BTreeMap<u32, Set> =
        graph.keys().map(|&user| (user, brute_force_backbone(graph, user, alpha, beta))).collect();
    let listed: Set =
        backbones.values().filter(|backbone| backbone.len() > 1).flatten().copied().collect();
    assert_eq!(members_where(tables, |_| true), listed);
    let mut merged = false;
    for user in listed {
        let (member, backbone) = (tables.row("members", &user.to_string()), &backbones[&user]);
        let component = closure(user, |&at| {
            graph[&at]
                .iter()
                .copied()
                .filter(|&friend| is_strong(graph, at, friend, beta))
                .collect()
        });
        let supercore: Set =
            graph.keys().copied().filter(|other| backbones[other] == *backbone).collect();
        let domain: Set =
            backbone.iter().flat_map(|at| &graph[at]).chain(backbone).copied().collect();
        assert_eq!(
            members_where(tables, |other| other["component"] == member["component"]),
            component
        );
        assert_eq!(
            members_where(tables, |other| other["supercore"] == member["supercore"]),
            supercore
        );
        assert_eq!(rebuilt_backbone(tables, user), *backbone);
        let row = tables.row("supercores", &text(member, "supercore"));
        let sizes =
            ["size", "backbone_size", "domain_size"].map(|field| number(row, field) as usize);
        assert_eq!(sizes, [supercore.len(), backbone.len(), domain.len()]);
        merged |= supercore != component;
    }
    merged
}

#[test]
fn random_follows_and_unfollows_match_brute_force_after_every_batch() {
    let (mut merges, mut links) = (0, 0);
    for seed in 0..294 {
        let (mut rng, processes) =
            (random(seed), if seed < 150 { 0 } else { seed as usize / 24 % 3 + 1 });
        let (alpha, beta) =
            [(4, 3), (2, 3), (3, 3), (3, 4), (2, 2), (5, 4), (3, 2), (2, 1)][seed as usize % 8];
        let (users, mutual) = (rng.random_range(10..30u32), seed % 3 == 0);
        // Near the density at which strong ties appear, among neighbours on a ring.
        let reach = rng.random_range(3..=users / 2);
        let density =
            ((beta as f64 * rng.random_range(0.3..0.9)) / f64::from(2 * reach)).sqrt().min(0.9);
        let mut driver = cluster(processes, alpha, beta, if mutual { "mutual" } else { "either" });
        let (mut follows, mut time) = (BTreeSet::new(), 0);
        for batch in 0..25 {
            for _ in 0..if batch == 0 { 3 * users * reach } else { rng.random_range(1..12) } {
                time += 1;
                let a = rng.random_range(0..users);
                let b = (a + rng.random_range(1..=reach)) % users;
                let (made, both_ways) = (rng.random_bool(density), mutual && rng.random_bool(0.95));
                for (a, b) in [(a, b), (b, a)].into_iter().take(if both_ways { 2 } else { 1 }) {
                    driver.feed([if made { follow(a, b, time) } else { unfollow(a, b, time) }]);
                    if made {
                        follows.insert((a, b))
                    } else {
                        follows.remove(&(a, b))
                    };
                }
                if rng.random_ratio(1, 200) {
                    driver.feed([json!({"type": "delete_user", "user": a, "time": time})]);
                    follows.retain(|pair| pair.0 != a && pair.1 != a);
                }
            }
            driver.refresh();
            let graph = undirected(
                follows.iter().copied().filter(|&(a, b)| !mutual || follows.contains(&(b, a))),
            );
            merges += usize::from(check_against_definition(&driver.tables, &graph, alpha, beta));
            links += driver.tables.rows("reaches").count();
        }
        assert_eq!(driver.measure("rebuilds"), 1.0, "only the first refresh starts from scratch");
        driver.restart();
        assert_eq!(driver.refresh(), [], "seed {seed}: a restart publishes nothing new");
    }
    assert!(
        merges > 100 && links > 1_000,
        "the cases are too tame: {merges} merges, {links} links"
    );
}

#[test]
fn a_large_graph_kept_up_under_churn_equals_one_built_from_scratch() {
    let events: Vec<_> = kithgraph::lab::generate::Stream::new(4_000, 80_000, 7).unwrap().collect();
    let line = |event: &kithgraph::lab::generate::Event| {
        let mut json = Vec::new();
        event.write_json(&mut json);
        String::from_utf8(json).unwrap()
    };
    let mut lines: Vec<String> = events.iter().map(line).collect();
    let (mut rng, mut kept_up) = (random(1), driver(4, 3, "mutual"));
    let mut sharded = cluster(3, 4, 3, "mutual");
    for _ in 0..20_000 {
        if let kithgraph::lab::generate::Action::Follow { user, target } =
            events[rng.random_range(0..events.len())].action
        {
            lines.push(
                unfollow(format!("u{user}"), format!("u{target}"), 1_800_000_000).to_string(),
            );
        }
    }
    for (at, batch) in lines.chunks(1_000).enumerate() {
        kept_up.feed(batch).refresh();
        sharded.feed(batch).refresh();
        if at % 12 == 11 {
            let mut scratch = driver(4, 3, "mutual");
            scratch.feed(&lines[..at * 1_000 + batch.len()]).refresh();
            assert!(kept_up.tables.standings() == scratch.tables.standings(), "batch {at}");
            assert!(sharded.tables.standings() == scratch.tables.standings(), "batch {at}");
        }
    }
    assert_eq!([&kept_up, &sharded].map(|driver| driver.measure("rebuilds")), [1.0; 2]);
    assert_eq!(sharded.measure("forest_merges"), 1.0, "searches settle every lost tie");

    // All rebuild if one has lost its changes, or the coordinator its model. Updates then go on.
    for (at, batch) in events.rchunks(2_000).take(6).enumerate() {
        let follows = batch.iter().map(|event| line(&event.action.at(1_900_000_000)));
        let follows: Vec<_> = follows.collect();
        match at {
            0 => sharded.others[1].workers[0].cursor.reset(),
            3 => sharded.restart(),
            _ => {}
        }
        kept_up.feed(&follows).refresh();
        sharded.feed(&follows).refresh();
        assert!(kept_up.tables.standings() == sharded.tables.standings(), "batch {at}");
        assert_eq!(sharded.measure("rebuilds"), if at < 3 { 2.0 } else { 1.0 });
    }
}

/// A ring in which each account is tied to the next two, cut in one place after another.
#[test]
fn a_cluster_merges_its_forests_only_where_a_search_would_go_far() {
    let ring: Vec<_> = (0..600).flat_map(|at| [1, 2].map(|by| (at, (at + by) % 600))).collect();
    let mut drivers =
        [0, 3].map(|processes| analysed_by(cluster(processes, 2, 1, "either"), &ring));
    for (at, components, merges) in [(0, 1, 2.0), (12, 2, 2.0), (300, 3, 3.0), (310, 4, 3.0)] {
        let gone = [at, at + 1].map(|user| json!({"type": "delete_user", "user": user}));
        drivers.iter_mut().for_each(|driver| _ = driver.feed(&gone).refresh());
        let [single, sharded] = &drivers;
        assert!(single.tables.standings() == sharded.tables.standings(), "cut at {at}");
        assert_eq!(sharded.tables.rows("supercores").count(), components);
        assert_eq!(sharded.measure("forest_merges"), merges, "cut at {at}");
    }
}

#[test]
fn an_index_that_catches_up_equals_a_new_one() {
    let (mut rng, mut names) = (random(1), Names::default());
    let mut index = Ids::index(names.clone()).unwrap();
    for round in 1..50 {
        // Ids come, go, and come again under another number.
        for _ in 0..rng.random_range(0..60) {
            let name = rng.random_range(0..900).to_string();
            let name = if names.iter().any(|it| *it == name) { "" } else { &name };
            names.set(rng.random_range(0..20 * round), name.into());
        }
        index.catch_up(&names);
        let new = Ids::index(names.clone()).unwrap();
        assert!((0..900).map(|it| it.to_string()).all(|it| index.find(&it) == new.find(&it)));
        assert_eq!(index.count(), new.count());
    }
}

#[test]
fn shared_graphs_give_the_expected_answers() {
    let Some(expected) = shared("expected/trust.json") else { return };
    let expected: Value = serde_json::from_reader(std::fs::File::open(expected).unwrap()).unwrap();
    for (name, policies) in expected["graphs"].as_object().unwrap() {
        let edges = edges(&gunzip(&shared(&format!("data/graphs/{name}.txt.gz")).unwrap()));
        let graph = undirected(edges.iter().copied());
        // Each policy on the single engine, and then in turn on clusters of 1, 2 and 3.
        let policies = policies.as_object().unwrap().iter();
        let runs = policies.clone().map(|it| (0, it)).chain((1..=3).zip(policies.cycle()));
        for (processes, (policy, wanted)) in runs {
            let (alpha, beta) = policy.split_once(',').unwrap();
            let driver =
                cluster(processes, alpha.parse().unwrap(), beta.parse().unwrap(), "either");
            let driver = analysed_by(driver, &edges);
            let (mut digest, mut least, mut components) =
                (Sha256::new(), BTreeMap::new(), BTreeSet::new());
            for (user, friends) in &graph {
                let alone = json!({"component": user.to_string(), "supercore": user.to_string(), "backbone_size": 1, "domain_size": friends.len() + 1});
                let member = driver.tables.get("members", &user.to_string()).unwrap_or(&alone);
                let row =
                    driver.tables.get("supercores", &text(member, "supercore")).unwrap_or(&alone);
                let first = least.entry(text(member, "supercore")).or_insert(user);
                digest.update(format!(
                    "{user} {first} {} {}\n",
                    row["backbone_size"], row["domain_size"]
                ));
                components.insert(text(member, "component"));
            }
            let sha256: String =
                digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
            assert_eq!(sha256, wanted["sha256"], "{name} {policy} on {processes}");
            assert_eq!(
                (components.len(), least.len()),
                (number(wanted, "components") as usize, number(wanted, "supercores") as usize)
            );
            assert_eq!(
                (driver.measure("friendships"), driver.measure("strong_ties")),
                (number(wanted, "edges"), number(wanted, "strong_edges"))
            );
        }
    }
}

#[test]
fn the_small_cases_that_defeat_the_three_step_shortcut_come_out_exact() {
    let Some(expected) = shared("expected/trust.json") else { return };
    let expected: Value = serde_json::from_reader(std::fs::File::open(expected).unwrap()).unwrap();
    for case in expected["small_cases"].as_object().unwrap().values() {
        let edges = edges(&text(case, "edges").replace(' ', "\n").replace('-', " "));
        let tables =
            analysed(&edges, number(case, "alpha") as usize, number(case, "beta") as usize).tables;
        assert_eq!(json!(rebuilt_backbone(&tables, 0)), case["fixed_point_backbone_of_0"]);
        let supercore =
            |row: &Value| members_where(&tables, |member| member["supercore"] == row["supercore"]);
        assert_eq!(
            json!(tables.rows("supercores").map(supercore).collect::<BTreeSet<_>>()),
            case["fixed_point_supercores"]
        );
    }
}

/// Each link of the chain is a clique of six, and vouches for the next.
#[test]
fn a_long_chain_of_components_is_exact_and_has_one_link_a_step() {
    let link_edges = |link: u32, last: bool| {
        let at = move |offset: u32| link * 6 + offset;
        let pairs = (0..6).flat_map(move |a| (a + 1..6).map(move |b| (at(a), at(b))));
        // Four friends of the next link's first account: enough for α, too few for a strong tie.
        pairs.chain((1..5).filter(move |_| !last).map(move |offset| (at(offset), at(6))))
    };
    let chain = |links: u32| {
        (0..links).flat_map(|link| link_edges(link, link + 1 == links)).collect::<Vec<_>>()
    };
    let short = chain(4);
    check_against_definition(&analysed(&short, 4, 4).tables, &undirected(short), 4, 4);

    let links = 20_000;
    let tables = analysed(&chain(links), 4, 4).tables;
    assert!(analysed_by(cluster(2, 4, 4, "either"), &chain(links)).tables == tables);
    let sizes: Set =
        tables.rows("supercores").map(|row| number(row, "backbone_size") as u32).collect();
    assert!(sizes.into_iter().eq((1..=links).map(|count| count * 6)));
    assert_eq!(tables.rows("reaches").count() as u32, links - 1);
}

#[test]
fn a_supercore_keeps_its_id_and_its_records_when_members_come_and_go() {
    [0, 3]
        .into_iter()
        .for_each(|processes| members_come_and_go(cluster(processes, 4, 3, "mutual")));
}

fn members_come_and_go(mut driver: Driver) {
    let names: Vec<String> = (10..40).map(|number| number.to_string()).collect();
    // So that all that follows is an update.
    driver.refresh();
    driver.feed(clique(&names.iter().map(String::as_str).collect::<Vec<_>>(), 1)).refresh();
    let id = driver.tables.row("members", "20").clone();
    let members_sent = |driver: &mut Driver| {
        driver.refresh().iter().filter(|message| message.output.name() == "members").count()
    };

    // The least member, from whose name the id was made, leaves. Then a lesser one joins.
    assert_eq!(
        members_sent(driver.feed([json!({"type": "delete_user", "user": "10", "time": 2})])),
        1
    );
    assert_eq!(members_sent(driver.feed(clique(&["0", "11", "12", "13", "14"], 3))), 1);
    driver.feed(clique(&["1", "11", "12", "13", "14"], 4)).restart();
    assert_eq!(members_sent(&mut driver), 1);
    assert_eq!(driver.tables.row("members", "1")["supercore"], id["supercore"]);
    assert_eq!(driver.tables.row("members", "1")["component"], id["component"]);
}
