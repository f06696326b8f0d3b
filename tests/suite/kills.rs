//! Leaders that die, sleep or lose their broker, with every analysis at work.

use std::time::Duration;

use kithgraph::engine::delivery::Offsets;
use kithgraph::lab::generate::Stream;
use rand::RngExt;
use serde_json::{Value, json};

use crate::support::broker::Broker;
use crate::support::instance::{Deployment, leader};
use crate::support::tables::{Tables, text};
use crate::support::{eventually, random};

/// Without drawn panels, verdicts and reputations depend on the input alone.
const SETTINGS: [&str; 2] = ["review.assign=false", "blocking.effort=0.01"];

/// A generated community. Now and then come a broken line, a label, a review, a deletion, and a
/// rumor, which ends an earlier one.
fn history() -> String {
    let mut lines = Vec::new();
    for (count, event) in Stream::new(4_000, 100_000, 1).unwrap().enumerate() {
        let mut line = Vec::new();
        event.write_json(&mut line);
        lines.push(String::from_utf8(line).unwrap());
        if count % 1_000 > 0 {
            continue;
        }
        let (turn, time) =
            (count / 1_000, &lines.last().unwrap().parse::<Value>().unwrap()["time"]);
        let (user, claim) = (|number: usize| format!("u{number}"), format!("claim{turn}"));
        let mut events = vec![
            json!({"type": "label", "user": user(7 * turn), "prior": turn % 2}),
            json!({"type": "delete_user", "user": user(3_000 + turn)}),
            json!({"type": "rumor", "rumor": format!("r{}", turn + 3), "post": format!("p{turn}")}),
            json!({"type": "rumor_cleared", "rumor": format!("r{turn}")}),
            json!({"type": "submit", "user": user(turn % 20), "post": claim}),
        ];
        events.extend((0..3).map(|seat| {
            let verdict = if (turn + seat) % 5 < 2 { "fake" } else { "authentic" };
            json!({"type": "vote", "user": user(20 + (turn + seat) % 9), "post": claim, "verdict": verdict})
        }));
        events.iter_mut().for_each(|event| event["time"] = time.clone());
        lines.extend(events.iter().map(Value::to_string).chain(["broken".into()]));
    }
    lines.join("\n")
}

fn assert_decisions_match(deployment: &Deployment, expected: &Tables) {
    let found = deployment.tables(&["verdicts", "reputation", "rumors", "blocking", "hold-ledger"]);
    for (output, field) in
        [("verdicts", "verdict"), ("reputation", "reputation"), ("rumors", "rumor")]
    {
        let column =
            |tables: &Tables| Vec::from_iter(tables.rows(output).map(|it| it[field].clone()));
        assert!(
            !column(expected).is_empty() && !column(expected).contains(&Value::Null),
            "{output}"
        );
        assert_eq!((found.keys(output), column(&found)), (expected.keys(output), column(expected)));
    }
    for (key, hold) in found.keys("blocking").into_iter().zip(found.rows("blocking")) {
        assert!(found.get("rumors", &text(hold, "rumor")).is_some(), "{hold} outlives its rumor");
        assert!(found.get("hold-ledger", key).is_some(), "{hold} is not in the ledger");
    }
}

/// Two instances start before their broker. With events flowing, the leader is killed again and
/// again, then paused past its session, and then the broker is killed and comes back.
/// `KILLS=300 OUTAGE=180` is the long run.
#[test]
fn kills_a_pause_and_a_broker_restart_lose_nothing_and_never_go_back() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (kills, outage) = (number("KILLS", 3), Duration::from_secs(number("OUTAGE", 0) as u64));
    let (broker, folders) = (Broker::new(&[]), [(); 2].map(|()| tempfile::tempdir().unwrap()));
    // A short session, so that a kill does not take six seconds.
    std::fs::write(broker.folder.join("extra.properties"), "group.min.session.timeout.ms=2000")
        .unwrap();
    let deployment = Deployment::new(&broker, "chaos").with(&SETTINGS);
    let deployment = deployment
        .with(&["kafka.client.session.timeout.ms=2000", "state.checkpoint_interval=500ms"]);
    let start = |at: usize| {
        deployment.with(&[&format!("state.dir={}", folders[at].path().display())]).run()
    };
    let mut instances = [start(0), start(1)];
    instances[0].await_readiness(503, "check that a broker runs");
    broker.start();
    instances[1 - leader(&instances)].await_readiness(200, "standby");

    let events = history();
    let all: Vec<&str> = events.lines().collect();
    let mut portions = all.chunks(all.len() / (6 * (kills + 3)) + 1).map(|lines| lines.join("\n"));
    let mut load =
        |count| portions.by_ref().take(count).for_each(|portion| deployment.send(&portion));
    let mut rng = random(1);
    for _ in 0..kills {
        let at = leader(&instances);
        load(3);
        std::thread::sleep(Duration::from_millis(rng.random_range(0..400)));
        instances[at].signal("KILL");
        instances[at] = start(at);
        load(3);
    }

    let sleeper = leader(&instances);
    load(3);
    instances[sleeper].signal("STOP");
    load(3);
    instances[1 - sleeper].await_metric("leader", 1.0);
    instances[sleeper].signal("CONT");
    load(3);
    instances[sleeper].await_metric("leader", 0.0);

    load(3);
    broker.kill();
    instances[0].await_readiness(503, "broker");
    std::thread::sleep(outage);
    broker.start();
    load(usize::MAX);

    let expected = Tables::analyzed(&events, &SETTINGS.map(|it| ["--set", it]).concat());
    // Collusion equals `analyze` once its pass over the whole window has caught up too.
    deployment.await_progress();
    let renewing = r#"analysis_measure{analysis="collusion",measure="renewing"}"#;
    instances[leader(&instances)].await_metric(renewing, 0.0);
    deployment.settled().assert_converged_to(&expected);
    assert_decisions_match(&deployment, &expected);
    let mut last = Tables::default();
    for record in broker.read("chaos.progress") {
        let place = |row: &serde_json::Value| {
            (
                serde_json::from_value::<Offsets>(row["offsets"].clone()).unwrap(),
                row["epoch"].as_u64(),
            )
        };
        let (offsets, epoch) = place(record.value.as_ref().unwrap());
        assert!(
            last.get("progress", &record.key)
                .map(place)
                .is_none_or(|before| offsets.covers(&before.0) && epoch > before.1)
        );
        last.apply("progress", &record.key, record.value);
    }
    let broken = all.iter().filter(|&&line| line == "broken").count();
    eventually(|| {
        (deployment.tables(&["dead-letters"]).keys("dead-letters").len() == broken)
            .then_some(())
            .ok_or("letters are missing".into())
    });
    assert_eq!(broker.read("chaos.dead-letters").len(), broken);
    instances.iter().for_each(|instance| instance.await_readiness(200, "ready"));
}
