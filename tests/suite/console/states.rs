//! The console says truly how things stand: with no input, in shadow mode, and once they are gone.

use serde_json::{Value, json};

use super::{Console, DESKTOP};
use crate::support::broker::Broker;
use crate::support::driver::{follow, lines, share};
use crate::support::instance::Deployment;

/// Long ago, for any run of this test.
const START: i64 = 1_700_000_000;

/// Most of a rumor's audience lies behind `hub`.
fn community() -> Vec<Value> {
    let mut events = vec![follow("hub", "writer", START), share("post", "writer", "claim", START)];
    events.extend((0..60).map(|fan| follow(format!("fan{fan}"), "hub", START)));
    for (at, early) in (1..).zip(["a", "b", "c", "d"]) {
        events
            .extend([follow(early, "writer", START), share("repost", early, "claim", START + at)]);
    }
    // None of them will vote.
    events.extend(
        (0..200).map(|at| json!({"type": "enroll", "user": format!("member{at}"), "time": START})),
    );
    events.push(share("submit", "writer", "ignored", START + 5));
    events
}

#[test]
fn pages_follow_the_service_from_no_input_to_what_is_gone() {
    let deployment = Deployment::new(Broker::common(), "console-states").with(&[
        "blocking.shadow=true",
        "blocking.strategy=degree",
        "blocking.effort=0.03",
        "review.reviewers=25",
        "review.deadline=1s",
    ]);
    let send = |mut event: Value| {
        event["time"] = json!(START + 10);
        deployment.send(&lines(&[event]));
    };
    let instance = deployment.run();
    instance.await_readiness(200, "leader");
    let console = Console::in_chromium(&instance.address, DESKTOP);
    console.visit("");
    console.await_text("#health .warn", "No events yet");
    console.await_text("[data-key=Groups]", "Nothing to work from");
    assert!(!console.texts("main")[0].contains("1970"));
    console.assert_readable("Overview", "no-events");

    console.visit("account/hub");
    console.await_text("h1", "Not known");
    deployment.send(&lines(&community()));
    console.await_text("h1", "hub");
    // The holds are chosen once, so the flag waits until all the follows are in.
    deployment.await_progress();
    send(json!({"type": "rumor", "rumor": "story", "post": "claim"}));
    console.await_text("h2", "Holds that are only proposed");
    assert!(!console.texts("main")[0].contains("held back"));
    console.await_text("#health .warn", "No recent events");
    console.visit("queue/aberrant");
    console.await_text(".card", "Nothing to work from");

    console.visit("account/fan0");
    send(json!({"type": "deactivate_user", "user": "fan0"}));
    console.await_text(".reason", "This account is deactivated");
    console.assert_readable("fan0", "deactivated");

    console.visit("post/claim");
    console.await_text(".reasons", "It belongs to the rumor");
    send(json!({"type": "delete_post", "post": "claim"}));
    console.await_text("h1", "Not known");
    console.visit("rumor/story");
    console.await_text(".note", "1 flagged post, deleted or never seen");
    console.evaluate("document.querySelector('[data-key=next]').focus()");
    send(json!({"type": "rumor_cleared", "rumor": "story"}));
    console.await_text("h2", "This rumor was cleared");

    console.visit("");
    console.await_text("[data-key='Abandoned reviews'] td", "ignored");
    console.assert_no_errors();
}
