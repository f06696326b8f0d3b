//! An output's records as the rows of a table that is safe to open in a spreadsheet.

use std::borrow::Cow;

use serde_json::Value;

use super::fields::{fields, values};

/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub fn header(schema: &Value) -> Vec<String> {
    fields(schema).into_iter().map(|field| field.name.to_owned()).collect()
}

pub fn row<'a>(header: &[String], record: &'a [u8]) -> Vec<Cow<'a, str>> {
    let values = values(record);
    header.iter().map(|name| values.get(name).map_or("".into(), |json| cell(json))).collect()
}

/// A list or an object stays JSON. Text that starts with an apostrophe gets another, so that
/// taking one off always gives the text back.
fn cell(json: &str) -> Cow<'_, str> {
    let is_unsafe = |text: &str| {
        text.starts_with(['\'', '\t', '\r', '\n']) || text.trim_start().starts_with(FORMULA_STARTS)
    };
    match serde_json::from_str::<Option<String>>(json) {
        Ok(Some(text)) if is_unsafe(&text) => format!("'{text}").into(),
        Ok(text) => text.unwrap_or_default().into(),
        Err(_) => json.into(),
    }
}
