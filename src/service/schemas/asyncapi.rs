//! The AsyncAPI document: each topic as a channel, whose payload is the schema beside it.

use serde_json::{Map, Value, json};

use super::events;
use crate::output::OutputSchema;

pub fn document<'a>(outputs: impl Iterator<Item = &'a OutputSchema>) -> Value {
    // The actions are kithgraph's.
    let sent = outputs.map(|it| (it.output.name(), it.summary, it.key, "send"));
    let (mut channels, mut operations) = (Map::new(), Map::new());
    let others = [
        ("decisions", events::DECISIONS, &[][..], "send"),
        ("events", events::SUMMARY, &[], "receive"),
    ];
    for (name, summary, key, action) in sent.chain(others) {
        channels.insert(name.into(), channel(name, summary, key));
        let channel = json!({"$ref": format!("#/channels/{name}")});
        operations.insert(name.into(), json!({"action": action, "channel": channel}));
    }
    json!({
        "asyncapi": "3.0.0",
        "info": {
            "title": "kithgraph topics",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Read the outputs with `isolation.level=read_committed`.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    })
}

/// A topic without a key is a log.
fn channel(name: &str, summary: &str, key: &[&str]) -> Value {
    let mut record = json!({"payload": {
        "schemaFormat": "application/schema+json;version=draft-07",
        "schema": {"$ref": format!("{name}.json")},
    }});
    let mut channel = json!({
        "address": format!("{{prefix}}.{name}"),
        "summary": summary,
        "parameters": {"prefix": {"description": "`kafka.prefix`", "default": "kithgraph"}},
    });
    if !key.is_empty() {
        let key = match key {
            [field] => format!("`{field}`, in UTF-8."),
            _ => format!("A compact JSON array of `{}`.", key.join("` and `")),
        };
        record["description"] = "The key's latest value. A tombstone ends the key.".into();
        record["bindings"] = json!({"kafka": {"key": {"type": "string", "description": key}}});
    }
    if !key.is_empty() || name == "decisions" {
        channel["bindings"] =
            json!({"kafka": {"topicConfiguration": {"cleanup.policy": ["compact"]}}});
    }
    channel["messages"] = json!({name: record});
    channel
}
