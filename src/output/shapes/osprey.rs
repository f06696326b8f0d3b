//! An alert as an action for Osprey, the rules engine.

use xxhash_rust::xxh3::xxh3_64;

use crate::input::json::Object;

pub const START: &str = r#"{"send_time":"#;

pub fn action(alert: &[u8]) -> Vec<u8> {
    let fields: Object = serde_json::from_slice(alert).unwrap_or_default();
    // A signed 64-bit primary key there, and the same whenever this alert is sent.
    let id = xxh3_64(fields.word("id").as_bytes()) >> 1;
    let (time, name) = (fields.get("as_of").raw(), fields.get("kind").raw());
    let opening =
        format!(r#"{START}{time},"data":{{"action_id":{id},"action_name":{name},"data":"#);
    [opening.as_bytes(), alert, b"}}"].concat()
}
