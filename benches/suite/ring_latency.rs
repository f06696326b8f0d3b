//! How soon a new ring is published, on Apache Kafka, under load and with a large window.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use itertools::{Itertools, iproduct};
use kithgraph::service::kafka::Sender;
use rdkafka::{Message, Offset};
use serde_json::Value;

use crate::collusion::Reposts;
use crate::measure::{quantile, scaled};
use crate::service::{Loaded, RATE, TICKS_PER_SECOND};
use crate::support::broker::Broker;
use crate::support::driver::share;

/// Long enough for a pass over the window and the sweep after it.
const SECONDS: usize = 150;

/// Six accounts that took turns on eight posts, the last just now.
fn ring(tick: usize, now: i64) -> impl Iterator<Item = Value> {
    iproduct!(0..8, 0..6).map(move |(post, member)| {
        let time = now - 5_003 * post - 67 * member;
        share("repost", format!("ring{tick}-{member}"), format!("bought{tick}-{post}"), time)
    })
}

pub fn under_load() {
    let (broker, mut reposts) = (Broker::new(&[]), Reposts::new(scaled(10_000_000)));
    let loaded = Loaded::empty(&broker, "collusion");
    for events in &reposts.history().map(|event| event.to_string()).chunks(1_000_000) {
        loaded.send(&events.collect_vec());
    }
    let _instance = loaded.deployment.run();
    loaded.await_analysis("collusion");
    let (records, sender) =
        (loaded.subscribe("collusion", 3, Offset::End), Sender::new(&loaded.clients).unwrap());
    records.poll(Duration::from_secs(1));
    let (ticks, started) = (SECONDS * TICKS_PER_SECOND, Instant::now());
    let due = |tick: usize| started + Duration::from_secs(tick as u64) / TICKS_PER_SECOND as u32;
    let mut latencies = HashMap::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for tick in 0..ticks {
                std::thread::sleep(due(tick).saturating_duration_since(Instant::now()));
                let now = Reposts::END + (tick / TICKS_PER_SECOND) as i64;
                let others = (0..RATE / TICKS_PER_SECOND).map(|_| reposts.next(now));
                for event in others.chain(ring(tick, now)) {
                    let (key, value) = (event["user"].to_string(), event.to_string());
                    sender
                        .send("bench.events", Some(key.as_bytes()), Some(value.as_bytes()))
                        .unwrap();
                }
            }
            sender.flush().unwrap();
        });
        while latencies.len() < 6 * ticks {
            let record =
                records.poll(Duration::from_secs(120)).expect("every ring is flagged").unwrap();
            let user = str::from_utf8(record.key().unwrap()).unwrap();
            let Some((tick, _)) = user.strip_prefix("ring").and_then(|it| it.split_once('-'))
            else {
                continue;
            };
            if !serde_json::from_slice::<Value>(record.payload().unwrap()).unwrap()["group"]
                .is_null()
            {
                let latency = due(tick.parse().unwrap()).elapsed().as_secs_f64();
                latencies.entry(user.to_owned()).or_insert(latency);
            }
        }
    });
    let [median, p99, most] =
        [0.5, 0.99, 1.0].map(|it| quantile(latencies.values().copied().collect(), it));
    println!(
        "{RATE} reposts a second, {ticks} rings: from the last action to the published group {median:.2} s at the median, {p99:.2} s at p99, {most:.2} s at most"
    );
}
