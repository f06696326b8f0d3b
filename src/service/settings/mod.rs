//! Settings. The structs give the names, types and defaults, and each analysis has its own.
//! `config/kithgraph.toml` describes them all, and a test holds it to the defaults.

mod checks;
mod cluster;
mod file;
mod keys;
mod layers;
mod reload;
mod text;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use itertools::Itertools;
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use self::keys::Keys;
pub use self::layers::Sources;
use self::layers::Values;
use self::reload::Origin;
pub use self::reload::Reloaded;
use crate::analyses::Kind;
pub use crate::model::secret::Secret;
pub use crate::model::setting::UsageError;
use crate::model::time::Span;
use crate::output::{Output, shapes};
use crate::{engine, input};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// `analyses`, and each one's section.
    #[serde(skip)]
    pub engine: engine::Config,
    pub kafka: Kafka,
    pub input: input::Options,
    pub text: text::Text,
    pub output: shapes::Options,
    pub state: Storage,
    pub cluster: cluster::Cluster,
    pub limits: Limits,
    pub http: Http,
    pub links: Links,
    pub log: Logging,
    pub refresh: BTreeMap<String, Span>,
    #[serde(skip)]
    origin: Origin,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Kafka {
    #[default("localhost:9092")]
    pub brokers: String,
    #[default("kithgraph")]
    pub prefix: String,
    #[default("main")]
    pub instance: String,
    inputs: Option<Vec<String>>,
    #[default(3)]
    pub partitions: i32,
    #[default(-1)]
    pub replication: i32,
    pub accept_lost_input: bool,
    #[default(Span::seconds(30 * 60))]
    pub silence_warning: Span,
    pub set_aside: Vec<String>,
    pub client: BTreeMap<String, Secret>,
    /// Not a setting: the broker is the demo's, which answers no admin request.
    #[serde(skip)]
    pub embedded: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Storage {
    pub dir: PathBuf,
    #[default(Span::seconds(5 * 60))]
    pub checkpoint_interval: Span,
    #[default(Span::seconds(25))]
    pub checkpoint_deadline: Span,
    #[default(3)]
    pub keep: usize,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Limits {
    #[default(Memory::Auto)]
    #[schemars(extend("default" = "auto"))]
    pub memory: Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub enum Memory {
    Auto,
    Unlimited,
    Bytes(u64),
}

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Http {
    #[default("127.0.0.1:9464")]
    pub listen: String,
    pub token: Option<Secret>,
    pub allow_anonymous: bool,
    /// Each one's token, by name.
    pub moderators: BTreeMap<String, Secret>,
    /// Not a setting: under `demo` and `explore`, deciding on loopback needs no token.
    #[serde(skip)]
    pub is_personal: bool,
}

/// Templates for the addresses of accounts and posts on the platform.
#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Links {
    #[default(Links::AUTO.into())]
    pub account: String,
    #[default(Links::AUTO.into())]
    pub post: String,
}

impl Links {
    pub const AUTO: &str = "auto";
    pub const NONE: &str = "none";
}

#[derive(Clone, Debug, Deserialize, JsonSchema, SmartDefault)]
#[serde(default)]
pub struct Logging {
    #[default(LogFormat::Text)]
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

impl Settings {
    pub fn load(sources: &Sources) -> Result<Settings, UsageError> {
        Settings::checked(sources, sources.values(&keys_of(&sources.analyses))?)
    }

    /// The dotted key of every setting.
    pub fn keys(analyses: &[Kind]) -> Vec<String> {
        keys_of(analyses).0.into_keys().collect()
    }

    fn checked(sources: &Sources, values: Values) -> Result<Settings, UsageError> {
        let merged = layers::merged(&values);
        let wrong = |error| layers::wrong("", &error);
        let mut settings: Settings = merged.extract().map_err(wrong)?;
        let section = |&kind: &Kind| {
            let read = (kind.read_settings)(&merged, kind.name);
            Ok((kind, read.map_err(|error| layers::wrong(kind.name, &error))?))
        };
        settings.engine = engine::Config {
            analyses: named(merged.extract_inner("analyses").map_err(wrong)?, &sources.analyses)?,
            sections: sources.analyses.iter().map(section).try_collect()?,
            lateness: settings.input.lateness,
            texts: settings.text.kept(),
            topics: settings.kafka.inputs(),
        };
        settings.origin = Origin { sources: sources.clone(), values };
        checks::check(&settings)?;
        settings.text.check()?;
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
        let runs = |name: &str| self.engine.analyses.iter().any(|kind| kind.name == name);
        self.engine.sections.iter().filter_map(|(_, section)| section.warning(&runs)).collect()
    }

    pub fn period(&self, analysis: Kind) -> Duration {
        self.refresh
            .get(analysis.name())
            .or(self.refresh.get("interval"))
            .unwrap_or(&analysis.period)
            .0
    }
}

fn keys_of(analyses: &[Kind]) -> Keys {
    Keys::new(SchemaGenerator::subschema_for::<Settings>, analyses)
}

/// Those of `known` that have one of the `names`.
fn named(names: Vec<String>, known: &[Kind]) -> Result<Vec<Kind>, UsageError> {
    let names: Vec<_> = names.iter().map(|name| keys::keyword(name)).collect();
    if let Some(name) = names.iter().find(|&name| known.iter().all(|kind| kind.name != name)) {
        let known = known.iter().map(|kind| format!("`{}`", kind.name)).join(", ");
        return Err(UsageError(format!(
            "the setting `analyses` is wrong: unknown variant `{name}`, expected one of {known}"
        )));
    }
    Ok(known.iter().copied().filter(|kind| names.iter().any(|name| name == kind.name)).collect())
}

impl Kafka {
    pub fn inputs(&self) -> Vec<String> {
        self.inputs.clone().unwrap_or_else(|| vec![format!("{}.events", self.prefix)])
    }

    pub fn topic(&self, output: Output) -> String {
        match output {
            Output::CONTROL => format!("{}.control.{}", self.prefix, self.instance),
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
