//! A schema from the registry, and the JSON that it makes of a record.

use anyhow::{Result, bail};
use serde_json::Value;

use super::avro::Avro;
use super::protobuf::Protobuf;
use crate::input::formats::native::check_size;
use crate::input::rows::{Columns, Role};
use crate::input::values::SchemaId;
use crate::input::{Cause, Mapping, Reject, limits};
use crate::model::event::Action;

/// A schema that another refers to.
pub struct SchemaText {
    /// What the other calls it: for Protobuf, the file that it imports.
    pub name: String,
    pub text: String,
}

pub struct Schema(Language);

enum Language {
    Json,
    Avro(Avro),
    Protobuf(Protobuf),
}

impl Schema {
    /// `language` is the registry's `schemaType`. `references` are all that the schema needs, each
    /// after those that it needs itself.
    pub fn new(language: &str, text: &str, references: &[SchemaText]) -> Result<Schema> {
        let references = references.iter().map(|it| (&*it.name, &*it.text));
        Ok(Schema(match language {
            "JSON" => Language::Json,
            "AVRO" => Language::Avro(Avro::new(text, references.map(|it| it.1))?),
            "PROTOBUF" => Language::Protobuf(Protobuf::new(text, references)?),
            _ => bail!("its type is {language:.40}, and not AVRO, PROTOBUF or JSON"),
        }))
    }

    pub(in crate::input) fn translate(
        &self,
        id: SchemaId,
        body: &[u8],
        is_key: bool,
        mapping: &Mapping,
    ) -> Result<Vec<u8>, Reject> {
        let small = || check_size(body.len(), limits::RECORD_BYTES).map(|()| body);
        let read = match &self.0 {
            Language::Json => return Ok(body.into()),
            Language::Avro(avro) => avro.read(small()?),
            Language::Protobuf(protobuf) => protobuf.read(small()?, mapping),
        };
        let (name, mut value) = read.map_err(|error| {
            Cause::Binary.because(format!(
                "the record does not fit schema id {id} ({:.300}); check that its producer uses the registry in `input.registry.url`",
                error.to_string()
            ))
        })?;
        if !is_key {
            type_by_name(&name, &mut value, mapping);
        }
        let json = value.to_string().into_bytes();
        check_size(json.len(), limits::RECORD_BYTES).map(|()| json)
    }
}

/// Where a topic has a schema for each type of event, only its name tells a `Follow` from an `Unfollow`.
fn type_by_name(name: &str, value: &mut Value, mapping: &Mapping) {
    let letters = |word: &str| word.replace('_', "").to_lowercase();
    let name = letters(name);
    let name = name.strip_suffix("event").unwrap_or(&name);
    let kind = Action::TYPES.iter().find(|kind| letters(kind) == name);
    if let (Some(&kind), Some(fields)) = (kind, value.as_object_mut())
        && mapping.kind.is_none()
        && mapping.type_field.is_none()
        && !fields.contains_key("op")
        && Columns::find(&fields.keys().map(String::as_str).collect::<Vec<_>>(), mapping)
            .is_ok_and(|columns| !columns.has(Role::Type))
    {
        fields.entry("type").or_insert(kind.into());
    }
}
