//! kithgraph is used through its commands, topics and routes. This library has no public API:
//! its modules are visible only so that the binary, the tests and the benchmarks can reach them,
//! and any of them may change. `docs/architecture.md` is the map.

#![doc(hidden)]

// The types that all share.
pub mod model;

// The data's path, in order.
pub mod input;

pub mod graph;

pub mod analyses;

pub mod output;

// What drives the data along that path.
pub mod cli;
pub mod engine;
pub mod lab;
pub mod service;
