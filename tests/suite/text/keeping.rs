//! What the state keeps of a text, and for how long.

use kithgraph::graph::{Parts, Sweep, Text};
use kithgraph::input::decode;
use kithgraph::model::text::Fingerprint;
use serde_json::json;

use super::{NOTICE, RECIPE, post};
use crate::checkpoints::{bytes, fixture, restored};
use crate::support::driver::{Driver, WALL};

const EXCERPTS: &[&str] = &["text.excerpt=23"];

pub fn text_of(driver: &mut Driver, post: &str) -> Option<Text> {
    let number = driver.state.find_post(post)?;
    driver.state.snapshot(Parts::ALL).text(number).cloned()
}

fn excerpt(driver: &mut Driver, post: &str) -> Option<String> {
    Some(text_of(driver, post)?.excerpt?.into())
}

pub fn memory(driver: &mut Driver) -> usize {
    let clock = driver.state.clock();
    driver.state.sweep(clock, Sweep::Now);
    driver.state.memory().into_iter().find(|part| part.0 == "contents").unwrap().1
}

#[test]
fn excerpts_are_kept_only_if_asked_for_and_follow_edits_and_restarts() {
    let mut embedded = post("bob", "q", " two\n\twords ", 1);
    embedded["embedding"] = json!([1, 2]);
    let events = [post("ann", "p", RECIPE, 2), post("ann", "p", NOTICE, 1), embedded];
    assert_eq!(excerpt(Driver::new(&[]).feed(&events), "p"), None);

    let file = bytes(Driver::new(EXCERPTS).feed(&events));
    let mut driver = restored(&file, EXCERPTS);
    assert_eq!(excerpt(&mut driver, "p").unwrap(), "Fold the dough twice, l…");
    assert_eq!(excerpt(&mut driver, "q").unwrap(), "two words");
    assert_eq!(text_of(&mut driver, "p").unwrap().fingerprint, Fingerprint::of(RECIPE));
    assert_eq!(text_of(driver.feed([post("ann", "p", "", 2)]), "p"), None);
    assert_eq!(excerpt(&mut restored(&file, &["text.excerpt=4"]), "p").unwrap(), "Fold…");
    assert_eq!(excerpt(&mut restored(&file, &[]), "p"), None);
}

#[test]
fn a_text_goes_with_its_post_or_its_author() {
    let endings = [
        json!({"type": "delete_post", "post": "p", "time": 2}),
        json!({"type": "delete_user", "user": "ann", "time": 2}),
        json!({"type": "reset_user", "user": "ann", "time": 2}),
    ];
    let made = post("ann", "p", NOTICE, 1);
    for ending in &endings {
        for events in [[&made, ending], [ending, &made]] {
            let mut driver = Driver::new(EXCERPTS);
            assert_eq!(text_of(driver.feed(events), "p"), None, "{ending}");
            memory(&mut driver);
            assert_eq!(driver.state.snapshot(Parts::ALL).contents.iter().count(), 0, "{ending}");
        }
    }
    let status = |kind, time| json!({"type": kind, "user": "ann", "time": time});
    let mut driver = Driver::new(EXCERPTS);
    assert_eq!(text_of(driver.feed([made, status("deactivate_user", 2)]), "p"), None);
    assert!(excerpt(driver.feed([status("reactivate_user", 3)]), "p").is_some());
}

#[test]
fn texts_take_no_memory_if_no_analysis_reads_them() {
    let without = &["analyses=collusion", "collusion.kinds=repost,url", "collusion.topics=false"];
    let made = [post("ann", "p", NOTICE, 1)];
    assert_eq!(memory(Driver::new(without).feed(&made)), 0);
    let mut driver = Driver::new(&["analyses=collusion", "collusion.kinds=text"]);
    assert!(text_of(driver.feed(&made), "p").unwrap().fingerprint.is_some());
    assert_eq!(memory(&mut restored(&bytes(&mut driver), without)), 0);
}

#[test]
fn format_4_has_sketches_and_no_fingerprints_which_is_no_problem() {
    let mut driver = restored(&fixture("checkpoint-v4"), &[]);
    let contents = driver.state.snapshot(Parts::ALL).contents;
    assert!(contents.iter().count() > 0);
    assert!(contents.iter().all(|(_, it)| it.embedding.is_some() && it.text.is_none()));
    assert_eq!(driver.settings.engine.missing_history(&driver.state), [""; 0]);
}

#[test]
fn a_post_that_was_digested_ahead_leaves_the_same_state() {
    let events = [
        post("ann", "p", &format!("{NOTICE} #Bridge https://www.a.example/?utm_source=x"), 1),
        json!({"type": "post", "user": "ann", "post": "p", "time": 1}),
        json!({"type": "post", "user": "bob", "post": "q", "text": "#no", "hashtags": ["#Yes"], "time": 1}),
        json!({"type": "post", "user": "cy", "post": "r", "text": RECIPE, "embedding": [1], "time": 1}),
    ];
    let (mut plain, mut ahead) = (Driver::new(&[]), Driver::new(&[]));
    for line in events.iter().map(ToString::to_string) {
        let mut event = decode(line.as_bytes()).unwrap().into_event(WALL, WALL);
        plain.state.apply(&event).unwrap();
        event.action.digest_ahead(ahead.state.retention().wanted());
        ahead.state.apply(&event).unwrap();
    }
    let expected = ["ann hashtag bridge 1", "ann url https://a.example/ 1", "bob hashtag yes 1"];
    assert_eq!([plain.actions(), ahead.actions()], [expected; 2]);
    let [plain, ahead] = [plain, ahead].map(|mut it| it.state.snapshot(Parts::ALL).contents);
    assert!(plain.iter().eq(ahead.iter()) && plain.iter().count() == 3);
}
