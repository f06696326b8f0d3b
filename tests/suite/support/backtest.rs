//! Replays a real log, and flags each post at one age. The forecast knows only what came before.

use std::collections::BTreeMap;
use std::fmt;

use itertools::Itertools;
use serde_json::{Value, json};

use super::driver::{Driver, share};
use super::tables::{number, text};
use super::{gunzip, shared};

pub struct Backtest {
    pub posts: usize,
    /// The factor by which the median forecast is off, at the median and the 90th percentile.
    pub error: [f64; 2],
    /// The same if the shares so far are taken to come once more.
    pub of_doubling: [f64; 2],
    pub coverage: f64,
}

impl fmt::Display for Backtest {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Backtest { posts, error, of_doubling, coverage } = self;
        write!(
            out,
            "{posts} posts, off by {error:.2?} at the median and the 90th percentile (doubling: {of_doubling:.2?}); the interval holds {:.0}%",
            100.0 * coverage
        )
    }
}

pub fn pheme() -> Option<Vec<Value>> {
    let lines = gunzip(&shared("data/pheme/events.jsonl.gz")?);
    let events = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    Some(events.filter(|event| event["type"] != "rumor").collect())
}

/// Reposts without follows.
pub fn log(name: &str) -> Option<Vec<Value>> {
    let lines = gunzip(&shared(&format!("data/reposts/{name}.tsv.gz"))?);
    let rows = lines.lines().map(|line| line.split('\t').collect_tuple().unwrap());
    Some(
        rows.map(|(user, post, time)| share("repost", user, post, time.parse().unwrap())).collect(),
    )
}

/// Takes one in `every` of the posts that were ever reposted, and have `least` carriers at `age`.
pub fn run(driver: &mut Driver, events: &[Value], age: i64, least: usize, every: u64) -> Backtest {
    let time = |event: &Value| event["time"].as_i64().unwrap();
    let mut cascades = BTreeMap::<_, BTreeMap<_, i64>>::new();
    for event in events.iter().filter(|event| event["type"] != "follow") {
        let since = cascades.entry(text(event, "post")).or_default().entry(text(event, "user"));
        since.and_modify(|since| *since = time(event).min(*since)).or_insert(time(event));
    }
    let flags = cascades.iter().filter_map(|(post, carriers)| {
        let due = carriers.values().min()? + age;
        let so_far = carriers.values().filter(|&&since| since <= due).count();
        let flag = json!({"type": "rumor", "post": post, "time": due});
        (carriers.len() > 1 && so_far >= least).then_some(flag)
    });
    let flags = flags.step_by(every as usize).collect_vec();
    let (mut errors, mut covered) = ([vec![], vec![]], 0);
    for event in events.iter().chain(&flags).sorted_by_key(|event| time(event)) {
        driver.feed([event]);
        if event["type"] == "rumor" {
            let post = text(event, "post");
            driver.refresh();
            let (rumor, truth) = (driver.tables.row("rumors", &post), cascades[&post].len() as f64);
            let [low, median, high] = ["low", "median", "high"]
                .map(|end| number(rumor, &format!("reach_without_holds_{end}")));
            let doubled = 2.0 * number(rumor, "carriers") - 1.0;
            for (errors, guess) in errors.iter_mut().zip([median, doubled]) {
                errors.push((guess / truth).max(truth / guess));
            }
            covered += usize::from((low..=high).contains(&truth));
            driver.feed([json!({"type": "rumor_cleared", "rumor": post})]);
        }
    }
    let posts = flags.len();
    let [error, of_doubling] = errors.map(|mut errors| {
        errors.sort_by(f64::total_cmp);
        [5, 9].map(|tenths| errors[posts * tenths / 10])
    });
    Backtest { posts, error, of_doubling, coverage: covered as f64 / posts as f64 }
}
