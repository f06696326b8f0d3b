//! Avro and Protobuf in Confluent's wire format. A record is translated into the JSON that its
//! producer could have sent instead, so that one set of rules reads both. Whoever calls fetches the
//! schemas.

mod avro;
mod protobuf;
mod schema;

pub use schema::{Schema, SchemaText};
