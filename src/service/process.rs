//! What every thread of the service has. None of it is behind the lock that ingest holds.

use std::sync::Arc;

use anyhow::Result;
use parking_lot::Mutex;
use tracing::warn;

use super::health::{Health, Problem};
use super::metrics::Metrics;
use super::registry::{Client, Translator};
use super::settings::Settings;
use super::stop::Stop;
use crate::engine::Panicked;
use crate::engine::delivery::Loss;

pub struct Process {
    /// As they were at the start.
    pub settings: Settings,
    /// With the changes that reloads have brought.
    pub reloaded: Mutex<Arc<Settings>>,
    pub health: Health,
    pub metrics: Metrics,
    /// There if a Schema Registry is set.
    pub translator: Option<Translator>,
    pub stop: Stop,
}

impl Process {
    pub fn new(settings: Settings) -> Result<Process> {
        let metrics = Metrics::new(&settings.engine.analyses)?;
        let health = Health::new(metrics.problems.clone(), &settings.engine.known());
        health.phase.lock().awaits_shards = settings.cluster.shard().is_some();
        let reloaded = Mutex::new(Arc::new(settings.clone()));
        let registry = Client::new(&settings.input.registry)?;
        let translator = registry.map(|client| Translator::new(client, &settings));
        Ok(Process { settings, reloaded, health, metrics, translator, stop: Stop::default() })
    }

    pub fn latest_settings(&self) -> Arc<Settings> {
        self.reloaded.lock().clone()
    }

    /// Raises `problem` if there are losses that the operator has not accepted, or else clears it.
    pub fn is_blocked_by(&self, losses: &[Loss], problem: Problem) -> bool {
        let is_blocked = !losses.is_empty() && !self.settings.kafka.accept_lost_input;
        self.health.set(problem, is_blocked.then(|| Loss::explain(losses)));
        is_blocked
    }

    /// Even a loss that the operator has accepted is logged and counted.
    pub fn accept(&self, losses: &[Loss]) {
        for loss in losses {
            warn!("{loss}; going on, as `kafka.accept_lost_input` is set");
            self.metrics.accepted_losses.inc();
        }
    }

    /// On a cluster, only the process where it happened reports it.
    pub fn report_failure(&self, panicked: &Panicked) {
        if !panicked.was_interrupted {
            self.metrics.refresh_failures.with_label_values(&[panicked.kind.name()]).inc();
            let message =
                format!("{panicked}; its outputs stand as they are, and it will try again");
            self.health.raise(Problem::Analysis(panicked.kind), message);
        }
    }
}
