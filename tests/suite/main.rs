//! The integration tests, in one binary so that they link once and share one broker.

mod blocking;
mod collusion;
mod commands;
mod decoding;
mod service;
mod settings;
mod state;
mod support;
mod trust;
