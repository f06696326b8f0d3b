//! Collusion: how well it finds what was planted, and what a large window costs.

use std::collections::HashMap;

use itertools::Itertools;
use rand::RngExt;
use serde_json::Value;

use crate::engine::timed_refresh;
use crate::measure::{quantile, resident, scaled};
use crate::support::driver::{Driver, share};
use crate::support::planted::{Planted, is_flagged, is_flagged_as_market};
use crate::support::scenarios::Log;
use crate::support::tables::{number, text};
use crate::support::{gunzip, random, shared};

/// None of these was used in choosing the signals' constants.
const SEEDS: [u64; 4] = [21, 22, 23, 24];

/// For each account, the most posts that it reposted within 60 seconds of any one other account.
fn sixty_second_rule(planted: &Planted) -> HashMap<String, usize> {
    let events: Vec<Value> =
        planted.events.iter().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut meetings: HashMap<(&str, &str), usize> = HashMap::new();
    for mut reposts in events
        .iter()
        .map(|event| {
            (
                event["post"].as_str(),
                (event["time"].as_i64().unwrap(), event["user"].as_str().unwrap()),
            )
        })
        .into_group_map()
        .into_values()
    {
        reposts.sort_unstable();
        for (at, &(time, user)) in reposts.iter().enumerate() {
            for &(_, other) in reposts[at + 1..].iter().take_while(|later| later.0 - time <= 60) {
                *meetings.entry((user.min(other), user.max(other))).or_default() += 1;
            }
        }
    }
    meetings
        .into_iter()
        .flat_map(|((a, b), count)| [(a.to_owned(), count), (b.to_owned(), count)])
        .into_grouping_map()
        .max()
}

fn report(name: &str, plantings: impl Iterator<Item = Planted>) {
    let figures = plantings.map(|planted| {
        let (tables, rule) = (planted.analysed(), sixty_second_rule(&planted));
        [
            planted.average_precision(&tables, |row| number(row, "score")),
            planted.average_precision(&tables, |row| number(row, "supports")),
            planted.average_precision(&tables, |row| -number(row, "credibility")),
            planted.average_precision(&tables, |row| {
                rule.get(&text(row, "user")).copied().unwrap_or(0) as f64
            }),
            planted.share(&tables, true, is_flagged),
            planted.share(&tables, false, is_flagged),
            planted.share(&tables, false, is_flagged_as_market),
        ]
    });
    let figures: Vec<_> = figures.collect();
    let means =
        (0..7).map(|at| figures.iter().map(|row| row[at]).sum::<f64>() / figures.len() as f64);
    println!("| {name} | {} |", means.map(|mean| format!("{mean:.3}")).join(" | "));
}

pub fn shared_log(name: &str) -> Option<Log> {
    let text = gunzip(&shared(&format!("data/reposts/{name}.tsv.gz"))?);
    let rows = text.lines().filter_map(|line| line.split('\t').collect_tuple());
    Some(Log::of(rows.map(|(user, post, time)| (user, post, time.parse::<f64>().unwrap() as u32))))
}

pub fn detection() {
    println!(
        "| Case | score | activity | CoReRank | 60 s rule | members flagged | others flagged | others, as market |"
    );
    let cases =
        ["freemium", "camouflaged", "lockstep", "freemium --pool 150", "freemium --members 40"];
    for (name, cases) in [("twitter", &cases[..]), ("douban", &cases[..3])] {
        let Some(log) = shared_log(name) else { return };
        for case in cases {
            report(
                &format!("{name}, {case}"),
                Planted::in_shared(name, case, SEEDS[0]).unwrap().take(SEEDS.len()),
            );
        }
        report(&format!("{name}, unplanted"), std::iter::once(log.planted(&[])));
        let ours = [
            ("community market", Log::add_community_market as fn(&mut Log, _, _) -> _, 200),
            ("breaking news", Log::add_breaking_news, 2_000),
            ("fans", Log::add_fans, 500),
        ];
        for (case, add, size) in ours {
            let plant = |seed| {
                let mut log = log.clone();
                let added = add(&mut log, size, seed);
                log.planted(&added)
            };
            report(&format!("{name}, {case}"), SEEDS.into_iter().take(2).map(plant));
        }
    }
}

const MONTH_SECONDS: u64 = 28 * 86_400;

/// Reposts over four weeks, a tenth of them of one post.
pub struct Reposts {
    users: u64,
    rng: rand_pcg::Pcg64Mcg,
}

impl Reposts {
    /// When the four weeks begin and end.
    pub const START: i64 = 1_700_000_000;
    pub const END: i64 = Reposts::START + MONTH_SECONDS as i64;

    pub fn new(count: u64) -> Reposts {
        Reposts { users: count / 10, rng: random(1) }
    }

    /// Squares of uniform draws give a few accounts and posts much of the activity.
    fn skewed(&mut self, count: u64) -> u64 {
        (self.rng.random::<f64>().powi(2) * count as f64) as u64
    }

    pub fn history(&mut self) -> impl Iterator<Item = Value> {
        (0..10 * self.users).map(|at| {
            let delay = self.skewed(86_400) as i64;
            if at < self.users {
                return share("repost", at, "viral", Reposts::START + delay);
            }
            let (user, post) = (self.skewed(self.users), self.skewed(self.users / 2));
            let born = post.wrapping_mul(2_654_435_761) % (MONTH_SECONDS - 86_400);
            share("repost", user, post, Reposts::START + born as i64 + delay)
        })
    }

    /// Twenty accounts that repost the same twelve posts at the same times.
    pub fn ring() -> impl Iterator<Item = Value> {
        (0..20).cartesian_product(0..12).map(|(member, post)| {
            let time = Reposts::START + 17 + post * 40_003;
            share("repost", format!("ring{member}"), format!("bought{post}"), time)
        })
    }

    /// One more, of an old post.
    pub fn next(&mut self, time: i64) -> Value {
        share("repost", self.skewed(self.users), self.skewed(self.users / 2), time)
    }
}

/// A refresh after 1,000 actions, and after a second's worth at 20,000, beside one from scratch.
pub fn large_window() {
    let mut reposts = Reposts::new(scaled(10_000_000));
    // The pass has a thread of its own, and would be timed with whatever it shares the cores with.
    let settings = ["analyses=collusion", "collusion.pass_budget=0"];
    let mut driver = Driver { is_live: true, ..Driver::new(&settings) };
    driver.feed(reposts.history());
    driver.feed(Reposts::ring());
    let (count, first) = (driver.count("reposts") as f64, timed_refresh(&mut driver));
    let flagged = driver.measure("flagged_accounts");
    assert!((20.0..count / 1_000.0).contains(&flagged), "{flagged}");
    let peak = resident(std::process::id(), "VmHWM").unwrap() / count;
    println!("{count} reposts: from scratch {first:.1} s, {peak:.0} bytes a repost at peak");
    for changes in [0, 1_000, 20_000] {
        let times = (0..11).map(|round| {
            timed_refresh(driver.feed((0..changes).map(|_| reposts.next(Reposts::END + round))))
        });
        let median = quantile(times.collect(), 0.5);
        let (share, waiting) = (100.0 * median / first, driver.measure("waiting_accounts"));
        println!(
            "after {changes} more: {median:.4} s, {share:.2}% of that; {waiting} accounts wait"
        );
    }
}
