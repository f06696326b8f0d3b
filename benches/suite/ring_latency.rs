//! How soon a new ring is published, on Apache Kafka, under load and with a large window.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use itertools::{Itertools, iproduct};
use rdkafka::{Message, Offset};
use serde_json::Value;

use crate::collusion::Reposts;
use crate::measure::{quantile, scaled};
use crate::service::{Loaded, RATE, TICKS_PER_SECOND};
use crate::support::broker::Broker;
use crate::support::driver::share;

/// Long enough for a pass over the window and the sweep after it.
const SECONDS: usize = 150;

pub const RING: usize = 6;

/// Accounts that took turns on eight posts, the last just now: who, which, and how many seconds ago.
pub fn ring() -> impl Iterator<Item = (usize, i64, i64)> {
    iproduct!(0..8, 0..RING).map(|(post, member)| (member, post, 5_003 * post + 67 * member as i64))
}

/// Sends each tick's keys and events. `members` has the tick of each account's ring. Says how long
/// it took from then until a subscriber had the account flagged and in a group.
pub fn time_rings(
    loaded: &Loaded,
    members: &HashMap<String, usize>,
    mut events: impl FnMut(usize) -> Vec<(String, String)> + Send,
) -> String {
    let (records, sender) = (loaded.subscribe("collusion", 3, Offset::End), loaded.sender());
    records.poll(Duration::from_secs(1));
    let (started, mut latencies) = (Instant::now(), HashMap::new());
    let due = |tick: usize| started + Duration::from_secs(tick as u64) / TICKS_PER_SECOND as u32;
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for tick in 0..members.len() / RING {
                let events = events(tick);
                std::thread::sleep(due(tick).saturating_duration_since(Instant::now()));
                events.iter().for_each(|(key, event)| sender(key, event));
            }
        });
        while latencies.len() < members.len() {
            let record =
                records.poll(Duration::from_secs(120)).expect("every ring is flagged").unwrap();
            let user = str::from_utf8(record.key().unwrap()).unwrap();
            let Some((user, &tick)) = members.get_key_value(user) else { continue };
            let row: Value = serde_json::from_slice(record.payload().unwrap_or(b"null")).unwrap();
            if row["flagged"] == true && !row["group"].is_null() {
                latencies.entry(user).or_insert(due(tick).elapsed().as_secs_f64());
            }
        }
    });
    let [median, p99, most] =
        [0.5, 0.99, 1.0].map(|it| quantile(latencies.values().copied().collect(), it));
    format!("{median:.2} s at the median, {p99:.2} s at p99, {most:.2} s at most")
}

pub fn under_load() {
    let (broker, mut reposts) = (Broker::new(&[]), Reposts::new(scaled(10_000_000)));
    let loaded = Loaded::empty(&broker, "collusion");
    for events in &reposts.history().map(|event| event.to_string()).chunks(1_000_000) {
        loaded.send(&events.collect_vec());
    }
    let _instance = loaded.deployment.run();
    loaded.await_analysis("collusion");
    let (ticks, member) = (SECONDS * TICKS_PER_SECOND, |tick, at| format!("ring{tick}-{at}"));
    let members = iproduct!(0..ticks, 0..RING).map(|(tick, at)| (member(tick, at), tick)).collect();
    let latencies = time_rings(&loaded, &members, |tick| {
        let now = Reposts::END + (tick / TICKS_PER_SECOND) as i64;
        let others = (0..RATE / TICKS_PER_SECOND).map(|_| reposts.next(now));
        let ring = ring().map(|(at, post, age)| {
            share("repost", member(tick, at), format!("bought{tick}-{post}"), now - age)
        });
        others.chain(ring).map(|event| (event["user"].to_string(), event.to_string())).collect()
    });
    println!(
        "{RATE} reposts a second, {ticks} rings: from the last action to the published group {latencies}"
    );
}
