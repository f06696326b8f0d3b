//! An analysis that panics when told to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use kithgraph::analyses::{Analysis, Refresh, Signals};
use kithgraph::output::AnyTable;

pub struct Fallible {
    pub analysis: Box<dyn Analysis>,
    pub panics: Arc<AtomicBool>,
    /// It panics after it has staged its changes, and not before it has done anything.
    pub is_late: bool,
}

impl Analysis for Fallible {
    fn refresh(&mut self, input: Refresh) {
        let panics = self.panics.load(Ordering::Relaxed);
        if self.is_late || !panics {
            self.analysis.refresh(input);
        }
        if panics {
            // Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new("planted"));
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        self.analysis.tables()
    }

    fn emit_signals(&self, signals: &mut Signals) {
        self.analysis.emit_signals(signals);
    }

    fn start_over(&mut self) {
        self.analysis.start_over();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        self.analysis.measures()
    }
}
