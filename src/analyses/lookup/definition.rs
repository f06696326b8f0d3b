//! A look-up: one typed function, from which both its answers and their schemas come.

use std::collections::HashMap;

use itertools::Itertools;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::failure::{Answer, Code, fault};
use super::paging::Paging;
use super::store::Store;

/// Gives a type's schema, and leaves the types that it refers to with the generator.
pub type Describe = fn(&mut SchemaGenerator) -> Schema;
type Run = Box<dyn Fn(&dyn Store, &str, &Request) -> Answer<Vec<u8>> + Send + Sync>;

pub struct Lookup {
    /// In metrics and the OpenAPI document.
    pub name: &'static str,
    /// With at most one `{id}`.
    pub path: &'static str,
    pub summary: &'static str,
    /// The schema of each, by name. All are optional.
    pub parameters: Map<String, Value>,
    pub body: Option<Describe>,
    pub answer: Describe,
    pub cost: Cost,
    run: Run,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cost {
    Usual,
    /// It passes over a whole table. Scans take turns, so that the others need not wait for them.
    Scan,
    /// It runs on the thread that read the request, as on busy cores each hand-over can cost
    /// milliseconds. The time limit cannot interrupt it there, so it must bound its own work.
    Bounded,
    /// It waits for a store. Writes take turns among themselves.
    Write,
}

pub struct Request<'a> {
    /// The id in the path. `None` if it is not UTF-8.
    pub id: Option<&'a str>,
    /// The parameters, form-encoded.
    pub query: &'a str,
    pub body: &'a [u8],
    /// In whose name it may decide.
    pub moderator: Answer<String>,
}

#[derive(Deserialize, JsonSchema)]
pub struct NoParameters {}

impl Lookup {
    /// `answer` takes the id in the path, and the parameters.
    pub fn get<P: DeserializeOwned + JsonSchema, A: Serialize + JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&dyn Store, &str, P) -> Answer<A> + Send + Sync + 'static,
    ) -> Lookup {
        let run: Run =
            Box::new(move |store, id, request| encode(&answer(store, id, request.parameters()?)?));
        Lookup::new::<A>(name, path, summary, run).taking(schemars::schema_for!(P))
    }

    /// As [`Lookup::get`], for a list that has parameters beside those of its pages.
    pub fn paged<P: DeserializeOwned + JsonSchema, A: Serialize + JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&dyn Store, &str, P, Paging) -> Answer<A> + Send + Sync + 'static,
    ) -> Lookup {
        let run: Run = Box::new(move |store, id, request| {
            encode(&answer(store, id, request.parameters()?, request.parameters()?)?)
        });
        let lookup = Lookup::new::<A>(name, path, summary, run);
        lookup.taking(schemars::schema_for!(P)).taking(schemars::schema_for!(Paging))
    }

    /// `answer` takes a body of JSON.
    pub fn post<B: DeserializeOwned + JsonSchema, A: Serialize + JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&dyn Store, B) -> Answer<A> + Send + Sync + 'static,
    ) -> Lookup {
        let wrong = |error| Code::BadRequest.because(format!("the body cannot be used: {error}"));
        let run: Run = Box::new(move |store, _, request| {
            encode(&answer(store, serde_json::from_slice(request.body).map_err(wrong)?)?)
        });
        Lookup::new::<A>(name, path, summary, run).with_body::<B>()
    }

    /// `answer` reads the request itself.
    pub fn of_request<A: Serialize + JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&dyn Store, &Request) -> Answer<A> + Send + Sync + 'static,
    ) -> Lookup {
        let run: Run = Box::new(move |store, _, request| encode(&answer(store, request)?));
        Lookup::new::<A>(name, path, summary, run)
    }

    /// Makes it a POST.
    pub fn with_body<B: JsonSchema>(self) -> Lookup {
        Lookup { body: Some(SchemaGenerator::subschema_for::<B>), ..self }
    }

    pub(super) fn new<A: JsonSchema>(
        name: &'static str,
        path: &'static str,
        summary: &'static str,
        run: Run,
    ) -> Lookup {
        let (parameters, answer) = (Map::new(), SchemaGenerator::subschema_for::<A>);
        Lookup { name, path, summary, parameters, body: None, answer, cost: Cost::Usual, run }
    }

    pub fn taking(mut self, parameters: Schema) -> Lookup {
        let own = parameters.get("properties").and_then(Value::as_object);
        self.parameters.extend(own.cloned().unwrap_or_default());
        if let Some(subject) = self.subject() {
            let purpose =
                format!("Takes the place of `{subject}`, for ids that a path cannot hold.");
            self.parameters.insert("id".into(), json!({"type": "string", "description": purpose}));
        }
        self
    }

    pub fn costing(self, cost: Cost) -> Lookup {
        Lookup { cost, ..self }
    }

    /// The name of the id in the path.
    pub fn subject(&self) -> Option<&'static str> {
        Some(self.path.split_once('{')?.1.split_once('}')?.0)
    }

    /// Returns JSON.
    pub fn run(&self, store: &dyn Store, request: &Request) -> Answer<Vec<u8>> {
        let given: HashMap<String, String> = request.parameters()?;
        // A misspelt parameter would otherwise be ignored, and the answer be misread.
        if let Some(name) = given.keys().find(|name| !self.parameters.contains_key(*name)) {
            let known = self.parameters.keys().join(", ");
            let known = if known.is_empty() { "none" } else { &known };
            let message = format!("{name:?} is no parameter of this route, which takes {known}");
            return Err(Code::BadRequest.because(message));
        }
        let id = given.get("id").map(String::as_str).or(request.id);
        let id =
            id.ok_or_else(|| Code::BadRequest.because("the id must be UTF-8, percent-encoded"))?;
        (self.run)(store, id, request)
    }
}

impl Request<'_> {
    pub fn parameters<P: DeserializeOwned>(&self) -> Answer<P> {
        let pairs = form_urlencoded::parse(self.query.as_bytes());
        serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs)).map_err(
            |error| Code::BadRequest.because(format!("a parameter cannot be used: {error}")),
        )
    }
}

pub(super) fn encode(answer: &impl Serialize) -> Answer<Vec<u8>> {
    serde_json::to_vec(answer).map_err(|_| fault())
}
