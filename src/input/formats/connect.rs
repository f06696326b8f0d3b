//! What Schema Registry's serializers and Kafka Connect's JsonConverter put around a record.

use std::borrow::Cow;

use base64::Engine;
use serde_json::Value;

use super::native;
use crate::input::values::{Json, Object};
use crate::input::{Cause, Reject};

const REMEDY: &str = "kithgraph reads only JSON, so give the producer a JSON serializer, such as Kafka Connect's JsonConverter";

/// The JSON text, without the schema id that may stand before it.
pub fn unframe(record: &[u8]) -> Result<&str, Reject> {
    let binary = |what: String| Cause::Binary.because(format!("the record is {what}; {REMEDY}"));
    let (schema, body) = match record {
        [0, a, b, c, d, body @ ..] => (u32::from_be_bytes([*a, *b, *c, *d]).to_string(), body),
        [1, rest @ ..] if let Some((guid, body)) = rest.split_first_chunk() => {
            (format!("{:032x}", u128::from_be_bytes(*guid)), body)
        }
        [b'O', b'b', b'j', 1, ..] | [0xc3, 1, ..] => return Err(binary("Avro".into())),
        _ => {
            let is_control = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
            if !record.trim_ascii_start().starts_with(b"{") && record.iter().any(is_control) {
                return Err(binary("binary, perhaps Avro or Protobuf".into()));
            }
            return native::utf_8(record);
        }
    };
    // The framing does not say what follows, and an Avro body can start with a brace too.
    let looks_like_json = |text: &&str| {
        let inner = text.trim_ascii_start().strip_prefix(['{', '[']);
        inner.is_some_and(|inner| inner.trim_ascii_start().starts_with(['"', '{', '}']))
    };
    let text = str::from_utf8(body).ok().filter(looks_like_json);
    text.ok_or_else(|| binary(format!("Avro or Protobuf, schema id {schema}")))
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
            decimal(&value["value"], value["scale"].as_u64().unwrap_or(0))
        }
        "org.apache.kafka.connect.data.Date" | "io.debezium.time.Date" => {
            let seconds = value.as_i64().and_then(|days| days.checked_mul(86_400));
            seconds
                .and_then(|seconds| jiff::Timestamp::from_second(seconds).ok())
                .map(|day| day.to_string())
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

/// From big-endian two's complement.
fn decimal(encoded: &Value, scale: u64) -> Option<String> {
    let bytes = base64::prelude::BASE64_STANDARD.decode(encoded.as_str()?).ok()?;
    let sign = -i128::from(*bytes.first().filter(|_| bytes.len() <= 16)? >> 7);
    let unscaled = bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte));
    let unit = 10_i128.checked_pow(u32::try_from(scale).ok()?)?;
    Some(match unscaled % unit {
        0 => (unscaled / unit).to_string(),
        _ => (unscaled as f64 / unit as f64).to_string(),
    })
}
