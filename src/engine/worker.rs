//! One analysis and its refreshes. Workers share only their signals, so a slow one never holds up a
//! fast one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::analyses::aberrant::Aberrant;
use crate::analyses::blocking::Blocking;
use crate::analyses::collusion::Collusion;
use crate::analyses::peers::{Broken, Peers};
use crate::analyses::review::Review;
use crate::analyses::trust::{Ties, Trust};
use crate::analyses::{Analysis, Cancel, Cancelled, Kind, Refresh, Signals};
use crate::graph::{Parts, Snapshot};
use crate::output::{Output, ReadHandle, SharedRows};
use crate::service::settings::Settings;

#[derive(Debug, thiserror::Error)]
#[error("the {} analysis failed ({message}); this is a fault in kithgraph, so please report it", .kind.name())]
pub struct Panicked {
    pub kind: Kind,
    message: String,
    /// Then there is no fault here: it was cancelled, or another process of the cluster has gone
    /// or has failed.
    pub was_interrupted: bool,
}

pub struct Worker {
    pub kind: Kind,
    pub analysis: Box<dyn Analysis>,
    pub reads: Parts,
    /// Once set, it ends the refresh under way and every later one.
    pub cancel: Cancel,
    /// On a cluster, the channel for the next refresh.
    pub peers: Option<Peers>,
    pub signals: Arc<Mutex<Signals>>,
    pub read_handle: Arc<ReadHandle>,
}

impl Worker {
    pub fn new(
        kind: Kind,
        settings: &Settings,
        reads: Parts,
        signals: Arc<Mutex<Signals>>,
    ) -> Worker {
        Worker {
            kind,
            analysis: analysis(kind, settings),
            reads,
            cancel: Cancel::default(),
            peers: None,
            signals,
            read_handle: Arc::default(),
        }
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

    /// Stages the changes that `snapshot` calls for. If the analysis panics nothing is staged, so a
    /// failure never looks like an empty result.
    pub fn refresh(&mut self, snapshot: Snapshot) -> Result<(), Panicked> {
        let signals = self.signals.lock().clone();
        let (peers, cancel) = (self.peers.as_ref(), &self.cancel);
        let refresh = AssertUnwindSafe(|| {
            self.analysis.refresh(Refresh { snapshot, signals: &signals, cancel, peers });
            // So that a process which fails after its last exchange still has one to give up.
            if let Some(Err(broken)) = peers.map(|peers| peers.all_gather(&())) {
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
        Err(Panicked {
            kind: self.kind,
            message: message.into(),
            was_interrupted: lost_peer || panic.is::<Cancelled>(),
        })
    }

    /// Takes the staged changes as published. Returns how many each output had.
    pub fn commit(&mut self) -> Vec<(Output, usize)> {
        let mut counts = Vec::new();
        self.read_handle.replace(|| {
            let tables = self.analysis.tables().into_iter();
            counts.extend(tables.map(|table| (table.output(), table.commit())));
            shared_rows(&mut *self.analysis)
        });
        if counts.iter().any(|&(_, changes)| changes > 0) {
            self.emit_signals();
        }
        counts
    }

    /// Lets look-ups see the tables before the first commit, once they have been read back.
    pub fn expose(&mut self) {
        self.read_handle.replace(|| shared_rows(&mut *self.analysis));
    }

    /// Lets the other workers know what stands published here.
    pub fn emit_signals(&self) {
        self.analysis.emit_signals(&mut self.signals.lock());
    }
}

fn shared_rows(analysis: &mut dyn Analysis) -> Vec<SharedRows> {
    let index = analysis.shared_rows();
    analysis.tables().iter().map(|table| table.shared_rows()).chain(index).collect()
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
