//! The documents in `docs/schemas`: JSON Schemas, AsyncAPI and OpenAPI, all made from types.

mod asyncapi;
mod events;
mod outputs;

use std::collections::BTreeMap;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value;

use crate::analyses::Kind;
use crate::output::Output;

/// What the records of one topic look like.
struct TopicSchema {
    /// After the prefix.
    name: &'static str,
    summary: &'static str,
    /// The fields that make the key. `None` if the topic is not a table.
    key: Option<&'static [&'static str]>,
    /// `None` for the input.
    output: Option<Output>,
    /// Describes a record, and leaves the types that it refers to with the generator.
    describe: fn(&mut SchemaGenerator) -> Schema,
}

impl TopicSchema {
    /// Draft 7 is what AsyncAPI and the schema registries read.
    fn settings(&self) -> SchemaSettings {
        let settings = SchemaSettings::draft07();
        if self.output.is_none() { settings.for_deserialize() } else { settings.for_serialize() }
    }

    /// With every type that it refers to written out in place.
    fn schema(&self) -> Schema {
        let mut types = self.settings().with(|them| them.inline_subschemas = true).into_generator();
        let mut schema = (self.describe)(&mut types);
        schema.insert("title".into(), self.name.into());
        schema.insert("description".into(), self.summary.into());
        schema
    }
}

fn describe<T: JsonSchema>(types: &mut SchemaGenerator) -> Schema {
    types.root_schema_for::<T>()
}

/// The schema of each output that subscribers read.
pub fn of_outputs(analyses: &[Kind]) -> BTreeMap<Output, Value> {
    let described = |topic: TopicSchema| Some((topic.output?, topic.schema().into()));
    outputs::topics(analyses).into_iter().filter_map(described).collect()
}

/// Each file's name and text.
pub fn documents(analyses: &[Kind]) -> Vec<(String, String)> {
    let topics: Vec<_> =
        std::iter::once(events::topic()).chain(outputs::topics(analyses)).collect();
    let schemas = topics.iter().map(|topic| (topic.name, Value::from(topic.schema())));
    let apis = [
        ("asyncapi", asyncapi::document(&topics)),
        ("openapi", crate::service::api::openapi(analyses)),
    ];
    schemas
        .chain(apis)
        .map(|(name, json)| (format!("{name}.json"), format!("{json:#}\n")))
        .collect()
}
