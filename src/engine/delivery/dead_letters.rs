//! Records that could not be used, on their way to the `dead-letters` output.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::input::Cursor;
use super::offsets::Offsets;
use crate::analyses::alert::Alert;
use crate::model::limits;
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;
use crate::output::{Key, Message, Output};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeadLetter {
    pub source: Provenance,
    pub cause: Cause,
    pub reason: String,
    pub bytes: Vec<u8>,
    pub truncated: bool,
    /// An alert goes out with this letter.
    pub starts_flood: bool,
    /// It waits while the leader finds out whether another instance with this prefix publishes it.
    #[serde(skip)]
    pub is_held: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Provenance {
    Record { topic: String, partition: i32, offset: i64 },
    Line { file: String, line: u64 },
}

/// A dead letter as it is published.
#[derive(Serialize, JsonSchema)]
pub struct DeadLetterRecord<'a> {
    /// Unique to the input record.
    id: &'a str,
    /// Such as `not_json`. There may be more kinds in time.
    cause: &'a str,
    /// What is wrong, and how to mend it.
    reason: &'a str,
    /// Whether only the start of the record is here.
    truncated: bool,
    #[serde(flatten)]
    place: Place<'a>,
    #[serde(flatten)]
    content: Content<'a>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Place<'a> {
    Record { topic: &'a str, partition: u32, offset: u64 },
    Line { file: &'a str, line: u64 },
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Content<'a> {
    Text {
        text: &'a str,
    },
    /// If the record is not UTF-8.
    Bytes {
        base64: String,
    },
}

#[derive(Serialize, JsonSchema)]
pub struct AlertRecord {
    #[serde(flatten)]
    alert: Alert,
    /// Of the dead letter that began a flood.
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<&'static str>,
}

impl DeadLetter {
    pub fn new(source: Provenance, reject: Reject, record: &[u8]) -> DeadLetter {
        let bytes = record[..record.len().min(limits::DEAD_LETTER_BYTES)].to_vec();
        DeadLetter {
            source,
            cause: reject.cause,
            reason: reject.reason,
            truncated: bytes.len() < record.len(),
            starts_flood: false,
            is_held: false,
            bytes,
        }
    }

    /// Roughly the memory that it takes.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + self.reason.len() + 64
    }

    /// Whether reading up to `offsets` has passed its record.
    pub fn is_before(&self, offsets: &Offsets) -> bool {
        let Provenance::Record { topic, partition, offset } = &self.source else { return false };
        offsets.get(topic, *partition).is_some_and(|next| *offset < next)
    }

    /// Whether the reader with `cursor` has read its record. `own` is this instance's.
    pub fn was_read_by(&self, cursor: &Cursor, own: &Cursor) -> bool {
        let Provenance::Record { topic, .. } = &self.source else { return false };
        !cursor.is_other_topic(topic, own.topic_ids.get(topic))
            && self.is_before(&cursor.next)
            && !self.is_before(&cursor.origin)
    }

    /// The letter, and its alert if it has one. A truncation is only an alert.
    pub fn messages(&self, as_of: Time, epoch: u64) -> impl Iterator<Item = Message> {
        let (id, place) = match self.source {
            Provenance::Record { ref topic, partition, offset } => (
                format!("{topic}:{partition}:{offset}"),
                Place::Record { topic, partition: partition as u32, offset: offset as u64 },
            ),
            Provenance::Line { ref file, line } => {
                (format!("{file}:{line}"), Place::Line { file, line })
            }
        };
        let content = match std::str::from_utf8(&self.bytes) {
            Ok(text) => Content::Text { text },
            Err(_) => Content::Bytes { base64: BASE64_STANDARD.encode(&self.bytes) },
        };
        let (cause, reason, truncated) = (self.cause.name(), &*self.reason, self.truncated);
        let fields = json!(DeadLetterRecord { id: &id, cause, reason, truncated, place, content });
        let is_truncation = self.cause == Cause::Truncation;
        let alert = (is_truncation || self.starts_flood).then(|| {
            let (kind, message) = match is_truncation {
                true => ("table_truncated", reason),
                false => ("dead_letter_flood", Flood::ADVICE),
            };
            let id = format!("{kind}:{id}");
            let alert =
                Alert { id: id.clone(), kind: kind.into(), message: message.into(), group: None };
            let fields = json!(AlertRecord { alert, cause: Some(cause) });
            Message::new(Output::ALERTS, Key::one(&id), &fields, as_of, epoch)
        });
        let letter = || Message::new(Output::DEAD_LETTERS, Key::one(&id), &fields, as_of, epoch);
        (!is_truncation).then(letter).into_iter().chain(alert)
    }
}

/// Tells a flood of dead letters from the usual trickle, minute by minute of wall time.
#[derive(Default)]
pub struct Flood {
    minute_began: Time,
    records: u64,
    rejects: u64,
    last_seen: Option<Time>,
}

impl Flood {
    pub const ADVICE: &str = "a tenth or more of the input cannot be read; the dead-letter topic has the reasons; check what changed in the producer";
    const MINUTE: Duration = Duration::from_secs(60);
    const MIN_REJECTS: u64 = 100;

    /// Counts one record, and tells whether a flood begins with it.
    pub fn count(&mut self, rejected: bool, wall: Time) -> bool {
        self.count_records(1, wall);
        self.rejects += u64::from(rejected);
        if !rejected || self.rejects < Self::MIN_REJECTS.max(self.records / 10) {
            return false;
        }
        let begins = !self.lasts(wall);
        self.last_seen = Some(wall);
        begins
    }

    /// On a cluster, also for the good records that only other processes get.
    pub fn count_records(&mut self, records: u64, wall: Time) {
        if wall >= self.minute_began.plus(Self::MINUTE) {
            (self.minute_began, self.records, self.rejects) = (wall, 0, 0);
        }
        self.records += records;
    }

    pub fn lasts(&self, wall: Time) -> bool {
        self.last_seen.is_some_and(|seen| wall < seen.plus(2 * Self::MINUTE))
    }
}
