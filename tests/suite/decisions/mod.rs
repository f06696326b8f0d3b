//! Moderators' decisions: the event and its state, the API, and the commands that work on files.

mod access;
mod explore;
mod kafka;
mod report;
mod state;

use itertools::Itertools;
use serde_json::Value;

use crate::support::scenarios::Log;
use crate::support::web::Client;

const MIA: &str = "mia-has-a-long-token";
const READER: &str = "the-token-for-reading";

/// Lines of events, and the members of the one ring in them, by id.
pub fn with_ring() -> (String, Vec<String>) {
    let mut log = Log::organic(150, 5, 1);
    let ring = log.add_ring(8, 10, 5, 1).iter().map(u32::to_string).sorted().collect();
    (log.events().join("\n") + "\n", ring)
}

fn try_deciding(client: &Client, body: Value) -> (u16, Value) {
    client.ask("/v1/decisions", &body.to_string())
}

#[track_caller]
fn decide(client: &Client, body: Value) -> Value {
    let (status, entry) = try_deciding(client, body);
    assert_eq!(status, 200, "{entry}");
    entry
}

fn label(client: &Client, user: &str) -> Option<f64> {
    client.get(&format!("/v1/accounts/{user}"))["label"]["prior"].as_f64()
}

fn log(client: &Client) -> Vec<Value> {
    client.all("/v1/decisions?limit=3")
}
