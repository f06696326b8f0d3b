//! What the rest of the program knows of `aberrant`.

use super::records::AccountRisk;
use super::{Aberrant, Settings};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads};
use crate::graph::{Parts, Patience};
use crate::model::setting::{UsageError, positive, within};
use crate::model::time::Span;
use crate::output::OutputSchema;

pub const ABERRANT: Kind = &Descriptor {
    period: Span::seconds(1),
    incremental: true,
    patience: Patience::LONG,
    outputs: &[OutputSchema::of::<AccountRisk>(
        &["user"],
        "How aberrant each account's links are.",
    )],
    needs_restart: &["reposts", "repost_window"],
    window_key: Some("repost_window"),
    shardable: Err("aberrant's exact minimum cut needs the whole graph in one process"),
    lookups: super::lookups::all,
    ..Descriptor::new::<Settings>("aberrant")
};

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Aberrant::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        let links = Parts { follows: true, labels: true, ..Parts::default() };
        if !self.reposts {
            return links.into();
        }
        // A repost links its account to the post's author.
        Reads {
            parts: Parts { shares: true, authors_and_rumors: true, ..links },
            window: self.repost_window,
        }
    }

    fn check(&self) -> Result<(), UsageError> {
        within(self.lambda_norm, 1e-9..=1e9, "aberrant.lambda_norm")?;
        within(self.degree_priors, 0.0..=0.5, "aberrant.degree_priors")?;
        within(self.innocence, 0.0..=1e6, "aberrant.innocence")?;
        within(self.min_score, 0.001..=0.5, "aberrant.min_score")?;
        within(self.pass_budget, 0..=1_000_000_000_000, "aberrant.pass_budget")?;
        positive(self.repost_window, "aberrant.repost_window")
    }

    fn warning(&self, runs: &dyn Fn(&str) -> bool) -> Option<String> {
        let warning = "aberrant.collusion_priors does nothing unless collusion and aberrant run in one process";
        (self.collusion_priors && runs("aberrant") != runs("collusion")).then(|| warning.into())
    }
}
