//! All that the rest of the program knows of an analysis. The engine, the settings, the schemas and
//! the API iterate over descriptors, and name no analysis themselves.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use figment::Figment;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;

use super::lookup::{Lookup, Responder};
use super::{Analysis, Signals};
use crate::graph::{Kinds, Parts, Patience, Snapshot, State};
use crate::model::setting::UsageError;
use crate::model::time::Span;
use crate::output::OutputSchema;

/// Which analysis.
pub type Kind = &'static Descriptor;

pub struct Descriptor {
    /// In `analyses`, in `progress` and in metrics, and that of its section of the settings.
    pub name: &'static str,
    /// Between refreshes, unless `[refresh]` sets another.
    pub period: Span,
    /// Its own topics. Any analysis may also write alerts and dead letters.
    pub outputs: &'static [OutputSchema],
    /// What `analyze` writes besides, from [`Analysis::appendices`].
    pub appendices: &'static [OutputSchema],
    /// Its routes in the API.
    pub lookups: fn() -> Vec<Lookup>,
    /// What those ask of every process of a cluster.
    pub questions: fn() -> Vec<Responder>,
    /// The keys of its settings that a reload leaves as they are. Those that decide
    /// [`Configure::reads`] must be among them.
    pub needs_restart: &'static [&'static str],
    /// Whether the state logs for it the changes to what it reads.
    pub incremental: bool,
    /// Whether those changes include the posts that leave its window.
    pub tracks_expiry: bool,
    pub patience: Patience,
    /// The key of the setting behind [`Reads::window`], if there is one.
    pub window_key: Option<&'static str>,
    /// `Err` says why it cannot run on a cluster.
    pub shardable: Result<(), &'static str>,
    /// Adds to its snapshot what only the state can find. Ingest waits meanwhile, so it is brief.
    pub extend_snapshot: fn(&mut State, &Signals, &mut Snapshot),
    pub settings_schema: fn(&mut SchemaGenerator) -> Schema,
    pub read_settings: fn(&Figment, &str) -> Result<Section, Box<figment::Error>>,
}

/// One analysis's settings, whatever their type.
pub type Section = Arc<dyn Configure>;

/// An analysis's settings, which say what it reads and make it.
pub trait Configure: Any + fmt::Debug + Send + Sync {
    fn reads(&self) -> Reads;

    /// The kinds that the part `actions` is to hold, for whichever analyses read it.
    fn kinds(&self) -> Kinds {
        Kinds::default()
    }

    /// If not empty, the analysis reads just these kinds of action, whichever `kinds` the others
    /// have chosen, and does not lengthen the others' window.
    fn fixed_kinds(&self) -> &[&str] {
        &[]
    }

    /// The parts that it reads only to sharpen its results. A gap in their history is not reported.
    fn optional_parts(&self) -> Parts {
        Parts::default()
    }

    fn start(&self) -> Box<dyn Analysis>;

    /// What the values must be, beyond their types.
    fn check(&self) -> Result<(), UsageError> {
        Ok(())
    }

    /// What they must also be on a cluster.
    fn check_on_cluster(&self) -> Result<(), UsageError> {
        Ok(())
    }

    /// Values that are allowed, but unlikely to be meant. `runs` tells whether the analysis of a
    /// name is on in this process.
    fn warning(&self, _runs: &dyn Fn(&str) -> bool) -> Option<String> {
        None
    }

    /// Passes on the settings that other analyses go by, even while this one is off.
    fn emit_signals(&self, _signals: &mut Signals) {}
}

/// What the state must keep for an analysis.
#[derive(Clone, Copy, Debug)]
pub struct Reads {
    pub parts: Parts,
    /// How far back it reads posts, reposts, quotes and actions.
    pub window: Span,
}

impl From<Parts> for Reads {
    fn from(parts: Parts) -> Reads {
        Reads { parts, window: Span::seconds(0) }
    }
}

impl Descriptor {
    /// The base of a descriptor, whose settings are an `S`. Its names and defaults are taken from
    /// that type, which must be marked `#[serde(default)]`.
    pub const fn new<S: Configure + DeserializeOwned + JsonSchema>(name: &'static str) -> Self {
        Descriptor {
            name,
            period: Span::seconds(1),
            outputs: &[],
            appendices: &[],
            lookups: Vec::new,
            questions: Vec::new,
            needs_restart: &[],
            incremental: false,
            tracks_expiry: true,
            patience: Patience::SHORT,
            window_key: None,
            shardable: Err("it needs every event in one process"),
            extend_snapshot: |_, _, _| {},
            settings_schema: SchemaGenerator::subschema_for::<S>,
            read_settings: |all, section| Ok(Arc::new(all.focus(section).extract::<S>()?)),
        }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }
}

impl PartialEq for Descriptor {
    fn eq(&self, other: &Descriptor) -> bool {
        self.name == other.name
    }
}

impl Eq for Descriptor {}

impl Hash for Descriptor {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}

impl fmt::Debug for Descriptor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name)
    }
}
