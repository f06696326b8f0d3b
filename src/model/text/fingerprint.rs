//! A text in 64 bytes, such that copies agree in most of them, even after small edits.
//!
//! The text is reduced to its letters and digits, and cut into overlapping shingles of six letters.
//! That needs no notion of a word, so it works for any script. Each byte is a MinHash of the
//! shingles, so the share of bytes in which two fingerprints agree estimates the share of shingles
//! that their texts have in common. One pass fills most of the bytes, as in Dahlgaard, Knudsen and
//! Thorup's "Fast Similarity Sketching".
//!
//! Checkpoints hold fingerprints, so a change here would make old posts and new ones incomparable.

use std::iter::zip;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::model::random::scramble;

const HASHES: usize = 64;
const SHINGLE_LETTERS: u32 = 6;
const LETTER_BITS: u32 = 10;
/// About six words. Anyone may hit on a shorter text, such as a greeting, without copying it.
const MIN_LETTERS: u32 = 24;
/// A longer text's start says enough.
const MAX_BYTES: usize = 8_192;
/// Cyrillic and Greek letters that pass for Latin ones, in one case or the other.
const LOOKALIKES: [&str; 2] = ["авекмнорстухѕіјαβεζηικμορτχ", "abekmhopctyxsijabezhikmoptx"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(#[serde(with = "serde_bytes")] [u8; HASHES]);

impl Fingerprint {
    pub const BANDS: usize = HASHES / 4;

    /// `None` for a text that is too short or repetitive to be told from a stock phrase.
    pub fn of(text: &str) -> Option<Fingerprint> {
        let shingles = shingles(text)?;
        let mut least = [u64::MAX; HASHES];
        for round in 0u64.. {
            for &shingle in &shingles {
                let hash = scramble(shingle.wrapping_add(round));
                let least = &mut least[hash as usize % HASHES];
                // An earlier round wins.
                *least = (*least).min(round << 48 | hash >> 16);
            }
            if !least.contains(&u64::MAX) {
                break;
            }
        }
        Some(Fingerprint(least.map(|hash| hash as u8)))
    }

    /// Whether the texts have about half of their shingles in common, or more.
    pub fn matches(&self, other: &Fingerprint) -> bool {
        zip(&self.0, &other.0).map(|(own, other)| u8::from(own == other)).sum::<u8>() as usize
            >= HASHES / 2
    }

    /// Copies are likely to agree in one of the [`Fingerprint::BANDS`], and other texts in none.
    pub fn band(&self, band: usize) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[band])
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// Their hashes, if there are enough that differ.
fn shingles(text: &str) -> Option<Vec<u64>> {
    let prose = prose(&text[..text.floor_char_boundary(MAX_BYTES)]);
    let (mut shingles, mut seen) = (Vec::with_capacity(prose.len()), [false; 1_024]);
    let (mut window, mut letters, mut novel_letters) = (0u64, 0, 0);
    let mut add = |letter: char| {
        let width = width(letter);
        let bits = width * LETTER_BITS;
        window = window << bits | u64::from(letter) & ((1 << bits) - 1);
        letters += width;
        if letters >= SHINGLE_LETTERS {
            let shingle = scramble(window << (64 - SHINGLE_LETTERS * LETTER_BITS));
            let was_seen = std::mem::replace(&mut seen[shingle as usize % 1_024], true);
            novel_letters += if was_seen { 0 } else { width };
            shingles.push(shingle);
        }
    };
    if prose.is_ascii() {
        let letters = prose.bytes().filter(u8::is_ascii_alphanumeric);
        letters.for_each(|letter| add(letter.to_ascii_lowercase().into()));
    } else {
        prose.nfkd().flat_map(char::to_lowercase).filter_map(plain).for_each(add);
    }
    (novel_letters >= MIN_LETTERS).then_some(shingles)
}

/// The text without its links, mentions and hashtags. Copies often differ in them, and each is a
/// kind of action of its own.
pub fn prose(mut text: &str) -> String {
    let mut prose = String::with_capacity(text.len());
    while let Some(first) = text.chars().next() {
        let rest = &text[first.len_utf8()..];
        text = match first {
            '@' => {
                rest.trim_start_matches(|it: char| it.is_alphanumeric() || it.is_ascii_graphic())
            }
            '#' | '＃' => {
                let rest = rest.trim_start_matches(unicode_ident::is_xid_continue);
                // Chinese sites close a hashtag too.
                rest.strip_prefix(first).unwrap_or(rest)
            }
            '!'..='~' => {
                let end = text.bytes().position(|it| !it.is_ascii_graphic());
                let (word, rest) = text.split_at(end.unwrap_or(text.len()));
                if !is_link(word) {
                    prose.push_str(word);
                }
                rest
            }
            _ => {
                prose.push(first);
                rest
            }
        };
    }
    prose
}

/// Bluesky shows links without their scheme.
fn is_link(word: &str) -> bool {
    let mut bytes = word.bytes();
    word.starts_with("www.")
        || bytes.any(|it| it == b'.' || it == b':') && bytes.any(|it| it == b'/')
}

/// A lower-case letter as it counts, or `None` if it does not.
fn plain(letter: char) -> Option<char> {
    match letter {
        // Accents, variation selectors and the blank letters of Hangul. Other marks are vowels.
        '\u{300}'..='\u{36f}' | '\u{fe00}'..='\u{fe0f}' | '\u{115f}' | '\u{1160}' => None,
        'ς' => Some('σ'),
        'α'..='ј' => {
            let mut pairs = zip(LOOKALIKES[0].chars(), LOOKALIKES[1].chars());
            Some(pairs.find(|pair| pair.0 == letter).map_or(letter, |pair| pair.1))
        }
        _ => (letter.is_alphanumeric() || is_combining_mark(letter)).then_some(letter),
    }
}

/// For how many letters of an alphabet it stands.
fn width(letter: char) -> u32 {
    match letter {
        // Ethiopic syllables, and kana.
        '\u{1200}'..='\u{139f}' | '\u{3040}'..='\u{30ff}' => 2,
        // Chinese characters.
        '\u{3400}'..='\u{9fff}' | '\u{20000}'..='\u{3ffff}' => 3,
        _ => 1,
    }
}
