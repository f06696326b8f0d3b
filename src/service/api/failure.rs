//! Why a request gets no answer.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;

pub type Answer<T> = Result<T, Failure>;

#[derive(Debug, Serialize, JsonSchema)]
pub struct Failure {
    pub error: Code,
    /// The cause, and what to do about it.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "FailureCode")]
pub enum Code {
    /// 400.
    BadRequest,
    /// 401.
    Unauthorized,
    /// 403: without a token, a request must name this machine.
    ForeignHost,
    /// 404.
    NotFound,
    /// 405.
    WrongMethod,
    /// 409: the analysis is not in the setting `analyses`.
    AnalysisOff,
    /// 409: this is one process of a cluster.
    Sharded,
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
}

impl Code {
    pub fn because(self, message: impl Into<String>) -> Failure {
        Failure { error: self, message: message.into() }
    }

    pub fn status(self) -> StatusCode {
        match self {
            Code::BadRequest => StatusCode::BAD_REQUEST,
            Code::Unauthorized => StatusCode::UNAUTHORIZED,
            Code::ForeignHost => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Code::AnalysisOff | Code::Sharded => StatusCode::CONFLICT,
            Code::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Code::Fault => StatusCode::INTERNAL_SERVER_ERROR,
            Code::Standby | Code::Starting | Code::Busy => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let advice = match self.error {
            Code::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer")),
            Code::Starting | Code::Busy => Some((header::RETRY_AFTER, "1")),
            _ => None,
        };
        let mut response = (self.error.status(), Json(self)).into_response();
        if let Some((name, value)) = advice {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }
}
