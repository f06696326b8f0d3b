//! A moderator's day on Apache Kafka, with Bluesky's ids, by keyboard alone and through a crash.

use std::collections::HashMap;

use kithgraph::lab::generate::demo::Story;
use kithgraph::model::time::Time;
use serde_json::{Value, json};

use super::{Console, DESKTOP, FIRST_CELLS, PHONE, did, post_uri};
use crate::support::broker::Broker;
use crate::support::browser::ENTER;
use crate::support::driver::lines;
use crate::support::eventually;
use crate::support::instance::Deployment;
use crate::support::web::{Client, history};

const READER: &str = "a-token-that-only-reads";
pub const MIA: &str = "the-token-of-a-moderator";
const CLAIM: &str =
    "The city has secretly put lithium in the tap water since March, says a worker at the plant";

/// The demo's history with ids and handles as long as Bluesky's, and a copy of its rumor.
pub fn on_bluesky(story: &Story, now: i64) -> String {
    let (mut posts, rumor) = (HashMap::new(), format!("p{}", story.rumor_post));
    let mut events: Vec<Value> = history(story).lines().map(|line| line.parse().unwrap()).collect();
    // The community's own follows are most of the events, and no page here needs them.
    let is_ordinary =
        |user: &Value| user.as_str().unwrap()[1..].parse::<u32>().unwrap() < story.fakes[0];
    events.retain(|event| event["target"].is_null() || !is_ordinary(&event["user"]));
    for post in events.iter_mut().filter(|event| event["type"] == "post") {
        let [id, author] = ["post", "user"].map(|field| post[field].as_str().unwrap().to_owned());
        if id == rumor {
            post["text"] = CLAIM.into();
        }
        posts.insert(id.clone(), post_uri(&author, &id));
    }
    for event in &mut events {
        if event["type"] == "profile" {
            event["handle"] =
                format!("someone-{}.bsky.social", event["user"].as_str().unwrap()).into();
        }
        for (field, value) in event.as_object_mut().unwrap() {
            match (field.as_str(), value.as_str()) {
                ("user" | "target", Some(id)) => *value = did(id).into(),
                (_, Some(id)) if posts.contains_key(id) => *value = json!(posts[id]),
                _ => {}
            }
        }
    }
    events.push(json!({"type": "post", "user": did("u7"), "post": post_uri("u7", "copy"), "text": CLAIM, "time": now - 9}));
    lines(&events)
}

/// Returns the first account's name.
fn decide_on_accounts(console: &Console) -> String {
    let queue = console
        .await_texts("[data-key=\"Accounts to review\"] td:first-child a", |rows| rows.len() > 2);
    console.assert_readable("Overview", "overview");
    console.choose(&queue[0]);
    console.await_text(".decide", "You can only read");
    console.evaluate("document.querySelector('#token').focus()");
    console.sign_in(MIA);
    console.await_text(".decide", "as mia");

    console.press(&format!("nA farm <b>{ENTER}cc"));
    console.await_text(".heading", "Confirmed by mia");
    console.await_text("[data-key=decisions] q", "A farm <b>");
    console.await_text(":focus", "Next");
    console.press(&ENTER.to_string());
    let second = console.await_texts("h1", |it| it.len() == 1 && it[0] != queue[0]).remove(0);
    console.press("d");
    console.await_text(".heading", "Dismissed by mia");
    console.press("u");
    console.await_text("[data-key=decisions]", "Taken back");
    assert!(!console.texts(".heading")[0].contains("Dismissed"));
    console.assert_readable(&second, "undone");

    console.visit("queue/triage");
    console.await_text("h1", "Accounts");
    eventually(|| {
        console.press("r");
        let rows = console.texts("td:first-child a");
        (!rows.contains(&queue[0]) && rows.contains(&second))
            .then_some(())
            .ok_or(format!("{rows:?}"))
    });
    queue[0].clone()
}

fn follow_the_evidence(console: &Console, story: &Story) {
    console.look_up(&format!("someone-u{}.bsky.social", story.ring[3]));
    console.await_text(".reasons", "within seconds of the same other accounts");
    console.assert_readable("@someone-", "account");
    let partner = console.texts("[data-key=partners] a").remove(0);
    let tabs = console.choose(&partner);
    assert!(tabs <= 12, "the evidence is {tabs} Tabs in");
    console.await_text("h1", &partner);
    for list in ["partners", "shared"] {
        let (rows, more) =
            (format!("[data-key={list}] tbody tr"), format!("[data-key={list}] > .row button"));
        while !console.texts(&more).is_empty() {
            let shown = console.texts(&rows).len();
            console.evaluate(&format!("document.querySelector('{more}').click()"));
            console.await_texts(&rows, |rows| rows.len() > shown);
        }
        assert!(console.texts(&rows).len() >= 15);
    }
    let post = console.texts("[data-key=shared] a").remove(0);
    assert_eq!(post.len(), post_uri("", "").len(), "{post} is whole");
    console.choose(&post);
    console.await_text("[data-key=suspects]", "@someone-");
    console.assert_readable(&post, "post");
    console.press("f");
    console.await_text(":focus", "Flag as rumor");
    console.await_text(".caution", "This opens a rumor");
    console.press(&ENTER.to_string());
    console.await_text(".reasons", "It belongs to the rumor");
}

