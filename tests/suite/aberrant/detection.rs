//! How well the output finds accounts whose labels it was not given.

use rand::RngExt;

use crate::support::labelled::{Labelled, PLANTINGS};
use crate::support::random;

#[test]
fn half_of_the_bitcoin_labels_expose_the_other_half() {
    let Some(network) = Labelled::bitcoin() else { return };
    let outcome = network.outcome([0.5, 0.5], 0..10);
    assert!(outcome.risk >= outcome.trustrank.max(0.955), "{outcome:?}");
    assert!(outcome.caught >= 0.3 && outcome.wronged <= 0.001, "{outcome:?}");
}

#[test]
fn risk_beats_trustrank_on_planted_fakes_that_follow_each_other_and_is_close_on_lone_ones() {
    let mut rng = random(1);
    let mut skewed = || (rng.random::<f64>().powi(2) * 1_500.0) as u32;
    let honest: Vec<_> = (0..15_000).map(|_| (skewed(), skewed())).collect();
    for (name, fakes) in PLANTINGS {
        let outcome = Labelled::planted(&honest, 150, fakes, 1).outcome([0.02, 0.2], 0..1);
        // Lone fakes pass their distrust only to the honest accounts that they have fooled.
        let cost = if fakes.follows_of_fakes == 0.0 { 0.01 } else { 0.0 };
        assert!(outcome.risk > outcome.trustrank - cost, "{name}: {outcome:?}");
        assert!(outcome.risk >= 0.95 && outcome.wronged <= 0.001, "{name}: {outcome:?}");
        assert!(name != "farm" || outcome.caught >= 0.95, "{outcome:?}");
    }
}
