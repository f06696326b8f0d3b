//! Puts the routes together. `/metrics`, `/healthz` and `/readyz` are open to all, and the rest is
//! the `api` module's. None of them waits for ingest or an analysis.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use axum::Router;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::api::{self, Access, Decider, LiveStore, Operation};
use super::process::Process;
use super::settings::{Http, UsageError};
use super::status;

/// An address that has passed the rule on tokens.
pub struct ListenAddress {
    addresses: Vec<SocketAddr>,
    pub(super) access: Access,
}

const ELSEWHERE: &str = "choose another address with `--set http.listen=HOST:PORT`";

impl ListenAddress {
    pub fn new(http: &Http) -> Result<ListenAddress, UsageError> {
        let addresses = http.listen.to_socket_addrs().map_err(|error| {
            UsageError(format!("cannot listen on {}; {ELSEWHERE}: {error}", http.listen))
        })?;
        let addresses: Vec<_> = addresses.collect();
        Ok(ListenAddress { access: Access::new(http, &addresses)?, addresses })
    }

    pub(super) fn open(&self, name: &str) -> Result<TcpListener> {
        let listener = TcpListener::bind(self.addresses.as_slice())
            .with_context(|| format!("cannot listen on {name}; {ELSEWHERE}"))?;
        listener.set_nonblocking(true)?;
        Ok(listener)
    }
}

pub(super) fn routes(
    process: Arc<Process>,
    store: Arc<LiveStore>,
    decider: Arc<Decider>,
    access: Access,
) -> Router {
    let described = process.clone();
    let api = api::router(store, Box::new(move || status::describe(&described)), decider, access);
    Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .with_state(process.clone())
        .merge(api.layer(middleware::from_fn_with_state(process, measure)))
}

async fn measure(State(process): State<Arc<Process>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let response = next.run(request).await;
    let route = response.extensions().get().map_or("other", |&Operation(name)| name);
    process.metrics.observe_request(route, response.status().as_str(), started.elapsed());
    response
}

async fn metrics(State(process): State<Arc<Process>>) -> Response {
    match process.metrics.render() {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn ready(State(process): State<Arc<Process>>) -> (StatusCode, String) {
    match status::readiness(&process) {
        Ok(role) => (StatusCode::OK, format!("ready: {}\n", role.name())),
        Err(waiting) => (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: {waiting}\n")),
    }
}
