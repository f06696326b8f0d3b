//! When refreshes are due, on a clock that is only a number.

use std::time::Duration;

use kithgraph::engine::scheduler::{Schedule, is_far_behind};

/// With a period of 1 s. `cost` gets a refresh's number, and the seconds since the one before began.
/// Returns for each the seconds of work, and the seconds until the next began.
fn run(count: usize, cost: impl Fn(usize, f64) -> f64) -> Vec<(f64, f64)> {
    let (mut schedule, mut gap) = (Schedule::default(), 0.0);
    let step = |number| {
        let took = Duration::from_secs_f64(cost(number, gap));
        gap = schedule.next_due(took, Duration::from_secs(1)).as_secs_f64();
        (took.as_secs_f64(), gap)
    };
    (0..count).map(step).collect()
}

fn busy_share(refreshes: &[(f64, f64)]) -> f64 {
    refreshes.iter().map(|it| it.0).sum::<f64>() / refreshes.iter().map(|it| it.1).sum::<f64>()
}

#[test]
fn a_refresh_that_fits_its_period_keeps_it() {
    assert!(run(11, |number, _| number as f64 / 10.0).iter().all(|&(_, gap)| gap == 1.0));
}

#[test]
fn an_analysis_that_keeps_overrunning_works_half_of_the_time() {
    assert_eq!(busy_share(&run(100, |_, _| 40.0)[1..]), 0.5);
    let uneven = run(100, |number, _| [40.0, 44.0, 37.0][number % 3]);
    assert!((0.5..0.53).contains(&busy_share(&uneven)));
}

#[test]
fn one_long_refresh_and_the_backlog_behind_it_bring_no_rest() {
    for long in [0, 7] {
        // Each second of input takes 0.6 s to work in.
        let refreshes = run(30, |number, gap| if number == long { 300.0 } else { 0.6 * gap });
        assert!(refreshes.iter().all(|&(took, gap)| gap == took.max(1.0)), "{refreshes:?}");
        assert_eq!(refreshes[29].1, 1.0);
    }
}

#[test]
fn a_long_refresh_after_a_slight_overrun_rests_only_as_long_as_that() {
    assert_eq!(run(2, |number, _| [2.0, 300.0][number])[1], (300.0, 302.0));
}

#[test]
fn far_behind_is_past_ten_periods_and_half_a_minute() {
    let is_behind =
        |age, period| is_far_behind(Duration::from_secs(age), Duration::from_secs(period));
    assert!(!is_behind(30, 2) && is_behind(31, 2));
    assert!(!is_behind(300, 30) && is_behind(301, 30));
}
