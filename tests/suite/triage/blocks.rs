//! Being widely blocked, and the brigades and lists that resemble it.

use itertools::Itertools;

use super::*;

/// Every fifth of the town, so that no two are neighbours.
fn strangers(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("t{}", 5 * at)).collect()
}

fn blocks(users: &[String], target: &str, pace: i64) -> Vec<Value> {
    (0..).zip(users).map(|(at, user)| block(user, target, NOW - 6 * DAY + pace * at)).collect()
}

#[test]
fn an_account_that_strangers_keep_blocking_is_flagged_even_if_nothing_else_is_known_of_it() {
    let mut driver = triaged(&[], blocks(&strangers(60), "pest", HOUR));
    assert_eq!(flagged(&driver), ["pest"]);
    assert!(first_reason(&driver, "pest").starts_with("Blocked by 60 accounts, which count as 5"));
    driver.is_live = true;
    let unblock = |user| json!({"type": "unblock", "user": user, "target": "pest", "time": NOW});
    driver.feed(strangers(55).iter().map(unblock)).refresh();
    assert_eq!(driver.tables.rows("triage").count(), 0);
}

#[test]
fn brigades_and_lists_get_no_one_flagged() {
    let (crowd, old) = (strangers(110), NOW - 50 * DAY);
    let made_up = (0..300).map(|at| format!("x{at}")).collect_vec();
    let each =
        |users: &[String], event: &dyn Fn(&String) -> Value| users.iter().map(event).collect_vec();
    let list =
        |length: usize| (0..length).flat_map(|at| blocks(&crowd, &format!("listed{at}"), HOUR));
    let friends = crowd
        .iter()
        .circular_tuple_windows()
        .flat_map(|(a, b, c, d, e)| [b, c, d, e].map(|other| follow(a, other, old)));
    let admirers = (0..1_500).map(|at| follow(format!("fan{at}"), "victim", old));
    let cases = [
        ("new accounts", &made_up, HOUR / 4, each(&made_up, &|it| follow("t1", it, NOW - 6 * DAY))),
        (
            "aged, hollow accounts",
            &made_up,
            HOUR / 4,
            each(&made_up, &|it| follow(it, format!("y{it}"), old)),
        ),
        ("called together", &crowd, 30, vec![]),
        ("a ringleader's followers", &crowd, HOUR, each(&crowd, &|it| follow(it, "leader", old))),
        ("a circle of friends", &crowd, HOUR, friends.collect()),
        ("a short list", &crowd, HOUR, list(3).collect()),
        ("a long list", &crowd, HOUR, list(120).collect()),
        ("a celebrity's share", &crowd, HOUR, admirers.collect()),
    ];
    for (case, blockers, pace, setting) in cases {
        let driver = triaged(&[], [setting, blocks(blockers, "victim", pace)].concat());
        assert_eq!(flagged(&driver), [""; 0], "{case}");
    }
    assert_eq!(flagged(&triaged(&[], blocks(&crowd, "victim", HOUR))), ["victim"]);
}

#[test]
fn a_list_does_not_hide_the_blocks_of_others() {
    let all = strangers(120);
    let (subscribers, others) = all.split_at(70);
    let listed = ["pest", "a", "b"].map(|target| blocks(subscribers, target, HOUR)).concat();
    assert_eq!(flagged(&triaged(&[], [listed, blocks(others, "pest", HOUR)].concat())), ["pest"]);
}
