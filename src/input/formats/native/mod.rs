//! Our own event format: one flat JSON object with a `type`.

mod encode;
mod quick;

pub use encode::encode;

use crate::input::row_kind::RowKind;
use crate::input::values::{EventFields, Field, ItemFields, Object, unknown_type};
use crate::input::{Cause, Decoded, Extract, Reject, Rules, limits};

/// One event, spelt exactly.
#[inline]
pub fn decode(record: &[u8]) -> Result<Decoded<'_>, Reject> {
    check_size(record.len(), limits::RECORD_BYTES)?;
    let text = utf_8(record)?;
    quick::read(text).map_or_else(|| read_fully(text), Ok)
}

fn read_fully(text: &str) -> Result<Decoded<'_>, Reject> {
    let mut fields = parse(text)?;
    if fields.deleted.is_given() {
        return Err(fields.deleted.wrong("__deleted", "an event, not a row of a table"));
    }
    let time = std::mem::take(&mut fields.time);
    let action = fields.action()?;
    Ok(Decoded::new(time.time()?, action))
}

/// One event, with its type or its time spelt another way.
pub fn read(object: &Object, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    let mut fields = EventFields::default();
    for (name, value) in &object.0 {
        if let Some(name) = ItemFields::known(name) {
            fields.items.set_json(name, *value);
        }
        let Some(field) = fields.named(name) else { continue };
        if *field != Field::Absent {
            return Err(not_json(format!("the JSON is broken: duplicate field `{name}`")));
        }
        *field = if name == "text" { value.prose() } else { value.field() };
    }
    if object.has("__deleted") {
        return Err(Cause::UnknownType
            .because("the record is a row from Debezium; set `input.format` to `debezium`"));
    }
    match RowKind::of_word(&object.word("type")) {
        Some(RowKind::Event(name)) => fields.kind = Field::Text(name.into()),
        Some(RowKind::Unused(kind)) => return found.pass_over(kind),
        _ => return Err(unknown_type(&fields.kind)),
    }
    let time = std::mem::take(&mut fields.time);
    let action = fields.action()?;
    let time = rules.calendar.read(time, &mut found.guesses)?;
    found.push(time, action);
    Ok(())
}

pub fn check_size(bytes: usize, limit: usize) -> Result<(), Reject> {
    if bytes > limit {
        return Err(Cause::OverLimit.because(format!(
            "the record is over the limit of {limit} bytes; send one event a record"
        )));
    }
    Ok(())
}

#[inline]
pub fn utf_8(record: &[u8]) -> Result<&str, Reject> {
    str::from_utf8(record)
        .map_err(|error| not_json(format!("byte {} is not UTF-8", error.valid_up_to() + 1)))
}

pub fn not_json(what: String) -> Reject {
    Cause::NotJson.because(format!("{what}; send one JSON object in UTF-8"))
}

fn parse(text: &str) -> Result<EventFields<'_>, Reject> {
    let text = text.trim_start_matches('\u{feff}').trim_ascii_start();
    // Serde would also fill the fields from an array, by position.
    if !text.starts_with('{') {
        return Err(not_json("the record does not start with `{`".into()));
    }
    check_nesting(text)?;
    serde_json::from_str(text).map_err(broken)
}

pub fn broken(error: serde_json::Error) -> Reject {
    not_json(format!("the JSON is broken: {error}"))
}

pub fn check_nesting(text: &str) -> Result<(), Reject> {
    if nests_too_deeply(text.as_bytes()) {
        let limit = limits::NESTING;
        return Err(Cause::OverLimit.because(format!(
            "the record nests deeper than the limit of {limit} levels; flatten it"
        )));
    }
    Ok(())
}

fn nests_too_deeply(json: &[u8]) -> bool {
    if json.len() <= limits::NESTING
        || memchr::memchr2_iter(b'{', b'[', json).count() <= limits::NESTING
    {
        return false;
    }
    let (mut depth, mut quoted, mut escaped) = (0usize, false, false);
    json.iter().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => quoted = !quoted,
            b'{' | b'[' if !quoted => depth += 1,
            b'}' | b']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > limits::NESTING
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn whatever_the_quick_reader_takes_the_full_parser_reads_alike() {
        let samples = [
            r#"{"type":"follow","user":"u1","target":"a longer name, with é","time":1790000000}"#,
            r#"{"type": "post", "user": 0, "post": 9999999999999999999, "id": "7", "text": "x"}"#,
            r#"{"type":"unfollow","user":10,"target":"b","id":3,"time":"2026-01-31T12:00:00Z"}"#,
            r#"{"time":1790000000123,"type":"like","user":"a","post":"p","target":"b","id":"l"}"#,
            r#"{"type":"repost","user":"a","post":"p","id":"r","time":"1790000000"}"#,
            r#"{"type":"quote","user":"a","post":"p","text":"1","time":1790000000123456}"#,
        ];
        let letters: Vec<char> = "\"\\{}:, 019.e-u\n\u{1f}\u{7f}é€".chars().collect();
        let (mut rng, mut taken) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), 0);
        for round in 0..200_000 {
            let mut text: Vec<char> = samples[round % samples.len()].chars().collect();
            for _ in 0..rng.random_range(0..3) {
                let (at, letter) =
                    (rng.random_range(0..text.len()), letters[rng.random_range(0..letters.len())]);
                text.splice(
                    at..at + rng.random_range(0..2),
                    rng.random_bool(0.8).then_some(letter),
                );
            }
            let text = String::from_iter(text);
            if let Some(event) = quick::read(&text) {
                assert_eq!(read_fully(&text), Ok(event), "{text}");
                taken += 1;
            }
        }
        assert!((80_000..150_000).contains(&taken), "{taken}");
    }
}
