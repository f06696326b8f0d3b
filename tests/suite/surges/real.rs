//! Public logs, none of which has a whole follow graph or a date for any account.

use itertools::Itertools;

use super::flagged;
use super::town::action;
use crate::support::driver::Driver;
use crate::support::tables::text;
use crate::support::{gunzip, shared};

fn analyzed(events: impl IntoIterator<Item = impl std::fmt::Display>) -> Driver {
    let mut driver = Driver::new(&["analyses=surges", "collusion.window=forever"]);
    driver.feed(events).refresh();
    driver
}

#[test]
fn real_cascades_are_seldom_flagged() {
    let Some(path) = shared("data/reposts/twitter.tsv.gz") else { return };
    let log = gunzip(&path);
    let rows = log.lines().filter_map(|line| line.split('\t').collect_tuple());
    let driver =
        analyzed(rows.map(|(user, post, at)| action("repost", user, post, at.parse().unwrap())));
    let (all, flagged) = (driver.tables.rows("surges").count(), flagged(&driver));
    assert!(all >= 100 && flagged.len() * 100 <= all, "of {all}: {flagged:?}");
}

#[test]
fn most_labelled_suspects_on_bitcoin_otc_are_fraudsters() {
    let Some(folder) = shared("data/labelled/bitcoin-otc") else { return };
    let log = gunzip(&folder.join("events.csv.gz"));
    let rows = log.lines().skip(1).filter_map(|line| line.split(',').collect_tuple());
    let driver =
        analyzed(rows.map(|(user, kind, item, at)| action(kind, user, item, at.parse().unwrap())));
    let suspects = driver.workers[0].signals.load().surges.clone();
    let labels = std::fs::read_to_string(folder.join("labels.csv")).unwrap();
    let labels = labels.lines().filter_map(|line| line.split_once(','));
    let (bad, good): (Vec<_>, Vec<_>) =
        labels.filter(|it| suspects.contains_key(it.0)).partition(|it| it.1 == "1");
    let targets = driver.tables.rows("surges").map(|row| text(row, "target")).collect_vec();
    assert!(bad.len() >= 15 && good.len() * 10 <= bad.len(), "{bad:?}, {good:?} on {targets:?}");
}
