//! What the blocking analysis publishes.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::diff::{Key, Output, Record};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub rumor: CompactString,
    pub user: CompactString,
    pub from: Time,
    pub until: Option<Time>,
    pub expected_saved: f64,
    pub reach_probability: f64,
}

impl Record for Hold {
    const OUTPUT: Output = Output::Blocking;

    fn key(&self) -> Key<'_> {
        Key::pair(&self.rumor, &self.user)
    }
}

/// A hold that was issued for a rumor that is still open, whether or not it has ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Issued {
    pub rumor: CompactString,
    pub user: CompactString,
}

impl Record for Issued {
    const OUTPUT: Output = Output::HoldLedger;

    fn key(&self) -> Key<'_> {
        Key::pair(&self.rumor, &self.user)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    pub rumor: CompactString,
    pub carriers: usize,
    pub holds: usize,
    pub reach_without_holds: f64,
    pub reach_without_holds_low: f64,
    pub reach_without_holds_high: f64,
    pub reach_with_holds: f64,
    pub reach_with_holds_low: f64,
    pub reach_with_holds_high: f64,
}

impl Record for Forecast {
    const OUTPUT: Output = Output::Rumors;

    fn key(&self) -> Key<'_> {
        Key::one(&self.rumor)
    }
}
