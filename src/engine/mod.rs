//! Puts state and analyses together as the settings ask. `analyze`, `run` and the simulation all
//! drive this. It does no I/O, reads no clock and knows nothing of Kafka.

pub mod checkpoint;
mod config;
pub mod delivery;
pub mod scheduler;
mod worker;

pub use config::Config;
pub use worker::{Panicked, Worker, workers};
