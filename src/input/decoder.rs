//! Hands a record to the reader of its format.

use super::formats::table::TableLayout;
use super::formats::{debezium, detect, native};
use super::options::{Options, TimeUnit};
use super::{Reading, Rules};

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
        Reading::of(|found| debezium::read_tombstone(key, &self.rules, found))
    }
}
