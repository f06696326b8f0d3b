//! Checkpoint files: old formats, damage, and what they must not hold.

use std::path::Path;

use kithgraph::engine::checkpoint::{self, Checkpoint, Folder, ReadError, Store, VERSION};
use kithgraph::graph::Sweep;
use kithgraph::model::time::Time;
use kithgraph::service::settings::Settings;
use serde_json::json;
use xxhash_rust::xxh3::xxh3_64;

use crate::support::driver::{Driver, clique, decisions_in, follow, share};
use crate::support::{ROOT, finish, kithgraph};

const DAY: i64 = 86_400;

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(ROOT).join("tests/fixtures").join(name)).unwrap()
}

fn take(driver: &mut Driver) -> Checkpoint {
    Checkpoint::take(&mut driver.ingest)
}

pub fn bytes(driver: &mut Driver) -> Vec<u8> {
    let mut file = Vec::new();
    take(driver).write(&mut file).unwrap();
    file
}

pub fn restored(file: &[u8], assignments: &[&str]) -> Driver {
    let driver = Driver::new(assignments);
    Driver { ingest: checkpoint::read(file, &driver.settings.engine).unwrap(), ..driver }
}

/// Each fixture was written by `analyze --checkpoint` from the events beside it. Never rewrite one.
#[test]
fn the_fixture_of_every_format_version_opens_whole() {
    for version in 4..=VERSION {
        let events = String::from_utf8(fixture(&format!("checkpoint-v{version}.jsonl"))).unwrap();
        let settings = &["review.assign=false"];
        let (mut stored, mut replayed) = (
            restored(&fixture(&format!("checkpoint-v{version}")), settings),
            Driver::new(settings),
        );
        replayed.feed(events.lines());
        // Stored markers must turn these away, and stored record ids must resolve the last three.
        let deleted = events.lines().filter(|line| {
            ["hal", "ivy", "jon", "eve", "p2"].iter().any(|id| line.contains(id))
                && !line.contains("\"un")
                && !line.contains("delete")
                && !line.contains("cleared")
        });
        let by_id = [
            json!({"type": "unfollow", "user": "ann", "id": "f-bob"}),
            json!({"type": "unrepost", "user": "bob", "id": "r1"}),
            json!({"type": "unact", "record_key": "a1"}),
        ];
        for driver in [&mut stored, &mut replayed] {
            driver.refresh();
            assert_eq!(
                (driver.tables.keys("members").len(), driver.tables.keys("rumors")),
                (5, vec!["bridge"])
            );
            driver.feed(deleted.clone()).feed(&by_id).refresh();
            assert_eq!(
                ["follows", "reposts", "open_rumors", "labels"].map(|kind| driver.count(kind)),
                [21, 1, 1, 1]
            );
        }
        assert_eq!(stored.tables.keys("verdicts").len(), 1);
        assert_eq!(stored.actions(), replayed.actions());
        assert_eq!(decisions_in(&stored.state), decisions_in(&replayed.state));
        // Only the stored votes know their line in the file.
        for driver in [&mut stored, &mut replayed] {
            let dockets = driver.tables.0.entry("review-ledger".into()).or_default();
            dockets.values_mut().for_each(|docket| drop(docket["read"].take()));
        }
        assert_eq!(
            (&stored.tables, stored.state.counts()),
            (&replayed.tables, replayed.state.counts())
        );
    }
}

#[test]
fn the_time_at_which_the_state_was_current_is_kept_and_is_estimated_for_format_4() {
    let mut driver = restored(&fixture("checkpoint-v4"), &[]);
    assert!(driver.current_at == driver.quiet_since && driver.current_at > Time::ZERO);
    driver.current_at = Time::from_seconds(77);
    assert_eq!(restored(&bytes(&mut driver), &[]).current_at, Time::from_seconds(77));
}

#[test]
fn every_flipped_byte_and_every_cut_is_noticed() {
    let (file, settings) =
        (fixture(&format!("checkpoint-v{VERSION}")), Settings::with(&[]).unwrap());
    for at in 0..file.len() {
        let mut flipped = file.clone();
        flipped[at] ^= 1 << (at % 8);
        for damaged in [&flipped, &file[..at]] {
            assert!(
                matches!(checkpoint::read(damaged, &settings.engine), Err(ReadError::Damaged(_))),
                "byte {at}"
            );
        }
    }
}

