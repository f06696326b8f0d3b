//! The analyses. Each reads a [`View`] and stages changes in its own tables.
//! None imports another, does I/O or reads a clock.

mod alert;
pub mod blocking;
pub mod collusion;
pub mod trust;

use serde::{Deserialize, Serialize};

use crate::diff::AnyTable;
use crate::state::{Parts, View};

pub trait Analysis: Send {
    /// Stages whatever brings the tables up to `view`. The engine commits or discards all that
    /// was staged before it calls this again.
    fn refresh(&mut self, view: &View);

    fn tables(&mut self) -> Vec<&mut dyn AnyTable>;

    /// Drops all that is kept between refreshes except the tables, as the last one was discarded.
    fn start_over(&mut self);

    /// Figures for operators, as of the last refresh.
    fn measures(&self) -> Vec<(&'static str, f64)>;

    /// Memory kept between refreshes, beside the tables.
    fn bytes(&self) -> usize {
        0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Trust,
    Collusion,
    Blocking,
}

impl Kind {
    pub const ALL: [Kind; 3] = [Kind::Trust, Kind::Collusion, Kind::Blocking];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Trust => "trust",
            Kind::Collusion => "collusion",
            Kind::Blocking => "blocking",
        }
    }

    pub fn reads(self) -> Parts {
        match self {
            Kind::Trust => Parts { follows: true, ..Parts::default() },
            Kind::Collusion => {
                Parts { shares: true, contents: true, labels: true, ..Parts::default() }
            }
            Kind::Blocking => {
                Parts { follows: true, shares: true, rumors: true, ..Parts::default() }
            }
        }
    }
}

/// Rounds for publication, so that a record does not show digits that mean nothing.
fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}
