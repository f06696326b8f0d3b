//! An analysis that panics when told to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use kithgraph::analyses::{Analysis, Leads};
use kithgraph::diff::AnyTable;
use kithgraph::state::View;

pub struct Fallible {
    pub analysis: Box<dyn Analysis>,
    pub panics: Arc<AtomicBool>,
    /// It panics after it has staged its changes, and not before it has done anything.
    pub is_late: bool,
}

impl Analysis for Fallible {
    fn refresh(&mut self, view: &View) {
        let panics = self.panics.load(Ordering::Relaxed);
        if self.is_late || !panics {
            self.analysis.refresh(view);
        }
        if panics {
            // Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new("planted"));
        }
    }

    fn tables(&mut self) -> Vec<&mut dyn AnyTable> {
        self.analysis.tables()
    }

    fn hear(&mut self, leads: &Leads) {
        self.analysis.hear(leads);
    }

    fn tell(&self, leads: &mut Leads) {
        self.analysis.tell(leads);
    }

    fn start_over(&mut self) {
        self.analysis.start_over();
    }

    fn measures(&self) -> Vec<(&'static str, f64)> {
        self.analysis.measures()
    }
}
