//! Bytes to events. Decoding depends on nothing but the record, so batches decode in parallel.

mod batch;
mod field;
mod flat;
mod native;

use std::time::Duration;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use batch::Batch;

use crate::event::{Action, Event};
use crate::time::Time;

/// Limits on one record, each far above what a platform sends.
pub mod limits {
    pub const RECORD_BYTES: usize = 1 << 20;
    pub const ID_BYTES: usize = 1_024;
    pub const TEXT_BYTES: usize = 256 << 10;
    pub const EMBEDDING_LENGTH: usize = 16_384;
    pub const NESTING: usize = 128;
    pub const WEIGHT: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
}

/// Clocks disagree a little. An event further ahead than this does not move the event clock.
pub const CLOCK_SKEW: Duration = Duration::from_secs(600);

/// Why a record was set aside.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{reason}")]
pub struct Reject {
    pub cause: Cause,
    /// What is wrong and how to mend it.
    pub reason: String,
}

/// The kinds of [`Reject`], few enough to be a metric's label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    NotJson,
    UnknownType,
    BadField,
    OverLimit,
}

impl Cause {
    pub const ALL: [Cause; 4] =
        [Cause::NotJson, Cause::UnknownType, Cause::BadField, Cause::OverLimit];

    pub fn name(self) -> &'static str {
        ["not_json", "unknown_type", "bad_field", "over_limit"][self as usize]
    }

    pub fn because(self, reason: impl Into<String>) -> Reject {
        Reject { cause: self, reason: reason.into() }
    }
}

/// An event that may still lack its time, which its source then supplies.
#[derive(Clone, Debug, PartialEq)]
pub struct Decoded<'a> {
    pub time: Option<Time>,
    pub action: Action<'a>,
}

impl<'a> Decoded<'a> {
    pub fn into_event(self, default_time: Time, wall: Time) -> Event<'a> {
        let time = self.time.unwrap_or(default_time);
        Event { time, ahead: time > wall.plus(CLOCK_SKEW), action: self.action }
    }
}

pub fn decode(record: &[u8]) -> Result<Decoded<'_>, Reject> {
    if record.len() > limits::RECORD_BYTES {
        let limit = limits::RECORD_BYTES;
        return Err(Cause::OverLimit.because(format!(
            "the record is over the limit of {limit} bytes; send one event a record"
        )));
    }
    native::decode(record)
}

/// Decodes every record of a batch, in order.
pub fn decode_all<P: Sync>(batch: &Batch<P>) -> Vec<Result<Decoded<'_>, Reject>> {
    let indexes = (0..batch.len()).into_par_iter().with_min_len(512);
    indexes.map(|index| decode(batch.get(index).0)).collect()
}
