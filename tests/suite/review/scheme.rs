//! A post's way through review, and what restarts, deadlines and deletions do to it.

use kithgraph::model::time::Time;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use super::{DAY, act, community, panel, review, submit, vote};
use crate::support::driver::{Driver, follow, lines, share};
use crate::support::random;
use crate::support::tables::{Tables, number, text};

fn reputation(driver: &Driver, user: &str) -> f64 {
    number(driver.tables.row("reputation", user), "reputation")
}

fn status(driver: &Driver, post: &str) -> String {
    text(driver.tables.row("review-ledger", post), "status")
}

fn causes(driver: &Driver) -> Vec<String> {
    let mut causes: Vec<_> =
        driver.tables.rows("dead-letters").map(|row| text(row, "cause")).collect();
    causes.sort();
    causes
}

#[test]
fn the_majority_decides_and_the_author_moves_one_level() {
    let mut driver = community(9, &[]);
    driver.feed([submit("m0", "p", 5)]).refresh();
    let seats = panel(&driver, "p");
    assert!(seats.len() == 3 && !seats.contains(&"m0".into()));
    assert!(
        driver
            .tables
            .rows("assignments")
            .all(|row| row["due"] == json!(Time::from_seconds(5 + DAY)))
    );
    driver.feed([vote(&seats[0], "p", true, 6), vote(&seats[1], "p", false, 7)]).refresh();
    assert_eq!(
        (panel(&driver, "p"), driver.tables.get("verdicts", "p")),
        (seats[2..].to_vec(), None)
    );
    driver.feed([vote(&seats[2], "p", true, 8)]).refresh();
    let verdict = driver.tables.row("verdicts", "p");
    assert_eq!([&verdict["verdict"], &verdict["votes_fake"]], [&json!("fake"), &json!(2)]);
    assert_eq!((reputation(&driver, "m0"), reputation(&driver, "m1")), (0.5, 0.6));
    for message in driver.log.iter().filter(|message| message.output.name() != "reputation") {
        assert!(!String::from_utf8_lossy(message.value.as_deref().unwrap_or(b"")).contains("m0"));
    }

    for (is_fake, end) in [(false, 1.0), (true, 0.0)] {
        (0..12)
            .for_each(|at| drop(review(&mut driver, "m0", &format!("{is_fake}{at}"), |_| is_fake)));
        assert_eq!(reputation(&driver, "m0"), end);
    }
    let drawn = (0..40).flat_map(|at| review(&mut driver, "m1", &format!("q{at}"), |_| false));
    assert!(drawn.into_iter().all(|member| member != "m0"), "no one is drawn at 0");
    driver.feed([act("withdraw", "m0", 9), act("enroll", "m0", 10)]).refresh();
    assert_eq!(reputation(&driver, "m0"), 0.0, "leaving does not wipe the slate");
}

#[test]
fn votes_that_do_not_count_are_set_aside_once_with_the_reason() {
    let mut driver = community(9, &[]);
    driver.feed([submit("author", "p", 0)]).refresh();
    let seats = panel(&driver, "p");
    driver.feed([
        vote("stranger", "p", true, 1),
        vote("m1", "unheard of", true, 1),
        vote(&seats[0], "p", false, 2),
        vote(&seats[0], "p", true, 3),
        vote(&seats[1], "p", false, DAY),
        vote(&seats[2], "p", true, DAY + 1),
    ]);
    driver.refresh();
    assert_eq!(causes(&driver), ["late_vote", "second_vote", "unassigned_vote", "unassigned_vote"]);
    assert!(driver.tables.get("reputation", "stranger").is_none());
    driver.restart();
    assert_eq!(driver.refresh(), []);
    let substitute = panel(&driver, "p").remove(0);
    driver.feed([vote(&substitute, "p", true, DAY + 2)]).refresh();
    assert_eq!(driver.tables.row("verdicts", "p")["votes_authentic"], 2);
}

#[test]
fn a_reviewer_who_misses_the_deadline_or_leaves_is_replaced() {
    let mut driver = community(7, &["review.deadline=1h"]);
    driver.feed([submit("author", "p", 0)]).refresh();
    let first = panel(&driver, "p");
    driver.feed([vote(&first[0], "p", true, 0), act("withdraw", &first[1], 0)]).refresh();
    let second = panel(&driver, "p");
    assert!(second.len() == 2 && second.contains(&first[2]) && !second.contains(&first[1]));
    driver.quiet = 3_601;
    driver.refresh();
    let third = panel(&driver, "p");
    assert!(
        third.len() == 2 && third.iter().all(|new| !first.contains(new) && !second.contains(new))
    );

    // One member is left to ask, and then no one. Two votes that agree are a majority all the same.
    driver.feed([vote(&third[0], "p", true, 3_700)]);
    driver.quiet = 3_600;
    driver.refresh();
    assert_eq!((panel(&driver, "p").len(), status(&driver, "p")), (1, "open".into()));
    driver.quiet = 7_200;
    driver.refresh();
    assert_eq!(driver.tables.row("verdicts", "p")["verdict"], "fake");
}

