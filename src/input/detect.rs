//! Takes a JSON record out of its wrappings, and tells its format by its fields.

use super::field::Field;
use super::json::{Json, Object};
use super::native::{self, Fields, not_json};
use super::reading::Found;
use super::rows::{self, Kind};
use super::{
    Cause, Decoder, Format, Reject, Unused, check_size, connect, debezium, jetstream, limits,
    twitter,
};

/// Framing, envelope, string and list, with one to spare.
const MAX_WRAPPINGS: u8 = 5;

pub fn read(record: &[u8], decoder: &Decoder, found: &mut Found) -> Result<(), Reject> {
    check_size(record.len(), limits::PAGE_BYTES)?;
    if !matches!(record.first(), Some(b'{' | b'[')) {
        check_size(record.len(), limits::RECORD_BYTES)?;
    }
    let text = connect::unframe(record)?;
    if text == "null" && decoder.is_mapped {
        return found.pass_over(Unused::Tombstone);
    }
    read_text(text, 0, decoder, found)
}

fn read_text(text: &str, depth: u8, decoder: &Decoder, found: &mut Found) -> Result<(), Reject> {
    // A line cut out of an array keeps its comma.
    let text = text.trim_start_matches('\u{feff}').trim_ascii().trim_end_matches(',');
    if depth > MAX_WRAPPINGS || !text.starts_with(['{', '[', '"']) {
        return Err(not_json("the record does not start with `{`".into()));
    }
    native::check_nesting(text)?;
    if let Ok(object) = serde_json::from_str(text) {
        return read_object(&object, text.len(), depth, decoder, found);
    }
    // Files that were joined end to end can have two values on a line.
    let values: Result<Vec<Json>, _> =
        serde_json::Deserializer::from_str(text).into_iter().collect();
    match values.map_err(native::broken)?[..] {
        [only] if only.is_array() => read_each(&only.items(), depth, decoder, found),
        [only] => read_text(&only.text().unwrap_or_default(), depth + 1, decoder, found),
        ref several => read_each(several, depth, decoder, found),
    }
}

fn read_each(
    items: &[Json],
    depth: u8,
    decoder: &Decoder,
    found: &mut Found,
) -> Result<(), Reject> {
    if items.is_empty() {
        return Err(not_json("the record is an empty list".into()));
    }
    for item in items {
        let outcome = read_text(item.raw(), depth + 1, decoder, found);
        found.note(outcome);
    }
    Ok(())
}

fn read_object(
    object: &Object,
    bytes: usize,
    depth: u8,
    decoder: &Decoder,
    found: &mut Found,
) -> Result<(), Reject> {
    if let Some(payload) = connect::payload(object) {
        return match &*payload {
            "null" => found.pass_over(Unused::Tombstone),
            payload => read_text(payload, depth + 1, decoder, found),
        };
    }
    let format = format_of(object, decoder);
    if format == Format::Auto
        && let Some(list) = only_list(object)
    {
        return read_each(&list.items(), depth, decoder, found);
    }
    if format != Format::Twitter {
        check_size(bytes, limits::RECORD_BYTES)?;
    }
    found.format = format;
    match format {
        Format::Native => read_native(object, decoder, found),
        Format::Jetstream => jetstream::read(object, found),
        Format::Twitter => twitter::read(object, decoder, found),
        Format::Debezium | Format::Mapped => debezium::read(object, decoder, found),
        _ => Err(Cause::UnknownType.because(
            "`type` is missing, and the record is in no format that kithgraph knows; add `type`, or name its fields in `input.mapping` or `input.topics`",
        )),
    }
}

/// `Auto` if there is no telling.
fn format_of(object: &Object, decoder: &Decoder) -> Format {
    let mut fields = Fields::default();
    let has_only_our_fields = object.names().all(|name| fields.named(name).is_some());
    let has_type = object.has("type");
    let names_our_type = || Kind::of_word(&object.word("type")).is_some();
    // Labels and rumor flags share a topic with any format, and `send` writes our own events.
    let is_ours = has_type
        && has_only_our_fields
        && (!decoder.is_mapped || names_our_type() && !rows::is_mapped(object, decoder));
    let is_flattened_row = object.has("__deleted");
    match decoder.format {
        _ if is_ours => Format::Native,
        Format::Native | Format::Jetstream | Format::Twitter => decoder.format,
        _ if debezium::recognizes(object) => Format::Debezium,
        Format::Debezium | Format::Mapped => decoder.format,
        _ if jetstream::recognizes(object) => Format::Jetstream,
        _ if rows::is_mapped(object, decoder) => Format::Mapped,
        _ if is_flattened_row => Format::Debezium,
        _ if !decoder.is_mapped
            && object.has("user")
            && !object.get("user").is_object()
            && names_our_type() =>
        {
            Format::Native
        }
        _ if twitter::recognizes(object) => Format::Twitter,
        _ if decoder.is_mapped => Format::Mapped,
        _ if has_type && object.has("user") => Format::Native,
        // In our own format, this is an event that has lost its type.
        _ if has_only_our_fields => Format::Auto,
        _ if rows::recognizes(object, decoder) => Format::Mapped,
        _ if has_type => Format::Native,
        _ => Format::Auto,
    }
}

/// The list in an export such as `{"count": 2, "events": [...]}`.
fn only_list<'a>(object: &Object<'a>) -> Option<Json<'a>> {
    let is_list =
        |value: &Json| value.is_array() && value.raw()[1..].trim_ascii_start().starts_with('{');
    let mut lists = object.0.iter().map(|field| field.1).filter(is_list);
    lists.next().filter(|_| lists.next().is_none())
}

/// Our own format, with its type or its time spelt another way.
fn read_native(object: &Object, decoder: &Decoder, found: &mut Found) -> Result<(), Reject> {
    let mut fields = Fields::default();
    for (name, value) in &object.0 {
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
    match Kind::of_word(&object.word("type")) {
        Some(Kind::Event(name)) => fields.kind = Field::Text(name.into()),
        Some(Kind::Unused(kind)) => return found.pass_over(kind),
        _ => return Err(native::unknown_type(&fields.kind)),
    }
    let time = std::mem::take(&mut fields.time);
    let action = fields.action()?;
    let time = decoder.calendar.read(time, &mut found.guesses)?;
    found.push(time, action);
    Ok(())
}
