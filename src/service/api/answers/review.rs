//! A post's peer review as look-ups show it. It names neither the author nor who voted how.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::Serialize;

use crate::analyses::review::records::{Docket, Outcome, Status};
use crate::model::time::Time;

#[derive(Serialize, JsonSchema)]
pub struct Review {
    post: CompactString,
    status: Status,
    /// How many reviewers have voted, are awaited, and let their deadline pass.
    voted: usize,
    awaited: usize,
    missed: usize,
    /// The next deadline.
    due: Option<Time>,
}

pub fn next_deadline(docket: &Docket) -> Option<Time> {
    let awaited = docket.seats.iter().filter(|seat| seat.outcome == Outcome::Awaited);
    awaited.filter_map(|seat| seat.due).min()
}

impl From<Docket> for Review {
    fn from(docket: Docket) -> Review {
        let count = |outcome| docket.seats.iter().filter(|seat| seat.outcome == outcome).count();
        Review {
            status: docket.status,
            voted: count(Outcome::Authentic) + count(Outcome::Fake),
            awaited: count(Outcome::Awaited),
            missed: count(Outcome::Missed),
            due: next_deadline(&docket),
            post: docket.post,
        }
    }
}
