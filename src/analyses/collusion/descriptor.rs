//! What the rest of the program knows of `collusion`.

use super::dossier::{SuspectAction, Tie};
use super::records::{AccountScore, Group, PostScore};
use super::{Collusion, Settings};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads};
use crate::graph::{Kinds, Parts, Patience};
use crate::model::setting::{UsageError, positive, within};
use crate::model::time::Span;
use crate::output::OutputSchema;

pub const COLLUSION: Kind = &Descriptor {
    period: Span::seconds(1),
    outputs: &[
        OutputSchema::of::<AccountScore>(&["user"], "Each account's collusion score."),
        OutputSchema::of::<PostScore>(&["post"], "How boosted each post is."),
        OutputSchema::of::<Group>(&["group"], "Accounts that act together."),
    ],
    appendices: &[
        OutputSchema::of::<Tie>(&[], "Every partner of each flagged account. Only in files."),
        OutputSchema::of::<SuspectAction>(&[], "Every suspect action. Only in files."),
    ],
    incremental: true,
    patience: Patience::LONG,
    window_key: Some("window"),
    needs_restart: &["window", "kinds", "topics"],
    shardable: Ok(()),
    lookups: super::lookups::all,
    questions: super::questions::all,
    ..Descriptor::new::<Settings>("collusion")
};

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Collusion::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        Reads { parts: self.parts(), window: self.window }
    }

    fn optional_parts(&self) -> Parts {
        Parts { follows: true, authors_and_rumors: true, ..Parts::default() }
    }

    fn kinds(&self) -> Kinds {
        self.kinds.of_actions()
    }

    fn warning(&self, _: &dyn Fn(&str) -> bool) -> Option<String> {
        let (word, meant) = self.kinds.misspelt()?;
        Some(format!(
            "`{word}` in `collusion.kinds` means only `act` events of that kind; did you mean `{meant}`?"
        ))
    }

    fn check(&self) -> Result<(), UsageError> {
        positive(self.window, "collusion.window")?;
        within(self.threshold, 0.01..=1.0, "collusion.threshold")?;
        within(self.lockstep.seconds, 0..=86_400, "collusion.lockstep.seconds")?;
        let least = if self.lockstep.chance { 2 } else { 1 };
        within(self.lockstep.count, least..=1_000_000, "collusion.lockstep.count")?;
        let weights = self.weights;
        within(weights.repost, 0.0..=1.0, "collusion.weights.repost")?;
        within(weights.quote, 0.0..=1.0, "collusion.weights.quote")?;
        within(weights.graph, 0.0..=1.0, "collusion.weights.graph")?;
        within(weights.seed, 0.0..=1e6, "collusion.weights.seed")?;
        within(weights.topic, 0.0..=1e6, "collusion.weights.topic")?;
        within(weights.cold_start, 0.0..=1e6, "collusion.weights.cold_start")?;
        within(weights.label, 0.0..=1e6, "collusion.weights.label")
    }
}
