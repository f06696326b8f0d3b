//! What a moderator sees from flag to clearing, and the limits on holds.

use kithgraph::model::time::Time;
use serde_json::{Value, json};

use crate::support::driver::{Driver, follow, share};
use crate::support::tables::{number, text};

const HOUR: i64 = 3_600;

/// Under `cascade`, a rumor from `author` surely reaches the gates, and through them their fans.
fn world(settings: &[&str], fans: &[(&str, usize)]) -> Driver {
    let mut driver = Driver::new(
        &[
            &[
                "analyses=blocking",
                "blocking.model=cascade",
                "blocking.rounds=1",
                "blocking.effort=0.02",
            ],
            settings,
        ]
        .concat(),
    );
    for &(gate, count) in fans {
        driver
            .feed([follow(gate, "author", 0)])
            .feed((0..count).map(|fan| follow(format!("{gate}-{fan}"), gate, 0)));
    }
    driver
}

fn flag(post: &str, rumor: &str, time: i64) -> Value {
    json!({"type": "rumor", "post": post, "rumor": rumor, "time": time})
}

fn start(driver: &mut Driver, rumor: &str, time: i64) {
    driver.feed([share("post", "author", rumor, time), flag(rumor, rumor, time)]).refresh();
}

/// Rumor, user and hours, best first within each rumor.
fn holds(driver: &Driver) -> Vec<(String, String, f64)> {
    let mut rows: Vec<_> = driver.tables.rows("blocking").collect();
    rows.sort_by_key(|hold| (text(hold, "rumor"), hold["rank"].as_u64()));
    let time = |hold: &Value, field| text(hold, field).parse::<Time>().unwrap();
    rows.into_iter()
        .map(|hold| {
            (
                text(hold, "rumor"),
                text(hold, "user"),
                time(hold, "until").seconds_since(time(hold, "from")) / 3_600.0,
            )
        })
        .collect()
}

fn held(driver: &Driver) -> Vec<String> {
    holds(driver).into_iter().map(|hold| hold.1).collect()
}

