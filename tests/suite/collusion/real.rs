//! The score against real labels.

use itertools::Itertools;
use serde_json::json;

use crate::support::driver::Driver;
use crate::support::labelled::area_under_curve;
use crate::support::tables::number;
use crate::support::{gunzip, shared};

/// For the honest and the bad accounts with 5 or more actions: each one's score and flag.
fn judged(set: &str) -> Option<[Vec<(f64, bool)>; 2]> {
    let folder = shared(&format!("data/labelled/{set}"))?;
    let table = gunzip(&folder.join("events.csv.gz"));
    let rows: Vec<Vec<&str>> =
        table.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let mut driver = Driver::new(&["analyses=collusion", "collusion.window=forever"]);
    driver.feed(rows.iter().map(|row| {
        let (time, bulk) = (row[3].parse().unwrap_or(1_300_000_000), row[3].is_empty());
        json!({"type": "act", "user": row[0], "kind": row[1], "item": row[2], "time": time, "bulk": bulk})
    }));
    driver.refresh();
    let activity = rows.iter().counts_by(|row| row[0]);
    let labels = std::fs::read_to_string(folder.join("labels.csv")).unwrap();
    Some([",0", ",1"].map(|label| {
        let users = labels.lines().filter_map(|line| line.strip_suffix(label));
        let records = users.filter(|user| activity.get(user) >= Some(&5));
        let records = records.map(|user| driver.tables.get("collusion", user));
        records
            .map(|it| it.map_or((0.0, false), |it| (number(it, "score"), it["flagged"] == true)))
            .collect()
    }))
}

#[test]
fn real_fraudsters_rank_above_the_honest_and_the_rings_among_them_are_flagged() {
    for (set, least) in [("bitcoin-otc", 0.82), ("amazon-cn", 0.84), ("yelpchi", 0.58)] {
        let Some(classes) = judged(set) else { return };
        let area =
            area_under_curve(classes.each_ref().map(|it| it.iter().map(|it| it.0).collect()));
        let [wronged, caught] = classes.each_ref().map(|it| it.iter().filter(|it| it.1).count());
        assert!(area >= least && 100 * wronged <= classes[0].len(), "{set}: {area}, {wronged}");
        assert!(set != "bitcoin-otc" || caught >= 25, "{caught}");
    }
}
