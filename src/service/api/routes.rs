//! Makes a route of each look-up, and with them the OpenAPI document.

use std::sync::Arc;

use aide::axum::ApiRouter;
use aide::axum::routing::{get_with, post_with};
use aide::generate::in_context;
use aide::openapi::{MediaType, OpenApi, RequestBody, SchemaObject, SecurityScheme};
use aide::operation::{ParamLocation, add_parameters, parameters_from_schema, set_body};
use aide::transform::TransformOperation;
use axum::Json;
use axum::extract::{Request, State};
use schemars::generate::SchemaSettings;
use schemars::json_schema;
use serde_json::{Value, json};

use super::answers::{self, status::InstanceStatus};
use super::decisions::{self, Decider};
use super::handler::{Handler, Route};
use crate::analyses::Kind;
use crate::analyses::lookup::{Cost, Describe, Failure, Lookup, NoParameters};
use crate::service::settings::Links;

/// Also for the analyses that are off, whose routes say so.
pub fn routes(
    known: &[Kind],
    links: Links,
    status: Box<dyn Fn() -> InstanceStatus + Send + Sync>,
    decider: Option<Arc<Decider>>,
) -> ApiRouter<Handler> {
    let (all, summary) = (known.to_vec(), "This instance's role, health and lag");
    let status = Lookup::get("status", "/v1/status", summary, move |store, _, NoParameters {}| {
        Ok(status().with_processes(store))
    });
    let document = Lookup::get(
        "openapi",
        "/v1/openapi.json",
        "This document",
        move |_, _, NoParameters {}| Ok(openapi(&all)),
    );
    let general = answers::all(links).into_iter().chain([status, document.costing(Cost::Scan)]);
    let route = |analysis, on_standby| move |lookup| Route { lookup, analysis, on_standby };
    let declared =
        known.iter().flat_map(|&kind| (kind.lookups)().into_iter().map(route(Some(kind), false)));
    let deciding = decisions::all(decider).into_iter().map(route(None, true));
    let routes = general.map(route(None, false)).chain(deciding).chain(declared);
    routes.map(Arc::new).fold(ApiRouter::new(), |router, route| {
        let Route { lookup, .. } = &*route.clone();
        let respond =
            move |State(handler): State<Handler>, request: Request| handler.respond(route, request);
        let method = match lookup.body {
            Some(_) => post_with(respond, |operation| describe(lookup, operation)),
            None => get_with(respond, |operation| describe(lookup, operation)),
        };
        router.api_route(lookup.path, method)
    })
}

pub fn openapi(known: &[Kind]) -> Value {
    // aide's default is draft 7, where OpenAPI 3.1 has 2020-12.
    let mut settings = SchemaSettings::draft2020_12().for_serialize();
    settings.definitions_path = "/components/schemas".into();
    in_context(|context| context.schema = settings.into_generator());
    let token = SecurityScheme::Http {
        scheme: "bearer".into(),
        bearer_format: None,
        description: Some(
            "The setting `http.token`, if it is set, or one of `http.moderators`.".into(),
        ),
        extensions: Default::default(),
    };
    let mut document = OpenApi { security: vec![Default::default()], ..OpenApi::default() };
    let _ = routes(known, Links::default(), Box::new(InstanceStatus::default), None)
        .finish_api_with(&mut document, |api| {
            api.title("kithgraph look-ups")
                .version(env!("CARGO_PKG_VERSION"))
                .description("Scores and flags are leads for review, never verdicts.")
                .security_scheme("token", token)
                .security_requirement("token")
        });
    json!(document)
}

/// A look-up has schemas in place of the types from which aide would infer this.
fn describe<'a>(lookup: &Lookup, mut operation: TransformOperation<'a>) -> TransformOperation<'a> {
    let content = |describe: Describe| {
        let json_schema = in_context(|context| describe(&mut context.schema));
        let schema = Some(SchemaObject { json_schema, example: None, external_docs: None });
        [("application/json".into(), MediaType { schema, ..MediaType::default() })].into()
    };
    let (body, answer) = (lookup.body.map(content), content(lookup.answer));
    let id = lookup
        .subject()
        .map(|id| json_schema!({"required": [id], "properties": {id: {"type": "string"}}}));
    let query = json_schema!({"properties": lookup.parameters});
    in_context(|context| {
        let operation = operation.inner_mut();
        for (schema, place) in
            [(id.unwrap_or_default(), ParamLocation::Path), (query, ParamLocation::Query)]
        {
            let parameters = parameters_from_schema(context, schema, place);
            add_parameters(context, operation, parameters);
        }
        if let Some(content) = body {
            set_body(
                context,
                operation,
                RequestBody { content, required: true, ..Default::default() },
            );
        }
    });
    operation
        .id(lookup.name)
        .summary(lookup.summary)
        .default_response_with::<Json<Failure>, _>(|it| it.description("Why there is none."))
        .response_with::<200, (), _>(|mut response| {
            response.inner().content = answer;
            response.description("The answer.")
        })
}
