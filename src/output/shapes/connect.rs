//! Kafka Connect's `{schema, payload}` envelope. An output's schema is the same in every record,
//! as a sink that makes a table of it needs.

use serde_json::{Value, json};

use super::fields::{branches, fields};
use crate::output::Output;

pub const START: &str = r#"{"schema":"#;

/// All that comes before the payload. `schema` is Connect's.
pub fn opening(output: Output, mut schema: Value) -> String {
    schema["name"] = format!("kithgraph.{}", output.name().replace('-', "_")).into();
    format!(r#"{START}{schema},"payload":"#)
}

/// From JSON Schema. Times stay text, as Connect's own hold only milliseconds.
pub fn translate(schema: &Value, is_required: bool) -> Value {
    let branches = branches(schema);
    let allows = |name: &str| {
        let is_listed =
            |types: &Value| types.as_array().is_some_and(|all| all.iter().any(|one| one == name));
        branches.iter().find(|branch| branch["type"] == name || is_listed(&branch["type"]))
    };
    let mut translated = if let Some(object) = allows("object") {
        let fields = fields(schema).into_iter().map(|field| {
            let mut translated = translate(field.schema, field.is_required);
            translated["field"] = field.name.into();
            translated
        });
        let patterned = object["patternProperties"].as_object().and_then(|all| all.values().next());
        match patterned.or(object.get("additionalProperties").filter(|values| values.is_object())) {
            Some(values) => {
                json!({"type": "map", "keys": {"type": "string"}, "values": translate(values, true)})
            }
            None => json!({"type": "struct", "fields": fields.collect::<Vec<_>>()}),
        }
    } else if let Some(array) = allows("array") {
        let items = &array["items"];
        json!({"type": "array", "items": translate(items.get(0).unwrap_or(items), true)})
    } else {
        let scalars = [("number", "double"), ("integer", "int64"), ("boolean", "boolean")];
        let scalar = scalars.into_iter().find(|(name, _)| allows(name).is_some());
        json!({"type": scalar.map_or("string", |scalar| scalar.1)})
    };
    translated["optional"] = (!is_required || allows("null").is_some()).into();
    translated
}
