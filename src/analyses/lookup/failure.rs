//! Why a request gets no answer.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub type Answer<T> = Result<T, Failure>;

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Failure {
    pub error: Code,
    /// The cause, and what to do about it.
    pub message: String,
    /// With `not_found`: the id is no slip, but what it names is deactivated or over.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ended: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "FailureCode")]
pub enum Code {
    /// 400.
    BadRequest,
    /// 401.
    Unauthorized,
    /// 403: without a token, a request must name this machine.
    ForeignHost,
    /// 403: this token, or this instance, may not decide.
    ReadOnly,
    /// 403: a decision came from another web page.
    CrossSite,
    /// 404.
    NotFound,
    /// 405.
    WrongMethod,
    /// 409: the analysis is not in the setting `analyses`.
    AnalysisOff,
    /// 409: this is a process of a cluster, and not its coordinator.
    Sharded,
    /// 409: no decision stands on the subject.
    NothingToUndo,
    /// 413.
    TooLarge,
    /// 500: a fault in kithgraph.
    Fault,
    /// 503: only the leader has findings.
    Standby,
    /// 503: the instance or the analysis has nothing to show yet.
    Starting,
    /// 503: the answer would have taken too long.
    Busy,
    /// 503: decisions cannot be stored.
    DecidingOff,
    /// 503: a process of the cluster is away, or does not reply.
    ProcessMissing,
}

impl Code {
    pub fn because(self, message: impl Into<String>) -> Failure {
        Failure { error: self, message: message.into(), ended: false }
    }
}

/// A deleted thing gets the same answer, so that no one can tell that it existed.
pub fn unknown(what: &str, id: &str) -> Failure {
    let id: String = id.chars().take(100).collect();
    Code::NotFound.because(format!("nothing is known of the {what} {id:?}; check the id"))
}

pub fn ended(message: impl Into<String>) -> Failure {
    Failure { ended: true, ..Code::NotFound.because(message) }
}

pub fn not_refreshed(analysis: &str) -> Failure {
    Code::Starting
        .because(format!("the {analysis} analysis is in its first refresh; try again soon"))
}

pub fn fault() -> Failure {
    Code::Fault.because("the look-up failed; this is a fault in kithgraph, so please report it")
}
