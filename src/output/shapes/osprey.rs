//! An alert as an action for Osprey, the rules engine.

use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

pub const START: &str = r#"{"send_time":"#;

pub fn action(alert: &[u8]) -> Vec<u8> {
    let fields: Value = serde_json::from_slice(alert).unwrap_or_default();
    // A signed 64-bit primary key there, and the same whenever this alert is sent.
    let id = xxh3_64(fields["id"].as_str().unwrap_or_default().as_bytes()) >> 1;
    let (time, name) = (&fields["as_of"], &fields["kind"]);
    let opening =
        format!(r#"{START}{time},"data":{{"action_id":{id},"action_name":{name},"data":"#);
    [opening.as_bytes(), alert, b"}}"].concat()
}
