//! Reviews, verdicts and reputations. No answer names a post's author, or who voted how.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::Serialize;

use super::records::{Docket, Outcome, Reputation, Status, Verdict};
use crate::analyses::lookup::{IndexedSnapshot, Lookup, Ranking, Redact};
use crate::model::time::Time;

pub fn all() -> Vec<Lookup> {
    let reviews = "Posts under peer review: those that lack reviewers, then by deadline";
    vec![
        Ranking::by("urgency", urgency)
            .only(|docket| matches!(docket.status, Status::WaitingForReviewers | Status::Open))
            .lookup::<ReviewSummary>("/v1/reviews", reviews),
        Ranking::<Verdict>::by("decided", |verdict| verdict.ruling.decided.0 as f64)
            .lookup::<Verdict>("/v1/verdicts", "Verdicts, latest first"),
        Ranking::<Reputation>::by("reputation", |member| member.reputation)
            .or_by("rejected", |member| member.rejected.into())
            .lookup::<Reputation>("/v1/reputation", "Members, by reputation"),
    ]
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Review")]
pub struct ReviewSummary {
    post: CompactString,
    status: Status,
    /// How many reviewers have voted, are awaited, and let their deadline pass.
    voted: usize,
    awaited: usize,
    missed: usize,
    /// The next deadline.
    due: Option<Time>,
}

fn urgency(docket: &Docket) -> f64 {
    match docket.status {
        Status::WaitingForReviewers => f64::INFINITY,
        _ => next_deadline(docket).map_or(f64::NEG_INFINITY, |due| -due.0 as f64),
    }
}

fn next_deadline(docket: &Docket) -> Option<Time> {
    let awaited = docket.seats.iter().filter(|seat| seat.outcome == Outcome::Awaited);
    awaited.filter_map(|seat| seat.due).min()
}

impl From<Docket> for ReviewSummary {
    fn from(docket: Docket) -> Self {
        let count = |outcome| docket.seats.iter().filter(|seat| seat.outcome == outcome).count();
        ReviewSummary {
            status: docket.status,
            voted: count(Outcome::Authentic) + count(Outcome::Fake),
            awaited: count(Outcome::Awaited),
            missed: count(Outcome::Missed),
            due: next_deadline(&docket),
            post: docket.post,
        }
    }
}

impl Redact for Docket {
    fn redact(self, _: &IndexedSnapshot) -> Option<Self> {
        (!matches!(self.status, Status::Deleted | Status::NotSubmitted)).then_some(self)
    }
}

impl Redact for Verdict {}

impl Redact for Reputation {
    fn redact(self, graph: &IndexedSnapshot) -> Option<Self> {
        graph.has_account(&self.user).then_some(self)
    }
}
