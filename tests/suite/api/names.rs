//! Handles, ages and links, and what is said of things that are gone.

use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::driver::{lines, share};
use crate::support::instance::Deployment;
use crate::support::tables::text;
use crate::support::web::{Client, percent_encoded};

const START: i64 = 1_790_000_000;
const WRITER: &str = "did:plc:z72i7hdynmk6r22z27h6tvur";
const POST: &str = "at://did:plc:z72i7hdynmk6r22z27h6tvur/app.bsky.feed.post/3l6oveex3ii2l";

fn names(client: &Client, wanted: Value) -> Value {
    let (status, answer) = client.ask("/v1/names", &wanted.to_string());
    assert_eq!(status, 200, "{answer}");
    answer
}

#[test]
fn accounts_have_handles_ages_and_links_until_they_are_deactivated_or_deleted() {
    let deployment = Deployment::new(Broker::common(), "named").with(&["analyses=collusion"]);
    deployment.send(&lines(&[
        json!({"type": "profile", "user": WRITER, "handle": "Ann.example", "created": START - 60, "time": START}),
        json!({"type": "like", "user": "fan", "post": POST, "time": START}),
    ]));
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    let client = Client::new(&instance.address);
    client.await_answer("/v1/accounts/fan", |it| it["user"] == "fan");
    client.await_answer(&format!("/v1/accounts/{WRITER}"), |it| it["user"] == WRITER);
    let wanted = json!({"accounts": [WRITER, "fan", "no one"], "posts": [POST, "nothing"]});
    let known = names(&client, wanted.clone());
    let [writer, fan, no_one] = &known["accounts"].as_array().unwrap()[..] else { panic!() };
    assert_eq!(writer["handle"], "Ann.example");
    assert_eq!(writer["url"], format!("https://bsky.app/profile/{WRITER}"));
    assert!(text(writer, "created") < text(fan, "first_seen"));
    assert!(
        [&fan["created"], &fan["url"], no_one, &known["posts"][1]].iter().all(|it| it.is_null())
    );
    assert!(text(&known["posts"][0], "url").ends_with("/post/3l6oveex3ii2l"));
    assert_eq!(client.get("/v1/handles/ann.example")["accounts"], json!([WRITER]));
    assert_eq!(client.ask("/v1/names", &json!({"posts": vec!["p"; 1_001]}).to_string()).0, 400);

    let path = format!("/v1/accounts/{WRITER}");
    deployment
        .send(&lines(&[json!({"type": "deactivate_user", "user": WRITER, "time": START + 2})]));
    client.await_answer(&path, |it| it["error"] == "not_found" && it["ended"] == true);
    let writer = names(&client, wanted.clone())["accounts"][0].take();
    assert!(writer["active"] == false && writer["handle"].is_null());
    assert_eq!(client.get("/v1/handles/ann.example")["accounts"], json!([]));

    deployment.send(&lines(&[json!({"type": "delete_user", "user": WRITER, "time": START + 3})]));
    client.await_answer(&path, |it| it["error"] == "not_found" && it["ended"].is_null());
    assert_eq!(names(&client, wanted)["accounts"][0], Value::Null);
}

#[test]
fn a_verdict_links_its_rumor_and_post_and_a_deleted_post_leaves_its_rumor() {
    let settings = ["analyses=review,blocking", "review.assign=false", "review.open_rumors=true"];
    let deployment = Deployment::new(Broker::common(), "linked").with(&settings);
    let vote = |user| json!({"type": "vote", "user": user, "post": POST, "verdict": "fake", "time": START});
    let mut events = vec![
        share("post", WRITER, POST, START),
        share("submit", WRITER, POST, START),
        share("post", WRITER, "flagged", START),
        json!({"type": "rumor", "rumor": "story", "post": "flagged", "time": START}),
    ];
    events.extend(["a", "b", "c"].map(vote));
    deployment.send(&lines(&events));
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    let (client, id) = (Client::new(&instance.address), percent_encoded(POST));
    client.await_answer(&format!("/v1/posts/{id}"), |it| it["rumors"] == json!([POST]));
    assert_eq!(client.get(&format!("/v1/rumors/{id}"))["posts"], json!([POST]));
    let alias = text(&names(&client, json!({"posts": [POST]}))["posts"][0], "alias");
    assert_eq!(client.get(&format!("/v1/reviews/{alias}"))["post"], POST);

    assert_eq!(client.get("/v1/rumors/story")["posts"], json!(["flagged"]));
    deployment
        .send(&lines(&[json!({"type": "delete_post", "post": "flagged", "time": START + 1})]));
    client.await_answer("/v1/posts/flagged", |it| it["error"] == "not_found");
    assert_eq!(client.get("/v1/rumors/story")["posts"], json!([]));
}
