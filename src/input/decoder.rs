//! The settings as they apply to one topic or file.

use std::path::Path;

use jiff::tz::TimeZone;

use super::dates::Calendar;
use super::options::{Compliance, TimeUnit};
use super::rows::Kind;
use super::table::Table;
use super::{DateOrder, Format, Mapping, Options, Reading, debezium, detect};

#[derive(Clone, Debug)]
pub struct Decoder {
    pub(super) format: Format,
    pub(super) mapping: Mapping,
    /// The mapping says something of rows, so a record cannot be taken at its word.
    pub(super) is_mapped: bool,
    /// The topic that the mapping is for. Its primary keys are kept apart from other topics'.
    pub(super) scope: Option<String>,
    /// What the name of the topic or file says that its rows are.
    pub(super) hint: Option<Kind>,
    pub(super) calendar: Calendar,
    pub(super) compliance: Compliance,
    /// Set if the records are the rows of a table, and not JSON.
    pub(super) table: Option<Table>,
    tries_native_first: bool,
}

impl Decoder {
    pub fn for_topic(options: &Options, topic: &str) -> Decoder {
        // A variable's name cannot keep a topic's letter case.
        let named = || options.topics.iter().find(|(name, _)| name.eq_ignore_ascii_case(topic));
        Decoder::new(options, options.topics.get_key_value(topic).or_else(named), topic)
    }

    /// A file takes the mapping of the topic that it is named after, or else that of `topic`.
    pub fn for_file(options: &Options, path: &Path, topic: Option<&str>) -> Decoder {
        let mut name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        while let Some((stem, "gz" | "zst" | "json" | "jsonl" | "ndjson" | "csv" | "tsv" | "txt")) =
            name.rsplit_once('.')
        {
            name.truncate(stem.len());
        }
        let ending = format!(".{name}");
        let find = |fits: &dyn Fn(&str) -> bool| {
            options.topics.iter().find(|(topic, _)| fits(&topic.to_lowercase()))
        };
        let mapping = find(&|topic| topic == name)
            .or_else(|| find(&|topic| topic.ends_with(&ending)))
            .or_else(|| options.topics.get_key_value(topic?));
        let mut decoder = Decoder::new(options, mapping, &name);
        decoder.calendar.fallback_zone = Some(TimeZone::UTC);
        decoder
    }

    fn new(options: &Options, own: Option<(&String, &Mapping)>, name: &str) -> Decoder {
        let mapping = own.map_or(&options.mapping, |own| own.1).clone();
        let format = mapping.format.unwrap_or(options.format);
        let calendar = Calendar {
            zone: mapping
                .time_zone
                .as_ref()
                .or(options.time_zone.as_ref())
                .map(|zone| zone.0.clone()),
            fallback_zone: None,
            unit: mapping.time_unit.unwrap_or(options.time_unit),
            order: options.date_order,
        };
        let about_rows =
            Mapping { format: None, time_unit: None, time_zone: None, ..mapping.clone() };
        let is_mapped =
            about_rows != Mapping::default() || matches!(format, Format::Mapped | Format::Debezium);
        Decoder {
            tries_native_first: !is_mapped && calendar.unit == TimeUnit::Auto,
            format,
            mapping,
            is_mapped,
            scope: own.map(|own| own.0.clone()),
            hint: Kind::of_source(name),
            calendar,
            compliance: options.compliance,
            table: None,
        }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn set_date_order(&mut self, order: DateOrder) {
        self.calendar.order = order;
    }

    #[inline]
    pub fn decode<'a>(&self, record: &'a [u8]) -> Reading<'a> {
        if let Some(table) = &self.table {
            return Reading::of(|found| table.read(record, self, found));
        }
        if self.tries_native_first
            && let Ok(event) = super::decode(record)
        {
            return Reading::Native(event);
        }
        Reading::of(|found| detect::read(record, self, found))
    }

    /// A Kafka record that has only a key.
    pub fn decode_tombstone(&self, key: &[u8]) -> Reading<'static> {
        Reading::of(|found| debezium::read_tombstone(key, self, found))
    }
}
