//! How this instance is, in one word for `/readyz` and in full for `/v1/status`.

use super::api::{InstanceStatus, Trouble};
use super::health::Role;
use super::metrics::by_label;
use super::process::Process;
use crate::analyses::Kind;
use crate::model::time::Time;

/// Ready means caught up and without a problem: a leader that publishes, or a warm standby.
/// Otherwise, what it waits for.
pub fn readiness(process: &Process) -> Result<Role, String> {
    let (obstacles, phase) = (process.health.obstacles(), process.health.phase());
    Err(match phase.role {
        _ if !obstacles.is_empty() => obstacles.join("\n"),
        _ if process.stop.is_set() => "stopping".into(),
        _ if phase.awaits_shards && phase.is_input_checked => {
            "one of the cluster's processes is catching up with the others".into()
        }
        _ if phase.is_input_checked && !phase.has_caught_up => "catching up with the input".into(),
        Role::Starting => "starting".into(),
        _ if !phase.is_input_checked => "starting".into(),
        Role::TakingOver => "taking over".into(),
        Role::Standby | Role::Leader | Role::Shard | Role::Explore => return Ok(phase.role),
    })
}

/// From the metrics, as the state itself is behind ingest's lock.
pub fn describe(process: &Process) -> InstanceStatus {
    let Process { settings, health, metrics, .. } = process;
    let age = |kind: &Kind| metrics.refreshed_at.get(kind).map(|at| at.elapsed().as_secs_f64());
    let problems = health.problems().into_iter();
    InstanceStatus {
        version: env!("CARGO_PKG_VERSION"),
        role: health.phase().role.name(),
        ready: readiness(process).is_ok(),
        problems: problems
            .map(|(problem, message)| Trouble { kind: problem.name(), message })
            .collect(),
        lag_records: by_label(&metrics.lag).values().sum(),
        uncommitted_records: by_label(&metrics.uncommitted).values().sum(),
        seconds_without_input: metrics.silence.get(),
        events: by_label(&metrics.events).values().sum(),
        rejects: by_label(&metrics.rejects).values().sum(),
        as_of: Time::from_seconds(metrics.event_time.get() as i64),
        graph: by_label(&metrics.graph),
        analyses: settings.engine.analyses.iter().map(|kind| (kind.name(), age(kind))).collect(),
        outputs: by_label(&metrics.keys),
        processes: Vec::new(),
    }
}
