//! Everything that knows librdkafka.

mod client;
mod consumer;
mod election;
mod log;
mod producer;
mod topic_id;
mod topics;

pub use client::{CONSUMER_SETTINGS, Clients, Context};
pub use consumer::InputConsumer;
pub use election::Election;
pub use log::KafkaLog;
pub use producer::Sender;
pub use topics::{Refused, Topic, TopicState, Topics};
