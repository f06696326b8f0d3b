//! Cuts text into rows and rows into cells.
//!
//! This is CSV as it is met and not as it is specified: spaces may stand around a quoted cell, a
//! backslash may escape a quote, and a quote that is never closed spoils only its own line. The
//! `csv` crate does none of the three.

use std::borrow::Cow;

use crate::model::limits;

/// What stands between `at` and the quote that closes a cell.
enum Closing {
    At(usize),
    NotYet,
    Never,
}

fn is_padding(byte: u8, separator: u8) -> bool {
    byte == b' ' || byte == b'\t' && separator != b'\t'
}

fn separates(byte: u8, separator: u8) -> bool {
    byte == separator || separator == b' ' && byte == b'\t'
}

fn skip_padding(text: &[u8], at: usize, separator: u8) -> usize {
    at + text[at..].iter().take_while(|&&byte| is_padding(byte, separator)).count()
}

fn closing_quote(text: &[u8], mut at: usize, separator: u8) -> Closing {
    while let Some(found) = memchr::memchr(b'"', &text[at..]) {
        let quote = at + found;
        let after =
            if separator == b' ' { quote + 1 } else { skip_padding(text, quote + 1, separator) };
        let ends_cell = |at: usize| {
            text.get(at)
                .is_none_or(|&next| separates(next, separator) || next == b'\n' || next == b'\r')
        };
        let (is_escaped, is_doubled) =
            (text[quote - 1] == b'\\', text.get(quote + 1) == Some(&b'"'));
        at = match () {
            _ if ends_cell(after) => return Closing::At(quote),
            _ if is_doubled && !(is_escaped && ends_cell(quote + 2)) => quote + 2,
            _ if is_escaped => quote + 1,
            _ => return Closing::Never,
        };
    }
    Closing::NotYet
}

/// The length of the first row, without its line end. `None` if more text is needed to tell.
pub fn row_length(text: &[u8], separator: u8, is_all: bool) -> Option<usize> {
    let line_end = |from: usize| {
        memchr::memchr2(b'\n', b'\r', &text[from..])
            .map(|end| from + end)
            .or(is_all.then_some(text.len()))
    };
    let first_line = line_end(0)?;
    let (mut at, mut end) = (0, first_line);
    while let Some(found) = memchr::memchr(b'"', &text[at..end]) {
        let quote = at + found;
        let before = text[..quote]
            .iter()
            .rev()
            .find(|&&byte| separator == b' ' || !is_padding(byte, separator));
        at = quote + 1;
        if before.is_none_or(|&byte| separates(byte, separator)) {
            let reach = text.len().min(first_line.max(limits::RECORD_BYTES));
            match closing_quote(&text[..reach], at, separator) {
                Closing::At(closing) => at = closing + 1,
                Closing::NotYet if !is_all && text.len() < limits::RECORD_BYTES => return None,
                _ => return Some(first_line),
            }
            if at > end {
                end = line_end(at)?;
            }
            if end > limits::RECORD_BYTES {
                break;
            }
        }
    }
    Some(end)
}

/// Without quotes and surrounding space. `None` if a quote is not closed.
pub fn cells(row: &str, separator: u8) -> Option<Vec<Cow<'_, str>>> {
    let row = if separator == b' ' { row.trim() } else { row };
    let (bytes, mut cells, mut at) = (row.as_bytes(), Vec::new(), 0);
    loop {
        at = skip_padding(bytes, at, separator);
        let next_separator = |from: usize| {
            let length = bytes[from..].iter().position(|&byte| separates(byte, separator));
            length.map_or(bytes.len(), |length| from + length)
        };
        let end = match bytes.get(at) {
            Some(b'"') => {
                let Closing::At(closing) = closing_quote(bytes, at + 1, separator) else {
                    return None;
                };
                let cell = row[at + 1..closing].trim();
                cells.push(match cell.contains('"') {
                    true => cell.replace("\"\"", "\"").into(),
                    false => cell.into(),
                });
                next_separator(closing)
            }
            // NetworkX ends an edge with its attributes, of which only the weight is wanted.
            Some(b'{') if separator == b' ' && cells.len() == 2 => {
                let weight = row[at..].split_once("'weight':").map(|(_, rest)| rest);
                cells.extend(
                    weight
                        .and_then(|rest| rest.split([',', '}']).next())
                        .map(|weight| weight.trim().into()),
                );
                bytes.len()
            }
            _ => {
                let end = next_separator(at);
                cells.push(
                    row[at..end].trim_matches(|c: char| c.is_whitespace() || c == '\0').into(),
                );
                end
            }
        };
        if end == bytes.len() {
            return Some(cells);
        }
        at = end + 1;
    }
}
