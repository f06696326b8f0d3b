//! Runs a look-up for a request, within the limits on time, threads and memory.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, Path, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, RequestExt};
use tokio::sync::Semaphore;

use super::access::Access;
use super::limits::{self, BODY_BYTES, REQUEST_TIME};
use super::store::{AnyRole, LiveStore};
use crate::analyses::Kind;
use crate::analyses::lookup::failure::fault;
use crate::analyses::lookup::{self, Answer, Code, Cost, Lookup};

/// Marks a response with its look-up's name, for the metrics.
#[derive(Clone, Copy)]
pub struct Operation(pub &'static str);

pub struct Route {
    pub lookup: Lookup,
    /// The analysis that declares it, and must be on.
    pub analysis: Option<Kind>,
    pub on_standby: bool,
}

#[derive(Clone)]
pub struct Handler {
    store: Arc<LiveStore>,
    access: Access,
    bodies: Arc<Semaphore>,
    threads: Arc<Semaphore>,
    scanner: Arc<Semaphore>,
    writer: Arc<Semaphore>,
}

impl Handler {
    pub fn new(store: Arc<LiveStore>, access: Access) -> Handler {
        let [bodies, threads, scanner, writer] =
            [limits::BODIES, limits::threads(), 1, 1].map(|count| Arc::new(Semaphore::new(count)));
        Handler { store, access, bodies, threads, scanner, writer }
    }

    pub async fn respond(self, route: Arc<Route>, request: Request) -> Response {
        let operation = Extension(Operation(route.lookup.name));
        let answer = tokio::time::timeout(REQUEST_TIME, self.answer(route, request)).await;
        let late = |_| {
            Err(Code::Busy.because(format!(
                "the request was not received and answered within {REQUEST_TIME:?}; try again, with fewer at once"
            )))
        };
        let json = |body| ([(header::CONTENT_TYPE, "application/json")], body);
        (operation, answer.unwrap_or_else(late).map(json)).into_response()
    }

    async fn answer(self, route: Arc<Route>, mut request: Request) -> Answer<Vec<u8>> {
        let (uri, cost) = (request.uri().clone(), route.lookup.cost);
        let moderator = self.access.moderator(request.headers());
        let ids = request.extract_parts::<Path<Vec<String>>>().await;
        let id = ids.ok().map(|Path(ids)| ids.concat());
        let (_permit, body) = match route.lookup.body {
            Some(_) => (Some(self.bodies.acquire().await), read_body(request).await?),
            None => (None, Bytes::new()),
        };
        let turn = match cost {
            Cost::Scan => self.scanner,
            Cost::Write => self.writer,
            Cost::Usual | Cost::Bounded => self.threads,
        };
        let turn = turn.acquire_owned().await;
        // The turn ends with the work, even if the client has given up by then.
        let work = move || {
            let (_turn, query) = (turn, uri.query().unwrap_or_default());
            route.analysis.map_or(Ok(()), |kind| self.store.require_on(kind))?;
            let request = lookup::Request { id: id.as_deref(), query, body: &body, moderator };
            match route.on_standby {
                true => route.lookup.run(&AnyRole(&self.store), &request),
                false => route.lookup.run(&*self.store, &request),
            }
        };
        let done = match cost {
            Cost::Bounded => {
                tokio::task::block_in_place(|| catch_unwind(AssertUnwindSafe(work))).ok()
            }
            Cost::Usual | Cost::Scan | Cost::Write => tokio::task::spawn_blocking(work).await.ok(),
        };
        done.ok_or_else(fault)?
    }
}

async fn read_body(request: Request) -> Answer<Bytes> {
    Bytes::from_request(request, &()).await.map_err(|error| match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => Code::TooLarge
            .because(format!("the body is over the limit of {BODY_BYTES} bytes; split it")),
        _ => Code::BadRequest.because(error.body_text()),
    })
}
