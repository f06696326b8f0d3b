//! What keeping `surges`, and `triage` after it, up to date costs.

use itertools::Itertools;
use kithgraph::engine;
use rand::RngExt;
use serde_json::{Value, json};

use crate::engine::timed_refresh;
use crate::measure::{json, quantile, scaled, stream, working};
use crate::support::driver::{Driver, follow, share};
use crate::support::labelled::label;
use crate::support::{Random, random};

/// A refresh after each 1,000 of the generated stream's last events, and after each 4, beside one
/// from scratch. In CPU time.
pub fn refresh() {
    const ROUNDS: usize = 21;
    let follows = scaled(20_000_000);
    let (mut events, all) = (stream(follows).map(json), stream(follows).count());
    let mut driver = Driver::new(&["analyses=surges"]);
    driver.feed(events.by_ref().take(all - 1_004 * ROUNDS)).state.flush();
    let from_scratch = (0..3).map(|_| {
        driver.workers = engine::workers(&driver.settings.engine);
        working(|| timed_refresh(&mut driver))
    });
    let from_scratch = quantile(from_scratch.collect(), 0.5);
    let [busy, idle] = [1_000, 4].map(|count| {
        let round = |_| {
            driver.feed(events.by_ref().take(count)).state.flush();
            working(|| timed_refresh(&mut driver))
        };
        (0..ROUNDS).map(round).collect_vec()
    });
    let (rebuilds, bytes) = (driver.measure("rebuilds") - 1.0, driver.workers[0].analysis.bytes());
    driver.workers[0].analysis.start_over();
    assert_eq!(driver.refresh(), [], "starting from scratch finds nothing that the updates missed");
    let (median, worst) = (quantile(busy.clone(), 0.5), quantile(busy, 1.0));
    println!(
        "{follows} follows among {all} events, {} flagged surges, {:.2} bytes a follow: from scratch {from_scratch:.3} s; after 1,000 events {median:.4} s ({:.2}%), at worst {:.2}%; after 4 events {:.2} ms; with {rebuilds} steps of the window",
        driver.measure("flagged_surges"),
        bytes as f64 / follows as f64,
        100.0 * median / from_scratch,
        100.0 * worst / from_scratch,
        1e3 * quantile(idle, 0.5)
    );
}

/// Two thirds likes, with ids as long as Bluesky's. A few accounts and recent posts get most.
struct Likes {
    rng: Random,
    accounts: u64,
    posts: u64,
}

impl Likes {
    /// Of so many letters, and another for each number.
    fn letters(number: u64, count: u32) -> String {
        let bits = u128::from(number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
        let letter =
            |at: u32| b"234567abcdefghijklmnopqrstuvwxyz"[(bits >> (5 * at)) as usize % 32];
        (0..count).map(|at| char::from(letter(at))).collect()
    }

    fn user(number: u64) -> String {
        format!("did:plc:{}", Likes::letters(number, 24))
    }

    fn post(number: u64) -> String {
        format!("at://{}/app.bsky.feed.post/3{}", Likes::user(number), Likes::letters(number, 12))
    }

    fn skewed(&mut self, bound: u64, power: i32) -> u64 {
        (self.rng.random::<f64>().powi(power) * bound as f64) as u64
    }

    fn event(&mut self, time: i64) -> Value {
        let user = Likes::user(self.skewed(self.accounts, 2));
        let recent = self.posts - self.skewed(self.posts.min(100_000), 2);
        // One post in 10, in 100 and so on draws the attention meant for its neighbours.
        let step = 10u64.pow(self.skewed(5, 2) as u32);
        let post = Likes::post(recent / step * step);
        match self.rng.random_range(0..100) {
            0..66 => share("like", user, post, time),
            66..76 => share("repost", user, post, time),
            76..87 => follow(user, Likes::user(self.skewed(self.accounts, 3)), time),
            87 => {
                json!({"type": "block", "user": user, "target": Likes::user(self.skewed(self.accounts, 3)), "time": time})
            }
            kind => {
                self.posts += 1;
                let mut event = share("post", user, Likes::post(self.posts), time);
                if kind % 2 == 0 {
                    event["reply_to"] = post.into();
                }
                event
            }
        }
    }
}

/// The share of a core that each takes at 20,000 events a second, after 20 days of history.
pub fn keeping_up() {
    const SECONDS: i64 = 20;
    let (history, days, end) = (scaled(10_000_000), 20 * 86_400, 1_740_000_000);
    let mut likes = Likes { rng: random(1), accounts: history / 25, posts: 0 };
    let mut driver = Driver::new(&["analyses=surges,triage"]);
    driver.feed((0..history).map(|at| likes.event(end - days + days * at as i64 / history as i64)));
    driver.feed((0..1_000).map(|at| label(Likes::user(7 * at), at % 2, end))).is_live = true;
    driver.refresh();
    let mut seconds = [0.0; 2];
    for second in 1..=SECONDS {
        driver.feed((0..20_000).map(|_| likes.event(end + second))).state.flush();
        for (worker, seconds) in driver.workers.iter_mut().zip(&mut seconds) {
            if second % worker.kind.period.0.as_secs() as i64 == 0 {
                let mut snapshot = worker.snapshot(&mut driver.ingest.state);
                snapshot.is_live = true;
                *seconds += working(|| (worker.refresh(snapshot).unwrap(), worker.commit()));
            }
        }
    }
    for (worker, seconds) in driver.workers.iter().zip(seconds) {
        println!(
            "{} after {history} events: {:.1}% of a core, and {:.1} bytes an event",
            worker.kind.name,
            100.0 * seconds / SECONDS as f64,
            worker.analysis.bytes() as f64 / (history as f64 + 20_000.0 * SECONDS as f64)
        );
    }
}
