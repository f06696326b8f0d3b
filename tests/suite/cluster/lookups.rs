//! Look-ups and decisions on a cluster, beside a single process that has the same input.

use std::collections::BTreeSet;
use std::iter::zip;

use itertools::Itertools;
use kithgraph::analyses;
use kithgraph::lab::generate::demo::Story;
use kithgraph::model::shard::Shard;
use serde_json::{Map, Value, json};

use crate::support::broker::Broker;
use crate::support::cluster::Cluster;
use crate::support::driver::{clique, follow, lines, share, unfollow};
use crate::support::eventually;
use crate::support::instance::{Deployment, Instance};
use crate::support::tables::text;
use crate::support::web::{Client, history, percent_encoded};

const START: i64 = 1_790_000_000;
const MIA: &str = "mia-has-a-long-token";
const PROCESSES: usize = 3;

struct Request {
    /// As the document has it.
    route: String,
    path: String,
    body: String,
}

fn client(instance: &Instance) -> Client {
    Client::new(&instance.address).with("authorization", &format!("Bearer {MIA}"))
}

/// An id that this process owns.
fn owned_by(index: usize, stem: &str) -> String {
    let shard = Shard { index, count: PROCESSES };
    (0..).map(|at| format!("{stem}{at}")).find(|id| shard.owns(id)).unwrap()
}

/// The story, and accounts and a post of which the coordinator has no trace.
fn events(story: &Story) -> String {
    let (author, fan) = (owned_by(1, "author"), owned_by(2, "fan"));
    let friends =
        ["a", "b", "c", "d", "e"].map(|stem| owned_by(if stem < "c" { 2 } else { 1 }, stem));
    let mut more = clique(&friends.each_ref().map(String::as_str), START);
    more.extend([
        json!({"type": "post", "user": author, "post": "far", "text": "Far away", "time": START}),
        json!({"type": "profile", "user": author, "handle": "Author", "time": START}),
        share("repost", &fan, "far", START),
        follow(&fan, &author, START),
        follow(&author, &fan, START),
        follow(&fan, owned_by(0, "silent"), START),
        json!({"type": "deactivate_user", "user": "u9", "time": START}),
    ]);
    history(story) + &lines(&more)
}

/// Each route of the document with each id that fits it.
fn requests(client: &Client, story: &Story) -> Vec<Request> {
    let top = |list: &str, field: &str| -> Vec<String> {
        let page = client.ask(&format!("/v1/{list}?limit=2"), "").1;
        page["items"].as_array().into_iter().flatten().map(|it| text(it, field)).collect()
    };
    let rumor = format!("p{}", story.rumor_post);
    let held = text(&client.get(&format!("/v1/rumors/{rumor}"))["holds"][0], "user");
    let far = [(1, "author"), (2, "fan"), (0, "silent"), (2, "a")].map(|it| owned_by(it.0, it.1));
    let ordinary = [0, 1, 9, 500, 1_999, story.ring[0], story.fakes[0]].map(|it| format!("u{it}"));
    let users = [&far[..], &ordinary, &[held, "nobody".into()], &top("collusion", "user")].concat();
    let posts = [vec![rumor, "far".into(), "nothing".into()], top("posts", "post")].concat();
    let (groups, handles) = (top("groups", "group"), vec!["author".into(), "no one".into()]);
    let ids = [
        ("{user}", &users),
        ("{post}", &posts),
        ("{rumor}", &posts),
        ("{alias}", &posts),
        ("{group}", &[groups.clone(), vec!["none".into()]].concat()),
        ("{target}", &[top("surges", "target"), vec!["none".into()]].concat()),
        ("{handle}", &handles),
    ];
    let candidates = (0..2_050).step_by(7).map(|it| format!("u{it}")).chain(users.clone());
    let (document, candidates) = (client.get("/v1/openapi.json"), candidates.collect_vec());
    let of_route = |route: &String| -> Vec<(String, String)> {
        let post = |body: Value| (route.clone(), body.to_string());
        match (route.as_str(), ids.iter().find(|it| route.contains(it.0))) {
            ("/v1/status", _) => Vec::new(),
            ("/v1/names", _) => {
                vec![post(
                    json!({"accounts": users, "posts": posts, "groups": groups, "rumors": posts}),
                )]
            }
            ("/v1/domain/filter", _) => users
                .iter()
                .map(|it| post(json!({"viewer": it, "candidates": candidates})))
                .collect(),
            ("/v1/collusion" | "/v1/groups", _) => {
                ["", "?judged=true"].map(|it| (format!("{route}{it}"), String::new())).into()
            }
            (_, Some((name, ids))) => ids
                .iter()
                .map(|id| (route.replace(name, &percent_encoded(id)), "".into()))
                .collect(),
            (_, None) => vec![(route.clone(), String::new())],
        }
    };
    let routes = document["paths"].as_object().unwrap().keys();
    let requests = routes.flat_map(|route| {
        of_route(route).into_iter().map(|(path, body)| Request { route: route.clone(), path, body })
    });
    requests.collect()
}

