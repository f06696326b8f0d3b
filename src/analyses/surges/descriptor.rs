//! What the rest of the program knows of `surges`.

use std::sync::Arc;

use figment::Figment;

use super::participants::Participants;
use super::records::Surge;
use super::{Settings, Surges};
use crate::analyses::lookup::Responder;
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads, Section};
use crate::graph::{Parts, Patience};
use crate::model::setting::{UsageError, finite, positive, within};
use crate::model::time::Span;
use crate::output::OutputSchema;

pub const SURGES: Kind = &Descriptor {
    period: Span::seconds(2),
    outputs: &[OutputSchema::of::<Surge>(
        &["kind", "target"],
        "Sudden runs of actions on one account, post or item.",
    )],
    incremental: true,
    patience: Patience::LONG,
    tracks_expiry: false,
    window_key: Some("window"),
    needs_restart: &["window", "keep"],
    shardable: Ok(()),
    lookups: super::lookups::all,
    questions: || vec![Responder::of::<Participants>()],
    read_settings,
    ..Descriptor::new::<Settings>("surges")
};

/// Without a window of its own it has that of `collusion`, so that the state keeps no more for it.
fn read_settings(all: &Figment, section: &str) -> Result<Section, Box<figment::Error>> {
    let own: Settings = all.focus(section).extract()?;
    let window = own.window.or(all.extract_inner("collusion.window").ok());
    Ok(Arc::new(Settings { window, ..own }))
}

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Surges::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        // A reply counts against the post's author.
        let parts = Parts {
            follows: true,
            shares: true,
            authors_and_rumors: true,
            actions: true,
            ..Parts::default()
        };
        Reads { parts, window: self.reach() }
    }

    fn check(&self) -> Result<(), UsageError> {
        self.window.map_or(Ok(()), |window| positive(window, "surges.window"))?;
        self.keep.map_or(Ok(()), |keep| positive(keep, "surges.keep"))?;
        within(self.min_actors, 3..=1_000_000, "surges.min_actors")?;
        finite(self.new_for, "surges.new_for")
    }
}
