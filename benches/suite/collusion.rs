//! Collusion: how well it finds what was planted, and what a large window costs.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use rand::RngExt;
use serde_json::Value;

use crate::engine::timed_refresh;
use crate::measure::{resident, scaled};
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

fn shared_log(name: &str) -> Option<Log> {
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

/// Ten million reposts, a tenth of them of one post.
pub fn large_window() {
    let (reposts, mut rng) = (scaled(10_000_000), random(1));
    let (users, posts) = (reposts / 10, reposts / 20);
    let mut driver = Driver::new(&["analyses=collusion"]);
    driver.feed((0..users).map(|user| share("repost", user, "viral", rng.random_range(0..86_400))));
    // Squares of uniform draws give a few accounts and posts much of the activity.
    let mut skewed = |count: u64| (rng.random::<f64>().powi(2) * count as f64) as u64;
    driver.feed((users..reposts).map(|_| {
        let (user, post) = (skewed(users), skewed(posts));
        share(
            "repost",
            user,
            post,
            (post.wrapping_mul(2_654_435_761) % (28 * 86_400) + skewed(86_400)) as i64,
        )
    }));
    let ring: HashSet<String> = (0..20).map(|member| format!("ring{member}")).collect();
    driver.feed(ring.iter().cartesian_product(0..12).map(|(member, post)| {
        share("repost", member, format!("bought{post}"), 1_000_017 + post * 40_003)
    }));
    let count = driver.count("reposts") as f64;
    let (first, unchanged) = (timed_refresh(&mut driver), timed_refresh(&mut driver));
    let again = timed_refresh(driver.feed([share("repost", "one more", "viral", 5)]));
    let flagged = driver.measure("flagged_accounts");
    assert!((20.0..count / 1_000.0).contains(&flagged), "{flagged}");
    let peak = resident(std::process::id(), "VmHWM").unwrap() / count;
    println!(
        "{count} reposts: first refresh {first:.1} s, a later one {again:.1} s, with nothing new {unchanged:.5} s; {peak:.0} bytes a repost at peak; {flagged} flagged"
    );
}
