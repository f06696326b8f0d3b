//! Bytes to events. Decoding depends on nothing but the record and the settings, so batches decode
//! in parallel.
//!
//! [`Decoder`] tries our own format first, which is quick. Any other record goes to `detect`, which
//! takes off its wrappings and hands it to the module for its format.

mod batch;
pub mod charset;
mod connect;
mod dates;
mod debezium;
mod decoder;
mod detect;
mod encode;
mod field;
pub mod files;
mod flat;
mod jetstream;
pub mod json;
mod native;
mod options;
mod reading;
mod rows;
pub mod table;
mod twitter;

use std::time::Duration;

pub use batch::Batch;
pub use decoder::Decoder;
pub use encode::encode;
pub use options::{DateOrder, Format, Mapping, Options};
pub use reading::{Counts, Guesses, Reading, Unused};
pub use rows::is_type;

use crate::model::event::{Action, Event, Order};
use crate::model::limits;
use crate::model::reject::{Cause, Reject};
use crate::model::time::Time;

/// Clocks disagree a little. An event further ahead than this does not move the event clock.
pub const CLOCK_SKEW: Duration = Duration::from_secs(600);

pub fn is_ahead(time: Time, wall: Time) -> bool {
    time > wall.plus(CLOCK_SKEW)
}

/// An event that may still lack its time, which its source then supplies.
#[derive(Clone, Debug, PartialEq)]
pub struct Decoded<'a> {
    pub time: Option<Time>,
    pub action: Action<'a>,
    pub order: Option<Box<Order>>,
}

impl<'a> Decoded<'a> {
    fn new(time: Option<Time>, action: Action<'a>) -> Decoded<'a> {
        Decoded { time, action, order: None }
    }

    pub fn into_event(self, default_time: Time, wall: Time) -> Event<'a> {
        let time = self.time.unwrap_or(default_time);
        Event { time, ahead: is_ahead(time, wall), action: self.action, order: self.order }
    }
}

/// One event in our own format, spelt exactly.
pub fn decode(record: &[u8]) -> Result<Decoded<'_>, Reject> {
    check_size(record.len(), limits::RECORD_BYTES)?;
    native::decode(record)
}

fn check_size(bytes: usize, limit: usize) -> Result<(), Reject> {
    if bytes > limit {
        return Err(Cause::OverLimit.because(format!(
            "the record is over the limit of {limit} bytes; send one event a record"
        )));
    }
    Ok(())
}
