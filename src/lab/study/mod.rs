//! Offline comparisons for choosing settings. They drive the analyses' own code.
//!
//! Each study has a `Design`, whose fields are its command's flags, and which gives a [`Report`].

pub mod aberrant;
pub mod blocking;
pub mod graph_file;
pub mod members;
mod plot;
pub mod population;
mod report;
pub mod trial;

use clap::builder::RangedU64ValueParser;
use serde::Serialize;

pub use self::plot::{Marks, Plot};
pub use self::report::{Report, Say, markdown};

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Estimate {
    pub mean: f64,
    pub standard_error: f64,
}

impl Estimate {
    /// `None` if there are no values.
    fn of(values: impl Iterator<Item = impl Into<f64>>) -> Option<Estimate> {
        let values: Vec<f64> = values.map(Into::into).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance =
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);
        (count > 0.0).then(|| Estimate { mean, standard_error: (variance / count).sqrt() })
    }
}

/// Parses a flag that counts something.
fn count(range: impl std::ops::RangeBounds<u64>) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(range)
}

/// A flag's rule, as an error if it does not hold.
fn require(holds: bool, rule: &str) -> Result<(), String> {
    holds.then_some(()).ok_or_else(|| rule.into())
}
