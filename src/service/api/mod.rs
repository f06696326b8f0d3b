//! The look-ups and decisions under `/v1/`, and the console that shows them.
//!
//! A request passes `server` → `access` → `routes` → `handler`. Then a look-up, which is an
//! analysis's or one of the `answers`, reads the `store`, which on a cluster also asks its `peers`.
//! None takes a lock that ingest or a refresh holds. Only `decisions` writes.

mod access;
mod answers;
mod console;
mod decisions;
mod failure;
mod handler;
pub mod limits;
mod peers;
mod routes;
mod server;
mod snapshots;
mod store;

use std::sync::Arc;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};

pub use self::access::Access;
pub use self::answers::status::{InstanceStatus, Trouble};
pub use self::decisions::{Decider, groups};
use self::handler::Handler;
pub use self::handler::Operation;
pub use self::routes::openapi;
pub use self::server::serve;
pub use self::store::{Availability, LiveStore};
use crate::analyses::lookup::{Code, Exist, Responder};
use crate::analyses::peers::Peers;

/// Lets look-ups span a cluster, until its mesh breaks or [`LiveStore::disconnect`] is called.
pub fn connect(
    store: &Arc<LiveStore>,
    peers: Peers,
    status: impl Fn() -> InstanceStatus + Send + Sync + 'static,
) -> std::io::Result<()> {
    let declared = store.known.iter().flat_map(|kind| (kind.questions)());
    let general = [Responder::of::<Exist>(), answers::status::responder(status)];
    store.connect(peers, answers::questions().into_iter().chain(general).chain(declared).collect())
}

pub fn router(
    store: Arc<LiveStore>,
    status: Box<dyn Fn() -> InstanceStatus + Send + Sync>,
    decider: Arc<Decider>,
    access: Access,
) -> Router {
    let unknown = async || {
        Code::NotFound.because(
            "there is no such route; /v1/openapi.json lists them, and an id in a path must be percent-encoded",
        )
    };
    let wrong_method =
        async || Code::WrongMethod.because("this route takes another method; see the Allow header");
    Router::from(routes::routes(&store.known, store.links.clone(), status, Some(decider)))
        .with_state(Handler::new(store, access.clone()))
        .layer(DefaultBodyLimit::max(limits::BODY_BYTES))
        .method_not_allowed_fallback(wrong_method)
        .fallback(unknown)
        .layer(middleware::from_fn_with_state(access.clone(), guard))
        .merge(console::router(access))
        .layer(middleware::from_fn(close_after_refused_body))
        .layer(middleware::map_response(harden))
}

async fn guard(State(access): State<Access>, request: Request, next: Next) -> Response {
    match access.admit(request.headers()) {
        Ok(()) => next.run(request).await,
        Err(failure) => failure.into_response(),
    }
}

/// A refusal can leave the body unread, and then the connection ends. Unless it is told so, a
/// client may send its next request there, and lose it.
async fn close_after_refused_body(request: Request, next: Next) -> Response {
    let has_body = !request.body().is_end_stream();
    let mut response = next.run(request).await;
    if has_body && !response.status().is_success() {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

/// With Trusted Types required and none allowed, the browser refuses to turn any string into
/// markup or code. So users' text stays text even if the console has a fault.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

async fn harden(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in headers {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
