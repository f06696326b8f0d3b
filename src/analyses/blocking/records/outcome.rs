//! The account of a rumor that is over.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::advice::Advice;
use crate::model::time::Time;
use crate::output::{Key, Output, Record};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "RumorOutcome")]
pub struct Outcome {
    pub rumor: CompactString,
    pub ending: Ending,
    pub ended: Time,
    pub carriers: usize,
    /// Null if it was never seen while active.
    pub forecast: Option<FirstForecast>,
    /// Whether that interval held `carriers`. Null if the rumor did not run its course.
    pub covered: Option<bool>,
    /// All that were issued for it, and those of them that were to be enforced.
    pub holds: usize,
    pub holds_enforced: usize,
    /// Null if some hold never ends.
    pub account_hours: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "RumorEnding")]
pub enum Ending {
    /// It went quiet.
    Finished,
    Cleared,
}

/// The final carriers as first forecast: the low end of a 90% interval, the median, and the high
/// end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FirstForecast {
    pub time: Time,
    /// At that time.
    pub carriers: usize,
    pub advice: Advice,
    pub without_holds: [usize; 3],
    pub with_holds: [usize; 3],
}

impl Record for Outcome {
    const OUTPUT: Output = Output::decided("rumor-outcomes").optional();

    fn key(&self) -> Key<'_> {
        Key::one(&self.rumor)
    }
}
