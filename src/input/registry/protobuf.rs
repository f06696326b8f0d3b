//! Protobuf to JSON, with fields under the names that the schema gives them.

use std::collections::HashMap;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use itertools::Itertools;
use jiff::Timestamp;
use protox::file::{ChainFileResolver, File, FileResolver, GoogleFileResolver};
use protox::prost::Message;
use protox::prost::encoding::decode_varint;
use protox::prost_reflect::prost_types::{
    DescriptorProto, EnumDescriptorProto, FileDescriptorProto, UninterpretedOption,
};
use protox::prost_reflect::{
    DynamicMessage, FileDescriptor, Kind, MessageDescriptor, ReflectMessage, Value as Datum,
};
use serde_json::Value;

use crate::input::Mapping;
use crate::input::rows::{Columns, Role};
use crate::input::values::logical::{self, or_unreadable};

const ROOT: &str = "registered.proto";
/// A registry knows the files in these folders, and does not serve them. Each is declared here with
/// only the fields that an event could use.
const BUILT_IN: [(&str, &str); 2] = [
    (
        "confluent/",
        "package confluent.type;
        message Decimal { bytes value = 1; int32 scale = 3; }
        message Variant {}",
    ),
    (
        "google/type/",
        "package google.type;
        message Date { int32 year = 1; int32 month = 2; int32 day = 3; }
        message Decimal { string value = 1; }
        message Color {} message DateTime {} message Expr {} message Fraction {} message Interval {}
        message LatLng {} message LocalizedText {} message Money {} message PhoneNumber {}
        message PostalAddress {} message Quaternion {} message TimeOfDay {} message TimeZone {}
        enum CalendarPeriod { CALENDAR_PERIOD_UNSPECIFIED = 0; }
        enum DayOfWeek { DAY_OF_WEEK_UNSPECIFIED = 0; }
        enum Month { MONTH_UNSPECIFIED = 0; }",
    ),
];
/// Without `optional`, proto3 cannot tell 0 from no value. It counts as a value only where an event
/// must have one: elsewhere it would date an event in 1970, or make every post a repost of post 0.
const ZERO_IS_A_VALUE: [Role; 4] = [Role::User, Role::Target, Role::Post, Role::Prior];

pub struct Protobuf(FileDescriptor);

impl Protobuf {
    /// `imports` have their file names first.
    pub fn new<'a>(
        text: &'a str,
        imports: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Protobuf> {
        let texts = imports.chain([(ROOT, text)]).map(|(name, text)| (name.into(), text.into()));
        let mut files = ChainFileResolver::new();
        files.add(GoogleFileResolver::new());
        files.add(Files(texts.collect()));
        let pool = protox::Compiler::with_file_resolver(files).open_file(ROOT)?.descriptor_pool();
        pool.get_file_by_name(ROOT).map(Protobuf).context("it is empty")
    }

    /// The name of the record's message, and its value.
    pub fn read(&self, mut body: &[u8], mapping: &Mapping) -> Result<(String, Value)> {
        let kind = self.indexed(&mut body).context("its indexes name no message")?;
        let message = DynamicMessage::decode(kind.clone(), body)?;
        Ok((kind.name().into(), plain_message(&message, mapping)))
    }

    /// Takes the path to a message off the body: a count and the indexes, or 0 for the first.
    fn indexed(&self, body: &mut &[u8]) -> Option<MessageDescriptor> {
        // They are in zigzag, where odd is negative.
        let mut next =
            || decode_varint(body).ok().filter(|it| it % 2 == 0).map(|it| it as usize / 2);
        let count = next()?;
        let outermost = self.0.messages().nth(if count == 0 { 0 } else { next()? })?;
        (1..count).try_fold(outermost, |outer, _| {
            // Not every serializer counts the messages that stand for maps.
            let (index, is_own) = (next()?, |it: &MessageDescriptor| !it.is_map_entry());
            let counted = outer.child_messages().nth(index).filter(is_own);
            counted.or_else(|| outer.child_messages().filter(is_own).nth(index))
        })
    }
}

/// By name: a source, or a compiled descriptor in base64, which is what some serializers register.
struct Files(HashMap<String, String>);

impl FileResolver for Files {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        if let Some((folder, types)) = BUILT_IN.iter().find(|it| name.starts_with(it.0)) {
            let all = format!("{folder}all.proto");
            let body =
                if name == all { (*types).into() } else { format!("import public {all:?};") };
            return File::from_source(name, &format!("syntax = 'proto3'; {body}"));
        }
        let text = self.0.get(name).ok_or_else(|| protox::Error::file_not_found(name))?;
        let compiled = BASE64_STANDARD.decode(text).ok();
        let mut file = match compiled.and_then(|it| FileDescriptorProto::decode(&it[..]).ok()) {
            Some(file) => file,
            None => File::from_source(name, text)?.file_descriptor_proto().clone(),
        };
        (file.name, file.options, file.source_code_info) = (Some(name.into()), None, None);
        (file.service, file.extension) = (Vec::new(), Vec::new());
        drop_custom_options(&mut file.message_type, &mut file.enum_type);
        Ok(File::from_file_descriptor_proto(file))
    }
}

