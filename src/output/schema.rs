//! What an output's records look like, for the documents that describe its topic.

use schemars::{JsonSchema, Schema, SchemaGenerator};

use super::message::Stamped;
use super::{Output, Record};

#[derive(Clone, Copy)]
pub struct OutputSchema {
    pub output: Output,
    /// The fields that make the key.
    pub key: &'static [&'static str],
    pub summary: &'static str,
    pub describe: fn(&mut SchemaGenerator) -> Schema,
}

impl OutputSchema {
    pub const fn of<R: Record + JsonSchema>(
        key: &'static [&'static str],
        summary: &'static str,
    ) -> OutputSchema {
        OutputSchema::new::<R>(R::OUTPUT, key, summary)
    }

    /// For records that no table holds.
    pub const fn new<T: JsonSchema>(
        output: Output,
        key: &'static [&'static str],
        summary: &'static str,
    ) -> OutputSchema {
        let describe = SchemaGenerator::root_schema_for::<Stamped<T>>;
        OutputSchema { output, key, summary, describe }
    }
}
