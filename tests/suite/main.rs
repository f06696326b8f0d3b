//! The integration tests, in one binary so that they link once and share one broker.

mod aberrant;
mod api;
mod blocking;
mod changes;
mod checkpoints;
mod cluster;
mod collusion;
mod commands;
mod console;
mod decoding;
mod deployment;
mod extension;
mod inputs;
mod population;
mod recovery;
mod released;
mod review;
mod scheduler;
mod schemas;
mod service;
mod settings;
mod simulation;
mod state;
mod subscribers;
mod support;
mod trust;
