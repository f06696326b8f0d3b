//! The output topics, each with the type of its records.

#![expect(dead_code, reason = "these types exist for their schema alone")]

use std::collections::BTreeMap;

use schemars::JsonSchema;

use super::TopicSchema;
use crate::analyses::{Kind, alert};
use crate::output::{Output, OutputSchema};

const COMMON: [OutputSchema; 3] = [
    OutputSchema::new::<Progress>(
        Output::PROGRESS,
        &["analysis"],
        "The input that the outputs reflect.",
    ),
    OutputSchema::new::<Alert>(
        Output::ALERTS,
        &[],
        "One record when something first needs a person.",
    ),
    OutputSchema::new::<DeadLetter>(Output::DEAD_LETTERS, &[], "The input that was set aside."),
];

pub fn topics(analyses: &[Kind]) -> Vec<TopicSchema> {
    let topic = |&OutputSchema { output, key, summary, describe }| TopicSchema {
        name: output.name(),
        summary,
        key: output.is_keyed().then_some(key),
        output: Some(output),
        describe,
    };
    analyses.iter().flat_map(|kind| kind.outputs).chain(&COMMON).map(topic).collect()
}

// The delivery code writes these three field by field. A test checks real ones against them.

#[derive(JsonSchema)]
struct Progress {
    /// Its name in the setting `analyses`.
    analysis: String,
    /// The next offset to read, by topic and partition.
    offsets: BTreeMap<String, BTreeMap<u32, u64>>,
}

#[derive(JsonSchema)]
struct Alert {
    #[serde(flatten)]
    alert: alert::Alert,
    /// Of the dead letter that began a flood.
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
}

#[derive(JsonSchema)]
struct DeadLetter {
    /// Unique to the input record.
    id: String,
    /// Such as `not_json`. There may be more kinds in time.
    cause: String,
    /// What is wrong, and how to mend it.
    reason: String,
    /// Whether only the start of the record is here.
    truncated: bool,
    #[serde(flatten)]
    source: Source,
    #[serde(flatten)]
    content: Content,
}

#[derive(JsonSchema)]
#[serde(untagged)]
enum Source {
    Record { topic: String, partition: u32, offset: u64 },
    Line { file: String, line: u64 },
}

#[derive(JsonSchema)]
#[serde(untagged)]
enum Content {
    Text {
        text: String,
    },
    /// If the record is not UTF-8.
    Bytes {
        base64: String,
    },
}
