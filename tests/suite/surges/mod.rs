//! The surges analysis.

mod cases;
mod cluster;
mod exactness;
mod lookups;
mod plain;
mod real;
mod town;

use serde_json::Value;

use crate::support::driver::Driver;
use crate::support::tables::text;

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// Each as its kind and target.
fn flagged(driver: &Driver) -> Vec<String> {
    let rows = driver.tables.rows("surges").filter(|row| row["flagged"] == true);
    rows.map(|row| format!("{} {}", text(row, "kind"), text(row, "target"))).collect()
}

fn record<'a>(driver: &'a Driver, kind: &str, target: &str) -> Option<&'a Value> {
    driver.tables.rows("surges").find(|row| row["kind"] == kind && row["target"] == target)
}
