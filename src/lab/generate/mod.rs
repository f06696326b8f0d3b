//! Seeded, invented activity of a social platform, for benchmarks, tests and the demo.
//!
//! A [`Stream`] is made in three steps: `society` puts accounts in circles and communities,
//! `ties` decides who follows whom, and `stream` plays those follows out over time, with the
//! reposts that `cascade` sends along them. [`demo`] plants misbehaviour in a small stream.
//!
//! The module knows nothing of the rest of the crate: its events reach the engine as JSON.

pub mod abuse;
mod agenda;
mod audiences;
mod cascade;
pub mod demo;
mod draw;
mod engagement;
mod event;
mod rumor;
mod society;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod ties;

pub use engagement::Engagement;
pub use event::{Action, Event};
pub use stream::Stream;
pub use text::Theme;
