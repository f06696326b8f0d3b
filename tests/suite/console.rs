//! The console in Chromium, on a running service, by keyboard alone.

use itertools::Itertools;
use kithgraph::lab::generate::demo::Story;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::browser::{Browser, ENTER};
use crate::support::driver::{clique, lines, share};
use crate::support::instance::Deployment;
use crate::support::tables::{Tables, text};
use crate::support::web::{Client, history, percent_encoded};

const START: i64 = 1_790_000_000;
const TOKEN: &str = "a-token-for-the-console";
const MARKUP: &str = r#"<img src=x onerror="document.title='run'"><b>&amp;"#;

fn look_up(browser: &Browser, id: &str) {
    browser.press(&format!("/{id}{ENTER}"));
}

fn brightness(browser: &Browser) -> u64 {
    let red = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])";
    browser.evaluate(red).as_u64().unwrap()
}

/// Five friends with awkward ids. One writes a post that is flagged and put up for review,
/// with more than a page of others.
fn awkward_events() -> Vec<Value> {
    let long = "w".repeat(1_000);
    let mut events = clique(&[MARKUP, "..", "a/b?c#d %41", "\u{202e}right-to-left", &long], START);
    events.extend([
        share("post", "..", "<i>post", START),
        json!({"type": "rumor", "post": "<i>post", "rumor": "<u>rumor", "time": START}),
        json!({"type": "submit", "user": "..", "post": "<i>post", "time": START}),
    ]);
    let submit = |post| json!({"type": "submit", "user": "..", "post": post, "time": START});
    events.extend((0..60).map(|number| submit(format!("queued{number:02}"))));
    events
}

fn sign_in(browser: &Browser, address: &str) {
    browser.open(address);
    browser.await_text("h1", "This console needs a token");
    browser.press(&format!("not-the-right-token{ENTER}"));
    browser.await_text("[role=alert]", "That token was not accepted.");
    browser.press(&format!("{TOKEN}{ENTER}"));
    browser.await_text("h1", "Overview");
    browser.await_text("#health", "Leader, ready");
}

/// From a queue to an account, and from its evidence to its group and a boosted post.
fn follow_a_lead(browser: &Browser, client: &Client, published: &Tables) {
    let flagged = published.rows("collusion").filter(|row| row["flagged"] == true).count();
    browser.choose("Collusion");
    browser.await_text("h1", "Collusion");
    let queue = browser.texts("td:first-child");
    assert_eq!(queue.len(), flagged);
    browser.screenshot("queue");

    browser.choose(&queue[0]);
    browser.await_text("h1", &queue[0]);
    browser.await_text(".badge", "Flagged for collusion");
    let record = published.row("collusion", &queue[0]);
    let partner = text(&record["evidence"][0]["partners"][0], "user");
    assert!(browser.texts(".chips a").contains(&partner));
    let drawn = browser.texts(".neighbourhood a title");
    assert!(drawn.contains(&format!("{partner}, flagged for collusion")), "{drawn:?}");
    let around = client.get(&format!("/v1/accounts/{}/neighbourhood", queue[0]));
    assert_eq!(drawn.len(), around["accounts"].as_array().unwrap().len());
    browser.screenshot("account");

    let group = published.row("groups", &text(record, "group"));
    browser.choose(&text(group, "group"));
    browser.await_text("h1", &text(group, "group"));
    assert_eq!(group["size"], browser.texts(".chips a").len());
    browser.screenshot("group");
    browser.choose(&text(&group["posts"][0], "post"));
    browser.await_text(".badge", "Flagged as boosted");
}

fn see_an_aberrant_account(browser: &Browser, published: &Tables) {
    browser.choose("Aberrant accounts");
    browser.await_text("h1", "Aberrant accounts");
    let last = browser.texts("td:first-child").pop().unwrap();
    look_up(browser, &last);
    browser.await_text(".badge", "Flagged as aberrant");
    let grounds = published.row("aberrant", &last)["evidence"]["labels"].as_array().unwrap();
    assert!(
        browser.texts("td:first-child").into_iter().eq(grounds.iter().map(|it| text(it, "user")))
    );
    browser.screenshot("aberrant");
}

