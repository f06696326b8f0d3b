//! A text as a short vector, such that texts that share much wording point the same way.
//!
//! Every three letters in a row add ±1 to one place, chosen by their hash. That needs no
//! dictionary and no notion of a word, so it works for any script. Checkpoints hold these
//! vectors, so a change here would make old posts and new ones incomparable.

use xxhash_rust::xxh3::xxh3_64;

const PLACES: usize = 128;
/// A longer text's start says enough.
const MAX_LETTERS: usize = 4_096;

/// `None` for a text with nothing but spaces and punctuation.
pub fn sketch(text: &str) -> Option<Box<[i8]>> {
    let (mut sums, mut window) = ([0i32; PLACES], [' '; 3]);
    for letter in text.chars().take(MAX_LETTERS).flat_map(char::to_lowercase).chain([' ']) {
        let letter =
            if letter.is_whitespace() || letter.is_ascii_punctuation() { ' ' } else { letter };
        if letter != ' ' || window[2] != ' ' {
            window = [window[1], window[2], letter];
            let packed =
                window.iter().fold(0u64, |packed, &letter| packed << 21 | u64::from(letter));
            let hash = xxh3_64(&packed.to_le_bytes());
            sums[hash as usize % PLACES] += if hash >> 63 == 0 { 1 } else { -1 };
        }
    }
    let largest = sums.iter().map(|sum| sum.abs()).max().filter(|&largest| largest > 0)?;
    Some(sums.iter().map(|sum| (sum * 127 / largest) as i8).collect())
}
