//! Tells whether a file holds JSON or a table, and cuts it into batches of records.

use std::io;

use encoding_rs::WINDOWS_1252;

use super::json::object_length;
use super::text::Text;
use super::unpack::{Input, unpack};
use crate::input::table::{self, Layout};
use crate::input::{Batch, Decoder, Format, Options, charset};
use crate::model::limits;

/// A table's layout is worked out from this many lines, or what there is within the bytes.
const SAMPLE_LINES: usize = 2_000;
const SAMPLE_BYTES: usize = 8 << 20;

enum Cut {
    Lines,
    /// JSON arrays, or objects that spread over lines or share one.
    Values {
        open_arrays: u64,
        indent: usize,
    },
    Rows {
        separator: u8,
    },
}

pub struct Records {
    text: Text,
    cut: Cut,
    /// Of the last record.
    number: u64,
    may_be_windows_1252: bool,
    /// Compression and encodings that were undone.
    pub undone: Vec<&'static str>,
    /// What was chosen for a table.
    pub layout: Option<String>,
}

fn unsupported(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, reason.into())
}

/// A note that people leave among JSON lines, or the fence around a block that they copied.
fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"//") || line.starts_with(b"```") || line.starts_with(b"#")
}

impl Records {
    /// Readies `decoder` for the file. An error of the kind `Unsupported` says why it is not for us.
    pub fn open(input: Input, options: &Options, decoder: &mut Decoder) -> io::Result<Records> {
        let (input, undone) = unpack(input, options.encoding.map(|charset| charset.0))?;
        let mut records = Records {
            text: Text::new(input),
            cut: Cut::Lines,
            number: 0,
            may_be_windows_1252: options.encoding.is_none(),
            undone,
            layout: None,
        };
        let is_table = match decoder.format() {
            Format::Table | Format::Edges => true,
            _ => !records.starts_as_json()?,
        };
        if is_table {
            records.open_table(options, decoder)?;
        }
        Ok(records)
    }

    /// Reads no further than the first record, as the input may be a live stream.
    fn starts_as_json(&mut self) -> io::Result<bool> {
        let (text, mut at) = (&mut self.text, 0);
        let is_blank =
            |byte: u8| byte.is_ascii_whitespace() || "\u{feff}".as_bytes().contains(&byte);
        let mut significant = |text: &mut Text| loop {
            match text.byte(at)? {
                Some(byte) if is_blank(byte) && at < SAMPLE_BYTES => at += 1,
                Some(b'/' | b'`' | b'#') if at < SAMPLE_BYTES => {
                    at = text.line_end(at, SAMPLE_BYTES)?
                }
                byte => {
                    at += 1;
                    return io::Result::Ok((byte, at - 1));
                }
            }
        };
        let values = Cut::Values { open_arrays: 0, indent: 0 };
        self.cut = match significant(text)? {
            (None, _) => Cut::Lines,
            (Some(b'['), _) if matches!(significant(text)?.0, None | Some(b'{' | b'[' | b']')) => {
                values
            }
            (Some(b'{'), start) => {
                let end = text.line_end(start, limits::PAGE_BYTES)?;
                let line = text.window()[start..end].trim_ascii();
                let is_one_value =
                    serde_json::from_str::<serde::de::IgnoredAny>(&String::from_utf8_lossy(line))
                        .is_ok();
                if is_one_value { Cut::Lines } else { values }
            }
            _ => return Ok(false),
        };
        Ok(true)
    }

    /// Falls back to JSON lines if the file only starts with something else.
    fn open_table(&mut self, options: &Options, decoder: &mut Decoder) -> io::Result<()> {
        let mut end = 0;
        for _ in 0..2 * SAMPLE_LINES {
            if end < SAMPLE_BYTES && self.text.byte(end)?.is_some() {
                end = self.text.line_end(end + 1, SAMPLE_BYTES)?;
            }
        }
        let bytes = &self.text.window()[..end];
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let sample = str::from_utf8(bytes)
            .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
        let is_json =
            |line: &str| ["{\"", "\"{"].iter().any(|start| line.trim_start().starts_with(start));
        let may_be_table = match decoder.format() {
            Format::Table | Format::Edges => true,
            Format::Auto | Format::Mapped => {
                !sample.split(['\n', '\r']).any(is_json)
                    || table::has_header(&sample, options, decoder)
            }
            _ => false,
        };
        if !may_be_table {
            return Ok(());
        }
        refuse_other_text(&sample)?;
        let layout = Layout::of(&sample, options, decoder).map_err(unsupported)?;
        while self.text.line < layout.first_line && self.text.byte(0)?.is_some() {
            self.text.advance(1);
        }
        (self.cut, self.layout) =
            (Cut::Rows { separator: layout.separator }, Some(layout.description));
        Ok(())
    }

