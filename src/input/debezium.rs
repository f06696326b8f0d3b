//! Changes to the rows of a table: Debezium's envelope, its flattened form, tombstones, and flat
//! JSON that is just a row.

use super::json::{Json, Object};
use super::reading::Found;
use super::rows::{Change, Kind, Operation, Row};
use super::{Cause, Decoder, Format, Reject, Unused, connect};
use crate::model::time::Time;

pub fn recognizes(object: &Object) -> bool {
    is_envelope(object) || is_notice(object)
}

fn is_envelope(object: &Object) -> bool {
    object.has("op")
        && (object.has("before") || object.has("after") || object.get("source").is_object())
}

/// A heartbeat, a schema change, or the edge of a transaction.
fn is_notice(object: &Object) -> bool {
    object.0.len() == 1 && object.has("ts_ms")
        || object.has("source") && (object.has("ddl") || object.has("tableChanges"))
        || object.has("event_count") && matches!(&*object.word("status"), "BEGIN" | "END")
}

pub fn read(object: &Object, decoder: &Decoder, found: &mut Found) -> Result<(), Reject> {
    if is_notice(object) {
        return found.pass_over(Unused::Notice);
    }
    if !is_envelope(object) {
        let (op, table) = (object.get("__op").text(), object.get("__table").text());
        let change = Change {
            operation: op.as_deref().and_then(operation).unwrap_or(Operation::Insert),
            time: millis(object.get("__source_ts_ms")).or(millis(object.get("__ts_ms"))),
            table: table.as_deref(),
        };
        return Row::of_object(object, decoder)?.read(change, decoder, found);
    }
    let source = object.get("source").object();
    let table = source.get("table").or(source.get("collection")).text();
    let operation = match &*object.word("op") {
        "t" => {
            let table: String = table.unwrap_or_default().chars().take(200).collect();
            found.unused.push(Unused::Notice);
            return Err(Cause::Truncation.because(format!(
                "the source emptied its table {table:?}, and kithgraph keeps those rows; if they should go, rebuild it from a new snapshot"
            )));
        }
        "m" => return found.pass_over(Unused::Notice),
        op => operation(op).ok_or_else(|| object.get("op").field().wrong("op", "c, r, u or d"))?,
    };
    // When the database changed, or failing that, when the connector saw it.
    let time = millis(source.get("ts_ms")).or(millis(object.get("ts_ms")));
    let change = Change { operation, time, table: table.as_deref() };
    let side = if operation == Operation::Delete { "before" } else { "after" };
    let Some(row) = row(object.get(side), decoder)? else {
        return Err(Cause::BadField.because(format!(
            "`{side}` holds no row; give the table a primary key, or `REPLICA IDENTITY FULL`"
        )));
    };
    match operation {
        Operation::Update => {
            row.read_update(self::row(object.get("before"), decoder)?, change, decoder, found)
        }
        _ => row.read(change, decoder, found),
    }
}

fn operation(op: &str) -> Option<Operation> {
    Some(match op {
        "c" => Operation::Insert,
        "r" => Operation::Snapshot,
        "u" => Operation::Update,
        "d" => Operation::Delete,
        _ => return None,
    })
}

/// Some connectors give a snapshot the time 0.
fn millis(time: Json) -> Option<Time> {
    let millis = time.raw().parse::<i64>().ok().filter(|&millis| millis > 0)?;
    Time(millis.saturating_mul(1_000)).checked().ok()
}

/// MongoDB's connector writes a document as a string.
fn row(side: Json, decoder: &Decoder) -> Result<Option<Row>, Reject> {
    let text = side.text().unwrap_or(side.raw().into());
    serde_json::from_str(&text).ok().map(|object| Row::of_object(&object, decoder)).transpose()
}

/// After Debezium's own delete, a tombstone ends nothing more. After flattening it may be all that
/// is left of the delete. On a topic that is no table, it means nothing to us.
pub fn read_tombstone(key: &[u8], decoder: &Decoder, found: &mut Found) -> Result<(), Reject> {
    let is_table = decoder.is_mapped || matches!(decoder.hint, Some(Kind::Event(_)));
    let row = is_table.then(|| row_of_key(key, decoder)).flatten();
    let change = Change { operation: Operation::Delete, time: None, table: None };
    if row.is_some_and(|row| row.read(change, decoder, found).is_ok()) && !found.events.is_empty() {
        found.format = Format::Debezium;
        return Ok(());
    }
    *found = Found::default();
    found.pass_over(Unused::Tombstone)
}

fn row_of_key(key: &[u8], decoder: &Decoder) -> Option<Row> {
    let text = connect::unframe(key).ok()?;
    let payload = serde_json::from_str(text).ok().and_then(|object| connect::payload(&object));
    let text = payload.as_deref().unwrap_or(text);
    match serde_json::from_str::<Json>(text) {
        Ok(key) if key.is_object() => Row::of_object(&key.object(), decoder).ok(),
        // A bare key could as well be an account's id, unless the mapping names a primary key.
        _ if decoder.mapping.id.is_none() => None,
        Ok(key) => Some(Row::of_key(&key.text().unwrap_or(text.into()), decoder)),
        Err(_) => Some(Row::of_key(text, decoder)),
    }
}
