//! The coordinator's decisions, as the other processes get them.

use kithgraph::graph::{Parts, State};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::json;

use crate::support::driver::{Driver, decisions_in};
use crate::support::random;

/// The log, what stands, and the open rumors.
fn effects(state: &mut State) -> (Vec<String>, Vec<String>, Vec<String>) {
    let snapshot = state.snapshot(Parts::ALL);
    let history = &snapshot.decisions.history;
    let subjects = history.all().flat_map(|it| it.decision.touches());
    let standing =
        subjects.map(|it| format!("{it:?} {:?}", history.standing(&it).map(|it| it.key)));
    let rumors = snapshot.rumors.keys().map(ToString::to_string).collect();
    (decisions_in(state), itertools::sorted(standing).collect(), rumors)
}

#[test]
fn a_process_that_is_sent_the_changes_has_the_coordinators_decisions_also_after_a_gap() {
    for seed in 0..20 {
        let (mut rng, mut sent) = (random(seed), None);
        let [mut coordinator, mut other] = [0; 2].map(|_| Driver::new(&["analyses=blocking"]));
        for step in 0..60 {
            // Times repeat, so that the order of arrival counts.
            let (time, id) = (1 + step / 4, format!("x{}", rng.random_range(0..3)));
            let outcome = ["confirm", "dismiss", "allow", "undo"].choose(&mut rng);
            let mut event = match rng.random_range(0..6) {
                0 => json!({"post": id, "outcome": "flag"}),
                1 => json!({"rumor": id, "outcome": "clear"}),
                2 => json!({"group": "g", "members": [id, "y"], "outcome": outcome}),
                _ => json!({"user": id, "outcome": outcome}),
            };
            (event["type"], event["id"]) = ("decision".into(), step.to_string().into());
            event["time"] = time.into();
            coordinator.feed([event]);
            let all = coordinator.state.decisions().history.all();
            let on_accounts = all.filter(|it| it.decision.subject.field() == "user");
            if let Some(key) = on_accounts.map(|it| it.key).min().filter(|_| rng.random_bool(0.1)) {
                coordinator.state.forget_decision(key);
            }
            if rng.random_bool(0.1) {
                sent = None;
            } else if rng.random_bool(0.5) {
                let history = coordinator.state.decisions().history.clone();
                other.state.mirror_decisions(&history.changes_since(sent.as_deref()));
                sent = Some(history);
                assert_eq!(effects(&mut other.state), effects(&mut coordinator.state), "{seed}");
            }
        }
    }
}
