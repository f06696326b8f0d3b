//! The documents in `docs/schemas`: JSON Schemas, AsyncAPI and OpenAPI, all made from types.

mod asyncapi;
mod events;

use std::collections::BTreeMap;

use schemars::generate::SchemaSettings;
use schemars::{Schema, SchemaGenerator};
use serde_json::Value;

use super::api;
use crate::analyses::Kind;
use crate::engine::delivery::{AlertRecord, DeadLetterRecord, Progress};
use crate::output::{Output, OutputSchema};

/// The outputs that belong to no one analysis.
const COMMON: &[OutputSchema] = &[
    OutputSchema::new::<Progress>(
        Output::PROGRESS,
        &["analysis"],
        "The input that the outputs reflect.",
    ),
    OutputSchema::new::<AlertRecord>(
        Output::ALERTS,
        &[],
        "One record when something first needs a person.",
    ),
    OutputSchema::new::<DeadLetterRecord>(
        Output::DEAD_LETTERS,
        &[],
        "The input that was set aside.",
    ),
];

fn outputs(analyses: &[Kind]) -> impl Iterator<Item = &OutputSchema> {
    analyses.iter().flat_map(|kind| kind.outputs).chain(COMMON)
}

/// The schema of each output that subscribers read.
pub fn of_outputs(analyses: &[Kind]) -> BTreeMap<Output, Value> {
    described(outputs(analyses))
}

/// The same, with those that only `analyze` writes.
pub fn of_files(analyses: &[Kind]) -> BTreeMap<Output, Value> {
    described(outputs(analyses).chain(analyses.iter().flat_map(|kind| kind.appendices)))
}

fn described<'a>(outputs: impl Iterator<Item = &'a OutputSchema>) -> BTreeMap<Output, Value> {
    let described = |&OutputSchema { output, summary, describe, .. }| {
        let schema = describe(&mut settings().for_serialize().into_generator());
        (output, titled(schema, output.name(), summary))
    };
    outputs.map(described).collect()
}

/// Each file's name and text.
pub fn documents(analyses: &[Kind]) -> Vec<(String, String)> {
    let events = SchemaGenerator::new(settings()).into_root_schema_for::<events::Event>();
    let stored = SchemaGenerator::new(settings()).into_root_schema_for::<events::StoredDecision>();
    let others = [
        ("decisions", titled(stored, "decisions", events::DECISIONS)),
        ("events", titled(events, "events", events::SUMMARY)),
        ("asyncapi", asyncapi::document(outputs(analyses))),
        ("openapi", api::openapi(analyses)),
    ];
    let schemas = of_files(analyses).into_iter().map(|(output, json)| (output.name(), json));
    schemas
        .chain(others)
        .map(|(name, json)| (format!("{name}.json"), format!("{json:#}\n")))
        .collect()
}

/// Draft 7 is what AsyncAPI and the schema registries read. Every type is written out in place.
fn settings() -> SchemaSettings {
    SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true)
}

fn titled(mut schema: Schema, title: &str, summary: &str) -> Value {
    schema.insert("title".into(), title.into());
    schema.insert("description".into(), summary.into());
    schema.into()
}
