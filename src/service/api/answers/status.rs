//! How this instance is. A standby answers this too.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::analyses::lookup::{Responder, Store};
use crate::model::time::Time;

#[derive(Default, Serialize, JsonSchema)]
pub struct InstanceStatus {
    pub version: &'static str,
    /// `starting`, `standby`, `taking_over` or `leader`; on a cluster also `shard`; or under that command `explore`.
    pub role: &'static str,
    /// As `/readyz` says.
    pub ready: bool,
    pub problems: Vec<Trouble>,
    /// Input that is not yet applied.
    pub lag_records: u64,
    /// The part of that which waits for a producer's open transaction to end.
    pub uncommitted_records: u64,
    /// Since a record was last written to any input topic, or since this process started.
    pub seconds_without_input: f64,
    /// Since this process started.
    pub events: u64,
    pub rejects: u64,
    /// The event clock.
    pub as_of: Time,
    /// How many things of each kind the state has.
    pub graph: BTreeMap<String, u64>,
    /// For each analysis that is on, the age in seconds of what its outputs reflect. Null on a
    /// standby, and before the first refresh.
    pub analyses: BTreeMap<&'static str, Option<f64>>,
    /// How many keys stand published in each output.
    pub outputs: BTreeMap<String, u64>,
    /// From a cluster's coordinator, while all reply: each process, by its `cluster.index`.
    pub processes: Vec<ProcessStatus>,
}

/// The fields of that process's own status. Only what accounts do is kept by one process alone,
/// so the counts of accounts, posts and items do not add up.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ProcessStatus {
    problems: Vec<Trouble>,
    events: u64,
    graph: BTreeMap<String, u64>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Trouble {
    /// As in the metric `kithgraph_problem` and the runbook.
    pub kind: String,
    pub message: String,
}

const QUESTION: &str = "status";

pub fn responder(status: impl Fn() -> InstanceStatus + Send + Sync + 'static) -> Responder {
    Responder::new(QUESTION, move |_, ()| Ok(status().of_process()))
}

impl InstanceStatus {
    pub(in crate::service::api) fn with_processes(mut self, store: &dyn Store) -> InstanceStatus {
        self.processes = store.ask_others(QUESTION, &()).unwrap_or_default();
        if !self.processes.is_empty() {
            self.processes.insert(0, self.of_process());
        }
        self
    }

    fn of_process(&self) -> ProcessStatus {
        let InstanceStatus { problems, events, graph, .. } = self;
        ProcessStatus { problems: problems.clone(), events: *events, graph: graph.clone() }
    }
}
