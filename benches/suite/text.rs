//! The index of copied texts.

use itertools::Itertools;
use kithgraph::analyses::collusion::texts::Texts;
use kithgraph::graph::ChangeCursor;
use kithgraph::model::time::Span;
use rand::RngExt;
use serde_json::json;

use crate::measure::{scaled, timed};
use crate::support::driver::{Driver, alone};
use crate::support::{Random, random};

const WORDS: usize = 20;
const STEP: u64 = 1_000;

/// Windows of posts that all differ, that are one text with a word changed, and that are one text.
pub fn copies() {
    let (posts, mut plain) = (scaled(1_000_000), None);
    for (name, changed) in [("different", WORDS), ("edited copies", 1), ("exact copies", 0)] {
        let word = |rng: &mut Random| format!("{:x}", rng.random_range(0x10000..0xfffff));
        let (mut rng, mut driver) = (random(1), Driver::new(&["collusion.kinds=text"]));
        let original = [(); WORDS].map(|()| word(&mut rng));
        let mut post = |number: u64| {
            let (mut words, first) = (original.clone(), rng.random_range(0..=WORDS - changed));
            words[first..][..changed].fill_with(|| word(&mut rng));
            json!({"type": "post", "user": number % 50_000, "post": number, "text": words.join(" "), "time": number})
        };
        let (parts, window) = (driver.state.retention().parts, Span::seconds(posts));
        let (mut cursor, mut texts) = (ChangeCursor::new(parts, window), Texts::default());
        let mut refresh = |numbers: std::ops::Range<u64>| {
            let mut snapshot =
                driver.feed(numbers.map(&mut post)).state.snapshot_for(parts, &cursor);
            let start = snapshot.clock.minus(window.0);
            let changes = cursor.advance(&mut snapshot);
            timed(|| texts.update(&snapshot, &changes, start, &alone()))
        };
        let (whole, items) = refresh(0..posts);
        let found = posts - items.into_iter().unique_by(|it| it.1).count() as u64;
        assert!(if changed == WORDS { found == 0 } else { found > posts * 99 / 100 }, "{found}");
        let steps = (0..100).map(|step| refresh(posts + step * STEP..posts + (step + 1) * STEP).0);
        let mean = steps.sum::<f64>() / 100.0;
        println!(
            "{name}: {whole:.2} s from scratch, {:.1} times as long as different; {STEP} in and out take {:.2}% of that; {} bytes a post",
            whole / *plain.get_or_insert(whole),
            100.0 * mean / whole,
            texts.bytes() as u64 / posts
        );
    }
}
