//! One analysis and its refreshes. Workers share only their signals, so a slow one never holds up a
//! fast one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::Config;
use crate::analyses::peers::{Broken, Peers};
use crate::analyses::{Analysis, Cancel, Cancelled, Kind, Reads, Refresh, Signals};
use crate::graph::{ChangeCursor, Snapshot, State};
use crate::output::{Output, ReadHandle, SharedRows};

#[derive(Debug, thiserror::Error)]
#[error("the {} analysis failed ({message}); this is a fault in kithgraph, so please report it", .kind.name())]
pub struct Panicked {
    pub kind: Kind,
    message: String,
    /// If so, there is no fault here: the refresh was cancelled, or another process of the cluster
    /// has gone or has failed.
    pub was_interrupted: bool,
}

pub struct Worker {
    pub kind: Kind,
    /// Its place among the analyses that are on.
    pub index: usize,
    pub analysis: Box<dyn Analysis>,
    pub reads: Reads,
    pub cursor: ChangeCursor,
    /// Once set, it ends the refresh under way and every later one.
    pub cancel: Cancel,
    /// On a cluster, the channel for the next refresh.
    pub peers: Option<Peers>,
    /// Swapped whole and never locked, as snapshots are taken while ingest waits.
    pub signals: Arc<ArcSwap<Signals>>,
    pub read_handle: Arc<ReadHandle>,
}

/// One for each analysis that is on.
pub fn workers(config: &Config) -> Vec<Worker> {
    let pending = config.analyses.iter().map(|kind| kind.name).collect();
    let mut signals = Signals { pending, ..Signals::default() };
    config.sections.iter().for_each(|(_, section)| section.emit_signals(&mut signals));
    let signals = Arc::new(ArcSwap::from_pointee(signals));
    let worker = |(index, &kind): (usize, &Kind)| Worker {
        kind,
        index,
        analysis: config.section(kind).start(),
        reads: config.section(kind).reads(),
        cursor: match config.section(kind).reads() {
            _ if !kind.incremental => ChangeCursor::default(),
            Reads { parts, window } if kind.tracks_expiry => {
                ChangeCursor::new(parts, window).with_patience(kind.patience)
            }
            Reads { parts, window } => {
                ChangeCursor::new(parts, window).with_patience(kind.patience).without_expiry()
            }
        },
        cancel: Cancel::default(),
        peers: None,
        signals: signals.clone(),
        read_handle: Arc::default(),
    };
    config.analyses.iter().enumerate().map(worker).collect()
}

impl Worker {
    /// Goes on with a new analysis that knows only what stands published, as after a takeover.
    /// `config` must need the same parts of the state as the old one.
    pub fn reconfigure(&mut self, config: &Config) {
        let mut former = std::mem::replace(&mut self.analysis, config.section(self.kind).start());
        for table in self.analysis.tables() {
            former.tables().into_iter().for_each(|former| table.inherit(former));
        }
    }

    /// The snapshot for one refresh. It must not be skipped, as it carries the changes since the
    /// one before.
    pub fn snapshot(&self, state: &mut State) -> Snapshot {
        let mut snapshot = state.snapshot_for(self.reads.parts, &self.cursor);
        (self.kind.extend_snapshot)(state, &self.signals.load(), &mut snapshot);
        snapshot
    }

    /// Stages the changes that `snapshot` calls for. If the analysis panics nothing is staged, so a
    /// failure never looks like an empty result.
    pub fn refresh(&mut self, mut snapshot: Snapshot) -> Result<(), Panicked> {
        let signals = self.signals.load_full();
        let (peers, cancel) = (self.peers.as_ref(), &self.cancel);
        let refresh = AssertUnwindSafe(|| {
            let changes = &self.cursor.advance(&mut snapshot);
            self.analysis.refresh(Refresh { snapshot, changes, signals: &signals, cancel, peers });
            // A process that fails tells the others by giving up its next exchange, so one must be
            // left.
            peers.inspect(|peers| _ = peers.all_gather(&()));
        });
        let Err(panic) = catch_unwind(refresh) else { return Ok(()) };
        self.analysis.tables().into_iter().for_each(|table| table.discard());
        self.analysis.start_over();
        let lost_peer = panic.is::<Broken>();
        // The other processes would wait for this one's next step.
        peers.iter().filter(|_| !lost_peer).for_each(|peers| peers.give_up());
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
        let is_first = self.signals.load().pending.contains(&self.kind.name);
        // An incremental analysis has its signals at hand, and they may say more than its records.
        if is_first || self.kind.incremental || counts.iter().any(|&(_, changes)| changes > 0) {
            self.edit_signals(|signals| {
                self.analysis.emit_signals(signals);
                signals.pending.retain(|&name| name != self.kind.name);
            });
        }
        counts
    }

    /// Lets look-ups see the tables before the first commit, once they have been read back.
    pub fn expose(&mut self) {
        self.read_handle.replace(|| shared_rows(&mut *self.analysis));
    }

    /// Lets the other workers know what stands published here.
    pub fn emit_signals(&self) {
        self.edit_signals(|signals| self.analysis.emit_signals(signals));
    }

    fn edit_signals(&self, edit: impl Fn(&mut Signals)) {
        self.signals.rcu(|old| {
            let mut signals = Signals::clone(old);
            edit(&mut signals);
            signals
        });
    }
}

fn shared_rows(analysis: &mut dyn Analysis) -> Vec<SharedRows> {
    let index = analysis.shared_rows();
    analysis.tables().iter().map(|table| table.shared_rows()).chain(index).collect()
}
