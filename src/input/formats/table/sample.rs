//! The start of a file, cut into rows by one separator.

use std::borrow::Cow;

use itertools::Itertools;

use super::cells::{cells, row_length};

/// Titles and notes of the export may fill this many rows above the header.
pub const TITLE_ROWS: usize = 30;

/// Where a table begins, and what its columns are called.
pub struct Heading<'a> {
    pub separator: u8,
    pub lines: Vec<SampleRow<'a>>,
    /// The first of `lines` that is data.
    pub start: usize,
    pub names: Vec<String>,
    pub has_header: bool,
}

pub struct SampleRow<'a> {
    /// From 1.
    pub number: u64,
    pub text: &'a str,
    /// A comment's are those after its mark.
    pub cells: Vec<Cow<'a, str>>,
    pub is_comment: bool,
}

impl SampleRow<'_> {
    pub fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", |cell| cell)
    }

    pub fn names(&self) -> Vec<String> {
        self.cells.iter().map(|name| name.to_string()).collect()
    }

    pub fn width(&self) -> usize {
        filled_width(&self.cells)
    }
}

pub fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with(['#', '%']) || text.starts_with("//") || text.starts_with("```")
}

/// A line drawn between rows, as in Markdown and in what `psql` or `mysql` prints.
pub fn is_rule(text: &str) -> bool {
    text.bytes().all(|byte| b"-+|: \t".contains(&byte))
        && text.contains('-')
        && (text.contains(['|', '+']) || text.contains("---"))
}

/// Up to the last cell that is not empty.
pub fn filled_width(cells: &[Cow<str>]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// The rows that are neither blank nor rules.
pub fn lines(mut text: &str, separator: u8) -> Vec<SampleRow<'_>> {
    let (mut lines, mut number) = (Vec::new(), 1);
    while !text.is_empty() {
        text = text.trim_start_matches('\u{feff}');
        let length = row_length(text.as_bytes(), separator, true).unwrap_or(text.len());
        let (row, rest) = text.split_at(length);
        let is_comment = is_comment(row);
        let bare = if is_comment { row.trim_start_matches(['#', '%', '/', ' ']) } else { row };
        let cells = cells(bare, separator).unwrap_or_else(|| vec![bare.into()]);
        if filled_width(&cells) > 0 && !is_rule(row) {
            lines.push(SampleRow { number, text: row, cells, is_comment });
        }
        number += 1 + row.replace("\r\n", "\n").matches(['\n', '\r']).count() as u64;
        text = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default();
    }
    lines
}

/// The cells of one column that are not empty.
pub fn column<'a>(rows: &'a [&SampleRow], place: usize) -> impl Iterator<Item = &'a str> + Clone {
    rows.iter().map(move |row| row.cell(place)).filter(|cell| !super::values::is_nothing(cell))
}

/// Whether there are any, and more than half of them pass.
pub fn mostly<T>(items: impl IntoIterator<Item = T>, passes: impl Fn(T) -> bool) -> bool {
    items.into_iter().map(|item| if passes(item) { 1 } else { -1 }).sum::<i64>() > 0
}

/// The commonest, or of those the greatest.
pub fn usual_width(widths: impl Iterator<Item = usize>) -> usize {
    widths.counts().into_iter().map(|(width, count)| (count, width)).max().map_or(0, |most| most.1)
}
