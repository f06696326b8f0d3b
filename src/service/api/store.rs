//! What a running instance lets look-ups read, or why it cannot.

use std::sync::Arc;

use parking_lot::RwLock;

use super::limits;
use super::snapshots::SnapshotCache;
use crate::analyses::Kind;
use crate::analyses::lookup::failure::{fault, not_refreshed};
use crate::analyses::lookup::{Answer, Code, IndexedSnapshot, Store};
use crate::engine::delivery::IngestLock;
use crate::graph::Parts;
use crate::output::{Output, OutputSnapshot, ReadHandle, Unreadable};
use crate::service::settings::{Links, Settings};
use crate::service::stop::Stop;

pub struct LiveStore {
    snapshots: SnapshotCache,
    /// Every analysis, and those that are on.
    pub(super) known: Vec<Kind>,
    running: Vec<Kind>,
    pub(super) links: Links,
    is_sharded: bool,
    availability: RwLock<Availability>,
}

/// The store as the routes see it that a standby answers too.
pub(super) struct AnyRole<'a>(pub &'a LiveStore);

pub enum Availability {
    Starting,
    Standby,
    Leader(Vec<(Kind, Arc<ReadHandle>)>),
}

impl LiveStore {
    pub fn new(settings: &Settings) -> LiveStore {
        LiveStore {
            snapshots: SnapshotCache::new(settings.engine.retention().parts),
            known: settings.engine.known(),
            running: settings.engine.analyses.clone(),
            links: settings.links.clone(),
            is_sharded: settings.cluster.shard().is_some(),
            availability: RwLock::new(Availability::Starting),
        }
    }

    pub fn set(&self, availability: Availability) {
        // Freeing large tables takes a while, so it happens after the lock is given up.
        let _former = std::mem::replace(&mut *self.availability.write(), availability);
    }

    /// Takes a snapshot twice a second, while look-ups want one.
    pub fn keep_renewing(&self, ingest: &IngestLock, stop: &Stop) {
        while !stop.is_set() {
            self.snapshots.renew(|| ingest.lock().state.snapshot(Parts::ALL));
        }
    }

    /// A standby has the state too.
    pub(super) fn require_state(&self) -> Answer<()> {
        match self.read_handle(None) {
            Err(failure) if failure.error != Code::Standby => Err(failure),
            _ => Ok(()),
        }
    }

    pub(super) fn fresh_graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.snapshots.get_fresh()
    }

    pub(super) fn require_on(&self, kind: Kind) -> Answer<()> {
        self.running.contains(&kind).then_some(()).ok_or_else(|| {
            let name = kind.name();
            Code::AnalysisOff
                .because(format!("the {name} analysis is off; add it to the setting `analyses`"))
        })
    }

    /// Fails unless this is the leader, even if no analysis is `wanted`.
    fn read_handle(&self, wanted: Option<Kind>) -> Answer<Option<Arc<ReadHandle>>> {
        match &*self.availability.read() {
            _ if self.is_sharded => Err(Code::Sharded.because(
                "look-ups need the whole graph, which no process of a cluster has; keep a table from the output topics instead",
            )),
            Availability::Starting => Err(Code::Starting
                .because("this instance is not publishing yet; /readyz says what it waits for")),
            Availability::Standby => Err(Code::Standby.because(
                "this instance is a standby, which has no findings; ask the leader, whose /readyz says `ready: leader`",
            )),
            Availability::Leader(handles) => {
                Ok(handles.iter().find(|(kind, _)| Some(*kind) == wanted).map(|it| it.1.clone()))
            }
        }
    }
}

impl Store for LiveStore {
    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.read_handle(None)?;
        self.snapshots.get()
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        let publishes = |kind: &Kind| kind.outputs.iter().any(|own| own.output == output);
        let kind = self.known.iter().copied().find(publishes).ok_or_else(fault)?;
        self.require_on(kind)?;
        let name = kind.name();
        let handle = self.read_handle(Some(kind))?.ok_or_else(|| not_refreshed(name))?;
        handle.read(limits::PATIENCE, look).map_err(|unreadable| match unreadable {
            Unreadable::Empty => not_refreshed(name),
            Unreadable::Busy => Code::Busy
                .because(format!("the {name} analysis is publishing a large change; try again")),
        })
    }
}

impl Store for AnyRole<'_> {
    fn graph(&self) -> Answer<Arc<IndexedSnapshot>> {
        self.0.require_state()?;
        self.0.snapshots.get()
    }

    fn visit(&self, output: Output, look: &mut dyn FnMut(&OutputSnapshot)) -> Answer<()> {
        self.0.visit(output, look)
    }
}
