//! Changes to the rows of a table: Debezium's envelope, its flattened form, tombstones, and flat
//! JSON that is just a row.

use super::connect;
use crate::input::row_kind::RowKind;
use crate::input::rows::{Columns, Operation, Row, RowChange};
use crate::input::values::{Field, Json, Object};
use crate::input::{Cause, Extract, Format, Reject, Rules, Unused};
use crate::model::time::Time;

pub fn recognizes(object: &Object) -> bool {
    is_envelope(object) || is_notice(object)
}

fn is_envelope(object: &Object) -> bool {
    object.has("op") && (object.has_any(&["before", "after"]) || object.get("source").is_object())
}

/// A heartbeat, a schema change, or the edge of a transaction.
fn is_notice(object: &Object) -> bool {
    object.0.len() == 1 && object.has("ts_ms")
        || object.has("source") && object.has_any(&["ddl", "tableChanges"])
        || object.has("event_count") && matches!(&*object.word("status"), "BEGIN" | "END")
}

pub fn read(object: &Object, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    if is_notice(object) {
        return found.pass_over(Unused::Notice);
    }
    if !is_envelope(object) {
        let (op, table) = (object.get("__op").text(), object.get("__table").text());
        let change = RowChange {
            operation: op.as_deref().and_then(operation).unwrap_or_default(),
            time: millis(object.get("__source_ts_ms")).or(millis(object.get("__ts_ms"))),
            table: table.as_deref(),
        };
        return Row::of_object(object, change, rules)?.read(found);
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
    let change = RowChange { operation, time, table: table.as_deref() };
    let row_of = |side| {
        // MongoDB's connector writes a document as a string.
        let text = object.get(side).text().unwrap_or(object.get(side).raw().into());
        serde_json::from_str(&text).ok().map(|row| Row::of_object(&row, change, rules)).transpose()
    };
    let side = if operation == Operation::Delete { "before" } else { "after" };
    let Some(row) = row_of(side)? else {
        return Err(Cause::BadField.because(format!(
            "`{side}` holds no row; give the table a primary key, or `REPLICA IDENTITY FULL`"
        )));
    };
    match operation {
        Operation::Update => row.read_update(row_of("before")?, found),
        _ => row.read(found),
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

pub fn is_table(rules: &Rules) -> bool {
    rules.is_mapped || matches!(rules.hint, Some(RowKind::Event(_)))
}

/// After Debezium's own delete, a tombstone ends nothing more. After flattening it may be all that
/// is left of the delete. On a topic that is no table, it means nothing to us.
pub fn read_tombstone(key: &[u8], rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    let row = is_table(rules).then(|| row_of_key(key, rules)).flatten();
    if row.is_some_and(|row| row.read(found).is_ok()) && !found.events.is_empty() {
        found.format = Format::Debezium;
        return Ok(());
    }
    *found = Extract::default();
    found.pass_over(Unused::Tombstone)
}

fn row_of_key<'a>(key: &[u8], rules: &'a Rules) -> Option<Row<'a>> {
    let change = RowChange { operation: Operation::Delete, ..RowChange::default() };
    let text = connect::unframe(key).ok()?;
    let payload = serde_json::from_str(text).ok().and_then(|object| connect::payload(&object));
    let text = payload.as_deref().unwrap_or(text);
    let key = serde_json::from_str::<Json>(text).unwrap_or_default();
    if key.is_object() {
        return Row::of_object(&key.object(), change, rules).ok();
    }
    // A bare key could as well be an account's id, unless the mapping names a primary key.
    let columns = Columns::find(&[rules.mapping.id.as_ref()?], &rules.mapping).ok()?;
    let key = Field::Text(key.text().unwrap_or(text.into()).into_owned().into());
    Row::new(columns, change, rules, |_, _| Ok(key.clone())).ok()
}
