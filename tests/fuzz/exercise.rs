//! Puts a state that came from fuzzed input to use.

use std::sync::LazyLock;

use kithgraph::engine;
use kithgraph::graph::{State, Sweep};
use kithgraph::service::settings::Settings;

pub static SETTINGS: LazyLock<Settings> =
    LazyLock::new(|| Settings::with(&["blocking.effort=0.001"]).unwrap());

pub fn exercise(mut state: State) {
    state.sweep(state.clock(), Sweep::Now);
    for mut worker in engine::workers(&SETTINGS.engine) {
        worker.refresh(worker.snapshot(&mut state)).unwrap();
        worker
            .analysis
            .tables()
            .iter()
            .for_each(|table| table.staged(state.clock(), 1).for_each(drop));
    }
}
