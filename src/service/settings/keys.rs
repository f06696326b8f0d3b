//! Which settings there are, with their types and defaults, read off the structs that hold them.

use std::collections::BTreeMap;

use schemars::generate::SchemaSettings;
use schemars::{Schema, SchemaGenerator};
use serde::Deserialize;
use serde_json::json;
use toml::Value;

use crate::analyses::Kind;

/// By dotted key.
#[derive(Default)]
pub struct Keys(pub BTreeMap<String, (Type, Option<Value>)>);

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Text,
    /// One of a few words.
    Keyword,
    List,
    /// A number, or true or false.
    Literal,
}

impl Keys {
    /// `common` describes the settings that belong to no analysis.
    pub fn new(common: fn(&mut SchemaGenerator) -> Schema, analyses: &[Kind]) -> Keys {
        let inline = SchemaSettings::default().with(|them| them.inline_subschemas = true);
        let (mut keys, mut types) = (Keys::default(), inline.into_generator());
        keys.add("", common(&mut types).as_value());
        let names: Vec<_> = analyses.iter().map(|kind| kind.name).collect();
        keys.add("analyses", &json!({"type": "array", "default": names}));
        for name in names.iter().chain(&["interval"]) {
            keys.add(&format!("refresh.{name}"), &json!({"type": "string"}));
        }
        for kind in analyses {
            keys.add(kind.name, (kind.settings_schema)(&mut types).as_value());
        }
        keys
    }

    fn add(&mut self, key: &str, schema: &serde_json::Value) {
        // An optional setting has a list of types.
        let main =
            |schema: &serde_json::Value| schema["type"].get(0).or(schema.get("type")).cloned();
        let kind = match main(schema).unwrap_or_default().as_str() {
            Some("object") => {
                let fields = schema["properties"].as_object().into_iter().flatten();
                return fields.for_each(|(name, field)| self.add(&join(key, name), field));
            }
            Some("string") if schema.get("enum").is_none() => Type::Text,
            Some("string") | None => Type::Keyword,
            Some("array") => Type::List,
            Some(_) => Type::Literal,
        };
        self.0.insert(key.into(), (kind, Value::deserialize(&schema["default"]).ok()));
    }
}

pub fn join(section: &str, name: &str) -> String {
    if section.is_empty() { name.into() } else { format!("{section}.{name}") }
}

impl Type {
    /// What was meant by a value that a person typed, or that a variable could only give as text.
    pub fn coerce(self, value: Value) -> Value {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        match (self, value) {
            (Type::List, Value::String(list)) => {
                let items = list.trim_matches(['[', ']']).split(',').map(str::trim);
                items.filter(|item| !item.is_empty()).collect::<Vec<_>>().into()
            }
            (Type::List, Value::Array(items)) => items.iter().map(text).collect::<Vec<_>>().into(),
            (Type::Text | Type::Keyword, Value::Array(items)) => {
                self.coerce(items.iter().map(text).collect::<Vec<_>>().join(",").into())
            }
            (Type::Text, value) => text(&value).into(),
            (Type::Keyword, value) => keyword(&text(&value)).into(),
            (_, Value::String(text)) => text.trim().to_lowercase().parse().unwrap_or(text.into()),
            (_, value) => value,
        }
    }
}

pub fn keyword(typed: &str) -> String {
    typed.trim().to_lowercase().replace([' ', '_'], "-")
}
