//! Cuts a file into batches of lines, unpacking it if need be.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use indicatif::ProgressBar;

use crate::decode::{Batch, limits};

const BUFFER_BYTES: usize = 256 << 10;

pub struct Lines {
    input: BufReader<Box<dyn Read + Send>>,
    number: u64,
}

impl Lines {
    /// `-` is standard input. Compression is told by content, not by name.
    pub fn open(path: &Path, bar: &ProgressBar) -> io::Result<Lines> {
        let raw: Box<dyn Read + Send> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let mut raw = bar.wrap_read(raw);
        let mut magic = Vec::new();
        raw.by_ref().take(2).read_to_end(&mut magic)?;
        let is_gzip = magic == [0x1f, 0x8b];
        let raw = io::Cursor::new(magic).chain(raw);
        let plain: Box<dyn Read + Send> =
            if is_gzip { Box::new(MultiGzDecoder::new(raw)) } else { Box::new(raw) };
        Ok(Lines { input: BufReader::with_capacity(BUFFER_BYTES, plain), number: 0 })
    }

    /// The next lines that are not blank, with their numbers. Empty at the end.
    pub fn next_batch(&mut self) -> io::Result<Batch<u64>> {
        let (mut batch, mut line) = (Batch::default(), Vec::new());
        // The next read may wait on a pipe for any time, so what has come goes on first.
        while !batch.is_full() && (batch.is_empty() || !self.input.buffer().is_empty()) {
            line.clear();
            let limit = limits::RECORD_BYTES as u64 + 3;
            if self.input.by_ref().take(limit).read_until(b'\n', &mut line)? == 0 {
                break;
            }
            self.number += 1;
            if line.len() as u64 == limit && !line.ends_with(b"\n") {
                self.input.skip_until(b'\n')?;
                batch.push(&line, self.number);
                continue;
            }
            let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
            if !text.is_empty() {
                batch.push(text, self.number);
            }
        }
        Ok(batch)
    }
}
