//! The AsyncAPI document: each topic as a channel, whose payload is the schema beside it.

use serde_json::{Map, Value, json};

use super::TopicSchema;

pub fn document(topics: &[TopicSchema]) -> Value {
    let each = |describe: fn(&TopicSchema) -> Value| -> Map<_, _> {
        topics.iter().map(|topic| (topic.name.to_owned(), describe(topic))).collect()
    };
    json!({
        "asyncapi": "3.0.0",
        "info": {
            "title": "kithgraph topics",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Read the outputs with `isolation.level=read_committed`.",
        },
        "defaultContentType": "application/json",
        "channels": each(channel),
        "operations": each(operation),
    })
}

fn channel(topic: &TopicSchema) -> Value {
    let mut record = json!({"payload": {
        "schemaFormat": "application/schema+json;version=draft-07",
        "schema": {"$ref": format!("{}.json", topic.name)},
    }});
    let mut channel = json!({
        "address": format!("{{prefix}}.{}", topic.name),
        "summary": topic.summary,
        "parameters": {"prefix": {"description": "`kafka.prefix`", "default": "kithgraph"}},
    });
    if let Some(fields) = topic.key {
        let key = match fields {
            [field] => format!("`{field}`, in UTF-8."),
            _ => format!("A compact JSON array of `{}`.", fields.join("` and `")),
        };
        record["description"] = "The key's latest value. A tombstone ends the key.".into();
        record["bindings"] = json!({"kafka": {"key": {"type": "string", "description": key}}});
        channel["bindings"] =
            json!({"kafka": {"topicConfiguration": {"cleanup.policy": ["compact"]}}});
    }
    channel["messages"] = json!({topic.name: record});
    channel
}

/// As kithgraph sees it.
fn operation(topic: &TopicSchema) -> Value {
    json!({
        "action": if topic.output.is_none() { "receive" } else { "send" },
        "channel": {"$ref": format!("#/channels/{}", topic.name)},
    })
}
