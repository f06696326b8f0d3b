//! Reads the settings again, and takes those changes that need no restart.

use std::fmt;

use itertools::Itertools;

use super::layers::Values;
use super::{Settings, Sources, UsageError};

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
            differing(&values, &wanted).cloned().partition(|key| self.is_live(key));
        for key in &applied {
            match wanted.get(key) {
                Some(value) => values.insert(key.clone(), value.clone()),
                None => values.remove(key),
            };
        }
        let settings = Settings::checked(&sources, values)?;
        Ok(Reloaded { settings, applied, postponed })
    }

    /// Whether a running service can change it.
    fn is_live(&self, key: &str) -> bool {
        let (section, name) = key.split_once('.').unwrap_or_default();
        let analysis = self.engine.known().into_iter().find(|kind| kind.name == section);
        analysis.map_or(section == "refresh" || key == "limits.memory", |kind| {
            !kind.needs_restart.contains(&name)
        })
    }

    pub fn differs_in(&self, section: &str, other: &Settings) -> bool {
        differing(&self.origin.values, &other.origin.values)
            .any(|key| key.split('.').next() == Some(section))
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
