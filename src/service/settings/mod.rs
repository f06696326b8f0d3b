//! Settings. `config/kithgraph.toml` is compiled in, and is the one source of names and defaults.

mod checks;
mod cluster;
mod file;
mod layers;
mod reload;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

pub use layers::Sources;
use reload::Origin;
pub use reload::Reloaded;

use crate::analyses::{Kind, aberrant, blocking, collusion, review, trust};
use crate::input;
pub use crate::model::secret::Secret;
use crate::model::time::Span;
use crate::output::Output;
use crate::output::shapes;

/// Wrong usage or settings, with the remedy. The process exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

#[derive(Clone, Debug, Deserialize)]
pub struct Settings {
    pub analyses: Vec<Kind>,
    pub kafka: Kafka,
    pub input: input::Options,
    pub output: shapes::Options,
    pub state: Storage,
    #[serde(default)]
    pub cluster: cluster::Cluster,
    pub limits: Limits,
    pub http: Http,
    pub log: Log,
    #[serde(default)]
    pub refresh: BTreeMap<String, Span>,
    pub trust: trust::Settings,
    pub collusion: collusion::Settings,
    pub aberrant: aberrant::Settings,
    pub review: review::Settings,
    pub blocking: blocking::Settings,
    #[serde(skip)]
    origin: Origin,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Kafka {
    pub brokers: String,
    pub prefix: String,
    pub instance: String,
    inputs: Option<Vec<String>>,
    pub partitions: i32,
    pub replication: i32,
    pub accept_lost_input: bool,
    #[serde(default)]
    pub client: BTreeMap<String, Secret>,
    /// Not a setting: the broker is the demo's, which answers no admin request.
    #[serde(skip)]
    pub embedded: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Storage {
    #[serde(default)]
    pub dir: PathBuf,
    pub checkpoint_interval: Span,
    pub keep: usize,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Limits {
    pub memory: Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum Memory {
    Auto,
    Unlimited,
    Bytes(u64),
}

#[derive(Clone, Debug, Deserialize)]
pub struct Http {
    pub listen: String,
    pub token: Option<Secret>,
    pub allow_anonymous: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Log {
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

impl Settings {
    pub fn load(sources: &Sources) -> Result<Settings, UsageError> {
        Settings::checked(Origin::read(sources)?)
    }

    fn checked(origin: Origin) -> Result<Settings, UsageError> {
        let mut settings: Settings = layers::typed(origin.values.clone())?;
        settings.origin = origin;
        settings.analyses.sort();
        settings.analyses.dedup();
        checks::check(&settings)?;
        cluster::check(&settings)?;
        Ok(settings)
    }

    /// The defaults, with `KEY=VALUE` assignments on top.
    pub fn with(assignments: &[&str]) -> Result<Settings, UsageError> {
        Settings::load(&Sources {
            assignments: assignments.iter().map(|&text| text.into()).collect(),
            ..Sources::default()
        })
    }

    /// Where this process's checkpoints lie within `folder`. A shard's fit only its own place.
    pub fn checkpoint_folder(&self, folder: &Path) -> PathBuf {
        match self.cluster.shard() {
            Some(share) => folder.join(format!("share-{}-of-{}", share.index, share.count)),
            None => folder.into(),
        }
    }

    /// Settings that are allowed, but unlikely to be meant.
    pub fn warnings(&self) -> Vec<String> {
        checks::warnings(self)
    }

    pub fn period(&self, analysis: Kind) -> Duration {
        let default = match analysis {
            Kind::Trust => Span::seconds(1),
            Kind::Collusion => Span::seconds(30),
            Kind::Aberrant => Span::seconds(30),
            Kind::Review => Span::seconds(1),
            Kind::Blocking => Span::seconds(2),
        };
        self.refresh.get(analysis.name()).or(self.refresh.get("interval")).unwrap_or(&default).0
    }
}

impl Kafka {
    pub fn inputs(&self) -> Vec<String> {
        self.inputs.clone().unwrap_or_else(|| vec![format!("{}.events", self.prefix)])
    }

    pub fn topic(&self, output: Output) -> String {
        match output {
            Output::Control => format!("{}.control.{}", self.prefix, self.instance),
            _ => format!("{}.{}", self.prefix, output.name()),
        }
    }

    /// The consumer group, and the transactional id.
    pub fn group(&self) -> String {
        format!("{}.{}", self.prefix, self.instance)
    }
}

impl Storage {
    pub fn folder(&self) -> Option<&Path> {
        (!self.dir.as_os_str().is_empty()).then_some(&self.dir)
    }
}

impl TryFrom<String> for Memory {
    type Error = String;

    fn try_from(text: String) -> Result<Memory, String> {
        match (text.as_str(), text.parse::<bytesize::ByteSize>()) {
            ("auto", _) => Ok(Memory::Auto),
            ("none", _) => Ok(Memory::Unlimited),
            (_, Ok(size)) => Ok(Memory::Bytes(size.0)),
            _ => Err(format!(
                "`{text}` is not a size; write one such as `8GB` or `512MiB`, or `auto` or `none`"
            )),
        }
    }
}