/// Without what follows the wall clock: when a decision was made, when a hold begins and ends, and
/// so a rumor's forecast. `holds` compares those.
fn undated(value: Value) -> Value {
    let Value::Object(mut fields) = value else {
        let Value::Array(items) = value else { return value };
        return items.into_iter().map(undated).collect();
    };
    let keep = |fields: &mut Map<String, Value>, names: &[&str]| {
        fields.retain(|name, _| names.contains(&name.as_str()))
    };
    if fields.contains_key("outcome") || fields.contains_key("prior") {
        fields.remove("time");
    } else if fields.contains_key("enforce") {
        keep(&mut fields, &["rumor", "user", "enforce", "rank"]);
    } else if fields.contains_key("reach_with_holds") {
        keep(&mut fields, &["rumor", "posts", "carriers", "holds", "spreaders", "similar_posts"]);
    }
    fields.into_iter().map(|(name, value)| (name, undated(value))).collect()
}

/// A published figure stands until the true one is 0.001 away. So where two runs have cut the same
/// input into other refreshes, CoReRank's may be up to twice that apart.
fn is_alike(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && zip(one, other).all(|(a, b)| is_alike(a, b))
        }
        (Value::Object(one), Value::Object(other)) => {
            let is_near = |(name, a): (&String, &Value)| match a.as_f64().zip(other[name].as_f64())
            {
                Some((a, b)) if name == "credibility" || name == "merit" => (a - b).abs() < 0.002,
                _ => is_alike(a, &other[name]),
            };
            one.keys().eq(other.keys()) && one.iter().all(is_near)
        }
        _ => one == other,
    }
}

/// Each route must also give an answer to some request, unless its analysis is off.
#[track_caller]
fn assert_alike(clients: &[Client; 2], requests: &[Request]) {
    let mut unanswered: BTreeSet<_> = requests.iter().map(|it| it.route.as_str()).collect();
    let mut open = Vec::from_iter(requests);
    eventually(|| {
        let mut differences = String::new();
        open.retain(|Request { route, path, body }| {
            let [alone, together] =
                clients.each_ref().map(|it| it.ask(path, body)).map(|it| (it.0, undated(it.1)));
            if alone.0 == 200 || alone.1["error"] == "analysis_off" {
                unanswered.remove(route.as_str());
            }
            let differs =
                alone.0 != together.0 || !is_alike(&alone.1, &together.1) || alone.0 >= 500;
            differences.extend(differs.then(|| format!("\n{path}\n{}\n{}", alone.1, together.1)));
            differs
        });
        open.is_empty().then_some(()).ok_or(differences)
    });
    assert_eq!(unanswered, BTreeSet::new());
}

