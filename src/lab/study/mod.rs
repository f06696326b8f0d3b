//! Offline comparisons for choosing settings. They drive the analyses' own code.

pub mod aberrant;
pub mod blocking;
pub mod graph_file;
pub mod members;
pub mod plot;
pub mod population;
pub mod trial;

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Estimate {
    pub mean: f64,
    pub standard_error: f64,
}

impl Estimate {
    pub fn of(values: impl Iterator<Item = f64>) -> Estimate {
        let values: Vec<f64> = values.collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance =
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);
        Estimate { mean, standard_error: (variance / count).sqrt() }
    }
}
