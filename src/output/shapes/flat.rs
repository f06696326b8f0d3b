//! Connect's envelope without nesting, for sinks that make a table of an output. Each list or
//! object becomes JSON text, and the schema in the envelope marks it, so it can be read back.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::connect;
use super::fields::values;
use crate::output::Output;

/// Debezium's sink gives text of this name a JSON column. To other sinks it is just text.
const JSON_TEXT: &str = "io.debezium.data.Json";

pub struct Flat {
    opening: String,
    is_log: bool,
}

impl Flat {
    pub fn new(output: Output, schema: &Value) -> Flat {
        let mut schema = connect::translate(schema, true);
        for field in schema["fields"].as_array_mut().into_iter().flatten() {
            if matches!(field["type"].as_str(), Some("array" | "map" | "struct")) {
                *field = json!({"field": field["field"], "type": "string", "name": JSON_TEXT});
            }
            // A sink cannot add a required column to its table when a later version has one more.
            field["optional"] = true.into();
        }
        Flat { opening: connect::opening(output, schema), is_log: !output.is_keyed() }
    }

    pub fn wrap(&self, record: &[u8]) -> Vec<u8> {
        let flatten = |(name, json): (String, &str)| {
            let value = match json.parse() {
                // PostgreSQL refuses NUL, which is usual in the binary input that dead letters
                // quote. A table's text stays exact, as it is read back.
                Ok(Value::String(text)) if self.is_log => text.replace('\0', "␀").into(),
                Ok(Value::Array(_) | Value::Object(_)) | Err(_) => json.into(),
                Ok(scalar) => scalar,
            };
            (name, value)
        };
        let payload: Value = values(record).into_iter().map(flatten).collect();
        format!("{}{payload}}}", self.opening).into()
    }
}

/// The record as it was before [`Flat::wrap`]. `None` if `schema` marks no field.
pub fn unflatten(schema: &str, payload: &[u8]) -> Option<Vec<u8>> {
    let schema: Value = schema.contains(JSON_TEXT).then(|| schema.parse().ok())??;
    let mut record: BTreeMap<String, Box<RawValue>> = serde_json::from_slice(payload).ok()?;
    for field in schema["fields"].as_array()?.iter().filter(|field| field["name"] == JSON_TEXT) {
        if let Some(value) = record.get_mut(field["field"].as_str()?)
            && let Ok(text) = serde_json::from_str(value.get())
        {
            *value = RawValue::from_string(text).ok()?;
        }
    }
    serde_json::to_vec(&record).ok()
}