fn decide_on_groups(console: &Console, client: &Client) {
    console.visit("queue/groups");
    let groups = console.await_texts(FIRST_CELLS, |rows| rows.len() >= 2);
    let size = client.get(&format!("/v1/groups/{}", groups[0]))["size"].take();
    console.choose(&groups[0]);
    console.await_text("h2", "Who acts with whom");
    assert_eq!(size, console.texts(".network a").len());
    assert!(console.texts(".chart circle").len() > console.texts(".network a").len());
    console.press("c");
    console.await_text(":focus", &format!("Confirm {size} accounts"));
    assert_eq!(size, console.texts(".touched a").len());
    console.assert_readable(&groups[0], "group");
    console.press(&ENTER.to_string());
    console.await_texts("[data-key=members] td:first-child", |rows| {
        rows.iter().all(|it| it.contains("Confirmed by mia"))
    });

    console.press("j");
    console.await_text("h1", &groups[1]);
    console.press("a");
    console.await_text(".caution", "harmless for good");
    console.press(&ENTER.to_string());
    console.await_text(".reason", "No group has this id now");
    console.await_text(".standing", "Allowed by mia");
    console.press("u");
    console.await_text("[data-key=decisions]", "Taken back");
    console.visit("queue/groups");
    console.await_text("h1", "Groups");
    assert!(!console.texts(FIRST_CELLS).iter().any(|row| row.starts_with(&groups[0])));
}

pub fn handle_the_rumor(console: &Console, client: &Client) {
    let rumor = client.get("/v1/rumors?by=carriers")["items"][0]["rumor"].take();
    console.visit_id("rumor", rumor.as_str().unwrap());
    console.await_text("blockquote", CLAIM);
    console.await_text(".reason", "They wait for a moderator's approval");
    console.await_text("[data-key=Options]", "Remove its posts now");
    console.assert_readable(rumor.as_str().unwrap(), "rumor");
    console.press("c");
    console.await_text(".heading", "Holds approved by mia");
    console
        .await_texts("[data-key=holds] td:nth-child(2)", |rows| rows.iter().any(|it| it == "Yes"));
    console.evaluate("document.querySelector('[data-key^=Copies] button').click()");
    console.await_text(".caution", "part of the rumor");
    console.press(&ENTER.to_string());
    console.await_texts("[data-key=posts] tbody tr", |rows| rows.len() == 2);
    console.press("x");
    console.await_text(".caution", "closes the rumor");
    console.press(&ENTER.to_string());
    console.await_text("h2", "This rumor was cleared");
}

#[test]
fn a_moderator_decides_by_keyboard_and_the_decisions_outlast_a_crash() {
    let now = Time::wall().seconds();
    let (story, tokens) = (
        Story::new(1, now),
        [format!("http.token={READER}"), format!("http.moderators.mia={MIA}")],
    );
    let deployment = Deployment::new(Broker::common(), "console")
        .with(&[&tokens[0], &tokens[1], "refresh.interval=1s", "text.excerpt=200"])
        .with(&[
            "analyses=collusion,triage,blocking",
            "blocking.effort=0.1",
            "blocking.needs_approval=true",
        ]);
    deployment.send(&on_bluesky(&story, now));
    let instance = deployment.run();
    let console = Console::in_chromium(&instance.address, DESKTOP);
    let client = Client::new(&instance.address).with("authorization", &format!("Bearer {READER}"));
    deployment.await_progress();

    console.visit("");
    console.sign_in(READER);
    console.await_text("#health", "Up to date");
    let confirmed = decide_on_accounts(&console);
    follow_the_evidence(&console, &story);
    decide_on_groups(&console, &client);
    handle_the_rumor(&console, &client);

    console.emulate(PHONE, "light");
    console.visit_id("account", &did(&format!("u{}", story.abuse.churner)));
    console.assert_readable("@someone-", "churner");
    let (address, before) = (instance.address.clone(), client.get("/v1/decisions")["total"].take());
    assert_eq!(before, 10);
    drop(instance);
    console.click("Allow");
    console.await_text(".decide", "That may not have been saved");
    let instance = Deployment::start_at(&mut deployment.command("run"), address);
    instance.await_readiness(200, "leader");
    console.click("Allow");
    console.await_text(".heading", "Allowed by mia");

    console.visit("decisions");
    console.assert_readable("Decisions", "decisions");
    let log = console.texts("tbody tr");
    assert!(
        log.len() == 11 && log[10].contains(&confirmed) && log[10].contains("A farm"),
        "{log:?}"
    );
    assert!(!console.texts("tbody tr:last-child .reasons li").is_empty());
    console.assert_no_errors();
}
