//! Triage on a large graph, without a broker.

use kithgraph::analyses::triage::records::Suspect;
use kithgraph::engine;
use kithgraph::lab::generate::Action;
use kithgraph::output::{Key, Published};
use rand::RngExt;
use serde_json::json;

use crate::aberrant::farm_and_labels;
use crate::engine::timed_refresh;
use crate::measure::{LATER, accounts, json, loaded, quantile, scaled, working};
use crate::support::driver::{Driver, share};
use crate::support::{Random, random};

const IDLE_SECONDS: u32 = 1_500;

/// Follows, unfollows, likes and blocks.
fn feed_1000(driver: &mut Driver, rng: &mut Random, accounts: u32, time: i64) {
    driver.feed((0..1_000).map(|at| {
        let [user, target] = [(); 2].map(|()| rng.random_range(0..accounts));
        match at % 20 {
            0..8 => json(Action::Follow { user, target }.at(time)),
            8..10 => json(Action::Unfollow { user, target }.at(time)),
            10..19 => share("like", format!("u{user}"), format!("p{}", target / 100), time).to_string(),
            _ => json!({"type": "block", "user": format!("u{user}"), "target": format!("u{target}"), "time": time}).to_string(),
        }
    }));
}

/// Refreshes after 1,000 events each, through two full passes, beside one from scratch. With labels,
/// a decision comes with each batch, and must have left the queue after that refresh. In CPU time.
pub fn refresh() {
    let (follows, mut rng) = (scaled(20_000_000), random(1));
    let (farm, labels) = farm_and_labels(accounts(follows));
    let mut driver = loaded(&["analyses=triage"], follows);
    driver.feed(farm).is_live = true;
    let mut time = LATER;
    for labels in [Vec::new(), labels] {
        driver.feed(&labels).state.flush();
        driver.workers = engine::workers(&driver.settings.engine);
        let mut queued = 0;
        let from_scratch = working(|| queued = driver.refresh().len());
        let mut queue: Vec<_> =
            driver.tables.keys("triage").into_iter().map(String::from).collect();
        let (mut seconds, mut bytes) = (Vec::new(), 0);
        while driver.measure("full_passes") < 3.0 {
            time += 1;
            feed_1000(&mut driver, &mut rng, accounts(follows), time);
            let decided = queue.pop();
            driver.feed(decided.iter().map(|user| json!({"type": "decision", "user": user, "outcome": "confirm", "time": time})));
            driver.state.flush();
            seconds.push(working(|| timed_refresh(&mut driver)));
            let analysis = &mut driver.workers[0].analysis;
            bytes = bytes.max(analysis.bytes());
            let rows = analysis.tables()[0].shared_rows();
            let rows: &Published<Suspect> = rows.downcast_ref().unwrap();
            assert!(decided.is_none_or(|user| rows.get(Key::one(&user)).is_none()));
        }
        // Two events a second, for long enough that the passes which they earn are included.
        let (mut idle, mut least_bytes) = (0.0, bytes);
        for second in 0..IDLE_SECONDS {
            let users = [(); 2].map(|()| rng.random_range(0..accounts(follows)));
            driver.feed(users.map(|user| json(Action::Follow { user, target: second }.at(time))));
            driver.state.flush();
            idle += working(|| timed_refresh(&mut driver));
            least_bytes = least_bytes.min(driver.workers[0].analysis.bytes());
        }
        let [median, longest] = [0.5, 1.0].map(|share| quantile(seconds.clone(), share));
        let mean = seconds.iter().sum::<f64>() / seconds.len() as f64;
        println!(
            "{follows} follows, {} labels: {from_scratch:.2} s from scratch, for {queued} records; after 1,000 events {:.1} ms at the median, {:.2}% of that on average, and {:.0} ms at most; a pass takes {} refreshes and {:.1} bytes a follow, of which {:.1} stay; two events a second take {:.2}% of a core",
            labels.len(),
            1e3 * median,
            100.0 * mean / from_scratch,
            1e3 * longest,
            seconds.len() / 2,
            bytes as f64 / follows as f64,
            least_bytes as f64 / follows as f64,
            100.0 * idle / f64::from(IDLE_SECONDS)
        );
    }
}
