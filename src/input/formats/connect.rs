//! What Schema Registry's serializers and Kafka Connect's JsonConverter put around a record.

use std::borrow::Cow;

use base64::Engine;
use serde_json::Value;

use super::native;
use crate::input::values::{Json, Object, SchemaId, logical};
use crate::input::{Cause, Reject};

/// The JSON text, without the schema id that may stand before it.
pub fn unframe(record: &[u8]) -> Result<&str, Reject> {
    let Some((schema, body)) = SchemaId::split(record) else {
        let is_control = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
        let what = match record {
            [b'O', b'b', b'j', 1, ..] | [0xc3, 1, ..] => "Avro",
            _ if !record.trim_ascii_start().starts_with(b"{") && record.iter().any(is_control) => {
                "binary, perhaps Avro or Protobuf"
            }
            _ => return native::utf_8(record),
        };
        return Err(Cause::Binary.because(format!(
            "the record is {what}, and has no schema id; send JSON, or use a Schema Registry's serializer and set `input.registry.url`"
        )));
    };
    // The framing does not say what follows, and an Avro body can start with a brace too.
    let looks_like_json = |text: &&str| {
        let inner = text.trim_ascii_start().strip_prefix(['{', '[']);
        inner.is_some_and(|inner| inner.trim_ascii_start().starts_with(['"', '{', '}']))
    };
    let text = str::from_utf8(body).ok().filter(looks_like_json);
    text.ok_or_else(|| {
        Cause::Binary.because(format!(
            "the record is Avro or Protobuf, schema id {schema}; set `input.registry.url` to the producer's Schema Registry"
        ))
    })
}

/// What is in a `{schema, payload}` envelope. Jetstream has a `payload` too, but no `schema`.
pub fn payload<'a>(object: &Object<'a>) -> Option<Cow<'a, str>> {
    if object.0.len() != 2 || !object.has("schema") || !object.has("payload") {
        return None;
    }
    let (schema, payload) = (object.get("schema"), object.get("payload"));
    let is_encoded = schema.raw().contains("Decimal\"") || schema.raw().contains(".Date\"");
    let plain = is_encoded.then(|| made_plain(schema, payload)).flatten();
    Some(plain.map_or(payload.raw().into(), Cow::Owned))
}

fn made_plain(schema: Json, payload: Json) -> Option<String> {
    let mut value = serde_json::from_str(payload.raw()).ok()?;
    make_plain(&serde_json::from_str(schema.raw()).ok()?, &mut value);
    Some(value.to_string())
}

/// Writes out what only the schema explains: decimals in base64, and dates as days since 1970.
fn make_plain(schema: &Value, value: &mut Value) {
    let plain = match schema["name"].as_str().unwrap_or_default() {
        "org.apache.kafka.connect.data.Decimal" => {
            let scale = schema["parameters"]["scale"].as_str().and_then(|scale| scale.parse().ok());
            decimal(value, scale.unwrap_or(0))
        }
        "io.debezium.data.VariableScaleDecimal" => {
            decimal(&value["value"], value["scale"].as_i64().unwrap_or(0))
        }
        "org.apache.kafka.connect.data.Date" | "io.debezium.time.Date" => {
            value.as_i64().and_then(logical::day)
        }
        _ => None,
    };
    if let Some(plain) = plain {
        *value = plain.into();
    }
    for field in schema["fields"].as_array().into_iter().flatten() {
        if let Some(inner) = field["field"].as_str().and_then(|name| value.get_mut(name)) {
            make_plain(field, inner);
        }
    }
}

fn decimal(encoded: &Value, scale: i64) -> Option<String> {
    logical::decimal(&base64::prelude::BASE64_STANDARD.decode(encoded.as_str()?).ok()?, scale)
}
