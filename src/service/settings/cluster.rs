//! The settings under `[cluster]`, and what they ask of the others.

use itertools::Itertools;
use schemars::JsonSchema;
use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

use super::checks::is_address;
use super::{Settings, UsageError};
use crate::analyses::peers::PROTOCOL;
use crate::model::setting::require;
use crate::model::shard::Shard;

const MAX_PROCESSES: usize = 256;
/// Keys, or with a final dot whole sections, that decide what a node keeps.
const COMMON: [&str; 7] = [
    "cluster.peers",
    "analyses",
    "kafka.prefix",
    "kafka.instance",
    "kafka.inputs",
    "kafka.set_aside",
    "input.",
];

#[derive(Clone, Debug, Deserialize, JsonSchema, Default)]
#[serde(default)]
pub struct Cluster {
    pub peers: Vec<String>,
    index: Option<usize>,
}

impl Cluster {
    /// `None` for a process on its own.
    pub fn shard(&self) -> Option<Shard> {
        Some(Shard { index: self.index?, count: self.peers.len() })
    }
}

impl Settings {
    /// A digest of all that decides which records cannot be decoded.
    pub fn decoding(&self) -> u64 {
        let decides = |key: &str| {
            ["input.", "kafka.set_aside", "kithgraph"].iter().any(|it| key.starts_with(it))
        };
        let digests = self.digests().into_iter().filter(|(key, _)| decides(key));
        xxh3_64(digests.map(|(key, digest)| format!("{key}={digest}")).join(",").as_bytes())
    }

    /// What the processes of a cluster must agree on, as a digest for each name.
    pub fn digests(&self) -> std::collections::BTreeMap<String, u64> {
        let is_common = |key: &str| COMMON.iter().any(|common| key.starts_with(common));
        // Each process may have its own login, and not even a password's digest may leave it.
        let is_own = |key: &str| key.strip_prefix("input.registry.").is_some_and(|it| it != "url");
        let values = self.origin.values.iter().filter(|(key, _)| is_common(key) && !is_own(key));
        let mut common: Vec<_> =
            values.map(|(key, value)| (key.clone(), value.to_string())).collect();
        common.extend([
            ("analyses".into(), format!("{:?}", self.engine.analyses)),
            ("kithgraph --version".into(), format!("{} {PROTOCOL}", env!("CARGO_PKG_VERSION"))),
        ]);
        common.extend(self.engine.analyses.iter().map(|kind| {
            (format!("{}.history", kind.name), self.engine.section(kind).reads().window.to_string())
        }));
        common.extend(self.engine.analyses.iter().map(|kind| {
            let section = self.engine.section(kind);
            (
                format!("{}.kinds", kind.name),
                format!("{:?}", (section.reads().parts, section.kinds())),
            )
        }));
        common.into_iter().map(|(name, value)| (name, xxh3_64(value.as_bytes()))).collect()
    }
}

pub fn check(settings: &Settings) -> Result<(), UsageError> {
    let Cluster { peers, index } = &settings.cluster;
    if peers.is_empty() && index.is_none() {
        return Ok(());
    }
    let is_reachable = |peer: &String| is_address(peer) && !peer.ends_with(":0");
    require(
        (1..=MAX_PROCESSES).contains(&peers.len())
            && peers.iter().all(is_reachable)
            && peers.iter().all_unique(),
        "cluster.peers",
        &format!(
            "list each process once, up to {MAX_PROCESSES}, as a host and a port such as `10.0.0.1:9470`"
        ),
    )?;
    let place =
        format!("say which of `cluster.peers` this process is, from 0 to {}", peers.len() - 1);
    require(index.is_some_and(|index| index < peers.len()), "cluster.index", &place)?;
    let engine = &settings.engine;
    let reasons = engine.analyses.iter().filter_map(|kind| kind.shardable.err()).join("; ");
    let shardable = engine.known().into_iter().filter(|kind| kind.shardable.is_ok());
    let names: Vec<_> = shardable.map(|kind| kind.name).collect();
    require(
        reasons.is_empty(),
        "analyses",
        &format!(
            "name only {} on a cluster ({reasons}). Set `analyses = {names:?}` here, \
             and run the others in a single process with the same `kafka.prefix` and another `kafka.instance`",
            names.join(" and ")
        ),
    )?;
    engine.analyses.iter().try_for_each(|kind| engine.section(kind).check_on_cluster())
}
