//! One module for each format. `detect` chooses among those that are JSON, after `connect` has
//! taken off what Kafka's serializers put around them.

pub mod connect;
pub mod debezium;
pub mod detect;
pub mod jetstream;
pub mod mastodon;
pub mod native;
mod platform;
pub mod table;
mod twitter;
