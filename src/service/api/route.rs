//! A route: one typed function, from which both its handler and its description are made.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};
use itertools::Itertools;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::failure::{Answer, Code, Failure};
use super::{Lookups, limits};

/// Names an id that cannot stand in a path, such as `..`.
pub const ID_PARAMETER: &str = "id";

/// Marks a response with its route's name, for the metrics.
#[derive(Clone, Copy)]
pub struct Operation(pub &'static str);

#[derive(Deserialize, JsonSchema)]
pub struct NoParameters {}

type Describe = fn(&mut SchemaGenerator) -> Schema;
type Run = Box<dyn Fn(&Lookups, &Question) -> Answer<Vec<u8>> + Send + Sync>;

pub struct Route {
    pub name: &'static str,
    pub path: &'static str,
    pub summary: &'static str,
    pub parameters: Schema,
    /// Only POST has one.
    pub body: Option<Describe>,
    pub answer: Describe,
    pace: Pace,
    run: Run,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    Usual,
    /// It passes over a whole table. Those take turns, so that the others need not wait for them.
    Scanning,
    /// It runs on the thread that read the request, as on busy cores each hand-over can cost
    /// milliseconds. The time limit cannot interrupt it there, so its own work must be bounded.
    Urgent,
}

struct Question {
    /// Empty if the path has none.
    id: String,
    uri: Uri,
    body: Bytes,
}

struct Server {
    lookups: Lookups,
    bodies: Semaphore,
    threads: Arc<Semaphore>,
    scanner: Arc<Semaphore>,
}

impl Route {
    /// `answer` takes the id in the path, and the query's parameters.
    pub fn get<P, A>(
        name: &'static str,
        path: &'static str,
        answer: fn(&Lookups, &str, P) -> Answer<A>,
        summary: &'static str,
    ) -> Route
    where
        P: DeserializeOwned + JsonSchema + 'static,
        A: Serialize + JsonSchema + 'static,
    {
        let run: Run = Box::new(move |lookups, question| {
            encode(&answer(lookups, &question.id, parameters(&question.uri)?)?)
        });
        Route::new::<P, A>(name, path, summary, run)
    }

    pub fn post<B, A>(
        name: &'static str,
        path: &'static str,
        answer: fn(&Lookups, B) -> Answer<A>,
        summary: &'static str,
    ) -> Route
    where
        B: DeserializeOwned + JsonSchema + 'static,
        A: Serialize + JsonSchema + 'static,
    {
        let run: Run = Box::new(move |lookups, question| {
            let body = serde_json::from_slice(&question.body).map_err(|error| {
                Code::BadRequest.because(format!("the body cannot be used: {error}"))
            })?;
            encode(&answer(lookups, body)?)
        });
        let body: Describe = SchemaGenerator::subschema_for::<B>;
        Route { body: Some(body), ..Route::new::<NoParameters, A>(name, path, summary, run) }
    }

    fn new<P: JsonSchema, A: JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        run: Run,
    ) -> Route {
        let (parameters, answer) = (schemars::schema_for!(P), SchemaGenerator::subschema_for::<A>);
        Route { name, path, summary, parameters, body: None, answer, pace: Pace::Usual, run }
    }

    pub fn at(self, pace: Pace) -> Route {
        Route { pace, ..self }
    }

    pub fn forget_parameter(&mut self, name: &str) {
        let all = self.parameters.get_mut("properties").and_then(|all| all.as_object_mut());
        all.map(|all| all.remove(name));
    }

    /// The name of the id in the path.
    pub fn subject(&self) -> Option<&'static str> {
        Some(self.path.split_once('{')?.1.split_once('}')?.0)
    }

    /// A misspelt parameter would otherwise be ignored, and the answer be misread.
    fn check_names<'a>(&self, mut given: impl Iterator<Item = &'a String>) -> Answer<()> {
        let own = self.parameters.get("properties").and_then(|names| names.as_object());
        let own = own.into_iter().flat_map(|names| names.keys().map(String::as_str));
        let known: Vec<_> = own.chain(self.subject().map(|_| ID_PARAMETER)).collect();
        given.find(|name| !known.contains(&name.as_str())).map_or(Ok(()), |name| {
            let known = if known.is_empty() { "none".into() } else { known.iter().join(", ") };
            Err(Code::BadRequest
                .because(format!("{name:?} is no parameter of this route, which takes {known}")))
        })
    }
}

