//! Tells UTF-8 from the other encodings in which people save text.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// UTF-16, with or without its byte-order mark. Text in it is full of zero bytes.
pub fn utf_16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] if start.contains(&0) => Some(UTF_16LE),
        [0xfe, 0xff, ..] if start.contains(&0) => Some(UTF_16BE),
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Reads bytes that are not UTF-8 as Windows-1252, unless they look like something else: damaged
/// UTF-8, or another script, which would show as long runs of accented letters.
pub fn windows_1252(bytes: &[u8]) -> Option<String> {
    let is_undefined = |byte: &u8| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    let is_plausible = bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !bytes.iter().any(is_undefined)
        && !bytes.windows(2).any(|pair| pair.iter().all(|&byte| byte >= 0xfe))
        && !bytes.windows(4).any(|run| run.iter().all(|&byte| byte >= 0xc0));
    is_plausible.then(|| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned())
}

/// A whole small file, without its byte-order mark.
pub fn text_of(bytes: &[u8]) -> String {
    let other = || str::from_utf8(bytes).is_err().then_some(WINDOWS_1252);
    let encoding = utf_16(bytes).or_else(other).unwrap_or(encoding_rs::UTF_8);
    encoding.decode(bytes).0.into_owned()
}
