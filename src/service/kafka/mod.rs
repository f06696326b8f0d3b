//! Everything that knows librdkafka.

mod brokers;
mod client;
mod consumer;
mod control;
mod describe;
mod election;
mod fetched;
mod login;
mod metadata;
mod placement;
mod producer;
mod read_back;
mod topics;
mod upload;

pub use brokers::Brokers;
pub use client::{CONSUMER_SETTINGS, Clients, Context};
pub use consumer::InputConsumer;
pub use control::ControlTopics;
pub use election::Election;
pub use login::{LoggedIn, Login};
pub use producer::Sender;
pub use topics::{Refused, Topic, Topics};
pub use upload::Upload;
