//! A text as a short vector, such that texts that share much wording point the same way.
//!
//! Every three letters in a row add ±1 to one place, chosen by their hash. That needs no
//! dictionary and no notion of a word, so it works for any script. Checkpoints hold these
//! vectors, so a change here would make old posts and new ones incomparable.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

const PLACES: usize = 128;
/// A longer text's start says enough.
const MAX_LETTERS: usize = 4_096;

/// The sums, scaled so that the largest is ±127.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<i8>", into = "Vec<i8>")]
pub enum Sketch {
    /// In all but long texts, no sum is beyond ±7. Each then takes half a byte, with 8 added.
    Small {
        largest: u8,
        sums: [u8; PLACES / 2],
    },
    Large(Box<[i8; PLACES]>),
}

impl Sketch {
    fn of(values: [i8; PLACES]) -> Sketch {
        let unit = values.iter().map(|it| it.unsigned_abs().wrapping_sub(1)).min().unwrap_or(0);
        let largest = (127 / unit.saturating_add(1)).clamp(1, 7);
        let sum =
            |at: usize| ((i16::from(values[at]) * i16::from(largest) + 8 * 127 + 63) / 127) as u8;
        let sums = std::array::from_fn(|at| sum(at) | sum(at + PLACES / 2) << 4);
        let small = Sketch::Small { largest, sums };
        if small.values() == values { small } else { Sketch::Large(Box::new(values)) }
    }

    pub fn values(&self) -> [i8; PLACES] {
        match self {
            Sketch::Large(values) => **values,
            Sketch::Small { largest, sums } => {
                let scaled: [i8; 16] =
                    std::array::from_fn(|sum| ((sum as i16 - 8) * 127 / i16::from(*largest)) as i8);
                let mut values = [0; PLACES];
                for (at, &pair) in sums.iter().enumerate() {
                    values[at] = scaled[usize::from(pair & 15)];
                    values[at + PLACES / 2] = scaled[usize::from(pair >> 4)];
                }
                values
            }
        }
    }
}

impl From<Vec<i8>> for Sketch {
    fn from(values: Vec<i8>) -> Sketch {
        Sketch::of(std::array::from_fn(|at| values.get(at).copied().unwrap_or(0)))
    }
}

impl From<Sketch> for Vec<i8> {
    fn from(sketch: Sketch) -> Vec<i8> {
        sketch.values().into()
    }
}

/// `None` for a text with nothing but spaces and punctuation.
pub fn sketch(text: &str) -> Option<Sketch> {
    let (mut sums, mut window) = ([0i32; PLACES], [' '; 3]);
    let mut add = |letter: char| {
        let letter =
            if letter.is_whitespace() || letter.is_ascii_punctuation() { ' ' } else { letter };
        if letter != ' ' || window[2] != ' ' {
            window = [window[1], window[2], letter];
            let packed =
                window.iter().fold(0u64, |packed, &letter| packed << 21 | u64::from(letter));
            let hash = xxh3_64(&packed.to_le_bytes());
            sums[hash as usize % PLACES] += 1 - 2 * (hash >> 63) as i32;
        }
    };
    for letter in text.chars().take(MAX_LETTERS) {
        match letter.is_ascii() {
            true => add(letter.to_ascii_lowercase()),
            false => letter.to_lowercase().for_each(&mut add),
        }
    }
    add(' ');
    let largest = sums.iter().map(|sum| sum.abs()).max().filter(|&largest| largest > 0)?;
    Some(Sketch::of(sums.map(|sum| (sum * 127 / largest) as i8)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sketch_gives_back_its_values_and_is_small_if_its_sums_are() {
        for largest in 1..40 {
            let sum = |at: usize| at as i32 * 5 % (2 * largest + 1) - largest;
            let mut values: [i8; PLACES] =
                std::array::from_fn(|at| (sum(at) * 127 / largest) as i8);
            values[1] = (127 / largest) as i8;
            let sketch = Sketch::of(values);
            assert_eq!(sketch.values(), values);
            assert_eq!(matches!(sketch, Sketch::Small { .. }), largest <= 7);
        }
        for odd in [[0; PLACES], [i8::MIN; PLACES]] {
            assert_eq!(Sketch::of(odd).values(), odd);
        }
    }
}
