//! A quick reader for the JSON that nearly every event is: objects whose values are strings without
//! escapes, or whole numbers. It gives up on anything else, valid or not, and leaves that to the
//! full parser. Each function takes what `text` starts with, and returns what follows it.

use super::field::Field;

/// `value` gets each name and the text from its value on, and takes that value or gives up.
#[inline]
pub fn object<'a>(
    text: &'a str,
    mut value: impl FnMut(&'a str, &'a str) -> Option<&'a str>,
) -> Option<&'a str> {
    list(text, |text| {
        let (name, tail) = string(text)?;
        value(name, blank(tail.strip_prefix(':')?))
    })
}

/// The same, but `field` gets the text from each name on.
#[inline]
pub fn list<'a>(
    text: &'a str,
    mut field: impl FnMut(&'a str) -> Option<&'a str>,
) -> Option<&'a str> {
    let mut rest = text.strip_prefix('{')?;
    loop {
        let tail = field(blank(rest))?;
        match tail.strip_prefix(',') {
            Some(tail) => rest = tail,
            None => return tail.strip_prefix('}'),
        }
    }
}

#[inline]
pub fn scalar(text: &str) -> Option<(Field<'_>, &str)> {
    match string(text) {
        Some((text, tail)) => Some((Field::Text(text.into()), tail)),
        None => digits(text).and_then(|it| Some((Field::Unsigned(it.0.parse().ok()?), it.1))),
    }
}

/// Many encoders put one space after a comma or colon.
#[inline]
pub fn blank(text: &str) -> &str {
    text.strip_prefix(' ').unwrap_or(text)
}

#[inline]
pub fn string(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('"')?;
    let (string, rest) = text.split_at_checked(first_special(text.as_bytes())?)?;
    Some((string, rest.strip_prefix('"')?))
}

/// The first quote, backslash or control character. Eight bytes at a time, most strings end
/// within the first look, which spares a mispredicted branch for each.
#[inline]
pub(super) fn first_special(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    let below =
        |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES * 128);
    let (words, tail) = bytes.as_chunks::<8>();
    for (at, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let found = below(word ^ (ONES * u64::from(b'"')), 1)
            | below(word ^ (ONES * u64::from(b'\\')), 1)
            | below(word, b' ');
        if found != 0 {
            return Some(8 * at + found.trailing_zeros() as usize / 8);
        }
    }
    tail.iter()
        .position(|&byte| byte == b'"' || byte == b'\\' || byte < b' ')
        .map(|at| 8 * words.len() + at)
}

/// Up to 19 digits, which always fit. A fraction or exponent after them is not a comma, so the
/// caller gives up on it.
#[inline]
pub fn digits(text: &str) -> Option<(&str, &str)> {
    let length = text.bytes().take(19).take_while(u8::is_ascii_digit).count();
    (length == 1 || (length > 1 && !text.starts_with('0'))).then(|| text.split_at(length))
}
