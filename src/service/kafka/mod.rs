//! Everything that knows librdkafka.

mod brokers;
mod client;
mod consumer;
mod control;
mod election;
mod login;
mod metadata;
mod producer;
mod topic_id;
mod topics;

pub use brokers::Brokers;
pub use client::{CONSUMER_SETTINGS, Clients, Context};
pub use consumer::InputConsumer;
pub use control::ControlTopics;
pub use election::Election;
pub use login::{LoggedIn, Login};
pub use metadata::Isolation;
pub use producer::Sender;
pub use topics::{Refused, Topic, Topics};