fn see_a_rumor(browser: &Browser, rumor: &str, published: &Tables) {
    look_up(browser, rumor);
    // The id is a post's too.
    browser.await_text("dt", "Rumor");
    browser.choose("Open rumors");
    browser.await_text("h1", "Open rumors");
    browser.choose(rumor);
    browser.await_text("h2", "Forecast");
    let record = published.row("rumors", rumor);
    assert_eq!(record["holds"], browser.texts("tbody tr").len());
    let points =
        |shape| browser.evaluate(&format!("document.querySelector('{shape}').points.length"));
    assert_eq!(points(".so-far polyline"), record["curve"].as_array().unwrap().len());
    assert_eq!(points(".with_holds polygon"), 2 * record["band"].as_array().unwrap().len());
    browser.screenshot("rumor");
}

fn see_that_text_stays_text(browser: &Browser, address: &str) {
    let is_plain = || {
        let fits = "document.documentElement.scrollWidth <= innerWidth";
        browser.texts("main :is(img, b, u, i:not(:empty))").is_empty()
            && browser.evaluate(fits) == true
    };
    look_up(browser, MARKUP);
    browser.await_text("h2", "Neighbourhood");
    assert!(browser.texts("h1") == [MARKUP] && is_plain());
    browser.screenshot("awkward");
    for id in ["..", "a/b?c#d %41", "www"] {
        browser.choose(id);
        browser.await_text("h1", &if id == "www" { "w".repeat(1_000) } else { id.into() });
        assert!(is_plain());
    }
    browser.open(&format!("{address}#/queue/reviews"));
    browser.await_text("h1", "Under peer review");
    browser.choose("Show more");
    browser.await_text("td", "queued59");
    assert!(browser.texts("td:first-child").iter().all_unique());
    browser.reload();
    browser.await_text("td", "<i>post");
    browser.choose("<i>post");
    browser.await_text("h1", "<i>post");
    assert!(!browser.texts("main a").contains(&"..".into()), "the author is not shown");
    browser.screenshot("post");
    browser.choose("<u>rumor");
    browser.await_text("h1", "<u>rumor");
    assert!(is_plain());
    browser.open(&format!("{address}#/account/{}", percent_encoded("<b>no one")));
    browser.await_text("h1", "Not known");
    assert!(browser.texts("main")[0].contains("<b>no one") && is_plain());
}

#[test]
fn a_moderator_can_follow_the_evidence_by_keyboard_in_light_and_dark() {
    let story = Story::new(1, START);
    let deployment = Deployment::new(Broker::common(), "console")
        .with(&[&format!("http.token={TOKEN}"), "blocking.effort=0.03"]);
    deployment.send(&(history(&story) + &lines(&awkward_events())));
    let (instance, browser) = (deployment.run(), Browser::start());
    let mut published = deployment.settled();
    published.0.extend(deployment.tables(&["aberrant"]).0);
    let client = Client::new(&instance.address).with("authorization", &format!("Bearer {TOKEN}"));
    let address = format!("{}/", client.base);

    browser.emulate(1_280, 800, "light");
    sign_in(&browser, &address);
    let follows = client.get("/v1/status")["graph"]["follows"].to_string();
    assert!(browser.texts(".tiles")[0].replace(',', "").contains(&format!("{follows} follows")));
    assert!(brightness(&browser) > 200);
    browser.screenshot("overview");
    follow_a_lead(&browser, &client, &published);
    see_an_aberrant_account(&browser, &published);

    browser.emulate(1_280, 800, "dark");
    assert!(brightness(&browser) < 50, "it follows the system");
    see_a_rumor(&browser, &format!("p{}", story.rumor_post), &published);
    browser.choose("Light theme");
    browser.reload();
    browser.await_text("h2", "Forecast");
    assert!(brightness(&browser) > 200, "the choice beats the system, and lasts");

    browser.emulate(420, 900, "light");
    see_that_text_stays_text(&browser, &address);

    // A request to anywhere else would break the policy, and be among these.
    let mut complaints = browser.complaints();
    complaints.retain(|said| !said.contains("/v1/") && !said.contains("status of 401"));
    assert_eq!(complaints, [""; 0]);
    let markup = "(() => { try { document.body.innerHTML = '<b>' } catch { return 'refused' } })()";
    assert_eq!(browser.evaluate(markup), "refused");

    drop(instance);
    browser.await_text("#health", "Unreachable");
}
