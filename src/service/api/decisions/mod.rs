//! The routes by which moderators decide, and read what has been decided. A standby answers them too.

mod deciding;
mod evidence;
pub mod groups;
mod log;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

pub use self::deciding::Decider;
use self::deciding::DecisionRequest;
use crate::analyses::lookup::failure::fault;
use crate::analyses::lookup::paging::Paging;
use crate::analyses::lookup::{Answer, Cost, Lookup};

const PATH: &str = "/v1/decisions";

#[derive(Serialize, JsonSchema)]
struct Moderator {
    /// As `by` will have it.
    name: Option<String>,
    may_decide: bool,
    /// Why not.
    reason: Option<String>,
}

/// Without a `decider` they serve only to be described.
pub fn all(decider: Option<Arc<Decider>>) -> Vec<Lookup> {
    let summary = "The log of decisions, latest first";
    let log = Lookup::of_request("decisions", PATH, summary, |store, request| {
        log::page(store, request.parameters()?, request.parameters()?)
    });
    let (for_asking, summary) = (decider.clone(), "Whether this token may decide, and as whom");
    let moderator = Lookup::of_request("moderator", "/v1/moderator", summary, move |_, request| {
        let may_decide = |_| for_asking.as_ref().ok_or_else(fault)?.check();
        let refusal = request.moderator.clone().and_then(may_decide).err();
        Answer::Ok(Moderator {
            name: request.moderator.clone().ok(),
            may_decide: refusal.is_none(),
            reason: refusal.map(|it| it.message),
        })
    });
    let summary = "Decides, and answers once that is stored for good";
    let decide = Lookup::of_request("decide", PATH, summary, move |store, request| {
        decider.as_ref().ok_or_else(fault)?.decide(store, request.moderator.clone()?, request.body)
    });
    vec![
        log.taking(schemars::schema_for!(log::Filter)).taking(schemars::schema_for!(Paging)),
        moderator,
        decide.with_body::<DecisionRequest>().costing(Cost::Write),
    ]
}