#[test]
fn holds_are_ranked_short_and_only_as_many_as_help() {
    let mut driver = world(&[], &[("small", 2), ("big", 9)]);
    start(&mut driver, "r", 10);
    assert_eq!(held(&driver), ["big", "small"], "with the gates held, no fan needs to be");
    assert!(
        holds(&driver).iter().all(|hold| (0.25..0.36).contains(&hold.2)),
        "just over one step is enough"
    );
    let (hold, rumor) =
        (driver.tables.row("blocking", r#"["r","big"]"#), driver.tables.row("rumors", "r"));
    assert_eq!([number(hold, "expected_saved"), number(hold, "reach_probability")], [10.0, 1.0]);
    assert_eq!(
        [
            number(rumor, "reach_without_holds"),
            number(rumor, "reach_with_holds"),
            number(rumor, "holds")
        ],
        [14.0, 1.0, 2.0]
    );
    assert_eq!(driver.refresh(), []);
}

#[test]
fn a_rumor_s_record_has_its_curve_so_far_and_its_band_to_come() {
    let mut driver = world(&["blocking.budget=1"], &[("small", 2), ("big", 9)]);
    driver.feed((0..1_000).map(|at| share("repost", at, "r", at * at / 1_000)));
    start(&mut driver, "r", 1_000);
    let points = |field: &str| driver.tables.row("rumors", "r")[field].as_array().unwrap().clone();
    let seconds = |point: &Value| text(point, "time").parse::<Time>().unwrap().seconds();
    let curve = points("curve");
    assert!((17..=32).contains(&curve.len()) && curve.is_sorted_by_key(seconds));
    assert_eq!([seconds(&curve[0]), seconds(curve.last().unwrap())], [0, 1_000]);
    for point in &curve {
        let times = (0..1_000).map(|at| at * at / 1_000).chain([1_000]);
        assert_eq!(point["carriers"], times.filter(|&time| time <= seconds(point)).count());
    }
    let band = points("band");
    assert!(band.len() == 17 && seconds(&band[0]) == 1_000 && seconds(&band[16]) >= 2_800);
    for point in &band {
        let steps = (seconds(point) as usize - 1_000) / 900;
        assert_eq!(point["without_holds"], json!(vec![[1_001, 1_003, 1_014][steps]; 3]));
        assert_eq!(point["with_holds"], json!(vec![[1_001, 1_002, 1_004][steps]; 3]));
    }
}

#[test]
fn each_strategy_picks_by_its_own_rule() {
    for (strategy, expected) in [
        ("dominator", "gate"),
        ("degree", "star"),
        ("frontier", "busy"),
        ("drimux-greedy", "devoted"),
        ("drimux-dynamic", "devoted"),
    ] {
        let settings = [&format!("blocking.strategy={strategy}"), "blocking.budget=1"];
        let mut driver = world(&settings, &[("devoted", 0), ("gate", 1), ("busy", 3)]);
        driver.feed((0..20).flat_map(|at| {
            [follow(format!("far-{at}"), "gate-0", 0), follow(format!("fan-{at}"), "star", 0)]
        }));
        driver.feed([
            follow("gate-0", "gate", 0),
            follow("busy", "x", 0),
            follow("star", "x", 0),
            follow("extra", "star", 0),
        ]);
        start(&mut driver, "r", 10);
        assert_eq!(held(&driver), [expected], "{strategy}");
    }
}

#[test]
fn a_hold_ends_on_time_without_events_and_a_restart_neither_extends_nor_reissues_it() {
    let mut driver = world(&["blocking.rounds=4", "blocking.budget=4"], &[("gate", 0)]);
    start(&mut driver, "r", 10);
    driver.quiet = 600;
    driver.restart();
    assert_eq!((driver.refresh(), held(&driver)), (vec![], vec!["gate".into()]));
    driver.quiet = HOUR;
    driver.refresh();
    assert_eq!((held(&driver).len(), &driver.tables.row("rumors", "r")["holds"]), (0, &json!(0)));

    // Event time now catches up, from before the hold's end.
    driver.quiet = 0;
    for time in [20, 2 * HOUR] {
        driver.restart();
        driver.feed([flag("r", "r", time)]).refresh();
        assert_eq!(held(&driver).len(), 0);
    }
}

#[test]
fn the_ledger_keeps_up_while_no_rumor_moves() {
    let mut driver = world(&["blocking.tolerance_window=2d"], &[("a", 2), ("b", 1), ("c", 0)]);
    driver.feed([share("repost", "other", "r", 0)]);
    start(&mut driver, "r", 0);
    assert_eq!(held(&driver), ["a", "b", "c"]);
    driver.feed([share("unrepost", "other", "r", 1), share("repost", "c", "r", 1)]).refresh();
    assert_eq!(held(&driver), ["a", "b"], "the number of shares is the same, but `c` carries it");

    driver.feed([json!({"type": "rumor_cleared", "rumor": "r", "time": 600})]).refresh();
    driver.feed([json!({"type": "delete_user", "user": "b", "time": 601})]);
    let counts = [0, 23 * HOUR, 24 * HOUR, 47 * HOUR, 48 * HOUR].map(|quiet| {
        driver.quiet = quiet;
        driver.refresh();
        (driver.tables.keys("hold-ledger").len(), driver.measure("holds_in_last_day"))
    });
    assert_eq!(counts, [(2, 2.0), (2, 2.0), (2, 0.0), (2, 0.0), (0, 0.0)]);
}

#[test]
fn later_rounds_add_holds_and_leave_the_standing_ones_alone() {
    let settings = ["blocking.strategy=drimux-dynamic", "blocking.rounds=3", "blocking.budget=7"];
    let gates: Vec<_> = (0..9).map(|gate| format!("gate{gate}")).collect();
    let mut driver =
        world(&settings, &gates.iter().map(|gate| (gate.as_str(), 0)).collect::<Vec<_>>());
    start(&mut driver, "r", 0);
    let first = holds(&driver);
    let counts = [60, HOUR, 2 * HOUR, 3 * HOUR].map(|time| {
        driver.restart();
        driver.feed([follow("x", "y", time)]).refresh();
        assert!(holds(&driver).starts_with(&first));
        holds(&driver).len()
    });
    assert_eq!(counts, [4, 6, 7, 7]);
}

#[test]
fn an_account_that_was_out_of_sight_keeps_the_time_that_it_was_held() {
    // `gate` follows only `author`, so the absence of either hides all of its follows.
    for (processes, absent) in [(0, "gate"), (0, "author"), (3, "gate"), (3, "author")] {
        let settings = ["analyses=blocking", "blocking.strategy=frontier", "blocking.rounds=1"];
        let mut driver = Driver::cluster(processes, &settings);
        let event = |kind, user, time| json!({"type": kind, "user": user, "time": time});
        driver.feed([follow("gate", "author", 0)]);
        start(&mut driver, "a", 0);
        assert_eq!(holds(&driver), [("a".into(), "gate".into(), 24.0)]);

        driver.feed([event("deactivate_user", absent, 4 * HOUR)]).refresh();
        assert_eq!(holds(&driver), []);
        driver.restart();
        driver.refresh();
        driver.feed([event("reactivate_user", absent, 5 * HOUR)]);
        start(&mut driver, "b", 5 * HOUR);
        assert_eq!(holds(&driver), [("b".into(), "gate".into(), 20.0)], "{processes}, {absent}");

        driver.feed([event("deactivate_user", absent, 6 * HOUR)]).refresh();
        assert_eq!(driver.tables.keys("hold-ledger").len(), 2);
        driver.feed([event("delete_user", "gate", 6 * HOUR)]).refresh();
        assert_eq!(driver.tables.keys("hold-ledger").len(), 0);
    }
}

#[test]
fn an_account_s_tolerance_is_summed_over_rumors_and_shorter_if_it_has_many_followers() {
    let mut driver = world(
        &["blocking.strategy=frontier", "blocking.large_account=10"],
        &[("quiet", 0), ("famous", 30)],
    );
    driver.feed([share("post", "author", "b", 0), flag("b", "b", 0)]);
    start(&mut driver, "a", 0);
    assert_eq!(
        holds(&driver),
        [("a".into(), "famous".into(), 6.0), ("a".into(), "quiet".into(), 24.0)]
    );
    assert_eq!(
        [driver.measure("utility_homogeneous"), driver.measure("utility_heterogeneous")],
        [0.375, 0.0]
    );

    // Clearing gives the unused time back, and a restart remembers the rest.
    driver.feed([json!({"type": "rumor_cleared", "rumor": "a", "time": 4 * HOUR})]).refresh();
    driver.restart();
    driver.feed([flag("b", "b", 4 * HOUR)]).refresh();
    assert_eq!(
        holds(&driver),
        [("b".into(), "famous".into(), 2.0), ("b".into(), "quiet".into(), 20.0)]
    );

    driver.feed([json!({"type": "rumor_cleared", "rumor": "b", "time": 24 * HOUR})]).refresh();
    start(&mut driver, "too soon", 29 * 24 * HOUR);
    assert_eq!(holds(&driver), []);
    driver.feed([json!({"type": "rumor_cleared", "rumor": "too soon"})]);
    start(&mut driver, "much later", 32 * 24 * HOUR);
    assert_eq!((holds(&driver).len(), driver.tables.keys("hold-ledger").len()), (2, 2));
}

#[test]
fn account_hours_are_a_hard_limit_and_cost_more_for_prominent_accounts_if_asked() {
    let hours = |utility: &str| {
        let settings = [
            "blocking.strategy=frontier",
            "blocking.large_account=1",
            "blocking.account_hours=30",
            utility,
        ];
        let mut driver = world(&settings, &[("a", 2), ("b", 1), ("c", 0), ("d", 0)]);
        start(&mut driver, "r", 0);
        holds(&driver).into_iter().map(|hold| hold.2).collect::<Vec<_>>()
    };
    assert_eq!(hours("blocking.utility=homogeneous"), [8.0, 12.0, 10.0]);
    assert_eq!(hours("blocking.utility=heterogeneous"), [8.0, 3.0]);
}

#[test]
fn protected_accounts_are_never_held_and_shadow_holds_say_so() {
    let mut driver = world(
        &["blocking.never_hold=[\"gate\"]", "blocking.shadow=true", "blocking.tolerance=forever"],
        &[("gate", 1)],
    );
    start(&mut driver, "r", 0);
    assert_eq!(driver.tables.keys("blocking"), [r#"["r","gate-0"]"#]);
    let hold = driver.tables.rows("blocking").next().unwrap();
    assert_eq!((&hold["enforce"], &hold["until"]), (&json!(false), &Value::Null));
}

#[test]
fn the_circuit_breaker_caps_a_day_s_holds_and_alerts_once() {
    let mut driver = world(
        &["blocking.daily_limit=3", "blocking.tolerance=10d", "blocking.step=2d"],
        &[("a", 1), ("b", 0)],
    );
    for (rumor, time) in [("1", 0), ("2", 1), ("3", 2)] {
        start(&mut driver, rumor, time);
        driver.restart();
    }
    let alerts = driver.log.iter().filter(|message| message.output.name() == "alerts").count();
    assert_eq!((held(&driver), alerts), (vec!["a".into(), "b".into(), "a".into()], 1));
    driver.feed([follow("x", "y", 25 * HOUR)]).refresh();
    assert_eq!(held(&driver).len(), 5, "a day later, the third rumor gets its round");
}

#[test]
fn a_rumor_waits_for_its_posts_joins_them_goes_quiet_and_wakes() {
    let mut driver = world(&[], &[("gate", 2), ("other", 0)]);
    let state = |driver: &mut Driver| {
        driver.refresh();
        let rumor = driver.tables.row("rumors", "r");
        (text(rumor, "status"), number(rumor, "carriers") as usize, held(driver).join(" "))
    };
    assert_eq!(
        state(driver.feed([flag("p", "r", 0), flag("q", "r", 0)])),
        ("waiting".into(), 0, "".into())
    );
    assert_eq!(
        state(driver.feed([share("post", "author", "p", 1)])),
        ("active".into(), 1, "gate other".into())
    );
    assert_eq!(
        state(driver.feed([share("quote", "gate", "q", 2), share("repost", "gate", "p", 3)])),
        ("active".into(), 2, "other".into()),
        "a hold on a carrier is no use"
    );
    assert_eq!(state(driver.feed([follow("x", "y", 49 * HOUR)])), ("quiet".into(), 2, "".into()));
    assert_eq!(state(driver.feed([share("repost", "x", "q", 50 * HOUR)])).0, "active");
    driver.feed([json!({"type": "rumor_cleared", "rumor": "r"})]).refresh();
    assert_eq!(driver.tables.keys("rumors").len(), 0);

    // Flagged again, it has a new budget.
    assert_eq!(state(driver.feed([flag("p", "r", 51 * HOUR)])).0, "active");
    assert!(!held(&driver).is_empty());
}

#[test]
fn a_rumor_that_reaches_everyone_is_cut_short_and_the_others_still_get_holds() {
    let mut driver = world(&[], &[("gate", 3)]);
    driver.feed(
        (0..5_000).map(|link| follow(format!("chain{}", link + 1), format!("chain{link}"), 0)),
    );
    driver.feed([share("post", "chain0", "huge", 0), flag("huge", "huge", 0)]);
    start(&mut driver, "small", 0);
    assert_eq!(held(&driver), ["chain1", "gate"]);
    assert_eq!(
        ["huge", "small"]
            .map(|rumor| driver.tables.row("rumors", rumor)["reach_is_capped"].clone()),
        [true, false]
    );
}