#[test]
fn a_post_that_no_one_votes_on_is_given_up() {
    let mut driver = community(300, &[]);
    driver.feed([submit("author", "p", 0), act("enroll", "last", 999 * DAY)]).refresh();
    assert_eq!((status(&driver, "p"), panel(&driver, "p").len()), ("abandoned".into(), 0));
    let mut driver = community(300, &[]);
    driver.feed([submit("author", "p", 0), act("enroll", "last", 66 * DAY + 1)]).refresh();
    assert_eq!((panel(&driver, "p").len(), driver.tables.keys("alerts").len()), (2, 0));
}

#[test]
fn too_few_reviewers_is_visible_and_ends_when_more_enroll() {
    let mut driver = community(3, &[]);
    driver.feed([submit("m0", "p", 1), submit("m0", "q", 1)]).refresh();
    assert_eq!(
        (status(&driver, "p"), panel(&driver, "p").len()),
        ("waiting_for_reviewers".into(), 0)
    );
    assert_eq!(driver.measure("posts_waiting_for_reviewers"), 2.0);
    assert_eq!(driver.tables.keys("alerts"), ["too_few_reviewers:p"]);
    driver.restart();
    assert_eq!(driver.refresh(), []);
    driver.feed([act("enroll", "new", 2)]).refresh();
    assert_eq!(panel(&driver, "q"), ["m1", "m2", "new"]);
    assert_eq!(driver.measure("posts_waiting_for_reviewers"), 0.0);
}

#[test]
fn draws_follow_the_secret_and_stand_when_it_changes() {
    let drawn = |secret| {
        let mut driver = community(50, &[secret]);
        driver.feed((0..9).map(|post| submit("author", &post.to_string(), 1))).refresh();
        driver
    };
    let (mut driver, other) = (drawn("review.secret=one"), drawn("review.secret=two"));
    assert_eq!(driver.tables, drawn("review.secret=one").tables);
    assert_ne!(driver.tables.keys("assignments"), other.tables.keys("assignments"));
    assert!(!format!("{:?}", other.settings).contains("two"));
    driver.settings = other.settings;
    driver.restart();
    assert_eq!(driver.refresh(), []);
}

#[test]
fn if_the_platform_picks_reviewers_the_first_votes_decide() {
    let mut driver = community(0, &["review.assign=false"]);
    driver.feed([submit("author", "p", 1), vote("author", "p", false, 2)]);
    for post in ["p", "q"] {
        let votes = [("a", true), ("a", false), ("b", false), ("c", true), ("d", false)];
        driver.feed(votes.map(|(user, is_fake)| vote(user, post, is_fake, 3))).refresh();
        assert_eq!(driver.tables.row("verdicts", post)["verdict"], "fake");
    }
    assert_eq!(
        causes(&driver),
        ["late_vote", "late_vote", "second_vote", "second_vote", "unassigned_vote"]
    );
    assert_eq!((reputation(&driver, "author"), driver.tables.keys("assignments").len()), (0.5, 0));
    driver.restart();
    driver.feed([submit("author", "q", 1), submit("author", "q", 1)]).refresh();
    assert_eq!(reputation(&driver, "author"), 0.4, "a submission that comes late counts, once");
}

#[test]
fn deletions_reach_every_record() {
    let mut driver = community(4, &[]);
    let seats = review(&mut driver, "author", "decided", |_| true);
    driver.feed((0..8).map(|post| submit("author", &post.to_string(), 1))).refresh();
    let gone = &seats[0];
    driver.feed([act("delete_user", gone, 2), act("enroll", gone, 1)]).refresh();
    assert!(!format!("{:?}", driver.tables).contains(gone));
    assert!((0..8).all(|post| panel(&driver, &post.to_string()).len() == 3));
    driver.restart();
    assert_eq!(driver.refresh(), []);
    assert_eq!(driver.tables.row("verdicts", "decided")["votes_fake"], 3);

    driver.feed(
        ["0", "decided", "never"]
            .map(|post| json!({"type": "delete_post", "post": post, "time": 3})),
    );
    driver.feed([submit("author", "never", 2)]).refresh();
    assert_eq!((panel(&driver, "0").len(), panel(&driver, "never").len()), (0, 0));
    assert_eq!((driver.tables.keys("verdicts").len(), reputation(&driver, "author")), (0, 0.5));
}

#[test]
fn a_deletion_that_is_read_out_of_order_keeps_a_later_enrolment_and_the_review() {
    let events = [
        act("enroll", "back", 1),
        submit("back", "p", 2),
        act("delete_user", "back", 3),
        act("enroll", "back", 4),
    ];
    for order in [[0, 1, 2, 3], [0, 1, 3, 2], [2, 3, 1, 0]] {
        let mut driver = community(3, &[]);
        driver.feed(order.map(|at| &events[at])).refresh();
        assert_eq!(driver.tables.row("reputation", "back")["enrolled"], true, "{order:?}");
        assert_eq!(panel(&driver, "p").len(), 3, "{order:?}");
    }
}

