//! After any changes, the records are those of a start from scratch and of the plain definition.

use std::collections::{BTreeMap, BTreeSet};

use kithgraph::engine;
use kithgraph::graph::{Parts, Sweep};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use super::plain::{Rules, flagged_scores};
use super::town::{START, action, named};
use super::{DAY, HOUR, MINUTE, flagged};
use crate::support::driver::{Driver, follow, share, unfollow};
use crate::support::tables::{number, text};
use crate::support::{Random, random};

const KINDS: [&str; 7] = ["follow", "block", "like", "repost", "quote", "reply", "star"];
const MEMBERS: u32 = 60;
pub const RULES: [&str; 3] = ["surges.window=5d", "surges.new_for=1d", "surges.min_actors=4"];

/// The members' old follows.
pub fn ring() -> impl Iterator<Item = Value> {
    (0..MEMBERS).map(|it| follow(it, (it + 1) % MEMBERS, START - 50 * DAY))
}

/// It moves `now` on. Every twelfth round begins a new day.
pub fn round_of_events(
    round: u32,
    rng: &mut Random,
    bots: &mut Vec<String>,
    now: &mut i64,
) -> Vec<Value> {
    *now += if round % 12 == 11 { rng.random_range(DAY..2 * DAY) } else { 10 * MINUTE };
    let mut events = vec![share("post", 0, "clock", *now)];
    // Ordinary life, without which bots would be the rule.
    for member in (0..MEMBERS).filter(|_| round % 12 == 11) {
        let own = ((member + 2) % MEMBERS + 6).to_string();
        events.extend(KINDS.map(|kind| action(kind, &member.to_string(), &own, *now)));
    }
    for _ in 0..rng.random_range(1..16) {
        events.extend(churn(rng, bots, *now));
    }
    events
}

/// Members and posts share their ids, so that keys can clash.
fn churn(rng: &mut Random, bots: &mut Vec<String>, now: i64) -> Vec<Value> {
    let mut anyone = || match bots.choose(rng).filter(|_| rng.random_bool(0.5)) {
        Some(bot) => bot.clone(),
        None => rng.random_range(0..MEMBERS).to_string(),
    };
    let (user, other, target) = (anyone(), anyone(), rng.random_range(0..6).to_string());
    let (kind, time) = (*KINDS.choose(rng).unwrap(), now - rng.random_range(0..HOUR));
    let span = *[1, MINUTE, HOUR, 9 * HOUR].choose(rng).unwrap();
    let event = |mut event: Value| {
        (event["user"], event["time"]) = (user.clone().into(), time.into());
        vec![event]
    };
    match rng.random_range(0..100) {
        0..3 => {
            let new = named(&format!("bot{now}/"), rng.random_range(5..40));
            bots.extend(new.clone());
            bots.drain(..bots.len().saturating_sub(50));
            // Some are old, and have posted.
            let aged = new.iter().filter(|_| now % 7 < 2).flat_map(|bot| {
                let profile = json!({"type": "profile", "user": bot, "created": START - 9 * DAY, "time": time});
                [profile, share("post", bot, bot, time)]
            });
            new.iter()
                .map(|it| action(kind, it, &target, now - rng.random_range(0..span)))
                .chain(aged)
                .collect()
        }
        3..5 => {
            let kind = if rng.random_bool(0.7) { "reply" } else { kind };
            let crowd = (rng.random_range(0..40)..MEMBERS).map(|member| member.to_string());
            crowd.map(|it| action(kind, &it, &target, now - rng.random_range(0..span))).collect()
        }
        5..30 => vec![action(kind, &user, &target, time)],
        30..42 => vec![follow(&user, &other, time)],
        42..46 => vec![follow(&target, &user, time)],
        46..50 => (0..8).map(|it| follow(&user, it, time + rng.random_range(0..13))).collect(),
        50..58 => vec![unfollow(&user, &target, time), unfollow(&target, &user, time)],
        58..64 => {
            vec![share("unlike", &user, &target, time), share("unrepost", &user, &target, time)]
        }
        64..70 => vec![share("post", &user, &target, time)],
        70..76 => event(json!({"type": "post", "post": now, "text": "#tag"})),
        76..78 => vec![json!({"type": "delete_post", "post": target, "time": time})],
        78..81 => event(json!({"type": "delete_user"})),
        81..87 => event(json!({"type": "profile", "created": now - rng.random_range(0..3 * DAY)})),
        87..88 => event(json!({"type": "deactivate_user"})),
        88..90 => event(json!({"type": "reactivate_user"})),
        90..92 => vec![
            json!({"type": "repost", "user": user, "post": target, "bulk": true, "time": now - MINUTE}),
        ],
        92..95 => vec![share("repost", &user, &target, now - MINUTE)],
        _ => vec![action(kind, &user, &other, now - rng.random_range(0..9 * DAY))],
    }
}

