//! On SIGHUP, takes in the settings that can change while running. Each worker, and the memory
//! limit, picks them up before its next step.

use std::sync::Arc;

use tracing::{error, info, warn};

use super::process::Process;
use super::settings::Reloaded;

pub fn reload(process: &Process) {
    let result = match process.latest_settings().reloaded() {
        Err(cause) => {
            error!("the settings were not reloaded, and the old ones stay in force: {cause}");
            "refused"
        }
        Ok(Reloaded { settings, applied, postponed }) => {
            settings.warnings().iter().for_each(|warning| warn!("{warning}"));
            *process.reloaded.lock() = Arc::new(settings);
            // Only keys are logged, as a value may be a secret.
            match applied.as_slice() {
                [] => info!("reloaded the settings; none that can change has changed"),
                keys => info!("reloaded the settings; changed: {}", keys.join(", ")),
            }
            if !postponed.is_empty() {
                warn!(
                    "these settings keep their old values until a restart: {}",
                    postponed.join(", ")
                );
            }
            if postponed.is_empty() { "applied" } else { "needs_restart" }
        }
    };
    process.metrics.reloads.with_label_values(&[result]).inc();
}
