//! Work beside the service: invented events, and offline comparisons of methods.

pub mod generate;
pub mod study;
