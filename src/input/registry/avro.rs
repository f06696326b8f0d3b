//! Avro to JSON. A record is read with the schema that wrote it, so no versions need resolving.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use apache_avro::reader::datum::GenericDatumReader;
use apache_avro::schema::{Name, ResolvedSchema};
use apache_avro::types::Value as Datum;
use apache_avro::{Schema, util};
use itertools::Itertools;
use jiff::tz::Offset;
use serde_json::{Value, json};

use crate::input::limits;
use crate::input::values::logical::{self, moment, or_unreadable};

/// What one record may take once it is decoded. A few bytes can claim any number of items.
const DECODED_BYTES: usize = 16 * limits::RECORD_BYTES;
const DEPTH: usize = 64;

pub struct Avro {
    /// The references, and last the schema itself.
    schemas: Vec<Schema>,
    named: HashMap<Name, Schema>,
}

impl Avro {
    pub fn new<'a>(text: &str, references: impl Iterator<Item = &'a str>) -> Result<Avro> {
        util::max_allocation_bytes(DECODED_BYTES);
        util::max_decode_recursion_depth(DEPTH);
        let prepared = |text: &str| -> Result<String> {
            let mut schema = serde_json::from_str(text)?;
            prepare(&mut schema);
            Ok(schema.to_string())
        };
        let references: Vec<_> = references.unique().map(prepared).try_collect()?;
        let (root, mut schemas) = Schema::parse_str_with_list(&prepared(text)?, references)?;
        schemas.push(root);
        let resolved = ResolvedSchema::new_with_schemata(schemas.iter().collect())?;
        let named = resolved.get_names().iter().map(|(name, &it)| (name.clone(), it.clone()));
        let named = named.collect();
        Ok(Avro { schemas, named })
    }

    /// The name of the record's type, and its value.
    pub fn read(&self, mut body: &[u8]) -> Result<(String, Value)> {
        let root = &self.schemas[self.schemas.len() - 1];
        let reader = GenericDatumReader::builder(root);
        let reader = reader.writer_schemata(self.schemas.iter().collect())?.build()?;
        let datum = reader.read_value(&mut body)?;
        ensure!(body.is_empty(), "{} bytes are left over", body.len());
        let name = self.schema_of(&datum, root).name().map_or("", Name::name);
        Ok((name.into(), self.plain(datum, root, "")))
    }

    /// Past unions and references.
    fn schema_of<'a>(&'a self, datum: &Datum, schema: &'a Schema) -> &'a Schema {
        match (datum, schema) {
            (Datum::Union(branch, inner), Schema::Union(union)) => {
                self.schema_of(inner, &union.variants()[*branch as usize])
            }
            (_, Schema::Ref { name }) => self.named.get(name).unwrap_or(schema),
            _ => schema,
        }
    }

    /// `field` is the name of the field that holds it.
    fn plain(&self, datum: Datum, schema: &Schema, field: &str) -> Value {
        // The readers take such a field as a number, as in Debezium's `ts_ms`.
        let names_unit = ["_ms", "_us", "_ns"].iter().any(|unit| field.ends_with(unit));
        let instant = |count: i64, unit| match names_unit {
            true => count.into(),
            false => or_unreadable(moment(count, unit)),
        };
        let local =
            |count, unit| or_unreadable(moment(count, unit).map(|it| Offset::UTC.to_datetime(it)));
        let schema = self.schema_of(&datum, schema);
        match (datum, schema) {
            (Datum::Union(_, inner), _) => self.plain(*inner, schema, field),
            (Datum::Record(fields), Schema::Record(record)) => match &fields[..] {
                [(_, Datum::Int(scale)), (_, Datum::Bytes(unscaled))]
                    if record.name.name() == "VariableScaleDecimal" =>
                {
                    or_unreadable(logical::decimal(unscaled, (*scale).into()))
                }
                _ => (fields.into_iter().zip(&record.fields))
                    .map(|((name, datum), it)| (name, self.plain(datum, &it.schema, &it.name)))
                    .collect(),
            },
            (Datum::Array(items), Schema::Array(array)) => {
                items.into_iter().map(|item| self.plain(item, &array.items, "")).collect()
            }
            (Datum::Map(entries), Schema::Map(map)) => (entries.into_iter())
                .sorted_by(|a, b| a.0.cmp(&b.0))
                .map(|(key, datum)| (key, self.plain(datum, &map.types, "")))
                .collect(),
            (Datum::Decimal(unscaled), Schema::Decimal(decimal)) => {
                let bytes = Vec::try_from(&unscaled).unwrap_or_default();
                or_unreadable(logical::decimal(&bytes, decimal.scale as i64))
            }
            (Datum::BigDecimal(number), _) => {
                let (unscaled, scale) = number.into_bigint_and_exponent();
                or_unreadable(logical::decimal(&unscaled.to_signed_bytes_be(), scale))
            }
            (Datum::Null, _) => Value::Null,
            (Datum::Boolean(flag), _) => flag.into(),
            (Datum::Int(number) | Datum::TimeMillis(number), _) => number.into(),
            (Datum::Long(number) | Datum::TimeMicros(number), _) => number.into(),
            (Datum::Float(number), _) => logical::float(number),
            (Datum::Double(number), _) => logical::float(number),
            (Datum::String(text) | Datum::Enum(_, text), _) => text.into(),
            (Datum::Bytes(bytes) | Datum::Fixed(_, bytes), _) => logical::bytes(&bytes),
            (Datum::Uuid(id), _) => id.to_string().into(),
            (Datum::Date(days), _) => or_unreadable(logical::day(days.into())),
            (Datum::TimestampMillis(count), _) => instant(count, 1_000_000),
            (Datum::TimestampMicros(count), _) => instant(count, 1_000),
            (Datum::TimestampNanos(count), _) => instant(count, 1),
            (Datum::LocalTimestampMillis(count), _) => local(count, 1_000_000),
            (Datum::LocalTimestampMicros(count), _) => local(count, 1_000),
            (Datum::LocalTimestampNanos(count), _) => local(count, 1),
            // A duration, which no event has.
            _ => json!({}),
        }
    }
}

/// Says in Avro's own terms what Kafka Connect's annotations mean, as the parser drops them. Also
/// takes out what could only make it refuse a schema or a record that Java's takes.
fn prepare(schema: &mut Value) {
    if let Value::Array(schemas) = schema {
        return schemas.iter_mut().for_each(prepare);
    }
    let Value::Object(object) = schema else { return };
    let text = |key| object.get(key).and_then(Value::as_str).unwrap_or_default();
    match (text("connect.name"), text("type"), text("logicalType")) {
        ("io.debezium.time.Date" | "org.apache.kafka.connect.data.Date", "int", _) => {
            object.insert("logicalType".into(), "date".into());
        }
        ("org.apache.kafka.connect.data.Decimal", "bytes", _) => {
            let scale = object.get("connect.parameters").and_then(|all| all["scale"].as_str());
            if let Some(scale) = scale.and_then(|scale| scale.parse::<u8>().ok()) {
                object.insert("logicalType".into(), "decimal".into());
                object.insert("precision".into(), u8::MAX.into());
                object.insert("scale".into(), scale.into());
            }
        }
        // A column without a zone stays a number, as in JSON, and an id stays as it was spelt.
        ("org.apache.kafka.connect.data.Timestamp", ..) | (_, "string", "uuid") => {
            object.remove("logicalType");
        }
        _ => {}
    }
    object.remove("default");
    object.remove("aliases");
    for inner in ["type", "fields", "items", "values"] {
        object.get_mut(inner).into_iter().for_each(prepare);
    }
}
