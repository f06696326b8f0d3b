//! What keeping `surges` up to date costs.

use itertools::Itertools;
use kithgraph::engine;

use crate::engine::timed_refresh;
use crate::measure::{json, quantile, scaled, stream};
use crate::support::driver::Driver;

/// A refresh after each 1,000 of the generated stream's last events, beside one from scratch.
pub fn refresh() {
    const ROUNDS: usize = 21;
    let follows = scaled(20_000_000);
    let (mut events, all) = (stream(follows).map(json), stream(follows).count());
    let mut driver = Driver::new(&["analyses=surges"]);
    driver.feed(events.by_ref().take(all - 1_000 * ROUNDS)).state.flush();
    let from_scratch = (0..3).map(|_| {
        driver.workers = engine::workers(&driver.settings.engine);
        timed_refresh(&mut driver)
    });
    let from_scratch = quantile(from_scratch.collect(), 0.5);
    let rounds = events.chunks(1_000);
    let seconds = rounds.into_iter().map(|events| timed_refresh(driver.feed(events))).collect_vec();
    let (rebuilds, bytes) = (driver.measure("rebuilds") - 1.0, driver.workers[0].analysis.bytes());
    driver.workers[0].analysis.start_over();
    assert_eq!(driver.refresh(), [], "starting from scratch finds nothing that the updates missed");
    let (median, worst) = (quantile(seconds.clone(), 0.5), quantile(seconds, 1.0));
    println!(
        "{follows} follows among {all} events, {} flagged surges, {:.1} bytes an event: from scratch {from_scratch:.3} s; after 1,000 events {median:.4} s ({:.2}%), at worst {:.2}%, with {rebuilds} steps of the window",
        driver.measure("flagged_surges"),
        bytes as f64 / all as f64,
        100.0 * median / from_scratch,
        100.0 * worst / from_scratch
    );
}
