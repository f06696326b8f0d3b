//! The fields of our records: as their JSON Schema lists them, and as one record has them.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::Value;
use serde_json::value::RawValue;

pub struct Field<'a> {
    pub name: &'a str,
    pub schema: &'a Value,
    pub is_required: bool,
}

/// The schema itself and those that it combines, to any depth.
pub fn branches(schema: &Value) -> Vec<&Value> {
    let combined = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array());
    std::iter::once(schema).chain(combined.flatten().flat_map(branches)).collect()
}

/// Every field that an object may have, in the order of its records as far as that is known.
pub fn fields(schema: &Value) -> Vec<Field<'_>> {
    let mut fields = Vec::new();
    for (at, branch) in branches(schema).into_iter().enumerate() {
        let Some(properties) = branch["properties"].as_object() else { continue };
        let required: Vec<_> =
            branch["required"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let names = required.iter().copied().chain(properties.keys().map(String::as_str));
        fields.extend(names.filter_map(|name| {
            Some(Field {
                name,
                schema: properties.get(name)?,
                is_required: at == 0 && required.contains(&name),
            })
        }));
    }
    fields.into_iter().unique_by(|field| field.name).collect()
}

/// Each value as it is written. Empty if `record` is no object.
pub fn values(record: &[u8]) -> BTreeMap<String, &str> {
    let fields: BTreeMap<_, &RawValue> = serde_json::from_slice(record).unwrap_or_default();
    fields.into_iter().map(|(name, value)| (name, value.get())).collect()
}
