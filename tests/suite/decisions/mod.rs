//! Moderators' decisions: the event and its state, the API, and the commands that work on files.

mod access;
mod explore;
mod kafka;
mod report;
mod state;

use itertools::Itertools;
use serde_json::Value;

use crate::support::driver::{lines, share};
use crate::support::web::Client;

const MIA: &str = "mia-has-a-long-token";
const READER: &str = "the-token-for-reading";

/// Lines of events, and the members of the one ring in them, by id.
pub fn with_ring() -> (String, Vec<String>) {
    const START: i64 = 1_700_000_000;
    let repost =
        |user: &str, post: String, second: i64| share("repost", user, post, START + second);
    let organic = (0..600).map(|at: i64| {
        repost(&format!("u{}", at % 200), format!("p{}", at * 37 % 251), at * at * 7_919 % 432_000)
    });
    let ring = (0..8).map(|member| format!("ring{member}")).collect_vec();
    let bought = ring.iter().zip(0..).cartesian_product(0..10).map(|((member, delay), post)| {
        repost(member, format!("bought{post}"), 40_013 * post + delay)
    });
    (lines(&organic.chain(bought).collect_vec()), ring)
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
