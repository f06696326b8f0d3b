//! Values that only their schema explains, written out as a JSON producer would write them.

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use serde_json::{Value, json};

/// From big-endian two's complement.
pub fn decimal(bytes: &[u8], scale: i64) -> Option<String> {
    let sign = -i128::from(*bytes.first()? >> 7);
    let shift = |number: i128, &byte: &u8| Some(number.checked_mul(256)? | i128::from(byte));
    let unscaled = bytes.iter().try_fold(sign, shift)?;
    let unit = 10_i128.checked_pow(u32::try_from(scale.unsigned_abs()).ok()?)?;
    Some(match unscaled % unit {
        _ if scale < 0 => unscaled.checked_mul(unit)?.to_string(),
        0 => (unscaled / unit).to_string(),
        _ => (unscaled as f64 / unit as f64).to_string(),
    })
}

/// From days since 1970.
pub fn day(days: i64) -> Option<String> {
    Some(Timestamp::from_second(days.checked_mul(86_400)?).ok()?.to_string())
}

/// From a count of units since 1970, each of `nanoseconds`.
pub fn moment(count: i64, nanoseconds: i128) -> Option<Timestamp> {
    let total = i128::from(count) * nanoseconds;
    let seconds = i64::try_from(total / 1_000_000_000).ok()?;
    Timestamp::new(seconds, (total % 1_000_000_000) as i32).ok()
}

pub fn bytes(bytes: &[u8]) -> Value {
    BASE64_STANDARD.encode(bytes).into()
}

/// With the digits that its own width needs. NaN becomes a word, as null would pass for no value.
pub fn float(number: impl ToString) -> Value {
    let text = number.to_string();
    text.parse().ok().and_then(serde_json::Number::from_f64).map_or(text.into(), Value::Number)
}

/// A value out of range becomes an object, which spoils its record only if the field is used.
pub fn or_unreadable(text: Option<impl ToString>) -> Value {
    text.map_or_else(|| json!({"out_of_range": true}), |text| text.to_string().into())
}
