//! What the rest of the program knows of `review`.

use super::records::{Assignment, Docket, Reputation, Rule, Verdict};
use super::{Review, Settings};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads};
use crate::graph::Parts;
use crate::model::setting::{UsageError, finite, require, within};
use crate::output::OutputSchema;

pub const REVIEW: Kind = &Descriptor {
    outputs: &[
        OutputSchema::of::<Assignment>(&["post", "reviewer"], "The votes that are awaited."),
        OutputSchema::of::<Verdict>(&["post"], "What each panel decided."),
        OutputSchema::of::<Reputation>(&["user"], "Each member's reputation."),
        OutputSchema::of::<Docket>(&["post"], "For kithgraph's own use: each review's course."),
    ],
    needs_restart: &[
        "assign",
        "rule",
        "reviewers",
        "levels",
        "start",
        "secret",
        "independent",
        "open_rumors",
    ],
    shardable: Err("review takes its events in one order"),
    lookups: super::lookups::all,
    ..Descriptor::new::<Settings>("review")
};

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Review::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        Parts { follows: self.draws_independent_panels(), reviews: true, ..Parts::default() }.into()
    }

    fn check(&self) -> Result<(), UsageError> {
        within(self.reviewers, 1..=25, "review.reviewers")?;
        let is_decisive = self.reviewers % 2 == 1 || self.rule == Rule::Weighted;
        require(is_decisive, "review.reviewers", "be odd, so that there is always a majority")?;
        finite(self.deadline, "review.deadline")?;
        within(self.levels, 1..=1000, "review.levels")?;
        let is_drawn = self.start <= 1.0 && self.level(self.start) > 0;
        require(is_drawn, "review.start", "be from one level to 1, as no one is drawn at 0")?;
        let is_empty = self.secret.as_ref().is_some_and(|secret| secret.expose().is_empty());
        require(!is_empty, "review.secret", "not be empty; leave it out to have one made")
    }

    fn warning(&self, runs: &dyn Fn(&str) -> bool) -> Option<String> {
        let warning =
            "review.open_rumors does nothing unless review and blocking run in one process";
        (self.open_rumors && runs("review") != runs("blocking")).then(|| warning.into())
    }
}
