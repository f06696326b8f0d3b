//! The settings under `[surges]`, which `config/kithgraph.toml` describes.

use schemars::JsonSchema;
use serde::Deserialize;
use smart_default::SmartDefault;

use super::view::Rules;
use crate::model::time::{Span, Time};

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Settings {
    pub window: Option<Span>,
    pub keep: Option<Span>,
    #[default(15)]
    pub min_actors: u32,
    #[default(Span::days(7))]
    pub new_for: Span,
}

impl Settings {
    /// How far back it reads. A surge that is kept needs what came before it too.
    pub(super) fn reach(&self) -> Span {
        let window = self.window.unwrap_or(Span::days(30));
        let kept = self.keep.map(|keep| Span(keep.0.saturating_add(window.0 / 2)));
        window.max(kept.unwrap_or_default())
    }

    pub(super) fn rules(&self, clock: Time) -> Rules {
        let (min_actors, new_for_seconds) = (self.min_actors, self.new_for.0.as_secs());
        Rules { start: self.first_second(clock), min_actors, new_for_seconds }
    }

    /// The first second that counts. It moves in steps of up to a day, and each step starts the
    /// analysis from scratch, so nothing expires in between. Second 0 means that a time is unknown.
    fn first_second(&self, clock: Time) -> u32 {
        let step = (self.reach().0.as_secs() / 30).clamp(1, super::DAY.into());
        let oldest = u64::try_from(clock.minus(self.reach().0).seconds());
        oldest.map_or(1, |oldest| (oldest + 1).next_multiple_of(step) as u32)
    }

    /// A surge that ended before this second has no record.
    pub(super) fn horizon(&self, clock: Time) -> u32 {
        self.keep.map_or(0, |keep| clock.minus(keep.0).seconds().max(0) as u32)
    }
}
