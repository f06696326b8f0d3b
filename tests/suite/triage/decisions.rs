//! What a decision does to the queue.

use kithgraph::analyses::{CollusionCase, CollusionSignal, Signals, SurgeSignal};
use kithgraph::model::time::Time;

use super::*;
use crate::support::labelled::label;

/// Has the other analyses say this.
fn signal(driver: &Driver, edit: impl FnOnce(&mut Signals)) {
    let mut signals = Signals::clone(&driver.workers[0].signals.load());
    edit(&mut signals);
    driver.workers[0].signals.store(signals.into());
}

/// `t0` to `t2` collude, `t3` is a suspect in a surge, `t4` piles on once and `t5` often.
fn suspect_until(driver: &Driver, latest: i64) {
    let latest = Time::from_seconds(latest);
    signal(driver, |signals| {
        let case = Some(Box::new(CollusionCase { latest, ..Default::default() }));
        let colluder = CollusionSignal { score: 0.7, flagged: true, case, ..Default::default() };
        signals.collusion.extend(["t0", "t1", "t2"].map(|user| (user, colluder.clone())));
        for (user, as_suspect, pile_ons) in [("t3", 1, 0), ("t4", 0, 1), ("t5", 0, 3)] {
            let part = SurgeSignal { as_suspect, pile_ons, latest, ..Default::default() };
            signals.surges.insert(user.into(), part);
        }
    });
}

#[test]
fn each_decision_takes_an_account_off_the_queue_and_undo_brings_it_back() {
    let mut driver = triaged(&[], churn("churner", 200, NOW - 9 * DAY, 600));
    driver.is_live = true;
    for (at, outcome) in (1..).zip(["confirm", "dismiss", "allow"]) {
        driver.feed([decision("churner", outcome, NOW + 2 * at)]).refresh();
        assert_eq!(driver.tables.get("triage", "churner"), None, "{outcome}");
        assert_eq!(driver.measure("flagged_accounts"), 0.0);
        driver.feed([decision("churner", "undo", NOW + 2 * at + 1)]).refresh();
        assert_eq!((flagged(&driver), driver.measure("flagged_accounts")), (vec!["churner"], 1.0));
    }
}

#[test]
fn with_a_floor_of_0_every_account_has_a_record_and_the_decided_come_last() {
    let events = [share("post", "writer", "p", NOW), label("t1", 1, NOW)];
    let hint = json!({"type": "label", "user": "t300", "prior": 0.8, "time": NOW});
    let driver = triaged(&["triage.floor=0"], events.into_iter().chain([hint]));
    assert_eq!(driver.tables.rows("triage").count(), TOWN + 1);
    let [confirmed, hinted] = ["t1", "t300"].map(|user| driver.tables.row("triage", user));
    assert_eq!((&confirmed["priority"], &confirmed["decided"]), (&json!(0.0), &json!(true)));
    assert_eq!((&hinted["priority"], &hinted["flagged"]), (&json!(0.8), &json!(false)));
}

#[test]
fn a_dismissed_account_returns_on_new_evidence_and_an_allowed_one_does_not() {
    let mut driver = triaged(&[], churn("churner", 200, NOW - 9 * DAY, 600));
    suspect_until(&driver, NOW - DAY);
    driver.refresh();
    assert_eq!(flagged(&driver), ["churner", "t0", "t1", "t2", "t3", "t5"]);
    let dismissals = ["churner", "t0", "t3"].map(|user| decision(user, "dismiss", NOW));
    driver.feed(dismissals).feed([decision("t1", "allow", NOW)]).refresh();
    // Ordinary life is no new evidence, and neither are a few more unfollows.
    driver.feed([share("repost", "t0", "p1", NOW + HOUR)]).feed(churn("churner", 20, NOW + 1, 600));
    driver.refresh();
    assert_eq!(flagged(&driver), ["t2", "t5"]);

    suspect_until(&driver, NOW + DAY);
    driver.feed(churn("churner", 200, NOW + 2 * DAY, 600)).refresh();
    assert_eq!(flagged(&driver), ["churner", "t0", "t2", "t3", "t5"]);
    assert_eq!(driver.tables.rows("triage").filter(|row| row["returned"] == true).count(), 3);
}

#[test]
fn after_a_restart_flags_outlast_the_first_refresh_of_their_source_but_decisions_do_not_wait() {
    let mut driver = triaged(&[], []);
    suspect_until(&driver, NOW - DAY);
    driver.refresh();
    driver.restart();
    signal(&driver, |signals| signals.pending = vec!["collusion"]);
    driver.feed([decision("t0", "dismiss", NOW)]).refresh();
    assert_eq!(flagged(&driver), ["t1", "t2"]);
    signal(&driver, |signals| signals.pending.clear());
    driver.refresh();
    assert_eq!(flagged(&driver), [""; 0]);
}
