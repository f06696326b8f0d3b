//! An invented platform whose members follow their neighbours on a ring, and a few far ones.

use rand::RngExt;
use serde_json::{Value, json};

use super::{DAY, HOUR};
use crate::support::driver::{Driver, follow, share};
use crate::support::{Random, random};

pub const MEMBERS: usize = 600;
/// Ordinary life runs for 20 days from here.
pub const START: i64 = 19_000 * DAY;
pub const END: i64 = START + 20 * DAY;

pub struct Town {
    pub rng: Random,
    pub events: Vec<Value>,
}

pub fn member(number: usize) -> String {
    format!("m{}", number % MEMBERS)
}

pub fn members(numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(member).collect()
}

pub fn named(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{prefix}{number}")).collect()
}

/// `kind` is that of a surge. For a reply, `target` is a post.
pub fn action(kind: &str, user: &str, target: &str, time: i64) -> Value {
    match kind {
        "follow" | "block" => json!({"type": kind, "user": user, "target": target, "time": time}),
        "like" | "repost" | "quote" => share(kind, user, target, time),
        "reply" => {
            json!({"type": "post", "user": user, "post": format!("{user}/{time}"), "reply_to": target, "time": time})
        }
        _ => json!({"type": "act", "user": user, "kind": kind, "item": target, "time": time}),
    }
}

impl Town {
    pub fn new(seed: u64) -> Town {
        let (mut rng, mut events) = (random(seed), Vec::new());
        for number in 0..MEMBERS {
            for step in [1, 2, 3, rng.random_range(4..MEMBERS)] {
                let (a, b) = (member(number), member(number + step));
                let time = START - rng.random_range(50 * DAY..400 * DAY);
                events.extend([follow(&a, &b, time), follow(&b, &a, time)]);
            }
        }
        for post in 0..1_000 {
            let (author, time) =
                (rng.random_range(0..MEMBERS), rng.random_range(START..END - HOUR));
            let post = format!("p{post}");
            events.push(share("post", member(author), &post, time));
            for (step, kind) in (1..).zip(["like", "repost", "reply"]) {
                if rng.random_bool(0.5) {
                    events.push(action(kind, &member(author + step), &post, time + step as i64));
                }
            }
            match rng.random_range(0..10) {
                0..2 => events.push(follow(member(author), member(author + 5), time)),
                2 => events.push(follow(format!("newcomer{time}"), member(author), time)),
                3 => events.push(action("review", &member(author), &member(author / 50), time)),
                _ => {}
            }
        }
        events.push(share("post", member(0), "last", END));
        Town { rng, events }
    }

    /// Each of `users` acts once, at some time within `span` of `from`.
    pub fn crowd(&mut self, users: &[String], kind: &str, target: &str, from: i64, span: i64) {
        for user in users {
            self.events.push(action(kind, user, target, from + self.rng.random_range(0..span)));
        }
    }

    pub fn post(&mut self, author: &str, post: &str, time: i64) {
        self.events.push(share("post", author, post, time));
    }

    pub fn analyze(&self, settings: &[&str]) -> Driver {
        let mut driver = Driver::new(&[&["analyses=surges"], settings].concat());
        driver.feed(&self.events).refresh();
        driver
    }
}
