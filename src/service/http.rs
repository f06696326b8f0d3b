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

use super::{Shared, status};
use crate::service::api::{self, Access, Lookups, Operation};
use crate::service::settings::{Http, UsageError};

/// An address that has passed the rule on tokens.
pub struct ListenAddress {
    addresses: Vec<SocketAddr>,
    access: Access,
}

/// A listener that listens.
pub struct Listener {
    pub listener: TcpListener,
    access: Access,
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

    pub(super) fn open(self, name: &str) -> Result<Listener> {
        let listener = TcpListener::bind(self.addresses.as_slice())
            .with_context(|| format!("cannot listen on {name}; {ELSEWHERE}"))?;
        listener.set_nonblocking(true)?;
        Ok(Listener { listener, access: self.access })
    }
}

pub(super) fn serve(listener: Listener, shared: Arc<Shared>) -> Result<impl Future<Output = ()>> {
    let lookups = Lookups {
        findings: shared.findings.clone(),
        survey: shared.survey.clone(),
        parts: shared.settings.engine.retention().parts,
        instance: Box::new({
            let shared = shared.clone();
            move || status::describe(&shared)
        }),
    };
    let measured = middleware::from_fn_with_state(shared.clone(), measure);
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .with_state(shared)
        .merge(api::router(lookups, listener.access).layer(measured));
    Ok(api::serve(tokio::net::TcpListener::from_std(listener.listener)?, routes))
}

async fn measure(State(shared): State<Arc<Shared>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let response = next.run(request).await;
    let route = response.extensions().get().map_or("other", |&Operation(name)| name);
    shared.metrics.observe_request(route, response.status().as_str(), started.elapsed());
    response
}

async fn metrics(State(shared): State<Arc<Shared>>) -> Response {
    match shared.metrics.render() {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn ready(State(shared): State<Arc<Shared>>) -> (StatusCode, String) {
    match status::readiness(&shared) {
        Ok(role) => (StatusCode::OK, format!("ready: {}\n", role.name())),
        Err(waiting) => (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: {waiting}\n")),
    }
}
