//! Likes or reposts with ids as long as Bluesky's.

use rand::RngExt;

use super::driver::Driver;
use super::{Random, random};

/// All that the state takes at rest, ids included, for each of `count` events of this type.
///
/// There are about 8 for each account and 3 for each post, both heavily skewed, and each has a record key.
pub fn bytes_for_each(kind: &str, count: usize) -> f64 {
    let letters = |seed: usize, length| -> String {
        let mut rng = random(seed as u64);
        let mut letter = || b"234567abcdefghijklmnopqrstuvwxyz"[rng.random_range(0..32)];
        (0..length).map(|_| char::from(letter())).collect()
    };
    let skewed =
        |rng: &mut Random, below: usize| (rng.random::<f64>().powi(3) * below as f64) as usize;
    let (mut rng, mut driver) = (random(1), Driver::new(&["analyses=collusion"]));
    driver.feed((0..count).map(|number| {
        let (user, post) = (skewed(&mut rng, count / 8), skewed(&mut rng, count / 2));
        let [user, author] = [user, post % (count / 8)].map(|account| letters(account, 24));
        let [key, id] = [count + post, 2 * count + number].map(|seed| letters(seed, 12));
        format!(
            r#"{{"type":"{kind}","user":"did:plc:{user}","post":"at://did:plc:{author}/app.bsky.feed.post/3{key}","id":"3{id}","time":{}}}"#,
            1_790_000_000_000 + number
        )
    }));
    assert!(driver.count(&format!("{kind}s")) > count * 9 / 10);
    driver.state.memory().iter().map(|part| part.1).sum::<usize>() as f64 / count as f64
}
