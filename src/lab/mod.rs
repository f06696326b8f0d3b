//! Work beside the service: invented events, the demo's narrator, and offline comparisons of methods.

pub mod generate;
pub mod narrator;
pub mod study;
