//! What the rest of the program knows of `triage`.

use std::sync::Arc;

use figment::Figment;

use super::records::Suspect;
use super::{Settings, Triage};
use crate::analyses::{Analysis, Configure, Descriptor, Kind, Reads, Section};
use crate::graph::Parts;
use crate::model::setting::{UsageError, within};
use crate::output::OutputSchema;

pub const TRIAGE: Kind = &Descriptor {
    outputs: &[OutputSchema::of::<Suspect>(&["user"], "The one queue of accounts, with reasons.")],
    incremental: true,
    tracks_expiry: false,
    shardable: Err("triage spreads labels over the whole graph"),
    lookups: super::lookups::all,
    read_settings,
    ..Descriptor::new::<Settings>("triage")
};

/// The authors are among them, as an account that only posts is known by nothing else.
pub(super) const PARTS: Parts =
    Parts { contents: false, copies: false, reviews: false, ..Parts::ALL };

fn read_settings(all: &Figment, section: &str) -> Result<Section, Box<figment::Error>> {
    let own: Settings = all.focus(section).extract()?;
    let window = all.extract_inner("collusion.window").unwrap_or(own.window);
    Ok(Arc::new(Settings { window, ..own }))
}

impl Configure for Settings {
    fn start(&self) -> Box<dyn Analysis> {
        Box::new(Triage::new(self.clone()))
    }

    fn reads(&self) -> Reads {
        Reads { parts: PARTS, window: self.window }
    }

    fn check(&self) -> Result<(), UsageError> {
        within(self.floor, 0.0..=1.0, "triage.floor")?;
        within(self.churn, 1..=u32::MAX, "triage.churn")?;
        within(self.blocks, 1..=u32::MAX, "triage.blocks")
    }
}
