//! The draw, and who is kept out of it.

use std::collections::BTreeSet;

use kithgraph::analyses::review::pool::{Pool, keyed_rng};
use rand::RngExt;
use serde_json::json;

use super::{act, community, panel, review, submit};
use crate::support::driver::{Driver, clique, follow, share};
use crate::support::random;

fn drawn(driver: &mut Driver) -> BTreeSet<String> {
    let time = driver.state.clock().seconds();
    driver.feed((0..60).map(|post| submit("m0", &format!("new{post}"), time))).refresh();
    (0..60).flat_map(|post| panel(driver, &format!("new{post}"))).collect()
}

/// Beside the plain definition: each member who may sit has its level's share of the draws.
#[test]
fn draws_are_in_proportion_to_reputation() {
    const DRAWS: usize = 20_000;
    // In the second case, nearly all tries fail and the pool lists who may sit.
    for (members, admitted) in [(40, 40), (600, 4)] {
        let (mut rng, mut pool, mut levels) = (random(3), Pool::default(), vec![0; members]);
        for _ in 0..20 * members {
            let member = rng.random_range(0..members);
            levels[member] = rng.random_range(0..=10);
            pool.set(member as u32, levels[member]);
        }
        let mut counts = vec![0.0; members];
        for post in 0..DRAWS {
            let mut rng = keyed_rng(b"secret", &post.to_string(), 0);
            counts[pool.draw(&mut rng, |member| member < admitted).unwrap() as usize] += 1.0;
        }
        levels[admitted as usize..].fill(0);
        let total: f64 = levels.iter().map(|&level| f64::from(level)).sum();
        let (mut chi_squared, mut freedom) = (0.0, -1.0);
        for (&level, count) in levels.iter().zip(counts) {
            let expected = DRAWS as f64 * f64::from(level) / total;
            if level == 0 {
                assert_eq!(count, 0.0);
            } else {
                chi_squared += (count - expected).powi(2) / expected;
                freedom += 1.0;
            }
        }
        assert!(
            freedom >= 2.0 && chi_squared < freedom + 4.0 * f64::sqrt(2.0 * freedom),
            "{chi_squared}"
        );
    }
}

#[test]
fn the_authors_friends_are_kept_off() {
    for (setting, kept_off) in [
        ("trust.ties=mutual", &["m1"][..]),
        ("trust.ties=either", &["m1", "m2", "m3"]),
        ("review.independent=false", &[]),
    ] {
        let mut driver = community(8, &[setting]);
        driver.feed(clique(&["m0", "m1"], 0)).feed([follow("m0", "m2", 0), follow("m3", "m0", 0)]);
        let others = (1..8).map(|member| format!("m{member}"));
        assert_eq!(
            drawn(&mut driver),
            others.filter(|member| !kept_off.contains(&&**member)).collect()
        );
    }
}

#[test]
fn flagged_accounts_are_kept_off() {
    let mut driver = community(5, &["analyses=collusion,aberrant,review"]);
    let ring = ["r0", "r1", "r2", "r3"];
    driver.feed(ring.map(|member| act("enroll", member, 0)));
    for post in 1..12 {
        driver.feed(ring.map(|member| share("repost", member, post, 5_000 * post + 7)));
    }
    driver.feed([
        follow("m4", "m3", 9),
        json!({"type": "label", "user": "m4", "prior": 1}),
        json!({"type": "label", "user": "m3", "prior": 0}),
    ]);
    driver.refresh();
    // The flags that were read back count before their analyses have refreshed.
    driver.restart();
    driver.workers.drain(..2);
    assert!(drawn(&mut driver).iter().eq(["m1", "m2", "m3"]));
}

#[test]
fn reviewers_who_keep_outvoting_others_are_parted() {
    let mut driver = community(14, &[]);
    let is_ally = |member: &str| ["m1", "m2", "m3"].contains(&member);
    let mut together = [0; 2];
    for post in 0..900 {
        let is_fake = post % 3 == 0;
        let seats =
            review(&mut driver, "author", &post.to_string(), |member| is_fake != is_ally(member));
        assert_eq!(seats.len(), 3);
        together[post / 600] +=
            usize::from(seats.iter().filter(|member| is_ally(member)).count() > 1);
        if post == 599 {
            driver.restart();
        }
    }
    assert!(together[0] > 10 && together[1] == 0, "{together:?}");
}

#[test]
fn a_bloc_that_backs_its_own_posts_is_named_and_no_one_else() {
    let (mut driver, rng) = (community(30, &[]), std::cell::RefCell::new(random(1)));
    let is_in = |member: &str| member[1..].parse::<u32>().unwrap() < 8;
    for post in 0..1_200 {
        let (author, is_fake) = (format!("m{}", post % 30), rng.borrow_mut().random_bool(0.3));
        review(&mut driver, &author, &post.to_string(), |member| {
            is_fake == rng.borrow_mut().random_bool(0.9) && !(is_in(member) && is_in(&author))
        });
    }
    for row in driver.tables.rows("reputation") {
        assert_eq!(row["bloc"].is_string(), is_in(row["user"].as_str().unwrap()), "{row}");
    }
    assert_eq!(driver.tables.rows("alerts").filter(|alert| alert["kind"] == "new_bloc").count(), 1);
    driver.restart();
    assert_eq!(driver.refresh(), []);
    assert!(drawn(&mut driver).iter().all(|member| !is_in(member)));
}
