//! An output's records as the rows of a table that is safe to open in a spreadsheet.

use serde_json::Value;

use super::fields::{fields, values};

/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub fn columns(schema: &Value) -> Vec<String> {
    fields(schema).into_iter().map(|field| field.name.to_owned()).collect()
}

/// Without its line break.
pub fn row(columns: &[String], record: &[u8]) -> Vec<u8> {
    let values = values(record);
    let cells =
        columns.iter().map(|name| values.get(name).map(|json| cell(json)).unwrap_or_default());
    let mut row = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    row.write_record(cells).expect("it is in memory");
    let mut row = row.into_inner().expect("it is in memory");
    row.pop();
    row
}

/// A list or an object stays JSON.
fn cell(json: &str) -> String {
    match serde_json::from_str::<Option<String>>(json) {
        Ok(text) => inert(text.unwrap_or_default()),
        Err(_) => json.into(),
    }
}

/// Text that a spreadsheet shows and does not run. Text that starts with an apostrophe gets another,
/// so that taking one off always gives the text back.
pub fn inert(text: String) -> String {
    let is_unsafe =
        text.starts_with(['\'', '\t', '\r', '\n']) || text.trim_start().starts_with(FORMULA_STARTS);
    if is_unsafe { format!("'{text}") } else { text }
}
