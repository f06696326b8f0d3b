//! Finds where a JSON value ends, in a file that does not keep one to a line.

use std::io;

use super::text::Text;
use crate::model::limits;

/// The length of the object at the start of the window. A broken one ends where the next seems to
/// begin: at a brace that opens a line and is indented no further than its own, which is `indent`.
pub fn object_length(text: &mut Text, indent: usize) -> io::Result<usize> {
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
