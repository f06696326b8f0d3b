//! A failure as an HTTP response.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};

use crate::analyses::lookup::{Code, Failure};

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match self.error {
            Code::BadRequest => StatusCode::BAD_REQUEST,
            Code::Unauthorized => StatusCode::UNAUTHORIZED,
            Code::ForeignHost | Code::ReadOnly | Code::CrossSite => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Code::AnalysisOff | Code::Sharded | Code::NothingToUndo => StatusCode::CONFLICT,
            Code::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Code::Fault => StatusCode::INTERNAL_SERVER_ERROR,
            Code::Standby
            | Code::Starting
            | Code::Busy
            | Code::DecidingOff
            | Code::ProcessMissing => StatusCode::SERVICE_UNAVAILABLE,
        };
        let advice = match self.error {
            Code::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer")),
            Code::Starting | Code::Busy | Code::ProcessMissing => Some((header::RETRY_AFTER, "1")),
            _ => None,
        };
        (status, AppendHeaders(advice), Json(self)).into_response()
    }
}
