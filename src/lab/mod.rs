//! Work beside the service: invented events, the demo's narrator, reports, and offline comparisons of
//! methods.

pub mod evaluate;
pub mod generate;
pub mod narrator;
pub mod report;
pub mod study;
