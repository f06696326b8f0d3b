//! The output topics, each with the type of its records.

#![expect(dead_code, reason = "these types exist for their schema alone")]

use std::collections::BTreeMap;

use schemars::JsonSchema;

use super::{TopicSchema, describe};
use crate::analyses::{Kind, aberrant, alert, blocking, collusion, review, trust};
use crate::model::time::Time;
use crate::output::{Output, Record};

pub fn topics() -> Vec<TopicSchema> {
    use {blocking::records as blocking, collusion::records as collusion};
    use {review::records as review, trust::records as trust};
    vec![
        table::<trust::Member>(&["user"], "Each account's component and supercore."),
        table::<trust::Supercore>(&["supercore"], "The sizes of each supercore."),
        table::<trust::Reach>(&["supercore", "reaches"], "The links that make up backbones."),
        table::<collusion::AccountScore>(&["user"], "Each account's collusion score."),
        table::<collusion::PostScore>(&["post"], "How boosted each post is."),
        table::<collusion::Group>(&["group"], "Accounts that boost posts together."),
        table::<aberrant::records::AccountRisk>(
            &["user"],
            "How aberrant each account's links are.",
        ),
        table::<review::Assignment>(&["post", "reviewer"], "The votes that are awaited."),
        table::<review::Verdict>(&["post"], "What each panel decided."),
        table::<review::Reputation>(&["user"], "Each member's reputation."),
        table::<review::Docket>(&["post"], "For kithgraph's own use: each review's course."),
        table::<blocking::Rumor>(&["rumor"], "Each open rumor, with its forecast."),
        table::<blocking::Hold>(&["rumor", "user"], "The holds that stand."),
        table::<blocking::Entry>(&["rumor", "user"], "For kithgraph's own use: the holds issued."),
        topic::<Progress>(Output::Progress, &["analysis"], "The input that the outputs reflect."),
        topic::<Alert>(Output::Alerts, &[], "One record when something first needs a person."),
        topic::<DeadLetter>(Output::DeadLetters, &[], "The input that was set aside."),
    ]
}

fn table<R: Record + JsonSchema>(
    key: &'static [&'static str],
    summary: &'static str,
) -> TopicSchema {
    topic::<R>(R::OUTPUT, key, summary)
}

fn topic<T: JsonSchema>(
    output: Output,
    key: &'static [&'static str],
    summary: &'static str,
) -> TopicSchema {
    let key = output.is_keyed().then_some(key);
    TopicSchema {
        name: output.name(),
        summary,
        key,
        output: Some(output),
        describe: describe::<Stamped<T>>,
    }
}

#[derive(JsonSchema)]
struct Stamped<T> {
    #[serde(flatten)]
    fields: T,
    /// The event clock.
    as_of: Time,
    /// The number of the refresh that wrote the record.
    epoch: u64,
}

// The delivery code writes these three field by field. A test checks real ones against them.

#[derive(JsonSchema)]
struct Progress {
    analysis: Kind,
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