/// They do not change how a record is encoded, and would need their own definitions.
fn drop_custom_options(messages: &mut [DescriptorProto], enums: &mut [EnumDescriptorProto]) {
    let is_standard = |option: &UninterpretedOption| option.name.iter().all(|it| !it.is_extension);
    for message in messages {
        message.options.iter_mut().for_each(|it| it.uninterpreted_option.retain(is_standard));
        for options in message.field.iter_mut().filter_map(|field| field.options.as_mut()) {
            options.uninterpreted_option.retain(is_standard);
        }
        message.oneof_decl.iter_mut().for_each(|oneof| oneof.options = None);
        message.extension.clear();
        drop_custom_options(&mut message.nested_type, &mut message.enum_type);
    }
    for choice in enums {
        choice.options.iter_mut().for_each(|it| it.uninterpreted_option.retain(is_standard));
        choice.value.iter_mut().for_each(|value| value.options = None);
    }
}

fn plain_message(message: &DynamicMessage, mapping: &Mapping) -> Value {
    if let Some(value) = well_known(message, mapping) {
        return value;
    }
    let fields = message.descriptor().fields().collect_vec();
    let columns = std::cell::LazyCell::new(|| {
        Columns::find(&fields.iter().map(|field| field.name()).collect_vec(), mapping).ok()
    });
    let entries = fields.iter().enumerate().map(|(place, field)| {
        let datum = message.get_field(field);
        let is_needed = || {
            let is_here = |role| columns.as_ref().is_some_and(|it| it.place(role) == Some(place));
            ZERO_IS_A_VALUE.into_iter().any(is_here)
        };
        let has_value = match &*datum {
            _ if message.has_field(field) => true,
            // proto2 can declare a default.
            _ if field.supports_presence() => {
                field.field_descriptor_proto().default_value.is_some()
            }
            Datum::Bool(_) | Datum::EnumNumber(_) => true,
            Datum::String(_) | Datum::Bytes(_) | Datum::List(_) | Datum::Map(_) => false,
            _ => is_needed(),
        };
        (field.name(), if has_value { plain(&datum, &field.kind(), mapping) } else { Value::Null })
    });
    entries.collect()
}

/// A message that stands for one value.
fn well_known(message: &DynamicMessage, mapping: &Mapping) -> Option<Value> {
    let kind = message.descriptor();
    let get = |name| message.get_field_by_name(name);
    let whole = |name| get(name)?.as_i32();
    let only = |name| {
        let field = kind.get_field_by_name(name)?;
        Some(plain(&message.get_field(&field), &field.kind(), mapping))
    };
    match (kind.package_name(), kind.name()) {
        ("google.protobuf", "Timestamp") => {
            Some(or_unreadable(Timestamp::new(get("seconds")?.as_i64()?, whole("nanos")?).ok()))
        }
        ("google.protobuf", "Struct") => only("fields"),
        ("google.protobuf", "ListValue") => only("values"),
        ("google.protobuf", "Value") => {
            let given = message.fields().find(|(field, _)| field.name() != "null_value");
            Some(given.map_or(Value::Null, |(field, datum)| plain(datum, &field.kind(), mapping)))
        }
        ("google.protobuf", wrapper) if wrapper.ends_with("Value") => only("value"),
        ("google.type", "Decimal") => only("value"),
        ("google.type", "Date") => {
            let (year, month, day) = (whole("year")?, whole("month")?, whole("day")?);
            Some(format!("{year:04}-{month:02}-{day:02}T00:00:00Z").into())
        }
        ("confluent.type", "Decimal") | (_, "VariableScaleDecimal") => {
            let unscaled = get("value")?.as_bytes()?.clone();
            let unscaled = if unscaled.is_empty() { &[0] } else { &unscaled[..] };
            Some(or_unreadable(logical::decimal(unscaled, whole("scale")?.into())))
        }
        _ => None,
    }
}

fn plain(datum: &Datum, kind: &Kind, mapping: &Mapping) -> Value {
    match datum {
        Datum::Bool(flag) => (*flag).into(),
        Datum::I32(number) => (*number).into(),
        Datum::I64(number) => (*number).into(),
        Datum::U32(number) => (*number).into(),
        Datum::U64(number) => (*number).into(),
        Datum::F32(number) => logical::float(number),
        Datum::F64(number) => logical::float(number),
        Datum::String(text) => text.as_str().into(),
        Datum::Bytes(bytes) => logical::bytes(bytes),
        Datum::EnumNumber(number) => match kind.as_enum().and_then(|it| it.get_value(*number)) {
            Some(value) if value.name().ends_with("UNSPECIFIED") => Value::Null,
            Some(value) => value.name().into(),
            None => (*number).into(),
        },
        Datum::Message(message) => plain_message(message, mapping),
        Datum::List(items) => items.iter().map(|item| plain(item, kind, mapping)).collect(),
        Datum::Map(entries) => {
            let values = kind.as_message().map(|entry| entry.map_entry_value_field().kind());
            let entries = entries.iter().sorted_by_key(|entry| entry.0).map(|(key, datum)| {
                let key = plain(&key.clone().into(), kind, mapping);
                let key = key.as_str().map_or_else(|| key.to_string(), String::from);
                (key, plain(datum, values.as_ref().unwrap_or(kind), mapping))
            });
            entries.collect()
        }
    }
}