#[test]
fn a_damaged_checkpoint_falls_back_and_one_of_another_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (store, mut driver) =
        (Store::new(Folder::create(folder.path().into()).unwrap()), Driver::new(&[]));
    for time in 1..=5 {
        store.save(take(driver.feed([follow("a", time, time)])), 3).unwrap();
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);
    let newest = folder.path().join("checkpoint-0000000005");
    std::fs::write(&newest, "torn").unwrap();
    let found = store.load(&driver.settings.engine).unwrap();
    assert_eq!(
        (found.damaged.len(), found.good.unwrap().1.state.clock()),
        (1, Time::from_seconds(4))
    );

    for (version, saying) in
        [(VERSION + 1, "from a newer release"), (3, "before the first release")]
    {
        let header = [b"KITHGRPH".as_slice(), &version.to_le_bytes()].concat();
        std::fs::write(&newest, [header.as_slice(), &xxh3_64(&header).to_le_bytes()].concat())
            .unwrap();
        let settings = [
            "kafka.brokers=127.0.0.1:1".into(),
            "http.listen=127.0.0.1:0".into(),
            format!("state.dir={}", folder.path().display()),
        ];
        finish(
            kithgraph().arg("run").args(settings.iter().flat_map(|setting| ["--set", setting])),
            "",
        )
        .fails(1, saying);
    }
}

#[test]
fn history_that_was_not_kept_is_named() {
    let events =
        [follow("a", "b", DAY), share("repost", "a", "p", DAY), follow("b", "a", 50 * DAY)];
    let missing = |before: &[&str], after: &[&str]| {
        let mut driver = Driver::new(before);
        driver.feed(&events).state.sweep(Time::from_seconds(50 * DAY), Sweep::Now);
        let driver = restored(&bytes(&mut driver), after);
        driver.settings.engine.missing_history(&driver.state).join("; ")
    };
    assert_eq!(missing(&[], &["trust.alpha=9", "trust.ties=either", "collusion.window=1d"]), "");
    assert!(
        missing(&["analyses=collusion", "collusion.kinds=repost"], &["analyses=trust"])
            .starts_with("trust lacks the follows from before 1970-02-20")
    );
    let kinds = ["analyses=collusion", "collusion.kinds=repost,follow"];
    assert_eq!(missing(&[kinds[0], "collusion.kinds=repost"], &kinds), "");
    assert!(
        missing(&[], &["collusion.window=90d"])
            .starts_with("collusion lacks the reposts from before 1970-01-21")
    );
}

#[test]
fn a_deleted_account_leaves_no_trace_in_outputs_nor_later_in_checkpoints() {
    let mut driver = Driver::new(&[
        "blocking.tolerance=forever",
        "blocking.strategy=frontier",
        "collusion.window=forever",
    ]);
    driver.feed(clique(&["forgotten", "b", "c", "d", "e", "f"], 1));
    driver.feed([
        share("post", "b", "p", 2),
        json!({"type": "rumor", "post": "p"}),
        share("post", "forgotten", "q", 2),
    ]);
    driver
        .feed([
            json!({"type": "repost", "user": "forgotten", "post": "r", "id": "1"}),
            follow("forgotten", "forgotten", 2),
            json!({"type": "label", "user": "forgotten", "prior": 1}),
            json!({"type": "enroll", "user": "forgotten"}),
        ])
        .refresh();
    let mentions = |driver: &Driver| {
        driver.tables.0.values().filter(|table| format!("{table:?}").contains("forgotten")).count()
    };
    assert_eq!(
        mentions(&driver),
        6,
        "members, collusion, aberrant, reputation, blocking and the hold ledger"
    );
    driver.feed([json!({"type": "delete_user", "user": "forgotten", "time": 3})]).refresh();
    assert_eq!(mentions(&driver), 0);

    let is_stored = |driver: &mut Driver, time| {
        driver.feed([follow("b", "c", time)]).state.sweep(Time::from_seconds(time), Sweep::Now);
        String::from_utf8_lossy(&bytes(driver)).contains("forgotten")
    };
    assert!(is_stored(&mut driver, 6 * DAY), "within the horizon, the marker needs the id");
    assert!(!is_stored(&mut driver, 7 * DAY + 4));
}
