//! Reads the settings again, and takes those changes that need no restart.

use std::fmt;

use itertools::Itertools;

use super::layers::{self, Values};
use super::{Settings, Sources, UsageError};

/// Keys, or with a final dot whole sections, that a running service can change.
const LIVE: [&str; 9] = [
    "refresh.",
    "limits.memory",
    "trust.alpha",
    "trust.beta",
    "collusion.birdnest",
    "collusion.weights.",
    "aberrant.",
    "review.deadline",
    "blocking.",
];
/// Except these, which decide what the state keeps.
const SHAPING_THE_STATE: [&str; 3] =
    ["aberrant.reposts", "aberrant.repost_window", "blocking.history"];

/// Where the settings came from, and the values in force.
#[derive(Clone, Default)]
pub struct Origin {
    pub(super) sources: Sources,
    pub(super) values: Values,
}

pub struct Reloaded {
    pub settings: Settings,
    /// The keys that changed and took effect.
    pub applied: Vec<String>,
    /// The keys that changed, and keep their old values until a restart.
    pub postponed: Vec<String>,
}

impl Settings {
    /// Fails if the next start would, so that a mistake shows now.
    pub fn reloaded(&self) -> Result<Reloaded, UsageError> {
        let Origin { sources, mut values } = self.origin.clone();
        let wanted = Settings::load(&sources)?.origin.values;
        let (applied, postponed): (Vec<_>, Vec<_>) =
            differing(&values, &wanted).cloned().partition(|key| is_live(key));
        for key in &applied {
            match wanted.get(key) {
                Some(value) => values.insert(key.clone(), value.clone()),
                None => values.remove(key),
            };
        }
        let settings = Settings::checked(Origin { sources, values })?;
        Ok(Reloaded { settings, applied, postponed })
    }

    pub fn differs_in(&self, section: &str, other: &Settings) -> bool {
        differing(&self.origin.values, &other.origin.values)
            .any(|key| key.split('.').next() == Some(section))
    }
}

impl Origin {
    pub(super) fn read(sources: &Sources) -> Result<Origin, UsageError> {
        Ok(Origin { sources: sources.clone(), values: layers::merge(sources)? })
    }
}

/// The values include secrets.
impl fmt::Debug for Origin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("<hidden>")
    }
}

fn differing<'a>(old: &'a Values, new: &'a Values) -> impl Iterator<Item = &'a String> {
    old.keys().merge(new.keys()).dedup().filter(|&key| old.get(key) != new.get(key))
}

fn is_live(key: &str) -> bool {
    let names = |live: &&str| *live == key || (live.ends_with('.') && key.starts_with(live));
    LIVE.iter().any(names) && !SHAPING_THE_STATE.contains(&key)
}
