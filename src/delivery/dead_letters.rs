//! Records that could not be used, on their way to the `dead-letters` output.

use base64::Engine;
use serde::{Deserialize, Serialize};

use crate::decode::{Cause, Reject};
use crate::diff::{Key, Message, Output};
use crate::time::Time;

/// Even if every byte needs escaping, the letter stays under Kafka's limit on a record.
const KEPT_BYTES: usize = 128 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeadLetter {
    pub source: Source,
    pub cause: Cause,
    pub reason: String,
    pub bytes: Vec<u8>,
    pub truncated: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    Record { topic: String, partition: i32, offset: i64 },
    Line { file: String, line: u64 },
}

impl DeadLetter {
    pub fn new(source: Source, reject: Reject, record: &[u8]) -> DeadLetter {
        let bytes = record[..record.len().min(KEPT_BYTES)].to_vec();
        DeadLetter {
            source,
            cause: reject.cause,
            reason: reject.reason,
            truncated: bytes.len() < record.len(),
            bytes,
        }
    }

    /// Roughly the memory that it takes.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + self.reason.len() + 64
    }

    pub fn message(&self, as_of: Time, epoch: u64) -> Message {
        let (id, mut fields) = match &self.source {
            Source::Record { topic, partition, offset } => (
                format!("{topic}:{partition}:{offset}"),
                serde_json::json!({"topic": topic, "partition": partition, "offset": offset}),
            ),
            Source::Line { file, line } => {
                (format!("{file}:{line}"), serde_json::json!({"file": file, "line": line}))
            }
        };
        fields["id"] = id.as_str().into();
        fields["cause"] = self.cause.name().into();
        fields["reason"] = self.reason.as_str().into();
        fields["truncated"] = self.truncated.into();
        match std::str::from_utf8(&self.bytes) {
            Ok(text) => fields["text"] = text.into(),
            Err(_) => {
                fields["base64"] = base64::prelude::BASE64_STANDARD.encode(&self.bytes).into()
            }
        }
        Message::new(Output::DeadLetters, Key::one(&id), &fields, as_of, epoch)
    }
}
