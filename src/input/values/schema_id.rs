//! What Schema Registry's serializers put before a record's body.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    Number(u32),
    Guid(u128),
}

impl SchemaId {
    /// The id that the record starts with, and the body after it.
    pub fn split(record: &[u8]) -> Option<(SchemaId, &[u8])> {
        match record.split_first()? {
            (0, rest) => rest
                .split_first_chunk()
                .map(|(id, body)| (SchemaId::Number(u32::from_be_bytes(*id)), body)),
            (1, rest) => rest
                .split_first_chunk()
                .map(|(id, body)| (SchemaId::Guid(u128::from_be_bytes(*id)), body)),
            _ => None,
        }
    }
}

/// As a registry writes it.
impl fmt::Display for SchemaId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SchemaId::Number(id) => id.fmt(out),
            SchemaId::Guid(id) => apache_avro::Uuid::from_u128(*id).fmt(out),
        }
    }
}
