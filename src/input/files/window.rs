//! A window on a stream of text that knows its line number. Lines end in LF, CRLF or CR.

use std::io::{self, BufRead, BufReader};

use super::unpack::Input;

const READ_BYTES: usize = 256 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Window {
    input: BufReader<Input>,
    /// The window is `buffer[start..]`.
    buffer: Vec<u8>,
    start: usize,
    pub is_all: bool,
    /// Of the window's first byte, from 1.
    pub line: u64,
    is_after_cr: bool,
}

impl Window {
    pub fn new(input: Input) -> Window {
        let input = BufReader::with_capacity(READ_BYTES, input);
        Window { input, buffer: Vec::new(), start: 0, is_all: false, line: 1, is_after_cr: false }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Widens the window. False at the end of the input.
    pub fn read_more(&mut self) -> io::Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let more = if self.is_all { &[] } else { self.input.fill_buf()? };
        self.buffer.extend_from_slice(more);
        self.is_all = more.is_empty();
        self.input.consume(self.input.buffer().len());
        Ok(!self.is_all)
    }

    /// The byte at `at` in the window, read first if need be.
    #[inline]
    pub fn byte(&mut self, at: usize) -> io::Result<Option<u8>> {
        while at >= self.bytes().len() && self.read_more()? {}
        Ok(self.bytes().get(at).copied())
    }

    /// Where the line that holds `from` ends, or `limit` if that is sooner.
    #[inline]
    pub fn line_end(&mut self, mut from: usize, limit: usize) -> io::Result<usize> {
        loop {
            if let Some(found) = memchr::memchr2(b'\n', b'\r', &self.bytes()[from..]) {
                return Ok(limit.min(from + found));
            }
            from = self.bytes().len();
            if from >= limit || !self.read_more()? {
                return Ok(limit.min(from));
            }
        }
    }

    pub fn advance(&mut self, length: usize) {
        for &byte in &self.buffer[self.start..self.start + length] {
            self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.is_after_cr);
            self.is_after_cr = byte == b'\r';
        }
        self.start += length;
    }

    /// Quicker, for bytes among which no line ends.
    #[inline]
    pub fn advance_in_line(&mut self, length: usize) {
        self.start += length;
        self.is_after_cr &= length == 0;
    }

    pub fn skip_line(&mut self) -> io::Result<()> {
        loop {
            let length = self.line_end(0, READ_BYTES)?;
            self.advance_in_line(length);
            if length < READ_BYTES {
                return Ok(());
            }
        }
    }

    /// Passes over byte-order marks and the bytes that `is_filler` picks, as far as they have been
    /// read. Tells whether something else follows.
    #[inline]
    pub fn skip(&mut self, is_filler: impl Fn(u8) -> bool) -> io::Result<bool> {
        while let Some(&byte) = self.bytes().first() {
            if is_filler(byte) {
                self.advance(1);
            } else if byte == BYTE_ORDER_MARK[0]
                && self.byte(2)?.is_some()
                && self.bytes().starts_with(BYTE_ORDER_MARK)
            {
                self.advance(BYTE_ORDER_MARK.len());
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
