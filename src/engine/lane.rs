//! One analysis and its refreshes. Lanes share only their leads, so a slow one never holds up a
//! fast one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::analyses::aberrant::Aberrant;
use crate::analyses::blocking::Blocking;
use crate::analyses::collusion::Collusion;
use crate::analyses::review::Review;
use crate::analyses::trust::{Ties, Trust};
use crate::analyses::{Analysis, Kind, Leads};
use crate::diff::{Exhibit, Output, Shelf};
use crate::peers::Broken;
use crate::settings::Settings;
use crate::state::{Parts, View};

#[derive(Debug, thiserror::Error)]
#[error("the {} analysis failed ({message}); this is a fault in kithgraph, so please report it", .kind.name())]
pub struct Panicked {
    pub kind: Kind,
    message: String,
    /// Then the fault is not here: another process of the cluster has gone, or has failed.
    pub lost_peer: bool,
}

pub struct Lane {
    pub kind: Kind,
    pub analysis: Box<dyn Analysis>,
    pub reads: Parts,
    pub leads: Arc<Mutex<Leads>>,
    pub shelf: Arc<Shelf>,
}

impl Lane {
    pub fn new(kind: Kind, settings: &Settings, reads: Parts, leads: Arc<Mutex<Leads>>) -> Lane {
        Lane { kind, analysis: analysis(kind, settings), reads, leads, shelf: Arc::default() }
    }

    /// Goes on with a new analysis that knows only what stands published, as after a takeover.
    /// `settings` must need the same parts of the state as the old ones.
    pub fn reconfigure(&mut self, settings: &Settings) {
        let mut former = std::mem::replace(&mut self.analysis, analysis(self.kind, settings));
        for table in self.analysis.tables() {
            former.tables().into_iter().for_each(|former| table.inherit(former));
        }
    }

    pub fn outputs(&mut self) -> Vec<Output> {
        self.analysis.tables().iter().map(|table| table.output()).collect()
    }

    /// Stages the changes that `view` calls for. If the analysis panics nothing is staged, so a
    /// failure never looks like an empty result.
    pub fn refresh(&mut self, view: View) -> Result<(), Panicked> {
        let leads = self.leads.lock().clone();
        self.analysis.hear(&leads);
        let peers = view.peers.clone();
        let refresh = AssertUnwindSafe(|| {
            self.analysis.refresh_and_release(view);
            // So that a process which fails after its last exchange still has one to give up.
            if let Some(Err(broken)) = peers.as_ref().map(|peers| peers.tell_all(&())) {
                broken.unwind();
            }
        });
        let Err(panic) = catch_unwind(refresh) else { return Ok(()) };
        self.analysis.tables().into_iter().for_each(|table| table.discard());
        self.analysis.start_over();
        let lost_peer = panic.is::<Broken>();
        // The other processes would wait for this one's next step.
        peers.iter().filter(|_| !lost_peer).for_each(|peers| peers.channel.give_up());
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Panicked { kind: self.kind, message: message.into(), lost_peer })
    }

    /// Takes the staged changes as published. Returns how many each output had.
    pub fn commit(&mut self) -> Vec<(Output, usize)> {
        let mut counts = Vec::new();
        self.shelf.restock(|| {
            let tables = self.analysis.tables().into_iter();
            counts.extend(tables.map(|table| (table.output(), table.commit())));
            exhibits(&mut *self.analysis)
        });
        if counts.iter().any(|&(_, changes)| changes > 0) {
            self.tell();
        }
        counts
    }

    /// Lets look-ups see the tables before the first commit, once they have been read back.
    pub fn shelve(&mut self) {
        self.shelf.restock(|| exhibits(&mut *self.analysis));
    }

    /// Lets the other lanes know what stands published here.
    pub fn tell(&self) {
        self.analysis.tell(&mut self.leads.lock());
    }
}

fn exhibits(analysis: &mut dyn Analysis) -> Vec<Exhibit> {
    let index = analysis.exhibit();
    analysis.tables().iter().map(|table| table.exhibit()).chain(index).collect()
}

fn analysis(kind: Kind, settings: &Settings) -> Box<dyn Analysis> {
    match kind {
        Kind::Trust => Box::new(Trust::new(settings.trust.clone())),
        Kind::Collusion => Box::new(Collusion::new(settings.collusion.clone())),
        Kind::Aberrant => Box::new(Aberrant::new(settings.aberrant.clone())),
        Kind::Review => {
            Box::new(Review::new(settings.review.clone(), settings.trust.ties == Ties::Either))
        }
        Kind::Blocking => Box::new(Blocking::new(settings.blocking.clone())),
    }
}
