//! The look-ups of a running service, against its topics and its OpenAPI document.

use std::collections::BTreeSet;

use itertools::Itertools;
use kithgraph::lab::generate::demo::Story;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{clique, follow, lines};
use crate::support::instance::Deployment;
use crate::support::tables::{number, text};
use crate::support::web::{Client, assert_valid, history, percent_encoded};

const START: i64 = 1_790_000_000;
const ODD_IDS: [&str; 5] = ["at://did:plc:x/app?a=b#c", "..", "a b+c%", "名前", "\"<b>\""];

fn unstamped(row: &Value) -> Value {
    let mut fields = row.as_object().unwrap().clone();
    fields.retain(|name, _| name != "as_of" && name != "epoch");
    fields.into()
}

/// Asks every route that the document lists, and validates each answer against it.
fn assert_as_documented(client: &Client, ids: &[(&str, &str)]) {
    let document = client.get("/v1/openapi.json");
    let case = |(path, methods): (&String, &Value)| {
        let (method, operation) = methods.as_object().unwrap().iter().next().unwrap();
        let path = ids.iter().fold(path.clone(), |path, (name, id)| path.replace(name, id));
        let body =
            if method == "post" { r#"{"viewer":"u1","candidates":["u1","u2"]}"# } else { "" };
        let (status, answer) = client.ask(&path, body);
        assert_eq!(status, 200, "{path}: {answer}");
        let schema = &operation["responses"]["200"]["content"]["application/json"]["schema"];
        (json!({"allOf": [schema], "components": document["components"]}), vec![answer])
    };
    assert_valid(&Vec::from_iter(document["paths"].as_object().unwrap().iter().map(case)));
}

#[test]
fn look_ups_say_what_the_topics_say_and_forget_a_deleted_account_at_once() {
    let story = Story::new(1, START);
    // After its first refresh, collusion has no other. So it never hears of the deletion.
    let deployment = Deployment::new(Broker::common(), "asked")
        .with(&["refresh.collusion=1h", "blocking.effort=0.03"]);
    deployment.send(&(history(&story) + &lines(&clique(&ODD_IDS, START))));
    let fans = (0..40).map(|fan| follow(format!("fan{fan}"), "star", START - fan));
    deployment.send(&lines(&Vec::from_iter(fans)));
    let instance = deployment.run();
    let (mut published, client) = (deployment.settled(), Client::new(&instance.address));
    published.0.extend(deployment.tables(&["aberrant"]).0);
    client.await_answer("/v1/status", |status| {
        status["analyses"].as_object().unwrap().values().all(Value::is_number)
    });

    for (output, query, by) in [
        ("collusion", "limit=400", "score"),
        ("aberrant", "limit=900", "risk"),
        ("posts", "by=supporters&limit=333", "supporters"),
        ("supercores", "limit=7", "size"),
        ("groups", "limit=1", "size"),
        ("rumors", "", "reach_without_holds"),
    ] {
        let mut expected: Vec<_> = published.rows(output).map(unstamped).collect();
        expected.sort_by(|a, b| number(b, by).total_cmp(&number(a, by)));
        assert!(!expected.is_empty());
        assert!(client.all(&format!("/v1/{output}?{query}")) == expected, "{output}");
    }
    let flagged = published.rows("collusion").filter(|row| row["flagged"] == true).count();
    assert_eq!(client.get("/v1/collusion?flagged=true&limit=1")["total"], flagged);
    let fakes = |judged| {
        let items = client.all(&format!("/v1/aberrant?flagged=true&judged={judged}"));
        let priors = items.iter().map(|item| {
            client.get(&format!("/v1/accounts/{}", text(item, "user")))["label"]["prior"].take()
        });
        priors.dedup().collect::<Vec<_>>()
    };
    assert_eq!([fakes(true), fakes(false)], [[json!(1.0)], [Value::Null]]);

    let (user, rumor) = (format!("u{}", story.ring[0]), format!("p{}", story.rumor_post));
    let account = client.get(&format!("/v1/accounts/{user}"));
    assert_eq!(account["collusion"], unstamped(published.row("collusion", &user)));
    let group = text(&account["collusion"], "group");
    let post = text(&client.get(&format!("/v1/groups/{group}"))["posts"][0], "post");
    assert_eq!(client.get(&format!("/v1/posts/{post}"))["groups"], json!([group]));
    assert_eq!(client.get(&format!("/v1/posts/{rumor}"))["rumors"], json!([rumor]));
    let holds = client.get(&format!("/v1/rumors/{rumor}"))["holds"].take();
    assert_eq!(holds.as_array().unwrap().len(), published.rows("blocking").count());
    let held = client.get(&format!("/v1/accounts/{}", text(&holds[0], "user")));
    assert_eq!(held["holds"], json!([holds[0]]));
    let ids = [("{user}", &*user), ("{post}", &post), ("{group}", &group), ("{rumor}", &rumor)];
    let submitted = &client.get("/v1/reviews")["items"][0]["post"];
    let names = client.ask("/v1/names", &json!({"posts": [submitted]}).to_string()).1;
    let alias = text(&names["posts"][0], "alias");
    let more = [("{alias}", &*alias), ("{handle}", "x"), ("{target}", "star")];
    assert_as_documented(&client, &[&ids[..], &more].concat());

    let everyone: Vec<_> = (0..2_100).map(|user| format!("u{user}")).collect();
    for viewer in everyone[..2_000].iter().step_by(170) {
        let list = |what| client.all(&format!("/v1/accounts/{viewer}/{what}?limit=1000"));
        let domain: Vec<String> = serde_json::from_value(list("domain").into()).unwrap();
        let trust = client.get(&format!("/v1/accounts/{viewer}"))["trust"].take();
        assert_eq!(trust["backbone_size"], list("backbone").len());
        assert_eq!(trust["domain_size"], domain.len());
        assert!(BTreeSet::from_iter(client.filter(viewer, &everyone)).iter().eq(&domain));
    }
    for id in ODD_IDS {
        let encoded = percent_encoded(id);
        assert_eq!(client.get(&format!("/v1/accounts/{encoded}"))["user"], id);
        assert_eq!(client.get(&format!("/v1/accounts/-/backbone?id={encoded}"))["total"], 5);
    }

    let partner = text(&account["collusion"]["evidence"][0]["partners"][0], "user");
    let mentions = || {
        let paths = [
            format!("/v1/accounts/{user}"),
            format!("/v1/accounts/{user}/neighbourhood"),
            format!("/v1/groups/{group}"),
            "/v1/groups".into(),
            "/v1/collusion?flagged=true&limit=1000".into(),
        ];
        paths.map(|path| client.get(&path).to_string().contains(&json!(partner).to_string()))
    };
    assert_eq!(mentions(), [true; 5]);
    deployment.send(&lines(&[json!({"type": "delete_user", "user": partner, "time": START + 1})]));
    client.await_answer(&format!("/v1/accounts/{partner}"), |it| it["error"] == "not_found");
    assert_eq!(mentions(), [false; 5]);
    assert!(deployment.tables(&["collusion"]).get("collusion", &partner).is_some());

    assert_eq!(client.with("host", "rebound.example").ask("/v1/status", "").0, 403);
    assert_eq!(instance.metric(r#"http_requests_total{route="filter",status="200"}"#), Some(13.0));
}

#[test]
fn a_review_shows_its_course_but_neither_its_author_nor_its_reviewers() {
    let deployment =
        Deployment::new(Broker::common(), "juried").with(&["analyses=review,blocking"]);
    let members = ["member0", "member1", "member2"];
    let mut events = Vec::from(members.map(|user| json!({"type": "enroll", "user": user})));
    events.extend(
        ["post", "submit"].map(|kind| json!({"type": kind, "user": "writer", "post": "claim"})),
    );
    deployment.send(&lines(&events));
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    let client = Client::new(&instance.address);
    client.await_answer("/v1/reviews", |page| page["items"][0]["awaited"] == 3);
    let assert_discreet = || {
        for path in ["/v1/reviews", "/v1/verdicts", "/v1/posts/claim"] {
            let answer = client.get(path).to_string();
            assert!(!answer.contains("writer") && !answer.contains("member"), "{answer}");
        }
        for path in ["/v1/accounts/writer", "/v1/accounts/member0", "/v1/reputation"] {
            assert!(!client.get(path).to_string().contains("claim"));
        }
    };
    assert_discreet();

    let vote = |user| json!({"type": "vote", "user": user, "post": "claim", "verdict": "fake"});
    deployment.send(&lines(&members.map(vote)));
    let post = client.await_answer("/v1/posts/claim", |post| post["verdict"]["verdict"] == "fake");
    assert_eq!(client.get("/v1/verdicts")["items"], json!([post["verdict"]]));
    assert_eq!(client.get("/v1/reviews")["total"], 0);
    assert_eq!(client.get("/v1/accounts/writer")["reputation"]["rejected"], 1);
    assert_eq!(client.get("/v1/reputation?by=rejected")["items"][0]["user"], "writer");
    assert_discreet();
}

#[test]
fn a_standby_says_that_it_is_one_and_answers_once_it_leads() {
    let deployment = Deployment::new(Broker::common(), "pair").with(&["analyses=trust"]);
    deployment.send(&lines(&clique(&["a", "b", "c", "d", "e"], 1)));
    let first = deployment.run();
    first.await_readiness(200, "leader");
    let second = deployment.run();
    second.await_readiness(200, "standby");
    let client = Client::new(&second.address);
    assert_eq!(client.get("/v1/status")["role"], "standby");
    for path in ["/v1/accounts/a", "/v1/supercores", "/v1/accounts/a/domain"] {
        let (status, failure) = client.ask(path, "");
        assert_eq!((status, &failure["error"]), (503, &json!("standby")));
    }
    first.terminate();
    let account = client.await_answer("/v1/accounts/a", |it| it["trust"]["backbone_size"] == 5);
    assert_eq!(account["unavailable"]["collusion"], "analysis_off");
    assert_eq!(account["reposts_and_quotes"], Value::Null);
}
