//! Opaque ids for the things that analyses find, such as components and supercores.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use xxhash_rust::xxh3::xxh3_64;

/// A letter for the kind of thing, then 11 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, JsonSchema)]
#[schemars(inline, description = "An opaque id.")]
pub struct OpaqueId(#[schemars(with = "String")] [u8; 12]);

impl OpaqueId {
    /// The same `seed` gives the same id on any machine. Different seeds can collide, so the
    /// caller checks, and derives another id from the first if need be.
    pub fn derive(kind: u8, seed: &str) -> OpaqueId {
        let hash = xxh3_64(seed.as_bytes());
        OpaqueId(std::array::from_fn(|at| {
            if at == 0 { kind } else { b"0123456789abcdef"[(hash >> (4 * at)) as usize % 16] }
        }))
    }

    /// Whether `text` has the shape of an id of this kind.
    pub fn could_be(kind: u8, text: &str) -> bool {
        let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        text.len() == 12 && text.as_bytes()[0] == kind && text.as_bytes()[1..].iter().all(is_digit)
    }

    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).expect("ids are made from strings")
    }
}

impl fmt::Debug for OpaqueId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

impl Serialize for OpaqueId {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for OpaqueId {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<OpaqueId, D::Error> {
        let text = <&str>::deserialize(input)?;
        text.as_bytes().try_into().map(OpaqueId).map_err(de::Error::custom)
    }
}
