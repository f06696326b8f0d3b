//! One analysis and its refreshes. Lanes share nothing, so a slow one never holds up a fast one.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::analyses::blocking::Blocking;
use crate::analyses::collusion::Collusion;
use crate::analyses::trust::Trust;
use crate::analyses::{Analysis, Kind};
use crate::diff::Output;
use crate::settings::Settings;
use crate::state::View;

#[derive(Debug, thiserror::Error)]
#[error("the {} analysis failed ({message}); this is a fault in kithgraph, so please report it", .kind.name())]
pub struct Panicked {
    kind: Kind,
    message: String,
}

pub struct Lane {
    pub kind: Kind,
    pub analysis: Box<dyn Analysis>,
}

impl Lane {
    pub fn new(kind: Kind, settings: &Settings) -> Lane {
        let analysis: Box<dyn Analysis> = match kind {
            Kind::Trust => Box::new(Trust::new(settings.trust.clone())),
            Kind::Collusion => Box::new(Collusion::new(settings.collusion.clone())),
            Kind::Blocking => Box::new(Blocking::new(settings.blocking.clone())),
        };
        Lane { kind, analysis }
    }

    pub fn outputs(&mut self) -> Vec<Output> {
        self.analysis.tables().iter().map(|table| table.output()).collect()
    }

    /// Stages the changes that `view` calls for. If the analysis panics nothing is staged, so a
    /// failure never looks like an empty result.
    pub fn refresh(&mut self, view: View) -> Result<(), Panicked> {
        catch_unwind(AssertUnwindSafe(|| self.analysis.refresh(&view))).map_err(|panic| {
            self.analysis.tables().into_iter().for_each(|table| table.discard());
            self.analysis.start_over();
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Panicked { kind: self.kind, message: message.unwrap_or("no message").into() }
        })
    }

    /// Takes the staged changes as published. Returns how many each output had.
    pub fn commit(&mut self) -> Vec<(Output, usize)> {
        self.analysis.tables().into_iter().map(|table| (table.output(), table.commit())).collect()
    }
}
