//! JSON that is parsed only as far as it is looked at. Platforms send far more than we use, and
//! what we do not use cannot spoil a record.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::field::Field;
use super::quick;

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
        let mut fields = Vec::with_capacity(if self.is_object() { 8 } else { 0 });
        fields.extend(self.fields());
        Object(fields)
    }

    pub fn get(self, name: &str) -> Json<'a> {
        self.fields().find(|field| field.0 == name).map(|field| field.1).unwrap_or_default()
    }

    fn fields(self) -> impl Iterator<Item = (Cow<'a, str>, Json<'a>)> {
        let mut parts = parts(self.0.strip_prefix('{').unwrap_or_default());
        std::iter::from_fn(move || Some((parts.next()?.text().unwrap_or_default(), parts.next()?)))
    }

    /// An array's items. Any other value is its own only item.
    pub fn items(self) -> Vec<Json<'a>> {
        match self.is_array() {
            true => parts(&self.0[1..]).collect(),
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
            [b'"', inner @ .., _] if !inner.contains(&b'\\') => {
                Field::Text(self.0[1..=inner.len()].to_owned().into())
            }
            _ if let Some((Field::Unsigned(number), "")) = quick::scalar(self.0) => {
                Field::Unsigned(number)
            }
            // Half an emoji may end a text, but in an id it could make two ids one.
            [b'"', ..] => match serde_json::from_str::<String>(self.0) {
                Ok(text) => Field::Text(text.into()),
                Err(_) => Field::Other("a string with half of a character"),
            },
            // Unlike `from_str`, `from_reader` gives a field that borrows nothing.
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

/// The names and values that follow an opening bracket. The text has been checked once as a whole,
/// so this need only find where each ends.
fn parts(mut rest: &str) -> impl Iterator<Item = Json<'_>> {
    std::iter::from_fn(move || {
        let is_gap = |byte: u8| matches!(byte, b',' | b':' | ..=b' ');
        rest = &rest[rest.bytes().position(|byte| !is_gap(byte))?..];
        let (bytes, mut end, mut depth) = (rest.as_bytes(), 0, 0);
        loop {
            match *bytes.get(end)? {
                b'"' => loop {
                    end += 1 + quick::first_special(bytes.get(end + 1..)?)?;
                    match bytes[end] {
                        b'"' => break,
                        _ => end += 1,
                    }
                },
                b'{' | b'[' => depth += 1,
                b'}' | b']' if depth == 0 => break,
                b'}' | b']' => depth -= 1,
                byte if depth == 0 && is_gap(byte) => break,
                _ => {}
            }
            end += 1;
        }
        let part;
        (part, rest) = rest.split_at(end);
        (end > 0).then_some(Json(part))
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    /// At every depth.
    fn check(json: Json) {
        let raw = |json: &Json| json.raw().to_owned();
        let named =
            |it: &Object| Vec::from_iter(it.0.iter().map(|it| (it.0.to_string(), raw(&it.1))));
        if let Ok(object) = serde_json::from_str::<Object>(json.0) {
            assert_eq!(named(&json.object()), named(&object));
            object.0.iter().for_each(|field| check(field.1));
        } else if let Ok(items) = serde_json::from_str::<Vec<Json>>(json.0) {
            assert!(json.items().iter().map(raw).eq(items.iter().map(raw)), "{json:?}");
            items.into_iter().for_each(check);
        }
    }

    #[test]
    fn a_value_is_cut_into_the_parts_that_serde_finds() {
        let values = [r#""""#, r#""a\\""#, r#""\"],:{ é\ud83d""#, "-1.5e+3", "null", "{}", "[ ]"];
        for (a, b, gap) in itertools::iproduct!(values, values, ["", " ", "\r\n\t"]) {
            let text = r#"{_"k"_:_A_,_"\u006b\"":[_B_,A_,[A],{"":B}_]_,"k":{"x":{"y":A_}},"z":B_}"#;
            let text = text.replace('_', gap).replace('A', a).replace('B', b);
            check(serde_json::from_str(&text).unwrap());
        }
    }
}
