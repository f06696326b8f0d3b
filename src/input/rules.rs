//! The settings as they apply to one topic or file.

use std::path::Path;

use super::options::{Compliance, Format, IdTimes, Mapping, Options};
use super::row_kind::RowKind;
use super::values::Calendar;

#[derive(Clone, Debug)]
pub struct Rules {
    pub format: Format,
    pub mapping: Mapping,
    /// The mapping says something of rows, so a record that looks like our own may be a row.
    pub is_mapped: bool,
    /// The topic that the mapping is for. Its primary keys are kept apart from other topics'.
    pub scope: Option<String>,
    /// What the name of the topic or file says that its rows are.
    pub hint: Option<RowKind>,
    /// The last part of that name, which for Debezium is the table's.
    pub table: String,
    /// Only a topic has tombstones, and a file has none.
    pub has_tombstones: bool,
    pub database_zone: Option<jiff::tz::TimeZone>,
    pub calendar: Calendar,
    pub compliance: Compliance,
    pub id_times: IdTimes,
    /// Records also give their remarks, which is slow.
    pub explains: bool,
}

impl Rules {
    pub fn for_topic(options: &Options, topic: &str) -> Rules {
        // A variable's name cannot keep a topic's letter case.
        let named = || options.topics.iter().find(|(name, _)| name.eq_ignore_ascii_case(topic));
        Rules::new(options, options.topics.get_key_value(topic).or_else(named), topic)
    }

    /// A file takes the mapping of the topic that it is named after, or else that of `topic`.
    pub fn for_file(options: &Options, path: &Path, topic: Option<&str>) -> Rules {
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
        let mut rules = Rules::new(options, mapping, &name);
        (rules.calendar.assumes_utc, rules.has_tombstones) = (true, false);
        rules
    }

    fn new(options: &Options, own: Option<(&String, &Mapping)>, name: &str) -> Rules {
        let mapping = own.map_or(&options.mapping, |own| own.1).clone();
        let format = mapping.format.unwrap_or(options.format);
        let zone = mapping.time_zone.as_ref().or(options.time_zone.as_ref());
        let calendar = Calendar {
            zone: zone.map(|zone| zone.0.clone()),
            assumes_utc: false,
            unit: mapping.time_unit.unwrap_or(options.time_unit),
            order: options.date_order,
        };
        let about_rows =
            Mapping { format: None, time_unit: None, time_zone: None, ..mapping.clone() };
        let is_mapped =
            about_rows != Mapping::default() || matches!(format, Format::Mapped | Format::Debezium);
        Rules {
            format,
            mapping,
            is_mapped,
            scope: own.map(|own| own.0.clone()),
            hint: RowKind::of_source(name),
            table: name.rsplit('.').next().unwrap_or(name).into(),
            has_tombstones: true,
            database_zone: options.database_zone.clone().map(|zone| zone.0),
            calendar,
            compliance: options.compliance,
            id_times: options.id_times,
            explains: false,
        }
    }
}
