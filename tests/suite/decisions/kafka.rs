//! The `decisions` topic, on Apache Kafka.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{MIA, READER, decide, label, log, try_deciding, with_ring};
use crate::support::broker::Broker;
use crate::support::driver::lines;
use crate::support::eventually;
use crate::support::instance::{Deployment, Instance};
use crate::support::tables::text;
use crate::support::web::Client;
use crate::topics::delete;

fn as_mia(instance: &Instance) -> Client {
    Client::new(&instance.address).with("authorization", &format!("Bearer {MIA}"))
}

/// What compaction would leave.
fn stored(deployment: &Deployment) -> Vec<Value> {
    let records = deployment.broker.read(&deployment.topic("decisions"));
    let latest: BTreeMap<_, _> = records.into_iter().map(|it| (it.key, it.value)).collect();
    latest.into_values().flatten().collect()
}

/// A leader takes a decision and is killed. Its standby, which has taken another, takes over and
/// finds the members for a group's decision in the input. An account is deleted, and so is the
/// topic. Last, an instance starts with nothing but the topics.
#[test]
fn decisions_survive_kills_reach_standbys_and_are_erased_from_the_topic() {
    let ((events, ring), state) = (with_ring(), tempfile::tempdir().unwrap());
    let (mia, reader) = (format!("http.moderators.mia={MIA}"), format!("http.token={READER}"));
    let deployment =
        Deployment::new(Broker::common(), "decided").with(&["analyses=collusion", &mia, &reader]);
    let with_state = deployment.with(&[&format!("state.dir={}", state.path().display())]);
    deployment.send(&events);
    let first = deployment.run();
    deployment.await_progress();
    let second = with_state.run();
    second.await_readiness(200, "standby");
    let (leader, standby, (user, other)) = (as_mia(&first), as_mia(&second), (&ring[0], &ring[1]));
    let account = leader
        .await_answer(&format!("/v1/accounts/{user}"), |it| it["collusion"]["flagged"] == true);
    let group = text(&account["collusion"], "group");

    let confirm = json!({"user": user, "outcome": "confirm", "id": "first"});
    let stranger = Client::new(&first.address);
    let reader = stranger.with("authorization", &format!("Bearer {READER}"));
    assert_eq!([&stranger, &reader].map(|it| try_deciding(it, confirm.clone()).0), [401, 403]);
    assert_eq!(reader.get("/v1/moderator")["may_decide"], false);
    assert_eq!(try_deciding(&standby, json!({"user": "nobody", "outcome": "allow"})).0, 404);
    assert_eq!(
        try_deciding(&standby, json!({"group": group, "outcome": "allow"})).1["error"],
        "standby"
    );
    decide(&standby, json!({"user": "u1", "outcome": "dismiss"}));
    let entry = decide(&leader, confirm.clone());
    drop(first);
    assert_eq!((&entry["by"], stored(&deployment).len()), (&json!("mia"), 2));
    standby.await_answer("/v1/decisions", |page| page["total"] == 2);
    second.await_readiness(200, "leader");
    assert_eq!((decide(&standby, confirm), label(&standby, user)), (entry, Some(1.0)));

    deployment.send(&lines([&json!({"type": "decision", "group": group, "outcome": "confirm"})]));
    standby.await_answer("/v1/decisions", |page| page["items"][0]["members"] == json!(ring));
    assert_eq!(label(&standby, other), Some(1.0));
    deployment.send(&lines([&json!({"type": "delete_user", "user": user})]));
    let await_erasure = || {
        eventually(|| {
            let (records, id) = (stored(&deployment), json!(user).to_string());
            let text = json!(records).to_string();
            (records.len() == 2 && !text.contains(&id)).then_some(()).ok_or(text)
        })
    };
    await_erasure();
    let left = standby.await_answer("/v1/decisions", |page| page["total"] == 2)["items"].take();

    second.terminate();
    delete(&deployment, &["decisions"]);
    let restored = with_state.run();
    await_erasure();
    restored.terminate();
    let rebuilt = deployment.run();
    rebuilt.await_readiness(200, "leader");
    assert_eq!((json!(log(&as_mia(&rebuilt))), label(&as_mia(&rebuilt), other)), (left, Some(1.0)));
}
