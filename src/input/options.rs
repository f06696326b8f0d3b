//! The `[input]` settings: what to take a record or a file for, where looking at it cannot tell.

use std::collections::BTreeMap;
use std::path::PathBuf;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::model::secret::Secret;
use crate::model::time::Span;

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Options {
    pub format: Format,
    #[default(Span::days(7))]
    pub lateness: Span,
    pub time_zone: Option<Zone>,
    pub database_zone: Option<Zone>,
    #[default(TimeUnit::Auto)]
    pub time_unit: TimeUnit,
    #[default(DateOrder::Auto)]
    pub date_order: DateOrder,
    pub encoding: Option<Charset>,
    pub separator: Option<Separator>,
    #[default(Decimal::Auto)]
    pub decimal: Decimal,
    #[default(IdCheck::Checked)]
    pub ids: IdCheck,
    pub columns: Vec<String>,
    pub undirected: Option<bool>,
    pub adjacency: Option<bool>,
    #[default(IdTimes::Auto)]
    pub id_times: IdTimes,
    #[default(true)]
    pub weights: bool,
    #[default(Compliance::Auto)]
    pub compliance: Compliance,
    #[default(Size(256 << 20))]
    #[schemars(with = "String")]
    pub dead_letter_limit: Size,
    pub registry: RegistryOptions,
    pub mapping: Mapping,
    pub topics: BTreeMap<String, Mapping>,
    /// Not a setting: the command asked for a graph, so any two words on a line are an edge.
    #[serde(skip)]
    pub expects_graph: bool,
}

#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Deserialize,
    Serialize,
    JsonSchema,
    bincode::Encode,
    bincode::Decode,
)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Auto,
    Native,
    #[serde(alias = "bluesky")]
    Jetstream,
    Twitter,
    Debezium,
    #[serde(alias = "flat")]
    Mapped,
    #[serde(alias = "csv", alias = "tsv")]
    Table,
    Edges,
    Mastodon,
}

impl Format {
    pub const NAMES: [&str; 9] = [
        "auto",
        "native",
        "jetstream",
        "twitter",
        "debezium",
        "mapped",
        "table",
        "edges",
        "mastodon",
    ];
}

/// The Schema Registry for Avro and Protobuf.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RegistryOptions {
    /// A secret until it is checked, as people put passwords into it.
    pub url: Option<Secret>,
    pub user: Option<Secret>,
    pub password: Option<Secret>,
    pub ca: Option<PathBuf>,
}

/// Which field of a row holds what. Those left out are looked for under their usual names.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Default)]
#[serde(default)]
pub struct Mapping {
    pub format: Option<Format>,
    /// What every row is.
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub type_field: Option<String>,
    /// `THEIRS=OURS`, for the values of the type field.
    pub types: Vec<String>,
    pub user: Option<String>,
    pub target: Option<String>,
    pub post: Option<String>,
    pub repost_of: Option<String>,
    pub quote_of: Option<String>,
    pub id: Option<String>,
    pub time: Option<String>,
    pub text: Option<String>,
    pub weight: Option<String>,
    pub embedding: Option<String>,
    pub prior: Option<String>,
    pub confidence: Option<String>,
    pub rumor: Option<String>,
    pub verdict: Option<String>,
    pub deleted: Option<String>,
    pub reply_to: Option<String>,
    pub urls: Option<String>,
    pub hashtags: Option<String>,
    pub mentions: Option<String>,
    pub media: Option<String>,
    pub references: Option<String>,
    pub is_repost: Option<String>,
    /// The kind of every act.
    #[serde(rename = "kind")]
    pub act_kind: Option<String>,
    pub kind_field: Option<String>,
    pub item: Option<String>,
    /// `FIELD` or `FIELD=KIND`, for further fields whose items are acts.
    pub acts: Vec<String>,
    pub handle: Option<String>,
    pub created: Option<String>,
    pub time_unit: Option<TimeUnit>,
    pub time_zone: Option<Zone>,
    pub ignore_deletes: Option<bool>,
}

impl Mapping {
    /// What every row is, if the mapping says.
    pub fn stated_type(&self) -> Option<&str> {
        let is_of_acts = self.act_kind.is_some() || self.kind_field.is_some();
        self.kind.as_deref().or((is_of_acts && self.type_field.is_none()).then_some("act"))
    }

    /// Each one's kind, and the name of its field.
    pub fn act_columns(&self) -> impl Iterator<Item = (&str, &str)> {
        self.acts.iter().map(|entry| match entry.rsplit_once('=') {
            Some((name, kind)) => (kind.trim(), name.trim()),
            None => (entry.strip_suffix("_id").unwrap_or(entry), &**entry),
        })
    }
}

/// Whose ids the posts have, if those hold the time.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum IdTimes {
    Auto,
    Twitter,
    Mastodon,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    Auto,
    #[serde(rename = "s", alias = "seconds")]
    Seconds,
    #[serde(rename = "ms", alias = "milliseconds")]
    Milliseconds,
    #[serde(rename = "us", alias = "microseconds")]
    Microseconds,
    #[serde(rename = "ns", alias = "nanoseconds")]
    Nanoseconds,
    /// Days since 30 December 1899.
    Spreadsheet,
    /// A date, and maybe a time, as one run of digits.
    Yyyymmdd,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    Auto,
    DayFirst,
    MonthFirst,
    YearFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    Auto,
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum IdCheck {
    Checked,
    AsWritten,
}

/// What the ids are in the results of a Twitter compliance job, whose lines do not say.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Compliance {
    Auto,
    Tweets,
    Users,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Zone(#[schemars(with = "String")] pub TimeZone);

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Zone, String> {
        let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name.trim());
        zone.map(Zone).map_err(|_| {
            format!(
                "`{name}` is not a time zone that this machine knows; write one such as `UTC`, `+02:00` or `Europe/Berlin`"
            )
        })
    }
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Charset(#[schemars(with = "String")] pub &'static Encoding);

impl TryFrom<String> for Charset {
    type Error = String;

    fn try_from(name: String) -> Result<Charset, String> {
        Encoding::for_label_no_replacement(name.as_bytes()).map(Charset).ok_or_else(|| {
            format!(
                "`{name}` is not an encoding; write one such as `utf-8`, `windows-1251` or `shift_jis`"
            )
        })
    }
}

/// A space stands for any run of spaces and tabs.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Separator(#[schemars(with = "String")] pub u8);

impl TryFrom<String> for Separator {
    type Error = String;

    fn try_from(name: String) -> Result<Separator, String> {
        Ok(Separator(match name.to_lowercase().as_bytes() {
            b"tab" | b"\\t" | b"\t" => b'\t',
            b"space" | b" " => b' ',
            b"comma" => b',',
            b"semicolon" => b';',
            &[mark] if mark.is_ascii_punctuation() && mark != b'"' => mark,
            _ => {
                return Err(format!(
                    "`{name}` is not a separator; write one mark such as `;`, or `tab` or `space`"
                ));
            }
        }))
    }
}

/// In bytes.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Size(pub u64);

impl TryFrom<String> for Size {
    type Error = String;

    fn try_from(text: String) -> Result<Size, String> {
        let size = text.parse().map(|size: bytesize::ByteSize| Size(size.0));
        size.map_err(|_| format!("`{text}` is not a size; write one such as `256MiB` or `2GB`"))
    }
}
