//! One JSON field, read without judging it. It is checked only if the event's type uses it,
//! so that a field that means something else to another type of event is ignored.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::input::{Cause, Reject, limits};
use crate::model::event::Id;
use crate::model::time::Time;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Field<'a> {
    #[default]
    Absent,
    Null,
    Text(Cow<'a, str>),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    Numbers(Box<[f32]>),
    Other(&'static str),
}

impl<'a> Field<'a> {
    pub fn is_given(&self) -> bool {
        !matches!(self, Field::Absent | Field::Null)
    }

    pub fn is_true(&self) -> bool {
        *self == Field::Other("true")
    }

    pub fn id(self, name: &str) -> Result<Id<'a>, Reject> {
        match self {
            Field::Text(id) if id.len() > limits::ID_BYTES => {
                Err(too_long(name, limits::ID_BYTES, "bytes"))
            }
            Field::Text(id) if !id.is_empty() => Ok(id),
            Field::Signed(id) => Ok(id.to_string().into()),
            Field::Unsigned(id) => Ok(id.to_string().into()),
            Field::Float(_) => Err(self.wrong(name, "a string, as digits may have been lost")),
            _ => Err(self.wrong(name, "a non-empty string or an integer")),
        }
    }

    pub fn optional_id(self, name: &str) -> Result<Option<Id<'a>>, Reject> {
        self.is_given().then(|| self.id(name)).transpose()
    }

    /// A number in `range`, which `wanted` describes.
    pub fn number(
        self,
        name: &str,
        range: std::ops::RangeInclusive<f64>,
        wanted: &str,
    ) -> Result<Option<f64>, Reject> {
        let number = match &self {
            Field::Absent | Field::Null => return Ok(None),
            Field::Signed(number) => Some(*number as f64),
            Field::Unsigned(number) => Some(*number as f64),
            Field::Float(number) => Some(*number),
            Field::Text(text) => text.trim().parse().ok(),
            _ => None,
        };
        let number = number.filter(|number| range.contains(number));
        number.map(Some).ok_or_else(|| self.wrong(name, wanted))
    }

    pub fn time(self) -> Result<Option<Time>, Reject> {
        let time = match &self {
            Field::Absent | Field::Null => return Ok(None),
            Field::Signed(number) => Time::from_unix(*number),
            Field::Unsigned(number) => Time::from_unix(i64::try_from(*number).unwrap_or(i64::MAX)),
            Field::Float(number) => Time::from_unix_float(*number),
            Field::Text(text) => text.parse(),
            _ => return Err(self.wrong("time", "Unix time or RFC 3339")),
        };
        time.map(Some).map_err(|error| Cause::BadField.because(format!("`time` ({self}) {error}")))
    }

    pub fn text(self) -> Result<Option<Cow<'a, str>>, Reject> {
        match self {
            Field::Text(text) if text.len() > limits::TEXT_BYTES => {
                Err(too_long("text", limits::TEXT_BYTES, "bytes"))
            }
            Field::Text(text) => Ok(Some(text)),
            Field::Absent | Field::Null => Ok(None),
            _ => Err(self.wrong("text", "a string")),
        }
    }

    /// One that is empty or all zeros points nowhere, and counts as none.
    pub fn embedding(self) -> Result<Option<Box<[f32]>>, Reject> {
        match self {
            Field::Numbers(numbers) if numbers.len() > limits::EMBEDDING_LENGTH => {
                Err(too_long("embedding", limits::EMBEDDING_LENGTH, "numbers"))
            }
            Field::Numbers(numbers) if numbers.iter().all(|number| number.is_finite()) => {
                Ok(numbers.iter().any(|&number| number != 0.0).then_some(numbers))
            }
            Field::Absent | Field::Null => Ok(None),
            _ => Err(self.wrong("embedding", "an array of numbers that fit 32-bit floats")),
        }
    }

    pub fn wrong(&self, name: &str, wanted: &str) -> Reject {
        Cause::BadField.because(format!("`{name}` is {self}; send {wanted}"))
    }
}

fn too_long(name: &str, limit: usize, unit: &str) -> Reject {
    Cause::OverLimit.because(format!("`{name}` is over the limit of {limit} {unit}; shorten it"))
}

/// The value as an error message shows it: short, and with control characters escaped.
impl fmt::Display for Field<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Field::Absent => out.write_str("missing"),
            Field::Null => out.write_str("null"),
            Field::Text(text) => write!(out, "{:?}", text.chars().take(60).collect::<String>()),
            Field::Signed(number) => number.fmt(out),
            Field::Unsigned(number) => number.fmt(out),
            Field::Float(number) => write!(out, "{number:?}"),
            Field::Numbers(_) => out.write_str("an array"),
            Field::Other(what) => out.write_str(what),
        }
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Field<'a> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Field<'de>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("any JSON value")
    }

    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(Field::Text(text.into()))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Field::Text(text.to_owned().into()))
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Self::Value, E> {
        Ok(Field::Signed(number))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Self::Value, E> {
        Ok(Field::Unsigned(number))
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Field::Float(number))
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Self::Value, E> {
        Ok(Field::Other(if value { "true" } else { "false" }))
    }

    fn visit_unit<E: Error>(self) -> Result<Self::Value, E> {
        Ok(Field::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let (mut numbers, mut only_numbers) = (Vec::new(), true);
        while let Some(item) = items.next_element()? {
            match item {
                Field::Signed(number) => numbers.push(number as f32),
                Field::Unsigned(number) => numbers.push(number as f32),
                Field::Float(number) => numbers.push(number as f32),
                _ => only_numbers = false,
            }
        }
        Ok(if only_numbers {
            Field::Numbers(numbers.into())
        } else {
            Field::Other("an array that holds more than numbers")
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_map(fields).map(|_| Field::Other("an object"))
    }
}