/// First as they start, and then after decisions and a deletion. Then a process freezes, and is
/// killed and loses its disk. Last, the coordinator does.
#[test]
fn every_route_answers_as_on_one_process_also_after_decisions_and_lost_disks() {
    let on = analyses::ALL.iter().filter(|it| it.shardable.is_ok()).map(|it| it.name).join(",");
    let (story, folder) = (Story::new(1, START), tempfile::tempdir().unwrap());
    let deployments = ["asked-alone", "asked-together"].map(|prefix| {
        Deployment::new(Broker::common(), prefix)
            .with(&[&format!("analyses={on}"), &format!("http.moderators.mia={MIA}")])
            .with(&["blocking.effort=0.02", "text.excerpt=200", "refresh.interval=1s"])
    });
    deployments.iter().for_each(|it| it.send(&events(&story)));
    let cluster = Cluster::new(&deployments[1], PROCESSES, folder.path());
    let (single, mut processes) = (deployments[0].run(), cluster.run());
    deployments.iter().for_each(Deployment::await_progress);
    let mut clients = [client(&single), client(&processes[0])];
    let requests = requests(&clients[0], &story);
    assert_alike(&clients, &requests);

    let follows = |it: &Value| it["graph"]["follows"].as_u64().unwrap_or(0);
    eventually(|| {
        let [alone, together] = clients.each_ref().map(|it| it.get("/v1/status"));
        let parts = together["processes"].as_array().unwrap().iter().map(follows).collect_vec();
        let is_whole = parts.len() == PROCESSES && parts.iter().sum::<u64>() == follows(&alone);
        is_whole.then_some(()).ok_or(together.to_string())
    });
    let (fan, other) = (owned_by(2, "fan"), client(&processes[1]));
    let confirm = json!({"user": fan, "outcome": "confirm"}).to_string();
    for (path, body) in [("/v1/accounts/u1", ""), ("/v1/decisions", &confirm)] {
        let (status, answer) = other.ask(path, body);
        assert_eq!((status, &answer["error"]), (409, &json!("sharded")));
    }
    assert_eq!(other.get("/v1/status")["role"], "shard");

    let group = clients[0].ask("/v1/groups", "").1["items"][0]["group"].clone();
    let no_change = unfollow("nobody-else", "u1", START);
    for (decision, is_possible) in [
        (json!({"user": fan, "outcome": "confirm"}), true),
        (json!({"user": "nobody", "outcome": "confirm"}), false),
        (json!({"user": format!("u{}", story.ring[0]), "outcome": "allow"}), true),
        (json!({"post": "far", "outcome": "flag"}), true),
        (
            json!({"group": group.as_str().unwrap_or("none"), "outcome": "confirm"}),
            group.is_string(),
        ),
    ] {
        let [alone, together] =
            clients.each_ref().map(|it| it.ask("/v1/decisions", &decision.to_string()));
        assert_eq!([alone.0 == 200, together.0 == 200], [is_possible; 2], "{}", together.1);
        let [alone, together] = [alone.1, together.1].map(undated);
        assert!(is_alike(&alone, &together), "{alone}\n{together}");
        // The next decision's evidence depends on this one. `progress` passes an event that changes
        // nothing only in a refresh that has both.
        deployments.iter().for_each(|it| it.send(&lines([&no_change])));
        deployments.iter().for_each(Deployment::await_progress);
    }
    // Both carriers are with other processes, which must have heard of the flag.
    clients[1].await_answer("/v1/rumors/far", |it| it["rumor"]["carriers"] == 2);
    // Later than the follows of it: on a tie, a replay may read the partitions in either order.
    let deletion = json!({"type": "delete_user", "user": owned_by(2, "a"), "time": START + 1});
    deployments.iter().for_each(|it| it.send(&lines([&deletion])));
    deployments.iter().for_each(Deployment::await_progress);
    assert_alike(&clients, &requests);

    let assert_missing = |client: &Client| {
        for (path, body) in [("/v1/accounts/u1", ""), ("/v1/decisions", &confirm)] {
            let (status, answer) = client.ask(path, body);
            assert_eq!((status, &answer["error"]), (503, &json!("process_missing")));
        }
    };
    processes[2].signal("STOP");
    assert_missing(&clients[1]);
    for victim in [2, 0] {
        drop(processes.remove(victim));
        processes[0].await_readiness(503, "peers: ");
        if victim > 0 {
            assert_missing(&clients[1]);
            assert_eq!(clients[1].get("/v1/status")["processes"], json!([]));
        }
        let disk = folder.path().join(format!("share-{victim}-of-{PROCESSES}"));
        std::fs::remove_dir_all(disk).unwrap();
        processes.insert(victim, cluster.process(victim).run());
        processes[0].await_readiness(200, "leader");
        clients[1] = client(&processes[0]);
        // Only a refresh in which the new process has the flag can count this repost.
        let repost = share("repost", owned_by(victim, "late"), "far", START);
        deployments.iter().for_each(|it| it.send(&lines([&repost])));
        let carriers = if victim > 0 { 3 } else { 4 };
        clients[1].await_answer("/v1/rumors/far", |it| it["rumor"]["carriers"] == carriers);
    }
    deployments.iter().for_each(Deployment::await_progress);
    assert_alike(&clients, &requests);
}