#[test]
fn what_a_posts_deletion_overtakes_is_still_accounted_for() {
    let delete = |post| json!({"type": "delete_post", "post": post, "time": 3});
    let mut driver = community(0, &["review.assign=false"]);
    driver.feed(["a", "b", "c"].map(|user| vote(user, "p", true, 2))).refresh();
    driver.feed([delete("p"), submit("author", "p", 1), vote("d", "p", true, 2)]).refresh();
    assert_eq!((status(&driver, "p"), reputation(&driver, "author")), ("deleted".into(), 0.5));
    assert_eq!(causes(&driver), ["late_vote"]);

    let mut driver = community(3, &[]);
    driver.feed([delete("q"), submit("author", "q", 1)]).refresh();
    assert_eq!((status(&driver, "q"), panel(&driver, "q")), ("deleted".into(), vec![]));
    driver.restart();
    assert_eq!(driver.refresh(), []);
}

#[test]
fn clearing_the_staffs_rumor_also_ends_what_the_verdict_on_its_post_would_open() {
    let mut driver = community(
        5,
        &["analyses=review,blocking", "blocking.effort=0.01", "review.open_rumors=true"],
    );
    driver.feed([
        share("post", "author", "p", 1),
        json!({"type": "rumor", "post": "p", "rumor": "staff"}),
    ]);
    review(&mut driver, "author", "p", |_| true);
    assert_eq!(driver.tables.keys("rumors"), ["staff"]);
    driver.feed([json!({"type": "rumor_cleared", "rumor": "staff"})]).refresh();
    assert!(driver.tables.keys("rumors").is_empty());
}

#[test]
fn a_fake_verdict_can_open_a_rumor_that_gets_holds() {
    for opens in [false, true] {
        let setting = format!("review.open_rumors={opens}");
        let mut driver =
            community(5, &["analyses=review,blocking", "blocking.effort=0.01", &setting]);
        driver.feed(
            (0..30).map(|fan| follow(format!("fan{fan}"), ["author", "fan0"][fan.min(1)], 0)),
        );
        driver.feed([share("post", "author", "lie", 1), share("post", "author", "truth", 1)]);
        review(&mut driver, "author", "truth", |_| false);
        review(&mut driver, "author", "lie", |_| true);
        assert_eq!(driver.tables.keys("rumors"), &["lie"][..usize::from(opens)]);
        assert_eq!(driver.tables.keys("blocking").is_empty(), !opens);
        driver.restart();
        assert!(driver.refresh().iter().all(|message| message.value.is_some()), "holds stand");
        driver.feed([json!({"type": "rumor_cleared", "rumor": "lie"})]).refresh();
        driver.restart();
        driver.refresh();
        assert!(
            driver.tables.keys("rumors").is_empty() && driver.tables.keys("blocking").is_empty()
        );
    }
}

/// Files and the service agree, so assignments from one `analyze` can be answered in the next.
#[test]
fn how_the_log_is_cut_into_refreshes_makes_no_difference() {
    for seed in 0..8 {
        let (mut rng, mut events) = (random(seed), Vec::new());
        let settings = ["analyses=review", "review.deadline=60s"];
        let mut driver = Driver::new(&settings);
        for time in 0..300 {
            let member = format!("m{}", rng.random_range(0..30));
            let awaited: Vec<&Value> = driver.tables.rows("assignments").collect();
            let event = match (rng.random_range(0..20), awaited.choose(&mut rng)) {
                _ if time < 30 => act("enroll", &format!("m{time}"), 0),
                (0, _) => act("withdraw", &member, time),
                (1, _) => vote(&member, &(time - 9).to_string(), true, time),
                (2..6, _) | (_, None) => submit(&member, &time.to_string(), time),
                (_, Some(seat)) => {
                    vote(&text(seat, "reviewer"), &text(seat, "post"), rng.random(), time)
                }
            };
            driver.feed([&event]).refresh();
            events.push(event);
        }
        let analyzed =
            Tables::analyzed(&lines(&events), &settings.map(|set| ["--set", set]).concat());
        for (output, field) in [
            ("assignments", "due"),
            ("verdicts", "verdict"),
            ("reputation", "reputation"),
            ("review-ledger", "seats"),
        ] {
            assert_eq!(analyzed.keys(output), driver.tables.keys(output));
            assert!(
                analyzed
                    .rows(output)
                    .zip(driver.tables.rows(output))
                    .all(|(a, b)| a[field] == b[field])
            );
        }
        assert!(analyzed.keys("verdicts").len() > 20);
        assert_eq!(analyzed.keys("dead-letters").len(), causes(&driver).len());
        assert!(
            analyzed
                .rows("dead-letters")
                .all(|letter| { events[number(letter, "line") as usize - 1]["type"] == "vote" })
        );
    }
}
