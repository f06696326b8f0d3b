//! A cancelled refresh stops, stages nothing, and does no harm to the next.

use std::time::Duration;

use kithgraph::analyses::Cancel;
use kithgraph::lab::generate::{Action, Stream};
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::labelled::label;

/// In two halves, each with something for every analysis.
fn events() -> [Vec<Value>; 2] {
    let follows = Stream::new(300, 5_000, 1).unwrap().filter_map(|event| match event.action {
        Action::Follow { user, target } => Some(follow(user, target, 1)),
        Action::Unfollow { user, target } => Some(unfollow(user, target, 1)),
        _ => None,
    });
    let mut first: Vec<_> = follows.collect();
    let second = first.split_off(first.len() * 4 / 5);
    [(first, 0), (second, 1)].map(|(mut events, half)| {
        let post = |at| format!("p{half}-{}", at % 40);
        events.extend((0..400).map(|at| share("repost", at % 97, post(at), 1 + 61 * at)));
        events.extend((0..40).map(|bot| follow(format!("bot{half}-{bot}"), half, 9_000 + bot)));
        events.extend([label(half, half, 1), json!({"type": "rumor", "post": post(0)})]);
        events
    })
}

/// Refreshes on every process, and cancels the last of them after `delay`. Tells whether that
/// stopped the refresh.
fn refresh_and_cancel(driver: &mut Driver, delay: Duration) -> bool {
    let (cancel, mut others) = (Cancel::default(), std::mem::take(&mut driver.others));
    others.last_mut().unwrap_or(driver).workers[0].cancel = cancel.clone();
    if delay.is_zero() {
        cancel.set();
    }
    let refresh = |process: &mut Driver| {
        let worker = &mut process.workers[0];
        worker.peers = process.mesh.as_ref().map(|mesh| mesh.peers(0));
        let snapshot = worker.snapshot(&mut process.ingest.state);
        let outcome = worker.refresh(snapshot);
        worker.cancel = Cancel::default();
        let mut tables = worker.analysis.tables();
        let Err(stopped) = outcome else {
            tables.iter_mut().for_each(|table| table.discard());
            worker.analysis.start_over();
            return false;
        };
        assert!(stopped.was_interrupted, "{stopped}");
        assert!(
            tables.iter().all(|it| it.staged(process.ingest.state.clock(), 1).next().is_none())
        );
        true
    };
    let stopped = std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(delay);
            cancel.set();
        });
        others.iter_mut().for_each(|other| _ = scope.spawn(|| refresh(other)));
        refresh(driver)
    });
    driver.others = others;
    stopped
}

#[test]
fn a_refresh_that_is_cancelled_at_any_point_stages_nothing_and_the_next_is_right() {
    let single = ["trust", "collusion", "surges", "aberrant", "triage", "blocking"]
        .map(|analysis| (analysis, 0));
    for (analysis, processes) in single.into_iter().chain([("trust", 2), ("blocking", 2)]) {
        let settings = [&format!("analyses={analysis}"), "blocking.effort=0.01", "triage.floor=0"];
        let [mut cancelled, mut plain] = [(); 2].map(|()| Driver::cluster(processes, &settings));
        for events in events() {
            assert!(!plain.feed(&events).refresh().is_empty(), "{analysis}");
            cancelled.feed(&events);
            assert!(refresh_and_cancel(&mut cancelled, Duration::ZERO), "{analysis} went on");
            // Ever later, until the refresh is over first. Where each lands is up to chance.
            let mut delay = Duration::from_micros(100);
            while refresh_and_cancel(&mut cancelled, delay) {
                delay *= 2;
            }
            cancelled.refresh();
            assert!(cancelled.tables == plain.tables, "{analysis} on {processes}");
            // Both go on from scratch, or they could break a tie between two ids differently.
            plain.workers[0].analysis.start_over();
        }
    }
}
