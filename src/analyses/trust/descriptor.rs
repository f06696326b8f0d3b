//! What the rest of the program knows of `trust`.

use super::records::{Member, Reach, Supercore};
use super::{Settings, Ties, Trust};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads, Signals};
use crate::graph::Parts;
use crate::model::setting::{UsageError, require};
use crate::output::OutputSchema;

pub const TRUST: Kind = &Descriptor {
    outputs: &[
        OutputSchema::of::<Member>(&["user"], "Each account's component and supercore."),
        OutputSchema::of::<Supercore>(&["supercore"], "The sizes of each supercore."),
        OutputSchema::of::<Reach>(&["supercore", "reaches"], "The links that make up backbones."),
    ],
    needs_restart: &["ties"],
    shardable: Ok(()),
    incremental: true,
    lookups: super::lookups::all,
    questions: super::lookups::questions,
    ..Descriptor::new::<Settings>("trust")
};

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Trust::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        Parts { follows: true, ..Parts::default() }.into()
    }

    fn check(&self) -> Result<(), UsageError> {
        require(self.alpha >= 2, "trust.alpha", "be at least 2")?;
        require(self.beta >= 1, "trust.beta", "be at least 1")
    }

    fn warning(&self, runs: &dyn Fn(&str) -> bool) -> Option<String> {
        let Settings { alpha, beta, .. } = self;
        (runs("trust") && alpha <= beta).then(|| format!(
            "trust.alpha ({alpha}) should exceed trust.beta ({beta}), as the method assumes: otherwise being vouched for is easier than having a strong tie"
        ))
    }

    fn emit_signals(&self, signals: &mut Signals) {
        signals.any_follow_is_a_tie = self.ties == Ties::Either;
    }
}
