//! Changes to the rows of a table: Debezium's envelope, its flattened form, tombstones, and flat
//! JSON that is just a row.

use super::{connect, native};
use crate::input::row_kind::RowKind;
use crate::input::rows::{Columns, Row, RowChange};
use crate::input::values::{Field, Json, Object};
use crate::input::{Cause, Extract, Format, Reject, Rules, Unused};
use crate::model::event::Order;
use crate::model::row_version::{Operation, RowVersion};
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
        let op = object.get("__op").text();
        let table = object.get("__table").or(object.get("__collection")).text();
        let change = RowChange {
            operation: match object.get("__deleted").raw() {
                "true" | "\"true\"" => Operation::Delete,
                _ => op.as_deref().and_then(operation).unwrap_or_default(),
            },
            time: millis(object.get("__source_ts_ms")).or(millis(object.get("__ts_ms"))),
            position: position(|name| {
                object.get(&format!("__{name}")).or(object.get(&format!("__source_{name}")))
            }),
            table: table.as_deref(),
        };
        let row = Row::of_object(object, change, rules)?;
        let is_logged = object.has_any(&["__deleted", "__op"]) || change.time.is_some();
        return if is_logged { row.read_logged(None, found) } else { row.read(found) };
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
    let time = micros(source.get("ts_us"), 1)
        .or(millis(source.get("ts_ms")))
        .or(millis(object.get("ts_ms")));
    let position = position(|name| source.get(name));
    let change = RowChange { operation, time, position, table: table.as_deref() };
    let row_of = |side| {
        // MongoDB's connector writes a document as a string.
        let text = object.get(side).text().unwrap_or(object.get(side).raw().into());
        serde_json::from_str(&text).ok().map(|row| Row::of_object(&row, change, rules)).transpose()
    };
    let side = if operation == Operation::Delete { "before" } else { "after" };
    let Some(row) = row_of(side)? else {
        if source.has("collection") {
            // MongoDB's connector names a deleted document only in the record's key.
            if operation == Operation::Delete && rules.has_tombstones && is_table(rules) {
                return found.pass_over(Unused::Notice);
            }
            return Err(Cause::BadField.because(format!(
                "`{side}` holds no document; set the connector's `capture.mode` to `change_streams_update_full_with_pre_image`, and `changeStreamPreAndPostImages` on the collection"
            )));
        }
        return Err(Cause::BadField.because(format!(
            "`{side}` holds no row; give the table a primary key, or `REPLICA IDENTITY FULL`"
        )));
    };
    let before = if operation == Operation::Update { row_of("before")? } else { None };
    row.read_logged(before, found)
}

/// The change's place in the log, as each database's connector gives it. Zero if it does not.
fn position<'a>(field: impl Fn(&str) -> Json<'a>) -> u64 {
    let number = |name| field(name).raw().trim_matches('"').parse::<u64>().ok();
    let in_binlog = || {
        let file: u64 = field("file").text()?.rsplit('.').next()?.parse().ok()?;
        Some(file << 32 | number("pos")?)
    };
    // SQL Server's file, block and slot.
    let in_parts = || {
        let lsn = field("change_lsn").text()?;
        let mut parts = lsn.split(':').map(|part| u64::from_str_radix(part, 16).ok());
        Some(parts.next()?? << 48 | parts.next()?? << 16 | parts.next()??)
    };
    let in_oplog = || Some((number("ts_ms")? / 1_000) << 32 | number("ord")?);
    number("lsn")
        .or_else(in_binlog)
        .or_else(in_parts)
        .or_else(in_oplog)
        .or_else(|| number("scn"))
        .unwrap_or(0)
}

/// A change that `send` has written in our own format.
pub fn read_sent(object: &Object, rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    let version: Option<RowVersion> = serde_json::from_str(object.get("__row").raw()).ok();
    let version = version.filter(|it| it.committed.is_none_or(|time| time.checked().is_ok()));
    let start = found.events.len();
    native::read(object, rules, found)?;
    for event in &mut found.events[start..] {
        event.order = version.clone().map(|version| Box::new(Order::Log(version)));
    }
    Ok(())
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
    micros(time, 1_000)
}

fn micros(time: Json, per_unit: i64) -> Option<Time> {
    let units = time.raw().parse::<i64>().ok().filter(|&units| units > 0)?;
    Time(units.saturating_mul(per_unit)).checked().ok()
}

pub fn is_table(rules: &Rules) -> bool {
    rules.is_mapped || matches!(rules.hint, Some(RowKind::Event(_)))
}

/// After Debezium's own delete, a tombstone ends nothing more. After flattening it may be all that
/// is left of the delete. On a topic that is no table, it means nothing to us.
pub fn read_tombstone(key: &[u8], rules: &Rules, found: &mut Extract) -> Result<(), Reject> {
    let row = is_table(rules).then(|| row_of_key(key, rules)).flatten();
    if row.is_some_and(|row| row.read_logged(None, found).is_ok()) && !found.events.is_empty() {
        found.format = Format::Debezium;
        return Ok(());
    }
    *found = Extract::default();
    found.pass_over(Unused::Tombstone)
}

fn row_of_key<'a>(key: &[u8], rules: &'a Rules) -> Option<Row<'a>> {
    let change = RowChange { operation: Operation::Tombstone, ..RowChange::default() };
    let text = connect::unframe(key).ok()?;
    let payload = serde_json::from_str(text).ok().and_then(|object| connect::payload(&object));
    let text = payload.as_deref().unwrap_or(text);
    let key = serde_json::from_str::<Json>(text).unwrap_or_default();
    if key.is_object() {
        // MongoDB's connector writes the document's id as JSON in a string.
        let inner = key.get("id").text().filter(|id| id.starts_with(['{', '"']));
        let inner = inner.as_deref().and_then(|id| serde_json::from_str::<Json>(id).ok());
        let name = rules.mapping.id.as_deref().unwrap_or("id");
        let key = inner.map_or_else(|| key.object(), |id| Object(vec![(name.into(), id)]));
        return Row::of_object(&key, change, rules).ok();
    }
    // A bare key could as well be an account's id, unless the mapping names a primary key.
    let columns = Columns::find(&[rules.mapping.id.as_ref()?], &rules.mapping).ok()?;
    let key = Field::Text(key.text().unwrap_or(text.into()).into_owned().into());
    Row::new(columns, change, rules, |_, _| Ok(key.clone())).ok()
}
