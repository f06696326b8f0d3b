//! The texts that wait for a model, which is played by hand here.

use itertools::Itertools;
use kithgraph::engine::checkpoint;
use kithgraph::graph::{KeptTexts, Parts, State};
use serde_json::json;

use super::keeping::text_of;
use super::{NOTICE, RECIPE, post};
use crate::checkpoints::{bytes, restored};
use crate::support::driver::Driver;

fn with_backlog(backlog: usize) -> Driver {
    let mut driver = Driver::new(&[]);
    driver.settings.engine.texts = KeptTexts { backlog, similarity: 0.9, excerpt: 0 };
    driver.state = State::new(driver.settings.engine.retention());
    driver
}

fn restart(driver: &mut Driver) {
    driver.ingest = checkpoint::read(&bytes(driver)[..], &driver.settings.engine).unwrap();
}

/// Gives every waiting text this vector, and returns them.
fn embed(driver: &mut Driver, vector: &[i8]) -> Vec<String> {
    let lent = driver.state.lend_texts(usize::MAX);
    let texts = lent.iter().map(|it| it.text.to_string()).collect();
    lent.into_iter().for_each(|text| driver.state.return_text(text, Some(vector)));
    texts
}

fn vector(driver: &mut Driver, post: &str) -> Option<Vec<i8>> {
    Some(text_of(driver, post)?.vector()?.to_vec())
}

#[test]
fn the_newest_texts_go_first_and_the_oldest_make_way_and_are_counted() {
    let mut driver = with_backlog(3);
    driver.feed((0..5).map(|at| post("ann", &format!("p{at}"), &format!("{NOTICE} {at}"), at)));
    assert_eq!((driver.state.texts_waiting(), driver.state.take_texts_left_out()), (3, 2));
    restart(&mut driver);
    let newest = driver.state.lend_texts(1).into_iter().map(|it| it.text.to_string());
    assert_eq!(newest.collect_vec(), [format!("{NOTICE} 4")]);
    assert_eq!(embed(&mut driver, &[1]), [2, 3].map(|at| format!("{NOTICE} {at}")));
    let left_out = text_of(&mut driver, "p0").unwrap();
    assert!(left_out.meaning.is_none() && left_out.fingerprint.is_some());
}

#[test]
fn a_text_is_read_once_however_often_it_is_sent_and_again_if_it_is_edited() {
    let (mut driver, made) = (with_backlog(9), post("ann", "p", &format!("@bob {NOTICE}"), 1));
    assert_eq!(embed(driver.feed([&made, &made]), &[1]), [NOTICE]);
    assert_eq!(driver.feed([&made]).state.texts_waiting(), 0);
    assert_eq!(vector(&mut driver, "p"), Some(vec![1]));

    let lent = driver.feed([post("ann", "p", RECIPE, 2)]).state.lend_texts(1).remove(0);
    driver.feed([post("ann", "p", "short", 3)]).state.return_text(lent, Some(&[2]));
    assert_eq!(vector(&mut driver, "p"), None);
    assert_eq!(embed(&mut driver, &[3]), ["short"]);
}

#[test]
fn erasure_reaches_a_text_that_waits_or_is_being_read() {
    let mut driver = with_backlog(9);
    driver.feed([post("ann", "p", NOTICE, 1), post("bob", "q", RECIPE, 1)]);
    let lent = driver.state.lend_texts(1).remove(0);
    driver.feed([
        json!({"type": "delete_post", "post": "p", "time": 2}),
        json!({"type": "delete_user", "user": "bob", "time": 2}),
    ]);
    driver.state.return_text(lent, Some(&[1]));
    assert_eq!(embed(&mut driver, &[1]), [""; 0]);
    assert_eq!(text_of(&mut driver, "q"), None);
    super::keeping::memory(&mut driver);
    assert_eq!(driver.state.snapshot(Parts::ALL).contents.iter().count(), 0);
}

#[test]
fn vectors_outlast_a_restart_with_the_same_model_only() {
    let mut driver = with_backlog(9);
    driver.state.use_model(7);
    embed(driver.feed([post("ann", "p", NOTICE, 1)]), &[5, 6]);
    driver.feed([post("ann", "q", RECIPE, 1)]);
    let mut without = restored(&bytes(&mut driver), &[]);
    assert_eq!(["p", "q"].map(|post| text_of(&mut without, post).unwrap().meaning), [None, None]);
    restart(&mut driver);
    assert_eq!((driver.state.use_model(7), vector(&mut driver, "p")), (0, Some(vec![5, 6])));
    assert_eq!((driver.state.use_model(8), vector(&mut driver, "p")), (1, None));
    assert_eq!(embed(&mut driver, &[1]), [RECIPE]);
}

#[cfg(not(feature = "text-model"))]
#[test]
fn a_build_without_the_feature_says_how_to_get_it() {
    let refusal = kithgraph::service::settings::Settings::with(&["text.model=a/b"]).unwrap_err();
    assert!(refusal.0.contains("--features text-model"), "{refusal}");
}
