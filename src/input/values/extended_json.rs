//! MongoDB's extended JSON, which wraps ids, dates and long numbers in objects.

use base64::Engine;

use super::field::Field;
use super::json::Json;
use crate::model::time::Time;

/// The value, without its wrapping if it has one.
pub fn unwrapped(value: Json) -> Field<'static> {
    let object = value.object();
    let Some((name, inner)) = object.0.first() else { return value.field() };
    match &**name {
        "$oid" | "$uuid" | "$numberDecimal" => inner.field(),
        "$numberLong" | "$numberInt" | "$numberDouble" => {
            let digits = inner.text().unwrap_or(inner.raw().into());
            serde_json::from_str::<Json>(&digits).map_or(inner.field(), Json::field)
        }
        // As text, since the unit of a number would be guessed.
        "$date" => match unwrapped(*inner) {
            Field::Unsigned(millis) => {
                let time = Time(i64::try_from(millis).unwrap_or(i64::MAX).saturating_mul(1_000));
                Field::Text(time.to_string().into())
            }
            other => other,
        },
        "$timestamp" => inner.get("t").field(),
        "$ref" | "$db" | "$id" if object.has("$id") => unwrapped(object.get("$id")),
        "$binary" => uuid(inner.get("base64").or(*inner)).unwrap_or_else(|| value.field()),
        _ => value.field(),
    }
}

fn uuid(encoded: Json) -> Option<Field<'static>> {
    let bytes = base64::prelude::BASE64_STANDARD.decode(&*encoded.text()?).ok()?;
    let digits = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
    let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]);
    Some(Field::Text(groups.join("-").into()))
}
