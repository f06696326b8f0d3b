//! Ids are shown whole and as text, can be searched for, and do not give away a reviewed author.

use serde_json::json;

use super::{Console, PHONE, did, post_uri};
use crate::support::broker::Broker;
use crate::support::driver::{clique, lines, share};
use crate::support::instance::Deployment;

const START: i64 = 1_790_000_000;
const MARKUP: &str = r#"<img src=x onerror="document.title='run'"><b>&amp;"#;

fn search(console: &Console) {
    for text in
        [" @Ann.example ", "https://bsky.app/profile/ann.example", &format!("{} ", did("ann"))]
    {
        console.visit("");
        console.await_text("h1", "Overview");
        console.look_up(text);
        console.await_text(".particulars", "3 days oldOpen on bsky.app");
        assert_eq!(console.texts("h1"), ["@ann.example"]);
        assert_eq!(console.evaluate("document.querySelector('#search input').value"), text);
    }
    console.look_up("https://bsky.app/profile/ann.example/post/3333333333one?ref=x");
    console.await_text("h1", &post_uri("ann", "one"));
    for _ in 0..2 {
        console.look_up("no one");
        console.await_text("main:focus", "Nothing has this handle or id");
    }
    console.visit("account/100%");
    console.await_text("h1", "100%");
}

fn text_stays_text(console: &Console) {
    let is_plain = || console.texts("main :is(img, b, u, i:not(:empty))").is_empty();
    console.look_up(MARKUP);
    console.await_text("h1", MARKUP);
    for id in ["..", "a/b?c#d %41", "www"] {
        assert!(is_plain());
        console.choose("List these accounts");
        console.choose(id);
        console.await_text("h1", id);
    }
    assert_eq!(
        console.evaluate("document.documentElement.scrollWidth"),
        console.evaluate("document.documentElement.clientWidth")
    );
    console.visit_id("account", "<b>no one");
    console.await_text("main", "<b>no one");
    assert!(is_plain());
    let markup = "(() => { try { document.body.innerHTML = '<b>' } catch { return 'refused' } })()";
    assert_eq!(console.evaluate(markup), "refused");
}

fn authors_stay_hidden(console: &Console) {
    let assert_hidden = |heading: &str, name: &str| {
        console.assert_readable(heading, name);
        let all = console.evaluate("location + document.documentElement.outerHTML").to_string();
        assert!(!all.contains("writer"), "{all}");
    };
    console.visit("queue/reviews");
    assert_hidden("Under peer review", "reviews");
    console.visit("queue/verdicts");
    assert_hidden("Peer verdicts", "verdicts");
    console.click("…/3333333judged");
    console.await_text(".reasons", "It belongs to the rumor");
    assert_hidden("…/3333333judged", "reviewed-post");
    console.click("…/3333333judged");
    console.await_text("[data-key=posts] td", "…/3333333judged");
    assert_hidden("…/3333333judged", "rumor-by-verdict");
    console.click("Show the whole id");
    console.await_text(".particulars", &post_uri("writer", "judged"));
}

#[test]
fn ids_are_whole_plain_and_searchable_on_a_phone() {
    let (long, judged) = ("w".repeat(1_000), post_uri("writer", "judged"));
    let mut events =
        clique(&[MARKUP, "..", "a/b?c#d %41", "\u{202e}right-to-left", "100%", &long], START);
    events.push(json!({"type": "profile", "user": did("ann"), "handle": "ann.example", "created": START - 300_000, "time": START}));
    for post in ["one", "two"].map(|key| post_uri("ann", key)) {
        events.push(share("post", did("ann"), &post, START));
        events.push(json!({"type": "rumor", "post": post, "rumor": "<u>rumor", "time": START}));
    }
    for post in [&judged, &post_uri("writer", "waits")] {
        events.extend(["post", "submit"].map(|kind| share(kind, did("writer"), post, START)));
    }
    let vote = |user| json!({"type": "vote", "user": user, "post": judged, "verdict": "fake", "time": START});
    events.extend(["a", "b", "c"].map(vote));
    let deployment = Deployment::new(Broker::common(), "console-ids")
        .with(&["review.assign=false", "review.open_rumors=true"]);
    deployment.send(&lines(&events));
    let instance = deployment.run();
    deployment.await_progress();
    let console = Console::in_chromium(&instance.address, PHONE);

    console.visit_id("rumor", "<u>rumor");
    console.assert_readable("<u>rumor", "two-posts");
    assert_eq!(console.texts("[data-key=posts] a"), ["one", "two"].map(|key| post_uri("ann", key)));
    authors_stay_hidden(&console);
    search(&console);
    console.assert_no_errors();
    text_stays_text(&console);
}
