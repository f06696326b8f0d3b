//! Everything that knows librdkafka.

mod client;
mod cluster;
mod election;
mod producer;
mod source;
mod topic_id;
mod topics;

pub use client::{CONSUMER_SETTINGS, Clients, Context};
pub use cluster::Cluster;
pub use election::Election;
pub use producer::Sender;
pub use source::Source;
pub use topics::{Refused, Topic, TopicState, Topics};