pub fn router(routes: Vec<Route>, lookups: Lookups) -> Router {
    let server = Arc::new(Server {
        lookups,
        bodies: Semaphore::new(limits::BODIES),
        threads: Arc::new(Semaphore::new(limits::threads())),
        scanner: Arc::new(Semaphore::new(1)),
    });
    let add = |router: Router, route: Route| {
        let method = if route.body.is_some() { MethodFilter::POST } else { MethodFilter::GET };
        let (server, route) = (server.clone(), Arc::new(route));
        router.route(route.path, on(method, move |request| respond(server, route, request)))
    };
    routes.into_iter().fold(Router::new(), add).layer(DefaultBodyLimit::max(limits::BODY_BYTES))
}

async fn respond(server: Arc<Server>, route: Arc<Route>, request: Request) -> Response {
    let operation = Extension(Operation(route.name));
    let answer = tokio::time::timeout(limits::REQUEST_TIME, work(server, route, request)).await;
    let late = |_| {
        let limit = limits::REQUEST_TIME;
        Err(Code::Busy.because(format!(
            "the request was not received and answered within {limit:?}; try again, with fewer at once"
        )))
    };
    let json = |body| ([(header::CONTENT_TYPE, "application/json")], body);
    (operation, answer.unwrap_or_else(late).map(json)).into_response()
}

async fn work(server: Arc<Server>, route: Arc<Route>, request: Request) -> Answer<Vec<u8>> {
    let _room = if route.body.is_some() { Some(server.bodies.acquire().await) } else { None };
    let question = read(&route, request).await?;
    let turn = if route.pace == Pace::Scanning { &server.scanner } else { &server.threads };
    let (turn, server) = (turn.clone().acquire_owned().await, server.clone());
    let pace = route.pace;
    // The turn ends with the work, even if the client has given up by then.
    let work = move || {
        let _turn = turn;
        (route.run)(&server.lookups, &question)
    };
    let done = match pace {
        Pace::Urgent => tokio::task::block_in_place(|| catch_unwind(AssertUnwindSafe(work))).ok(),
        _ => tokio::task::spawn_blocking(work).await.ok(),
    };
    done.ok_or_else(fault)?
}

async fn read(route: &Route, request: Request) -> Answer<Question> {
    let (mut head, body) = request.into_parts();
    let mut given: HashMap<String, String> = parameters(&head.uri)?;
    route.check_names(given.keys())?;
    let id = match given.remove(ID_PARAMETER) {
        None if route.subject().is_some() => {
            let path = Path::<String>::from_request_parts(&mut head, &()).await;
            path.map_err(|_| Code::BadRequest.because("the id must be UTF-8, percent-encoded"))?.0
        }
        id => id.unwrap_or_default(),
    };
    let uri = head.uri.clone();
    if route.body.is_none() {
        return Ok(Question { id, uri, body: Bytes::new() });
    }
    match Bytes::from_request(Request::from_parts(head, body), &()).await {
        Ok(body) => Ok(Question { id, uri, body }),
        Err(error) if error.status() == StatusCode::PAYLOAD_TOO_LARGE => {
            let limit = limits::BODY_BYTES;
            Err(Code::TooLarge
                .because(format!("the body is over the limit of {limit} bytes; split it")))
        }
        Err(error) => Err(Code::BadRequest.because(error.body_text())),
    }
}

fn parameters<P: DeserializeOwned>(uri: &Uri) -> Answer<P> {
    let query = Query::try_from_uri(uri).map(|query| query.0);
    query.map_err(|error| Code::BadRequest.because(error.body_text()))
}

fn encode(answer: &impl Serialize) -> Answer<Vec<u8>> {
    serde_json::to_vec(answer).map_err(|_| fault())
}

fn fault() -> Failure {
    Code::Fault.because("the look-up failed; this is a fault in kithgraph, so please report it")
}
