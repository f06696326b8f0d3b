//! The signals find what was planted, and leave the innocent alone. The `detection` benchmark
//! runs more cases and seeds.

use kithgraph::analyses::collusion::pass::market::{self, WEIGHTS};

use super::plain_market;
use crate::support::planted::{Planted, is_flagged, is_flagged_as_market};
use crate::support::scenarios::{Load, Log};
use crate::support::tables::number;

#[test]
fn the_market_signal_equals_its_plain_definition() {
    // With the real biases, logs this small would leave every suspicion near 0.
    let mut weights = WEIGHTS;
    weights.bias += 6.0;
    weights.rounds.iter_mut().for_each(|round| round.bias += 4.0);
    let mut raised = 0;
    for (seed, users) in [(0, 100), (1, 150), (2, 1_000)] {
        let mut log = Log::organic(users, 60, seed);
        log.add_community_market(users as usize / 20, seed);
        log.add_breaking_news(users as usize / 5, seed);
        log.add_ring(6, 8, 10, seed);
        let ((timeline, shares), users) = (log.timeline(), log.users as usize);
        let mut fast = vec![0.0; users];
        market::find(&timeline, &weights, 0.0).iter().for_each(|it| fast[it.user] = it.strength);
        for (fast, plain) in fast.into_iter().zip(plain_market::market(&shares, users, &weights)) {
            assert!((fast - plain).abs() < 1e-3, "seed {seed}: {fast}, not {plain}");
            raised += usize::from(plain > 0.1);
        }
    }
    assert!(raised >= 20, "the cases are too tame: {raised}");
}

#[test]
fn planted_markets_rank_high_and_planted_rings_are_flagged() {
    for (log, scenario, target) in [
        ("twitter", "freemium", 0.96),
        ("twitter", "camouflaged", 0.96),
        ("douban", "camouflaged", 0.99),
    ] {
        let Some(plantings) = Planted::in_shared(log, scenario, 11) else { return };
        let precision: f64 = plantings
            .take(3)
            .map(|planted| {
                planted.average_precision(&planted.analysed(), |row| number(row, "score")) / 3.0
            })
            .sum();
        assert!(precision >= target, "{log}, {scenario}: {precision}");
    }
    for (log, most_others) in [("twitter", 0.12), ("douban", 0.01)] {
        let planted = Planted::in_shared(log, "lockstep", 11).unwrap().next().unwrap();
        let tables = planted.analysed();
        let shares = [
            planted.share(&tables, true, is_flagged),
            planted.share(&tables, false, is_flagged),
            planted.share(&tables, false, is_flagged_as_market),
        ];
        assert!(
            shares[0] >= 0.95 && shares[1] <= most_others && shares[2] <= 0.01,
            "{log}: {shares:?}"
        );
    }
}

#[test]
fn a_market_recruited_from_one_community_ranks_high() {
    let mut log = Log::organic(4_000, 60, 11);
    let members = log.add_community_market(100, 11);
    let planted = log.planted(&members);
    let precision = planted.average_precision(&planted.analysed(), |row| number(row, "score"));
    assert!(precision >= 0.98, "{precision}");
}

#[test]
fn breaking_news_and_fans_of_one_author_are_not_flagged() {
    for (seed, add_crowd) in
        [(11, Log::add_breaking_news as fn(&mut Log, _, _) -> _), (12, Log::add_fans)]
    {
        let mut log = Log::organic(4_000, 30, seed);
        let crowd = add_crowd(&mut log, 1_000, seed);
        let planted = log.planted(&crowd);
        let tables = planted.analysed();
        let shares = [true, false].map(|of_crowd| planted.share(&tables, of_crowd, is_flagged));
        assert!(
            planted.judged(&tables).filter(|(_, in_crowd)| *in_crowd).count() > 500
                && shares.iter().all(|&share| share <= 0.01),
            "{shares:?}"
        );
    }
}

#[test]
fn history_without_real_times_is_no_burst_but_a_ring_within_one_second_is() {
    for load in Load::ALL {
        let mut log = Log::organic(2_000, 40, 11);
        log.load_older_half(load, 11);
        let ring = log.add_ring(15, 12, 0, 11);
        let planted = log.planted(&ring);
        let tables = planted.analysed();
        let shares = [true, false].map(|of_ring| planted.share(&tables, of_ring, is_flagged));
        assert!(shares[0] >= 0.9 && shares[1] <= 0.01, "{load:?}: {shares:?}");
    }
}
