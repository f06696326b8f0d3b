//! `/metrics`, `/healthz` and `/readyz`. None of them waits for ingest or an analysis.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::Shared;
use super::health::Role;

pub fn serve(
    listener: std::net::TcpListener,
    shared: Arc<Shared>,
) -> Result<impl Future<Output = std::io::Result<()>>> {
    listener.set_nonblocking(true)?;
    let routes = Router::new()
        .route("/", get("kithgraph serves /metrics, /healthz and /readyz\n"))
        .route("/metrics", get(metrics))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .with_state(shared);
    Ok(axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).into_future())
}

async fn metrics(State(shared): State<Arc<Shared>>) -> Response {
    match shared.metrics.render() {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

/// Ready means caught up and without a problem: a leader that publishes, or a warm standby.
async fn ready(State(shared): State<Arc<Shared>>) -> (StatusCode, String) {
    let (obstacles, role) = (shared.health.obstacles(), *shared.health.role.lock());
    let waiting = match role {
        _ if !obstacles.is_empty() => obstacles.join("\n"),
        _ if shared.stop.is_set() => "stopping".into(),
        Role::Starting => "starting".into(),
        _ if !shared.watched.lock().has_caught_up => "catching up with the input".into(),
        Role::TakingOver => "taking over".into(),
        Role::Standby => return (StatusCode::OK, "ready: standby\n".into()),
        Role::Leader => return (StatusCode::OK, "ready: leader\n".into()),
    };
    (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: {waiting}\n"))
}
