//! Takes a JSON record out of its wrappings, and tells its format by its fields.

use super::native::{self, check_size, not_json};
use super::{connect, debezium, jetstream, mastodon, twitter};
use crate::input::row_kind::RowKind;
use crate::input::rows;
use crate::input::values::{EventFields, ItemFields, Json, Object};
use crate::input::{Cause, Extract, Format, Reject, Rules, Unused, limits};

/// Framing, envelope, string and list, with one to spare.
const MAX_WRAPPINGS: u8 = 5;

pub fn read(record: &[u8], rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    check_size(record.len(), limits::PAGE_BYTES)?;
    if !matches!(record.first(), Some(b'{' | b'[')) {
        check_size(record.len(), limits::RECORD_BYTES)?;
    }
    let text = connect::unframe(record)?;
    if text == "null" && rules.is_mapped {
        return found.pass_over(Unused::Tombstone);
    }
    if let (Some(lines), Format::Auto | Format::Mastodon) =
        (text.strip_prefix("event:"), rules.format)
    {
        return mastodon::read_sent_event(lines, found);
    }
    read_text(text, 0, rules, found)
}

fn read_text(text: &str, depth: u8, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    // A line cut out of an array keeps its comma.
    let text = text.trim_start_matches('\u{feff}').trim_ascii().trim_end_matches(',');
    if depth > MAX_WRAPPINGS || !text.starts_with(['{', '[', '"']) {
        return Err(not_json("the record does not start with `{`".into()));
    }
    native::check_nesting(text)?;
    if let Ok(object) = serde_json::from_str(text) {
        return read_object(&object, text.len(), depth, rules, found);
    }
    // Files that were joined end to end can have two values on a line.
    let values: Result<Vec<Json>, _> =
        serde_json::Deserializer::from_str(text).into_iter().collect();
    match values.map_err(native::broken)?[..] {
        [only] if only.is_array() => read_each(&only.items(), depth, rules, found),
        [only] => read_text(&only.text().unwrap_or_default(), depth + 1, rules, found),
        ref several => read_each(several, depth, rules, found),
    }
}

fn read_each(items: &[Json], depth: u8, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    if items.is_empty() {
        return Err(not_json("the record is an empty list".into()));
    }
    for item in items {
        let outcome = read_text(item.raw(), depth + 1, rules, found);
        found.note(outcome);
    }
    Ok(())
}

fn read_object(
    object: &Object,
    bytes: usize,
    depth: u8,
    rules: &Rules,
    found: &mut Extract,
) -> Result<(), Reject> {
    if let Some(payload) = connect::payload(object) {
        return match &*payload {
            "null" => found.pass_over(Unused::Tombstone),
            payload => read_text(payload, depth + 1, rules, found),
        };
    }
    let is_sent = object.has("__row") && object.has("type");
    let format = if is_sent { Format::Native } else { format_of(object, rules) };
    let is_page = |list: &Json| {
        list.items().first().is_some_and(|item| rows::has_known_layout(&item.object()))
    };
    if matches!(format, Format::Auto | Format::Mapped)
        && let Some(list) = only_list(object)
        && (format == Format::Auto
            || !rows::is_mapped(object, rules)
                && !rows::recognizes(object, rules)
                && is_page(&list))
    {
        return read_each(&list.items(), depth, rules, found);
    }
    if !matches!(format, Format::Twitter | Format::Mastodon) {
        check_size(bytes, limits::RECORD_BYTES)?;
    }
    found.format = format;
    match format {
        Format::Native if is_sent => debezium::read_sent(object, rules, found),
        Format::Native => native::read(object, rules, found),
        Format::Jetstream => jetstream::read(object, found),
        Format::Twitter => twitter::read(object, rules, found),
        Format::Mastodon => mastodon::read(object, found),
        Format::Debezium | Format::Mapped => debezium::read(object, rules, found),
        _ => Err(Cause::UnknownType.because(
            "`type` is missing, and the record is in no format that kithgraph knows; add `type`, or name its fields in `input.mapping` or `input.topics`",
        )),
    }
}

/// `Auto` if there is no telling.
fn format_of(object: &Object, rules: &Rules) -> Format {
    let mut fields = EventFields::default();
    let has_only_our_fields = object.names().all(|name| fields.named(name).is_some());
    let has_type = object.has("type");
    let names_our_type = || RowKind::of_word(&object.word("type")).is_some();
    let of_type = ItemFields::of_type(&object.word("type"));
    // Labels and rumor flags share a topic with any format, and `send` writes our own events.
    let is_ours = has_type
        && object.names().all(|name| fields.named(name).is_some() || of_type.contains(&name))
        && (!rules.is_mapped || names_our_type() && !rows::is_mapped(object, rules));
    let is_flattened_row = object.has("__deleted");
    match rules.format {
        _ if is_ours => Format::Native,
        Format::Native | Format::Jetstream | Format::Twitter | Format::Mastodon => rules.format,
        _ if debezium::recognizes(object) => Format::Debezium,
        Format::Debezium | Format::Mapped => rules.format,
        _ if jetstream::recognizes(object) => Format::Jetstream,
        _ if rows::is_mapped(object, rules) || rows::has_known_layout(object) => Format::Mapped,
        _ if is_flattened_row => Format::Debezium,
        _ if !rules.is_mapped
            && object.has("user")
            && !object.get("user").is_object()
            && names_our_type() =>
        {
            Format::Native
        }
        _ if mastodon::recognizes(object) => Format::Mastodon,
        _ if twitter::recognizes(object) => Format::Twitter,
        _ if rules.is_mapped => Format::Mapped,
        _ if has_type && object.has("user") => Format::Native,
        // In our own format, this is an event that has lost its type.
        _ if has_only_our_fields => Format::Auto,
        _ if rows::recognizes(object, rules) => Format::Mapped,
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
