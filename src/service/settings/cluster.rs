//! The settings under `[cluster]`, and what they ask of the others.

use itertools::Itertools;
use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

use super::checks::{is_address, require};
use super::{Settings, UsageError};
use crate::analyses::Kind;
use crate::analyses::blocking::Strategy;
use crate::analyses::peers::PROTOCOL;
use crate::model::shard::Shard;

const MAX_PROCESSES: usize = 256;
/// Keys, or with a final dot whole sections, that decide what a node keeps.
const COMMON: [&str; 6] =
    ["cluster.peers", "analyses", "kafka.prefix", "kafka.instance", "kafka.inputs", "input."];

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Cluster {
    #[serde(default)]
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
    /// What the processes of a cluster must agree on, as a digest for each name.
    pub fn terms(&self) -> std::collections::BTreeMap<String, u64> {
        let is_common = |key: &str| COMMON.iter().any(|common| key.starts_with(common));
        let values = self.origin.values.iter().filter(|(key, _)| is_common(key));
        let mut terms: Vec<_> =
            values.map(|(key, value)| (key.clone(), value.to_string())).collect();
        terms.extend([
            ("analyses".into(), format!("{:?}", self.analyses)),
            ("blocking.history".into(), self.blocking.history.to_string()),
            ("kithgraph --version".into(), format!("{} {PROTOCOL}", env!("CARGO_PKG_VERSION"))),
        ]);
        terms.into_iter().map(|(name, value)| (name, xxh3_64(value.as_bytes()))).collect()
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
    let reason = |kind: &Kind| match kind {
        Kind::Trust | Kind::Blocking => None,
        Kind::Collusion => Some("collusion compares every repost with its neighbours in time"),
        Kind::Aberrant => Some("aberrant's exact minimum cut needs the whole graph in one process"),
        Kind::Review => Some("review takes its events in one order"),
    };
    let reasons = settings.analyses.iter().filter_map(reason).join("; ");
    require(
        reasons.is_empty(),
        "analyses",
        &format!(
            "name only trust and blocking on a cluster ({reasons}). Set `analyses = [\"trust\", \"blocking\"]` here, \
             and run the others in a single process with the same `kafka.prefix` and another `kafka.instance`"
        ),
    )?;
    require(
        settings.blocking.strategy != Strategy::Degree,
        "blocking.strategy",
        "not be `degree` on a cluster, which plans only on what a rumor can reach; take `frontier`",
    )
}
