//! What the other formats cost beside our own, and what a record key costs.

use kithgraph::input::files::Reader;
use rand::RngExt;
use serde_json::json;

use crate::measure::{scaled, timed};
use crate::support::bluesky::bytes_for_each;
use crate::support::driver::Driver;
use crate::support::formats::{history, in_every_format};
use crate::support::random;

/// From a file to decoded events, without applying them.
pub fn formats() {
    let steps = scaled(1_000_000) as usize;
    let (history, folder) = (history(1, steps / 10, steps), tempfile::tempdir().unwrap());
    let (path, options, mut native) =
        ([folder.path().join("events")], Driver::new(&[]).settings.input, None);
    for (format, text) in in_every_format(&history) {
        std::fs::write(&path[0], &text).unwrap();
        let reader = Reader::new(&path, &options).unwrap();
        let (seconds, summary) =
            timed(|| reader.read(|line| Ok(line.reading.take(line.counts, |_| Ok(())))).unwrap());
        assert!(summary.set_aside == 0 && summary.events() >= steps as u64, "{summary}");
        println!(
            "{format}: {:.0} events a second, {:.0} MB a second; {:.1} times as long as native",
            summary.events() as f64 / seconds,
            text.len() as f64 / 1e6 / seconds,
            seconds / *native.get_or_insert(seconds)
        );
    }
}

/// The same follows without ids, with ids, and with keys that a delete can name alone. Then
/// likes and reposts with Bluesky's ids.
pub fn record_keys() {
    let (follows, mut plain) = (scaled(2_000_000), None);
    for field in ["unnamed", "id", "record_key"] {
        let (mut rng, mut driver) = (random(1), Driver::new(&["analyses=trust"]));
        // Cubed, so that some accounts have thousands.
        let mut account = || (rng.random::<f64>().powi(3) * follows as f64 / 25.0) as u64;
        let follow = |number| {
            json!({"type": "follow", "user": account(), "target": format!("t{}", number % 1_000_003), field: number}).to_string()
        };
        let events: Vec<_> = (0..follows).map(follow).collect();
        let (seconds, standing) = timed(|| driver.feed(&events).count("follows"));
        assert!(standing as u64 > follows * 9 / 10);
        let bytes =
            driver.state.memory().into_iter().find(|part| part.0 == "record_ids").unwrap().1;
        println!(
            "{field}: {:.1} bytes a follow for the index; {:.1} times as long as unnamed",
            bytes as f64 / follows as f64,
            seconds / *plain.get_or_insert(seconds)
        );
    }
    for kind in ["repost", "like"] {
        let bytes = bytes_for_each(kind, follows as usize);
        println!("{kind} with Bluesky's ids: {bytes:.1} bytes in all");
    }
}
