//! Tells whether a file holds JSON or a table, and cuts it into batches of records.

use std::io;
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use serde::de::IgnoredAny;

use super::unpack::{self, Input, unpack, unsupported};
use super::window::Window;
use crate::input::formats::mastodon;
use crate::input::formats::table::{self, TableLayout};
use crate::input::{Batch, Decoder, Format, Options, Rules, charset, limits};

/// A table's layout is worked out from this many lines, or what there is within the bytes.
const SAMPLE_LINES: usize = 2_000;
const SAMPLE_BYTES: usize = 8 << 20;

enum Cut {
    Lines,
    /// Server-sent events: a line with the name, and one with the data.
    SentEvents,
    /// JSON arrays, or objects that spread over lines or share one.
    Values {
        open_arrays: u64,
        indent: usize,
    },
    Rows {
        separator: u8,
    },
}

pub struct Splitter {
    text: Window,
    cut: Cut,
    /// Of the last record.
    number: u64,
    may_be_windows_1252: bool,
    /// Compression and encodings that were undone.
    pub undone: Vec<&'static str>,
}

/// A note that people leave among JSON lines, or the fence around a block that they copied.
fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"//") || line.starts_with(b"```") || line.starts_with(b"#")
}

impl Splitter {
    /// Also gives the decoder for the file's records. An error of the kind `Unsupported` says why
    /// the file cannot be read.
    pub fn open(
        input: Input,
        path: &Path,
        topic: Option<&str>,
        options: &Options,
    ) -> io::Result<(Splitter, Decoder)> {
        let (input, undone) = unpack(input, options.encoding.map(|charset| charset.0))?;
        let (text, may_be_windows_1252) = (Window::new(input), options.encoding.is_none());
        let mut file = Splitter { text, cut: Cut::Lines, number: 0, may_be_windows_1252, undone };
        let mut rules = Rules::for_file(options, path, topic);
        let is_table =
            matches!(rules.format, Format::Table | Format::Edges) || !file.starts_as_json()?;
        let table = if is_table { file.open_table(options, &mut rules)? } else { None };
        Ok((file, Decoder { rules, table }))
    }

    /// Reads no further than the first record, as the input may be a live stream.
    fn starts_as_json(&mut self) -> io::Result<bool> {
        let (text, mut at) = (&mut self.text, 0);
        let is_blank =
            |byte: u8| byte.is_ascii_whitespace() || "\u{feff}".as_bytes().contains(&byte);
        let mut significant = |text: &mut Window| loop {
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
                let line = text.bytes()[start..end].trim_ascii();
                let value = serde_json::from_str::<IgnoredAny>(&String::from_utf8_lossy(line));
                if value.is_ok() { Cut::Lines } else { values }
            }
            (Some(b':' | b'e'), start) => {
                let end = text.line_end(start, SAMPLE_BYTES)?.max(start);
                if !mastodon::starts_stream(&text.bytes()[start..end]) {
                    return Ok(false);
                }
                Cut::SentEvents
            }
            _ => return Ok(false),
        };
        Ok(true)
    }

    /// `None` if the file holds JSON lines, and only starts with something else.
    fn open_table(
        &mut self,
        options: &Options,
        rules: &mut Rules,
    ) -> io::Result<Option<TableLayout>> {
        let mut end = 0;
        for _ in 0..2 * SAMPLE_LINES {
            if end < SAMPLE_BYTES && self.text.byte(end)?.is_some() {
                end = self.text.line_end(end + 1, SAMPLE_BYTES)?;
            }
        }
        let bytes = &self.text.bytes()[..end];
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let sample = str::from_utf8(bytes)
            .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
        let is_json =
            |line: &str| ["{\"", "\"{"].iter().any(|start| line.trim_start().starts_with(start));
        let may_be_table = match rules.format {
            Format::Table | Format::Edges => true,
            Format::Auto | Format::Mapped => {
                !sample.split(['\n', '\r']).any(is_json)
                    || table::find_header(&sample, options, rules).is_some()
            }
            _ => false,
        };
        if !may_be_table {
            return Ok(None);
        }
        unpack::refuse_other_text(&sample)?;
        let layout = table::work_out(&sample, options, rules).map_err(unsupported)?;
        while self.text.line < layout.first_line && self.text.byte(0)?.is_some() {
            self.text.advance(1);
        }
        self.cut = Cut::Rows { separator: layout.separator };
        Ok(Some(layout))
    }

    /// The next records, each with the number of its line. Those that share a line take the next
    /// numbers, so that each has its own. Empty at the end.
    fn next_batch(&mut self) -> io::Result<Batch<u64>> {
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
            Cut::Lines | Cut::SentEvents => return text.skip(|byte| byte.is_ascii_whitespace()),
            Cut::Rows { .. } => return text.skip(|byte| byte == b'\n' || byte == b'\r'),
            Cut::Values { open_arrays, indent } => (open_arrays, indent),
        };
        while text.skip(|_| false)? {
            match text.bytes()[0] {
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
            Cut::Values { indent, .. } if text.bytes()[0] == b'{' => {
                (object_length(text, indent)?, false)
            }
            Cut::Rows { separator } => loop {
                match table::row_length(text.bytes(), separator, text.is_all) {
                    Some(length) => break (length, false),
                    None if text.bytes().len() > limits::RECORD_BYTES => {
                        break (text.line_end(0, limit)?, true);
                    }
                    None => drop(text.read_more()?),
                }
            },
            // A heartbeat.
            Cut::SentEvents if text.bytes()[0] == b':' => return text.skip_line(),
            Cut::SentEvents => (sent_event_length(text, limit)?, false),
            _ => (text.line_end(0, limit)?, true),
        };
        let is_row = matches!(self.cut, Cut::Rows { .. });
        let record = &text.bytes()[..length];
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

impl Iterator for Splitter {
    type Item = io::Result<Batch<u64>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map(|batch| (!batch.is_empty()).then_some(batch)).transpose()
    }
}

/// The length of the line at the start of the window, and of the next if that holds its data.
fn sent_event_length(text: &mut Window, limit: usize) -> io::Result<usize> {
    let end = text.line_end(0, limit)?;
    let next = end + 1 + usize::from(text.byte(end)? == Some(b'\r'));
    let has_data = text.bytes().starts_with(b"event:") && text.byte(next)? == Some(b'd');
    if has_data { text.line_end(next, limit) } else { Ok(end) }
}

/// The length of the object at the start of the window. A broken one ends where the next seems to
/// begin: at a brace that opens a line and is indented no further than its own, which is `indent`.
fn object_length(text: &mut Window, indent: usize) -> io::Result<usize> {
    let (mut depth, mut is_quoted, mut is_escaped) = (0_usize, false, false);
    // While in the blank start of a line, where that line begins.
    let (mut line_start, mut is_indented) = (None, true);
    for at in 0..=limits::PAGE_BYTES {
        let Some(byte) = text.byte(at)? else { return Ok(at) };
        if let Some(start) = line_start.take_if(|_| !byte.is_ascii_whitespace())
            && at - start <= indent
        {
            match byte {
                b'{' if is_indented => return Ok(start),
                b'"' => is_indented = false,
                _ => {}
            }
        }
        match byte {
            b'\n' | b'\r' => (line_start, is_quoted, is_escaped) = (Some(at + 1), false, false),
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            b'{' | b'[' if !is_quoted => depth += 1,
            b'}' | b']' if !is_quoted && depth <= 1 => return Ok(at + 1),
            b'}' | b']' if !is_quoted => depth -= 1,
            _ => {}
        }
    }
    Ok(limits::PAGE_BYTES + 1)
}