    /// The next records, each with the number of its line. Those that share a line take the next
    /// numbers, so that each has its own. Empty at the end.
    pub fn next_batch(&mut self) -> io::Result<Batch<u64>> {
        let mut batch = Batch::default();
        while !batch.is_full() {
            if self.skip_filler()? {
                self.take_record(&mut batch)?;
            } else if !batch.is_empty() {
                // The next read may wait on a pipe for any time, so what has come goes on first.
                break;
            } else if !self.text.read_more()? {
                if let Cut::Values { open_arrays: open @ 1.., .. } = &mut self.cut {
                    // The file is cut short, and this makes a dead letter that says so.
                    *open = 0;
                    batch.push(b"[", self.text.line.max(self.number + 1));
                }
                break;
            }
        }
        Ok(batch)
    }

    /// Tells whether a record follows in what has been read.
    fn skip_filler(&mut self) -> io::Result<bool> {
        let text = &mut self.text;
        let (open_arrays, indent) = match &mut self.cut {
            Cut::Lines => return text.skip(|byte| byte.is_ascii_whitespace()),
            Cut::Rows { .. } => return text.skip(|byte| byte == b'\n' || byte == b'\r'),
            Cut::Values { open_arrays, indent } => (open_arrays, indent),
        };
        while text.skip(|_| false)? {
            match text.window()[0] {
                b'\n' | b'\r' => *indent = 0,
                b' ' | b'\t' => *indent += 1,
                b'[' => *open_arrays += 1,
                b']' if *open_arrays > 0 => *open_arrays -= 1,
                b',' => {}
                _ => return Ok(true),
            }
            text.advance(1);
        }
        Ok(false)
    }

    fn take_record(&mut self, batch: &mut Batch<u64>) -> io::Result<()> {
        let text = &mut self.text;
        let limit = limits::PAGE_BYTES + 1;
        let (length, is_one_line) = match self.cut {
            Cut::Values { indent, .. } if text.window()[0] == b'{' => {
                (object_length(text, indent)?, false)
            }
            Cut::Rows { separator } => loop {
                match table::row_length(text.window(), separator, text.is_all) {
                    Some(length) => break (length, false),
                    None if text.window().len() > limits::RECORD_BYTES => {
                        break (text.line_end(0, limit)?, true);
                    }
                    None => drop(text.read_more()?),
                }
            },
            _ => (text.line_end(0, limit)?, true),
        };
        let is_row = matches!(self.cut, Cut::Rows { .. });
        let record = &text.window()[..length];
        let record = if is_row || length == limit { record } else { record.trim_ascii_end() };
        if is_row || !is_remark(record) {
            self.number = text.line.max(self.number + 1);
            let is_doubtful =
                self.may_be_windows_1252 && !record.is_ascii() && str::from_utf8(record).is_err();
            match is_doubtful.then(|| charset::windows_1252(record)).flatten() {
                Some(converted) => {
                    batch.push(converted.as_bytes(), self.number);
                    if !self.undone.contains(&WINDOWS_1252.name()) {
                        self.undone.push(WINDOWS_1252.name());
                    }
                }
                None => batch.push(record, self.number),
            }
        }
        if is_one_line {
            text.advance_in_line(length)
        } else {
            text.advance(length)
        }
        if length == limit {
            text.skip_line()?;
        }
        Ok(())
    }
}

fn refuse_other_text(sample: &str) -> io::Result<()> {
    let start: String =
        sample.trim_start_matches('\u{feff}').trim_start().chars().take(20).collect();
    let starts = |marks: &[&str]| marks.iter().any(|mark| start.to_lowercase().starts_with(mark));
    let is_control = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
    let controls = sample.bytes().filter(is_control).count();
    Err(unsupported(if controls > 2 && controls > sample.len() / 20 {
        "it is binary, perhaps Avro or Protobuf; export it as JSON lines or CSV"
    } else if starts(&["<?xml", "<!doctype", "<html", "<graphml", "<gexf"]) {
        "it is XML or a web page; export it as an edge list, CSV or JSON lines"
    } else if starts(&[
        "*vertices",
        "*network",
        "graph [",
        "graph\n",
        "graph\r",
        "creator \"",
        "digraph ",
    ]) {
        "it is a graph in Pajek's format, GML or DOT; export it as an edge list"
    } else if starts(&["version https://git"]) {
        "it is a pointer that Git LFS left in place of the data; run `git lfs pull`"
    } else {
        return Ok(());
    }))
}
