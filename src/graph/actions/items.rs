//! The things that accounts act on: a kind and a name, in 24 bytes wherever that is possible.
//!
//! Most items are liked only a few times, so their names would outweigh the actions. The URI of a
//! Bluesky post has 70 bytes, of which only 23 vary, and is kept as those.

use std::borrow::Cow;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::kinds::{BUILT_IN, LIKE, REPLY};
use crate::graph::ids::Name;
use crate::graph::paged::Paged;
use crate::model::limits;

/// An interned [`ItemName`]. Results must never depend on its value.
pub type Item = u32;
pub type Items = Paged<ItemName>;

/// One post that is both liked and replied to is two items.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ItemName(Form);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Form {
    /// The first byte is the place of a built-in kind, or else their number plus the length of the
    /// kind, which then follows. The rest is the name.
    Text(CompactString),
    LikedUri([u8; 23]),
    AnsweredUri([u8; 23]),
}

const _: () = assert!(size_of::<ItemName>() == 24 && BUILT_IN.len() + limits::KIND_BYTES < 128);

impl ItemName {
    pub fn new(kind: &str, name: &str) -> ItemName {
        ItemName(match (kind, pack(name)) {
            (LIKE, Some(uri)) => Form::LikedUri(uri),
            (REPLY, Some(uri)) => Form::AnsweredUri(uri),
            _ => {
                let word = &kind[..kind.floor_char_boundary(limits::KIND_BYTES)];
                let (first, word) = match BUILT_IN.iter().position(|&known| known == kind) {
                    Some(place) => (place, ""),
                    None => (BUILT_IN.len() + word.len(), word),
                };
                let mut text = CompactString::with_capacity(1 + word.len() + name.len());
                text.push(char::from(first as u8));
                text.extend([word, name]);
                Form::Text(text)
            }
        })
    }

    /// One of [`BUILT_IN`], or the word that an `act` gave.
    pub fn kind(&self) -> &str {
        match &self.0 {
            Form::Text(text) => split(text).unwrap_or_default().0,
            Form::LikedUri(_) => LIKE,
            Form::AnsweredUri(_) => REPLY,
        }
    }

    /// As evidence shows it: an id as it was sent, or a link or hashtag in its normal form.
    pub fn name(&self) -> Cow<'_, str> {
        match &self.0 {
            Form::Text(text) => split(text).unwrap_or_default().1.into(),
            Form::LikedUri(uri) | Form::AnsweredUri(uri) => unpack(uri).into(),
        }
    }

    /// The same in every process and release.
    pub(super) fn hashed(&self) -> u64 {
        match &self.0 {
            Form::Text(text) => xxh3_64_with_seed(text.as_bytes(), 0),
            Form::LikedUri(uri) => xxh3_64_with_seed(uri, 1),
            Form::AnsweredUri(uri) => xxh3_64_with_seed(uri, 2),
        }
    }
}

/// That of an unused number.
impl Default for ItemName {
    fn default() -> ItemName {
        ItemName(Form::Text(CompactString::default()))
    }
}

impl Name for ItemName {
    type Key = ItemName;

    fn key(&self) -> &ItemName {
        self
    }

    fn of(key: &ItemName) -> ItemName {
        key.clone()
    }

    fn heap_bytes(&self) -> usize {
        if let Form::Text(text) = &self.0 { text.heap_bytes() } else { 0 }
    }
}

fn split(text: &str) -> Option<(&str, &str)> {
    let (first, rest) = (usize::from(text.bytes().next()?), text.get(1..)?);
    match BUILT_IN.get(first) {
        Some(kind) => Some((kind, rest)),
        None => rest.split_at_checked(first - BUILT_IN.len()),
    }
}

const SCHEME: &str = "at://did:plc:";
const COLLECTION: &str = "/app.bsky.feed.post/";
/// Of both the account's 24 characters and the record key's 13.
const DIGITS: &[u8; 32] = b"234567abcdefghijklmnopqrstuvwxyz";

fn pack(uri: &str) -> Option<[u8; 23]> {
    // A table, as the processor cannot predict whether a digit or a letter comes next.
    const VALUES: [u8; 256] = {
        let (mut values, mut at) = ([u8::MAX; 256], 0);
        while at < DIGITS.len() {
            values[DIGITS[at] as usize] = at as u8;
            at += 1;
        }
        values
    };
    let number = |text: &str| {
        text.bytes().try_fold(0, |number: u128, letter| {
            let value = VALUES[usize::from(letter)];
            (value != u8::MAX).then_some(number << 5 | u128::from(value))
        })
    };
    let (account, rest) = uri.strip_prefix(SCHEME)?.split_at_checked(24)?;
    let key = rest.strip_prefix(COLLECTION).filter(|key| key.len() == 13)?;
    let mut packed = [0; 23];
    packed[..16].copy_from_slice(&number(account)?.to_le_bytes());
    packed[15..].copy_from_slice(&u64::try_from(number(key)?).ok()?.to_le_bytes());
    Some(packed)
}

fn unpack(packed: &[u8; 23]) -> String {
    let text = |bytes: &[u8], length: usize| -> String {
        let number = bytes.iter().rfold(0, |number: u128, &byte| number << 8 | u128::from(byte));
        (0..length).rev().map(|at| char::from(DIGITS[(number >> (5 * at)) as usize % 32])).collect()
    };
    [SCHEME, &text(&packed[..15], 24), COLLECTION, &text(&packed[15..], 13)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_item_gives_back_its_kind_and_name_and_only_a_true_uri_is_packed() {
        let uri = |account: &str, key: &str| [SCHEME, account, COLLECTION, key].concat();
        let account = "z72i7hdynmk6r22z27h6tvur";
        let names = [
            (uri(account, "3l6oveex3ii2l"), true),
            (uri(&"z".repeat(24), "jzzzzzzzzzzzz"), true),
            (uri(&"2".repeat(24), &"2".repeat(13)), true),
            (uri(account, "kzzzzzzzzzzzz"), false),
            (uri(account, "3l6oveex3ii21"), false),
            (uri(account, "3l6oveex3ii2"), false),
            (uri(&account.to_uppercase(), "3l6oveex3ii2l"), false),
            (uri(&format!("{}é", &account[1..]), "3l6oveex3ii2l"), false),
            ("\u{1}é".into(), false),
        ];
        for (name, is_packed) in names {
            assert_eq!(pack(&name).is_some(), is_packed, "{name}");
            for kind in [LIKE, REPLY, "url", "étoile", &"k".repeat(limits::KIND_BYTES)] {
                let item = ItemName::new(kind, &name);
                assert_eq!((item.kind(), &*item.name()), (kind, &*name));
            }
        }
    }
}
