//! Flags, evidence, groups and alerts, as a subscriber sees them.

use kithgraph::output::Output;
use serde_json::{Value, json};

use crate::support::driver::{Driver, share};
use crate::support::scenarios::Log;
use crate::support::tables::{number, text};

const DAY: i64 = 86_400;

/// A ring of twelve in an organic log, with the names of its members.
fn with_ring() -> (Driver, Vec<String>) {
    let mut log = Log::organic(600, 20, 1);
    let mut ring: Vec<_> = log.add_ring(12, 10, 5, 1).iter().map(u32::to_string).collect();
    ring.sort();
    let mut driver = Driver::new(&["analyses=collusion"]);
    driver.feed(log.events()).refresh();
    (driver, ring)
}

fn group_of(driver: &Driver, user: &str) -> Value {
    driver.tables.row("groups", &text(driver.tables.row("collusion", user), "group")).clone()
}

#[test]
fn a_ring_is_flagged_with_evidence_that_the_log_bears_out() {
    let (driver, ring) = with_ring();
    let group = group_of(&driver, &ring[0]);
    assert_eq!(group["members"], json!(ring));
    let boosted: Vec<_> = group["posts"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|boost| boost["members"] == 12)
        .map(|boost| text(boost, "post"))
        .collect();
    assert_eq!(boosted.len(), 10);
    for member in &ring {
        let record = driver.tables.row("collusion", member);
        let evidence = record["evidence"]
            .as_array()
            .unwrap()
            .iter()
            .find(|evidence| evidence["signal"] == "lockstep")
            .unwrap();
        assert!(record["flagged"] == true && text(evidence, "from") < text(evidence, "until"));
        assert!(
            evidence["posts"]
                .as_array()
                .unwrap()
                .iter()
                .all(|post| boosted.iter().any(|boosted| post == boosted))
        );
        let partners = evidence["partners"].as_array().unwrap();
        assert!(
            partners.len() >= 2
                && partners.iter().all(|partner| ring.contains(&text(partner, "user")))
        );
    }
    assert!(
        boosted
            .iter()
            .map(|post| driver.tables.row("posts", post))
            .all(|post| post["flagged"] == true && number(post, "suspect_share") == 1.0)
    );
    assert!(
        driver.tables.rows("collusion").all(|record| (record["flagged"] == true)
            != record["evidence"].as_array().unwrap().is_empty())
    );
}

#[test]
fn a_group_keeps_its_id_and_alerts_once_through_departures_and_a_restart() {
    let (mut driver, ring) = with_ring();
    let id = group_of(&driver, &ring[0])["group"].clone();
    driver
        .feed([
            json!({"type": "delete_user", "user": ring[0]}),
            json!({"type": "label", "user": ring[1], "prior": 0}),
        ])
        .restart();
    driver.refresh();
    assert_eq!(
        (&group_of(&driver, &ring[2])["group"], &group_of(&driver, &ring[2])["members"]),
        (&id, &json!(ring[2..]))
    );
    assert_eq!(
        driver.tables.row("collusion", &ring[1])["flagged"],
        false,
        "a moderator has cleared it"
    );
    let alerts = driver.log.iter().filter(|message| {
        message.output == Output::ALERTS && message.key.ends_with(id.as_str().unwrap().as_bytes())
    });
    assert_eq!(alerts.count(), 1);
    let partners = driver
        .tables
        .rows("collusion")
        .flat_map(|record| record["evidence"].as_array().unwrap())
        .flat_map(|evidence| evidence["partners"].as_array().unwrap());
    assert!(
        partners.into_iter().all(|partner| partner["user"] != ring[0]),
        "a deleted account is no one's partner"
    );

    driver.feed([json!({"type": "enroll", "user": "anyone", "time": driver.state.clock().seconds() + 31 * DAY})]).refresh();
    assert_eq!(
        ["groups", "collusion", "posts"].map(|output| driver.tables.keys(output).len()),
        [0; 3]
    );
}

/// Honest supporters bring a boosted post's score down through 0.5, and then through 0.4.
#[test]
fn a_flag_comes_down_only_well_below_where_it_went_up() {
    let (mut driver, ring) = with_ring();
    let (post, now) =
        (text(&group_of(&driver, &ring[0])["posts"][0], "post"), driver.state.clock().seconds());
    let mut honest = 0;
    let mut with_honest = |count: i64| {
        driver.feed(
            (count..honest)
                .map(|at| share("unrepost", format!("honest{at}"), &post, now + 99 * at)),
        );
        driver
            .feed(
                (honest..count)
                    .map(|at| share("repost", format!("honest{at}"), &post, now + 99 * at)),
            )
            .restart();
        honest = count;
        driver.refresh();
        let record = driver.tables.row("posts", &post);
        ((100.0 * number(record, "score")).round() as i32, record["flagged"] == true)
    };
    assert_eq!(
        [12, 17, 12, 8].map(&mut with_honest),
        [(44, true), (38, false), (44, false), (52, true)]
    );
}

#[test]
fn the_window_moves_by_event_time_but_not_by_a_time_in_the_future() {
    let mut driver = Driver::new(&["analyses=collusion"]);
    driver
        .feed([share("repost", "early", "p", DAY), share("repost", "late", "q", 20 * DAY)])
        .refresh();
    driver.feed([share("repost", "future", "q", 4_000_000_000)]).refresh();
    assert_eq!(driver.tables.keys("collusion"), ["early", "future", "late"]);
    assert_eq!(driver.refresh(), []);

    driver.feed([json!({"type": "enroll", "user": "anyone", "time": 32 * DAY})]).refresh();
    assert_eq!(
        (driver.tables.keys("collusion"), driver.tables.keys("posts")),
        (vec!["future", "late"], vec!["q"])
    );
}
