//! What labels teach, and what they must not do.

use itertools::Itertools;
use rand::seq::IteratorRandom;

use super::*;
use crate::support::labelled::label;
use crate::support::tables::number;

const FARM: usize = 60;

/// The accounts `f0` and up each like a few of their customers' posts, weeks apart, and follow a few
/// of the town. No signal sees them.
fn farm() -> Vec<Value> {
    let (mut rng, mut events) = (random(3), Vec::new());
    for user in (0..FARM).map(|at| format!("f{at}")) {
        for post in (0..12).sample(&mut rng, 6) {
            let time = NOW - rng.random_range(0..20 * DAY);
            events.push(share("like", &user, format!("sold{post}"), time));
        }
        for target in (0..TOWN).sample(&mut rng, 2) {
            events.push(follow(&user, format!("t{target}"), NOW - 70 * DAY));
        }
    }
    events
}

fn labels(prefix: &str, numbers: impl Iterator<Item = usize>, prior: u8) -> Vec<Value> {
    numbers.map(|at| label(format!("{prefix}{at}"), prior, NOW)).collect()
}

fn share_flagged(driver: &Driver, prefix: &str, of: usize) -> f64 {
    flagged(driver).iter().filter(|user| user.starts_with(prefix)).count() as f64 / of as f64
}

#[test]
fn confirmations_alone_lead_to_the_rest_of_a_farm_but_give_no_probability() {
    assert_eq!(triaged(&[], farm()).tables.rows("triage").count(), 0);
    let driver = triaged(&[], [farm(), labels("f", 0..25, 1)].concat());
    assert!(
        share_flagged(&driver, "f", FARM - 25) > 0.8 && share_flagged(&driver, "t", TOWN) == 0.0
    );
    assert!(driver.tables.rows("triage").all(|row| row["probability"].is_null()));
    assert!(first_reason(&driver, flagged(&driver)[0]).contains("where confirmed accounts gather"));
}

#[test]
fn a_few_wrong_labels_leave_the_order_right() {
    let right = [labels("f", 0..25, 1), labels("t", (0..TOWN).step_by(10), 0)];
    let mut wrong = [labels("f", 25..28, 0), labels("t", 1..6, 1)].concat();
    wrong.iter_mut().for_each(|label| label["confidence"] = json!(1_000));
    let driver = triaged(&["triage.floor=0"], [farm(), right.concat(), wrong].concat());
    let open = driver.tables.rows("triage").filter(|row| row["decided"] == false);
    let queue = open
        .sorted_by(|a, b| number(b, "priority").total_cmp(&number(a, "priority")))
        .collect_vec();
    let found =
        queue[..FARM - 28].iter().filter(|row| row["user"].as_str().unwrap().starts_with('f'));
    assert!(found.count() >= FARM - 30 && share_flagged(&driver, "t", TOWN) == 0.0);
    assert!(
        queue
            .iter()
            .map(|row| number(row, "probability"))
            .tuple_windows()
            .all(|(a, b)| a >= b - 1e-5)
    );
}

#[test]
fn abusers_cannot_get_an_account_flagged_by_following_it_or_liking_its_posts() {
    let mut events =
        [farm(), labels("f", 0..FARM, 1), labels("t", (10..TOWN).step_by(10), 0)].concat();
    for post in (0..8).map(|at| format!("own{at}")) {
        events.push(share("post", "t5", &post, NOW - DAY));
        events.extend((0..FARM).map(|at| share("like", format!("f{at}"), &post, NOW)));
    }
    events.extend(
        (0..FARM).flat_map(|at| ["t5", "newcomer"].map(|it| follow(format!("f{at}"), it, NOW))),
    );
    let driver = triaged(&["analyses=aberrant,triage", "triage.floor=0"], events);
    assert_eq!(flagged(&driver), [""; 0]);
    assert!(first_reason(&driver, "newcomer").ends_with("need not be its own doing."));
}

#[test]
fn labels_on_flagged_accounts_alone_do_not_make_suspects_of_the_rest() {
    let churners =
        (0..60).flat_map(|at| churn(&format!("c{at}"), 25, NOW - 9 * DAY, 600)).collect();
    let told = [churners, labels("c", 0..40, 1), labels("c", 40..50, 0)].concat();
    let driver = triaged(&["triage.floor=0", "triage.churn=20"], told);
    let chance = |user: String| number(driver.tables.row("triage", &user), "probability");
    assert!((50..60).all(|at| (0.7..0.9).contains(&chance(format!("c{at}")))));
    assert!((0..TOWN).all(|at| chance(format!("t{at}")) < 0.1));
    assert!(driver.workers[0].analysis.notice().unwrap().contains("random sample"));
}

/// If an account's own label reached its features, the model would find the labels very telling.
#[test]
fn labels_that_mean_nothing_give_the_base_rate() {
    let mut rng = random(5);
    let told =
        (0..TOWN).step_by(2).map(|at| label(format!("t{at}"), u8::from(rng.random_bool(0.3)), NOW));
    let driver = triaged(&["triage.floor=0"], told);
    let mean = |first: usize| {
        let chance = |at| number(driver.tables.row("triage", &format!("t{at}")), "probability");
        (first..TOWN).step_by(2).map(|at| (chance(at) - 0.3).abs()).sum::<f64>() / (TOWN / 2) as f64
    };
    assert!(mean(0) < 0.1 && mean(1) < 0.1, "{} {}", mean(0), mean(1));
    assert_eq!(flagged(&driver), [""; 0]);
}
