//! The OpenAPI document, made from the routes and their types.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::answers;
use super::failure::Failure;
use super::route::{ID_PARAMETER, Route};

pub fn document() -> Value {
    let settings = SchemaSettings::draft2020_12().for_serialize();
    let mut schemas = settings
        .with(|settings| settings.definitions_path = "/components/schemas".into())
        .into_generator();
    let describe = |route: &Route| {
        let method = if route.body.is_some() { "post" } else { "get" };
        (route.path.to_owned(), json!({method: operation(route, &mut schemas)}))
    };
    let paths: Map<_, _> = answers::routes().iter().map(describe).collect();
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "kithgraph look-ups",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Read-only. Scores and flags are leads for review, never verdicts.",
        },
        "security": [{}, {"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "securitySchemes": {"token": {
                "type": "http",
                "scheme": "bearer",
                "description": "The setting `http.token`, if it is set.",
            }},
        },
    })
}

fn operation(route: &Route, schemas: &mut SchemaGenerator) -> Value {
    let content = |schema| json!({"application/json": {"schema": schema}});
    let mut operation = json!({
        "operationId": route.name,
        "summary": route.summary,
        "parameters": parameters(route),
        "responses": {
            "200": {"description": "The answer.", "content": content((route.answer)(schemas))},
            "default": {
                "description": "Why there is none.",
                "content": content(schemas.subschema_for::<Failure>()),
            },
        },
    });
    if let Some(body) = route.body {
        operation["requestBody"] = json!({"required": true, "content": content(body(schemas))});
    }
    operation
}

fn parameters(route: &Route) -> Vec<Value> {
    let text = json!({"type": "string"});
    let ids = route.subject().into_iter().flat_map(|subject| {
        let stand_in = format!("Takes the place of `{subject}`, for ids that a path cannot hold.");
        [
            json!({"name": subject, "in": "path", "required": true, "schema": text}),
            json!({"name": ID_PARAMETER, "in": "query", "description": stand_in, "schema": text}),
        ]
    });
    let own = route.parameters.get("properties").and_then(Value::as_object).into_iter().flatten();
    ids.chain(own.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})))
        .collect()
}
