//! How this instance is, in one word for `/readyz` and in full for `/v1/status`.

use std::sync::atomic::Ordering;

use super::Shared;
use super::health::Role;
use super::metrics::by_label;
use crate::analyses::Kind;
use crate::model::time::Time;
use crate::service::api::{Instance, Trouble};

/// Ready means caught up and without a problem: a leader that publishes, or a warm standby.
/// Otherwise, what it waits for.
pub fn readiness(shared: &Shared) -> Result<Role, String> {
    let (obstacles, role) = (shared.health.obstacles(), *shared.health.role.lock());
    Err(match role {
        _ if !obstacles.is_empty() => obstacles.join("\n"),
        _ if shared.stop.is_set() => "stopping".into(),
        _ if shared.is_uneven() && shared.input_checked.load(Ordering::Acquire) => {
            "one of the cluster's processes is catching up with the others".into()
        }
        Role::Starting => "starting".into(),
        _ if !shared.watched.lock().has_caught_up => "catching up with the input".into(),
        Role::TakingOver => "taking over".into(),
        Role::Standby | Role::Leader | Role::Shard => return Ok(role),
    })
}

/// From the metrics, as the state itself is behind ingest's lock.
pub fn describe(shared: &Shared) -> Instance {
    let (metrics, role) = (&shared.metrics, *shared.health.role.lock());
    let age = |kind: &Kind| metrics.refreshed_at.get(kind).map(|at| at.elapsed().as_secs_f64());
    let problems = shared.health.problems().into_iter();
    Instance {
        version: env!("CARGO_PKG_VERSION"),
        role: role.name(),
        ready: readiness(shared).is_ok(),
        problems: problems
            .map(|(problem, message)| Trouble { kind: problem.name(), message })
            .collect(),
        lag_records: by_label(&metrics.lag).values().sum(),
        events: by_label(&metrics.events).values().sum(),
        rejects: by_label(&metrics.rejects).values().sum(),
        as_of: Time::from_seconds(metrics.event_time.get() as i64),
        graph: by_label(&metrics.graph),
        analyses: shared
            .settings
            .engine
            .analyses
            .iter()
            .map(|kind| (kind.name(), age(kind)))
            .collect(),
        outputs: by_label(&metrics.keys),
    }
}
