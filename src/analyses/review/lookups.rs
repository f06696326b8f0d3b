//! Reviews, verdicts and reputations. No answer says who voted how, or who wrote a post unless its
//! id does.

use compact_str::CompactString;
use schemars::JsonSchema;
use serde::Serialize;

use super::records::{Docket, Outcome, Reputation, Status, Verdict};
use crate::analyses::lookup::{
    Answer, Cost, Known, Lookup, NoParameters, Ranking, Redact, Store, unknown,
};
use crate::model::time::Time;
use crate::output::OpaqueId;

pub fn all() -> Vec<Lookup> {
    let reviews = "Posts under peer review: those that lack reviewers, then by deadline";
    vec![
        Ranking::by("urgency", urgency)
            .only(|docket| matches!(docket.status, Status::WaitingForReviewers | Status::Open))
            .lookup::<ReviewSummary>("/v1/reviews", reviews),
        Lookup::get("review", "/v1/reviews/{alias}", "A review, by its post's alias", review)
            .costing(Cost::Scan),
        Ranking::<Docket>::by("due", last_deadline)
            .only(|docket| docket.status == Status::Abandoned)
            .judged(|docket, known| known.graph.is_post_judged(&docket.post))
            .lookup::<ReviewSummary>(
                "/v1/abandoned-reviews",
                "Posts on which too few reviewers voted, latest first",
            ),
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

/// Stands for a post whose id may hold its author's, as Bluesky's do.
pub fn alias(post: &str) -> OpaqueId {
    OpaqueId::derive(b'r', post)
}

fn review(store: &dyn Store, wanted: &str, _: NoParameters) -> Answer<ReviewSummary> {
    let is_it = |docket: &Docket| alias(&docket.post).as_str() == wanted;
    let found = store.records(&is_it)?.into_iter().next();
    found.map(ReviewSummary::from).ok_or_else(|| unknown("review", wanted))
}

fn last_deadline(docket: &Docket) -> f64 {
    docket.seats.iter().filter_map(|seat| seat.due).max().map_or(0.0, |due| due.0 as f64)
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

impl Docket {
    pub fn is_shown(&self) -> bool {
        !matches!(self.status, Status::Deleted | Status::NotSubmitted)
    }
}

impl Redact for Docket {
    fn redact(self, _: &Known) -> Option<Self> {
        self.is_shown().then_some(self)
    }
}

impl Redact for Verdict {}

impl Redact for Reputation {
    fn redact(self, known: &Known) -> Option<Self> {
        known.has_account(&self.user).then_some(self)
    }
}
