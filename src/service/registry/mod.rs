//! Avro and Protobuf on the input topics: `client` fetches their schemas, and `translator` has each
//! record turned into JSON as soon as it is polled.

mod client;
mod translator;

pub use client::Client;
pub(super) use translator::Translator;
