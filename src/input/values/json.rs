//! JSON that is parsed only as far as it is looked at. Platforms send far more than we use, and
//! what we do not use cannot spoil a record.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::field::Field;

/// One valid value as it was written, or nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Json<'a>(&'a str);

/// An object's fields in their order.
#[derive(Debug, Default)]
pub struct Object<'a>(pub Vec<(Cow<'a, str>, Json<'a>)>);

impl<'a> Json<'a> {
    pub fn raw(self) -> &'a str {
        self.0
    }

    pub fn is_given(self) -> bool {
        !matches!(self.0, "" | "null")
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    /// Empty if this is no object.
    pub fn object(self) -> Object<'a> {
        self.is_object().then(|| serde_json::from_str(self.0).ok()).flatten().unwrap_or_default()
    }

    pub fn get(self, name: &str) -> Json<'a> {
        self.object().get(name)
    }

    /// An array's items. Any other value is its own only item.
    pub fn items(self) -> Vec<Json<'a>> {
        match self.is_array() {
            true => serde_json::from_str(self.0).unwrap_or_default(),
            false => self.is_given().then_some(self).into_iter().collect(),
        }
    }

    pub fn text(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        if !inner.contains('\\') {
            return Some(inner.into());
        }
        serde_json::from_str(self.0).ok().map(Lenient::into_text)
    }

    pub fn or(self, other: Json<'a>) -> Json<'a> {
        if self.is_given() { self } else { other }
    }

    pub fn field(self) -> Field<'static> {
        match self.0.as_bytes() {
            [] => Field::Absent,
            // Half an emoji may end a text, but in an id it could make two ids one.
            [b'"', ..] => match serde_json::from_str::<String>(self.0) {
                Ok(text) => Field::Text(text.into()),
                Err(_) => Field::Other("a string with half of a character"),
            },
            // Unlike `from_str`, this borrows nothing.
            digits => {
                match Field::deserialize(&mut serde_json::Deserializer::from_reader(digits)) {
                    Ok(Field::Float(_)) if digits.iter().all(u8::is_ascii_digit) => {
                        Field::Text(self.0.to_owned().into())
                    }
                    Ok(field) => field,
                    Err(_) => Field::Other("out of range"),
                }
            }
        }
    }

    /// Like `field`, for a post's text.
    pub fn prose(self) -> Field<'static> {
        self.text().map_or_else(|| self.field(), |text| Field::Text(text.into_owned().into()))
    }
}

impl<'a> Object<'a> {
    pub fn get(&self, name: &str) -> Json<'a> {
        self.0.iter().find(|field| field.0 == name).map(|field| field.1).unwrap_or_default()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|field| field.0 == name)
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.has(name))
    }

    pub fn has_only(&self, names: &[&str]) -> bool {
        self.names().all(|name| names.contains(&name))
    }

    /// The text of a field; empty if it has none.
    pub fn word(&self, name: &str) -> Cow<'a, str> {
        self.get(name).text().unwrap_or_default()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|field| &*field.0)
    }
}

impl<'de> Deserialize<'de> for Json<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        <&RawValue>::deserialize(input).map(|raw| Json(raw.get()))
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let fields: Vec<(Lenient, _)> = tuple_vec_map::deserialize(input)?;
        Ok(Object(fields.into_iter().map(|(name, value)| (name.into_text(), value)).collect()))
    }
}

/// A string read as bytes, which lets half of a surrogate pair through.
#[derive(Deserialize)]
#[serde(transparent)]
struct Lenient<'a>(#[serde(borrow, with = "serde_bytes")] Cow<'a, [u8]>);

impl<'a> Lenient<'a> {
    fn into_text(self) -> Cow<'a, str> {
        match self.0 {
            Cow::Borrowed(bytes) => String::from_utf8_lossy(bytes),
            Cow::Owned(bytes) => String::from_utf8_lossy(&bytes).into_owned().into(),
        }
    }
}
