//! The queue of a running service.

use super::*;
use crate::support::broker::Broker;
use crate::support::driver::lines;
use crate::support::instance::Deployment;
use crate::support::web::Client;

#[test]
fn the_queue_is_served_in_order_and_a_decision_ends_a_record_on_its_topic() {
    let deployment = Deployment::new(Broker::common(), "triaged").with(&["analyses=triage"]);
    let churners =
        [churn("eager", 400, NOW - 9 * DAY, 600), churn("mild", 120, NOW - 9 * DAY, 600)];
    deployment.send(&lines(&churners.concat()));
    let instance = deployment.run();
    let client = Client::new(&instance.address);
    deployment.await_progress();
    let queue = client.await_answer("/v1/triage?flagged=true", |page| page["total"] == 2);
    assert_eq!(queue["items"][0], client.get("/v1/triage/eager"));
    assert_eq!(queue["items"][1], client.get("/v1/accounts/mild")["triage"]);

    deployment.send(&lines(&[decision("eager", "confirm", NOW)]));
    deployment.await_progress();
    assert_eq!(deployment.tables(&["triage"]).keys("triage"), ["mild"]);
    let model = client.await_answer("/v1/triage-model", |model| model["abusive"] == 1);
    assert_eq!((&model["calibrated"], client.ask("/v1/triage/eager", "").0), (&json!(false), 404));
}
