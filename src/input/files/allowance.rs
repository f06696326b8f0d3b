//! Bounds the dead letters of one command. A letter can be hundreds of times as long as its line,
//! so a small compressed file could otherwise fill a disk or a topic.

use anyhow::{Result, bail};
use bytesize::ByteSize;

use crate::input::{Reject, limits};

/// At least what a letter takes beside its line, its reason and its file's name.
const FRAME_BYTES: usize = 256;

#[derive(Default)]
pub struct Allowance {
    limit: u64,
    /// Readable input adds to it, so that a stream with a trickle of bad lines never runs out.
    left: i128,
    /// Lines that were set aside with no letter, and where the first is.
    left_out: u64,
    first_left_out: Option<String>,
}

impl Allowance {
    pub fn new(limit: u64) -> Allowance {
        Allowance { limit, left: limit.into(), ..Allowance::default() }
    }

    pub fn has_room(&self) -> bool {
        self.left > 0
    }

    pub fn count_readable(&mut self, line: &[u8]) {
        self.left += line.len() as i128;
    }

    pub fn count_letter(&mut self, file: &str, number: u64, line: &[u8], reject: &Reject) {
        if self.has_room() {
            let line = &line[..line.len().min(limits::DEAD_LETTER_BYTES)];
            // The file is named twice: by itself, and in the letter's id.
            let texts = [line, reject.reason.as_bytes(), file.as_bytes(), file.as_bytes()];
            self.left -= (FRAME_BYTES + texts.map(escaped_length).iter().sum::<usize>()) as i128;
        } else {
            self.left_out += 1;
            self.first_left_out.get_or_insert_with(|| format!("{file}, line {number}"));
        }
    }

    /// For the end of a command, once it has done all else. Fails if any letter was left out.
    pub fn check(&self) -> Result<()> {
        let Some(first) = &self.first_left_out else { return Ok(()) };
        bail!(
            "{} of the lines set aside have no dead letter, from {first} on, as the letters passed their limit of {}; all readable events were used; mend the input, or raise `input.dead_letter_limit`",
            self.left_out,
            ByteSize(self.limit)
        )
    }
}

/// The most that these bytes take in a JSON string, escaped or in base64.
fn escaped_length(bytes: &[u8]) -> usize {
    let length = |byte: &u8| match byte {
        ..b' ' => 6,
        b'"' | b'\\' => 2,
        _ => 1,
    };
    bytes.iter().map(length).sum::<usize>().max(bytes.len().div_ceil(3) * 4)
}
