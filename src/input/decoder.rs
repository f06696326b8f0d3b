//! Hands a record to the reader of its format.

use super::formats::table::TableLayout;
use super::formats::{connect, debezium, detect, jetstream, native};
use super::options::{Format, Options, TimeUnit};
use super::registry::Schema;
use super::{Cause, Reading, Reject, Rules, SchemaId};

#[derive(Clone, Debug)]
pub struct Decoder {
    pub(super) rules: Rules,
    /// Set if the records are the rows of a table, and not JSON.
    pub(super) table: Option<TableLayout>,
}

impl Decoder {
    pub fn for_topic(options: &Options, topic: &str) -> Decoder {
        Decoder { rules: Rules::for_topic(options, topic), table: None }
    }

    #[inline]
    pub fn decode<'a>(&self, record: &'a [u8]) -> Reading<'a> {
        let rules = &self.rules;
        if let Some(table) = &self.table {
            return Reading::of(|found| table.read(record, rules, found));
        }
        if jetstream::is_likely(record) && matches!(rules.format, Format::Auto | Format::Jetstream)
        {
            if let Some(event) = jetstream::quick::read(record) {
                return Reading::Commit(event);
            }
            if memchr::memmem::find(record, b"\"type\"").is_none() {
                return Reading::of(|found| detect::read(record, rules, found));
            }
        }
        // Our own format is the quickest to read, and no setting has changed its meaning.
        if !rules.is_mapped
            && rules.calendar.unit == TimeUnit::Auto
            && let Ok(event) = native::decode(record)
        {
            return Reading::Native(event);
        }
        Reading::of(|found| detect::read(record, rules, found))
    }

    /// A Kafka record that has only a key.
    pub fn decode_tombstone(&self, key: &[u8]) -> Reading<'static> {
        if self.schema_id(key, true).is_some()
            && let Err(reject) = connect::unframe(key)
        {
            // It may be all that tells of a delete.
            return Reading::rejected(reject);
        }
        Reading::of(|found| debezium::read_tombstone(key, &self.rules, found))
    }

    /// The schema that [`Decoder::translate`] needs for a record's value, or a tombstone's key.
    pub fn schema_id(&self, record: &[u8], is_key: bool) -> Option<SchemaId> {
        let (id, _) = SchemaId::split(record)?;
        // A key that is a small binary number starts with zeros too.
        (!is_key || debezium::is_table(&self.rules) && id != SchemaId::Number(0)).then_some(id)
    }

    /// The JSON to decode in the record's place. `schema` is its schema, or why there is none.
    pub fn translate(
        &self,
        record: &[u8],
        is_key: bool,
        schema: Result<&Schema, &str>,
    ) -> Result<Vec<u8>, Reject> {
        match (SchemaId::split(record), schema) {
            (Some((id, body)), Ok(schema)) => {
                schema.translate(id, body, is_key, &self.rules.mapping)
            }
            // JSON needs no schema.
            (_, Err(reason)) if connect::unframe(record).is_err() => {
                Err(Cause::Binary.because(reason))
            }
            _ => Ok(record.into()),
        }
    }
}
