//! How far behind a reader is taken to be, and what is advised when memory runs out.

use kithgraph::engine::delivery::{Lag, Offsets};
use kithgraph::model::time::Time;
use kithgraph::service::memory::explain_pause;
use kithgraph::service::settings::Settings;

/// Each step is the second, the offset read and the end. Returns what is known after each.
fn follow(steps: &[(i64, i64, i64)]) -> Vec<(Option<i64>, bool)> {
    let at = |offset| Offsets([("in".into(), [(0, offset)].into())].into());
    let mut lag = Lag::default();
    let observe = |&(second, read, end): &(i64, i64, i64)| {
        let passed = lag.observe(&at(read), &at(end), Time::from_seconds(second));
        (passed.map(Time::seconds), lag.has_warmed_up)
    };
    steps.iter().map(observe).collect()
}

#[test]
fn a_reader_warms_up_when_it_is_near_the_end_or_no_longer_gains() {
    let gaining =
        [(0, 0, 900), (50, 450, 950), (100, 900, 1_000), (112, 1_000, 1_012), (114, 1_012, 1_014)];
    let expected =
        [(None, false), (None, false), (Some(0), false), (Some(100), false), (Some(112), true)];
    assert_eq!(follow(&gaining), expected);
    let steady = [(0, 0, 60), (60, 60, 120), (120, 120, 180)];
    assert_eq!(follow(&steady), [(None, false), (Some(0), false), (Some(60), true)]);
    let recreated = [(0, 0, 900), (10, 0, 5), (11, 5, 6)];
    assert_eq!(follow(&recreated)[2], (Some(10), true));
}

#[test]
fn a_pause_advises_only_what_would_free_memory() {
    let advice = |settings: &[&str], structure| {
        let text =
            explain_pause(1_000, 900, &[(structure, 500)], &Settings::with(settings).unwrap());
        text.split_once("; ").unwrap().1.to_owned()
    };
    let only_trust = ["analyses=trust", "limits.memory=1GB"];
    assert_eq!(advice(&only_trust, "follows"), "raise `limits.memory`");
    assert!(advice(&[], "follows").starts_with("give the container"));
    assert!(!advice(&[], "follows").contains("shorten"));
    let windows = |collusion| {
        advice(&["analyses=collusion,blocking", "blocking.history=9d", collusion], "shares")
    };
    assert!(windows("collusion.window=2d").contains("shorten `blocking.history`, down to"));
    assert!(
        windows("collusion.window=9d")
            .contains("shorten `collusion.window` and `blocking.history`, as")
    );
}