fn assert_as_from_scratch(driver: &mut Driver) {
    let mut fresh = engine::workers(&driver.settings.engine).remove(0);
    for message in &driver.log {
        fresh.analysis.tables()[0].restore(&message.key, message.value.as_deref());
    }
    fresh.refresh(fresh.snapshot(&mut driver.state)).unwrap();
    let missed: Vec<_> = fresh.analysis.tables()[0].staged(driver.state.clock(), 1).collect();
    let shown =
        missed.iter().map(|it| String::from_utf8_lossy(it.value.as_ref().unwrap_or(&it.key)));
    assert_eq!(Vec::from_iter(shown), [""; 0]);
    fresh.commit();
    assert_eq!(fresh.signals.load().surges, driver.workers[0].signals.load().surges);
    assert_eq!(fresh.analysis.measures()[..2], driver.workers[0].analysis.measures()[..2]);
}

#[test]
fn updates_equal_a_start_from_scratch_and_the_plain_definition_under_churn() {
    let (mut seen, mut compared) = (BTreeSet::new(), 0);
    for seed in 0..8 {
        let (mut rng, mut bots, mut now) = (random(seed), Vec::new(), START);
        let keep = if seed % 4 == 3 { "surges.keep=5h" } else { "input.lateness=2h" };
        let mut driver = Driver::new(&[&["analyses=surges", keep], &RULES[..]].concat());
        driver.feed(ring());
        for round in 0..60 {
            driver.feed(round_of_events(round, &mut rng, &mut bots, &mut now));
            if rng.random_bool(0.2) {
                let clock = driver.state.clock();
                driver.state.sweep(clock, Sweep::Now);
            }
            driver.refresh();
            assert_as_from_scratch(&mut driver);
            if round % 12 != 10 || seed % 4 == 3 {
                continue;
            }
            let start =
                (driver.state.clock().seconds() - 5 * DAY) / (4 * HOUR) * 4 * HOUR + 4 * HOUR;
            let rules = Rules { start, new_for: DAY, min_actors: 4 };
            let rows = || driver.tables.rows("surges").filter(|row| row["flagged"] == true);
            let scores: BTreeMap<_, _> =
                flagged(&driver).into_iter().zip(rows().map(|row| number(row, "score"))).collect();
            let reasons = rows().flat_map(|row| row["reasons"].as_array().unwrap());
            seen.extend(
                reasons.map(|it| text(it, "sign")).chain(rows().map(|it| text(it, "kind"))),
            );
            let expected = flagged_scores(&driver.state.snapshot(Parts::ALL), &rules);
            assert_eq!(scores, expected, "seed {seed}, round {round}");
            compared += scores.len();
        }
        assert!(driver.measure("rebuilds") <= 12.0, "most refreshes are updates");
    }
    assert!(compared >= 50 && seen.len() == 4 + 6, "{compared} flagged, with {seen:?}");
}

#[test]
fn on_a_busy_day_a_verdict_follows_what_is_usual_though_its_target_is_not_touched() {
    let mut driver = Driver::new(&["analyses=surges"]);
    let like = |user: &str, at: i64| share("like", user, at / 3, START + at % HOUR);
    driver.feed([follow("elder", "member0", START - 50 * DAY)]);
    for (at, user) in (0..).zip(named("member", 20_000)) {
        driver.feed([follow("elder", &user, START - 9 * DAY), like(&user, at)]);
    }
    driver.feed((0..).zip(named("bot", 20)).map(|(at, bot)| share("like", bot, "p", START + at)));
    driver.refresh();
    let score = |driver: &Driver| number(driver.tables.rows("surges").next().unwrap(), "score");
    let before = score(&driver);
    for wave in ["a", "b"] {
        driver.feed((0..).zip(named(wave, 3_000)).map(|(at, user)| like(&user, at))).refresh();
    }
    assert!(score(&driver) < before && driver.measure("rebuilds") == 1.0);
    assert_as_from_scratch(&mut driver);
}
